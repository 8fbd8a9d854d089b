"""How long a log's step is, and which pairs of its times are one step apart."""

import re
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError
from rmab.readers.logs.dates import Dates, Place
from rmab.readers.logs.log_table import TextTable
from rmab.readers.logs.order import Order

_DAY = 86_400
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": _DAY, "week": 7 * _DAY}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_MEAN_MONTH = 365.25 * _DAY / 12
_LENGTHS = _SECONDS | {unit: months * _MEAN_MONTH for unit, months in _MONTHS.items()}
_CALENDAR = "day", "week", *_MONTHS
_STEP = re.compile(rf"(\d+\.?\d*|\.\d+)? ?(?:({'|'.join(_LENGTHS)})(?:s|ly)?)?")

_LEEWAY = 0.2
"""Rows are evenly spaced if they are early or late by at most this part of a step."""
_LEAST_BY_CALENDAR = 0.14
"""Rows go by calendar periods only if they are this part of a step apart, as a day is of a week."""

_LONG_JUMP = 3.5
"""In steps. A shorter one may be a weekend, a holiday or a missed survey."""
_SEASON = 100 * 86_400
"""In seconds. No holiday is longer."""
_LEAST_REGULAR_JUMPS = 3
_YEAR_AND_PERIOD = re.compile(r"(?P<year>\d{4})\W?(?P<period>\d\d?)(\.0)?")
_PERIOD_AND_YEAR = re.compile(r"(?P<period>\d\d?)\W(?P<year>\d{4})")


@dataclass(frozen=True, eq=False)
class Intervals:
    """The distinct pairs of times of an arm's consecutive rows, and how often each occurs."""

    starts: Floats | Dates
    ends: Floats | Dates
    lengths: Floats
    """In the log's own numbers, or in seconds."""
    skips: Ints
    """How many of the log's times lie between the start and the end."""
    frequencies: Ints

    def usual(self, lengths: Floats) -> float:
        """The most common length, or the shortest if it looks like that with rows missing."""
        distinct, which = np.unique(lengths, return_inverse=True)
        shares = np.bincount(which, self.frequencies) / self.frequencies.sum()
        most_common = float(distinct[shares.argmax()])
        if shares[0] >= 0.1 and most_common / distinct[0] in (2, 3):
            return float(distinct[0])
        return most_common

    def median(self, lengths: Floats) -> float:
        return float(np.quantile(lengths, 0.5, weights=self.frequencies, method="inverted_cdf"))


def distinct_intervals(
    times: Floats | Dates, elapsed: Floats, starts: Ints, ends: Ints
) -> tuple[Ints, Intervals]:
    """Which interval each pair of positions in the sorted `times` is, and those intervals.

    `elapsed` gives the same times on one scale, whatever their time zones.
    """
    keys = starts.astype(np.int64)
    keys *= len(times)
    keys += ends
    which, distinct = pd.factorize(keys, size_hint=len(times))
    first, last = np.divmod(distinct, len(times))
    lengths = (elapsed[last] - elapsed[first]).round(9)
    return which, Intervals(
        times[first], times[last], lengths, last - first - 1, np.bincount(which)
    )


def count_steps(intervals: Intervals, step: float | str | None, place: Place) -> tuple[Ints, str]:
    """For each interval, 1 if it is a step, 0 if shorter and more if longer; and the step in words.

    `place` names an interval.
    """
    word = str(step).strip().lower()
    if word == "row":
        return np.ones_like(intervals.skips), "one row to the next"
    if word == "time":
        return intervals.skips + 1, "one time of the log to the next"
    dated = intervals.starts.dtype.kind == "M"
    if step is None:
        number, unit = _step_of_dates(intervals, place) if dated else _step_of(intervals, place)
    else:
        number, unit = _parse_step(step, dated)
    steps = intervals.lengths / (number * _LENGTHS.get(unit, 1))
    period = next(
        (own for own in _CALENDAR if unit and _LENGTHS[own] == number * _LENGTHS[unit]), ""
    )
    if period and not _are_even(steps):
        by_calendar = _calendar_steps(intervals, period)
        if by_calendar.min() > 0 and (step is None or steps.min() >= _LEAST_BY_CALENDAR):
            return by_calendar, f"1 {period}"
    return np.where(steps <= 0.5, 0, np.where(steps < 1.5, 1, 2)), _in_words(number, unit)


def length_of(step: float | str, dated: bool) -> float | np.timedelta64:
    """A user's step, as something to add to a time."""
    number, unit = _parse_step(step, dated)
    if unit in _MONTHS:
        return np.timedelta64(max(1, round(number * _MONTHS[unit])), "M")
    return np.timedelta64(max(1, round(number * _SECONDS[unit])), "s") if unit else number


def _are_even(steps: Floats) -> bool:
    """Whether each of these lengths is clearly one step, or clearly a gap."""
    return bool(((np.abs(steps - 1) <= _LEEWAY) | (steps >= 2 - _LEEWAY)).all())


def _parse_step(step: float | str, dated: bool) -> tuple[float, str]:
    is_number = isinstance(step, Real) and not isinstance(step, bool)
    text = np.format_float_positional(float(step)) if is_number else str(step).strip().lower()
    found = _STEP.fullmatch("day" if text == "daily" else text)
    if not found or not text or float(found[1] or 1) == 0:
        raise InputError(
            f"the step is {step!r}; give a positive number, a length such as week or '2 months', "
            "or one of the words time and row"
        )
    if dated and not found[2]:
        raise InputError(f"the times are dates, so the step needs a unit, such as '{step} days'")
    if found[2] and not dated:
        raise InputError(f"the times are numbers, so the step must be a number too, not {step!r}")
    return float(found[1] or 1), found[2] or ""


def _step_of(intervals: Intervals, place: Place) -> tuple[float, str]:
    """The usual interval between numbers, if all are multiples of it or evenly spaced."""
    usual, median = intervals.usual(intervals.lengths), intervals.median(intervals.lengths)
    steps = intervals.lengths / usual
    if np.abs(steps - steps.round()).max() < 1e-6 and steps.min() > 0.5:
        return usual, ""
    if _are_even(intervals.lengths / median):
        return median, ""
    advice = np.format_float_positional(median, precision=3, fractional=False, trim="-")
    raise _irregular(intervals.lengths / median, advice, place)


def _step_of_dates(intervals: Intervals, place: Place) -> tuple[float, str]:
    """A step that divides every interval, or else a calendar period that fits the rows."""
    seconds = intervals.lengths
    days, months = (seconds / _DAY).round(), (seconds / _MEAN_MONTH).round()
    if np.abs(seconds - days * _DAY).max() > 3600:  # more than daylight saving explains
        days = _calendar_steps(intervals, "day").astype(np.float64)
    # Rows on a fixed day of each month are 28 to 31 days apart, and never all 28.
    if months.min() > 0 and np.abs(days - months * _MEAN_MONTH / _DAY).max() < 3.5:
        usual = intervals.usual(months)
        if (months % usual == 0).all() and (days % 28 != 0).any():
            return _in_largest_unit(usual, _MONTHS)
    lengths = days * _DAY if days.min() > 0 else seconds
    usual = intervals.usual(lengths)
    if (lengths % usual == 0).all():
        return _in_largest_unit(usual, _SECONDS)

    median = intervals.median(seconds)
    for unit in _CALENDAR:
        is_near = 2 / 3 < median / _LENGTHS[unit] < 3 / 2
        if is_near and _calendar_steps(intervals, unit).min() > 0:
            return 1, unit
    unit = next((unit for unit in reversed(_LENGTHS) if median > 0.9 * _LENGTHS[unit]), "second")
    number = max(1, round(median / _LENGTHS[unit]))
    steps = seconds / (number * _LENGTHS[unit])
    if _are_even(steps):
        return number, unit
    raise _irregular(steps, f"'{_in_words(number, unit)}'", place)


def _calendar_steps(intervals: Intervals, unit: str) -> Ints:
    """How many starts of a day, week, month, quarter or year each interval passes.

    Weeks start on Monday, or on Sunday if otherwise an arm would have two rows in one week.
    """
    dates = np.stack([intervals.starts, intervals.ends])
    if unit in _MONTHS:
        start, end = dates.astype("datetime64[M]").astype(np.int64) // _MONTHS[unit]
        return end - start
    start, end = dates.astype("datetime64[D]").astype(np.int64)  # day 0 was a Thursday
    if unit == "day":
        return end - start
    mondays, sundays = (end + 3) // 7 - (start + 3) // 7, (end + 4) // 7 - (start + 4) // 7
    return mondays if mondays.min() > 0 else sundays


def _in_largest_unit(length: float, units: dict[str, int]) -> tuple[float, str]:
    unit = next(unit for unit in reversed(units) if length % units[unit] == 0)
    return length / units[unit], unit


def _in_words(number: float, unit: str) -> str:
    plural = "s" if unit and number != 1 else ""
    return f"{number:.10g} {unit}{plural}".strip()


def _irregular(steps: Floats, advice: str, place: Place) -> InputError:
    """Names the interval that is furthest from being a step or a gap."""
    worst = int(np.minimum(np.abs(steps - 1), 2 - steps).argmax())
    return InputError(
        f"{place(worst)}, which does not fit the spacing of the other rows. Say how long a step "
        f"is: with --step {advice}, rows about that far apart are transitions and longer intervals "
        "are gaps; with --step row, every row follows the arm's previous one"
    )


def refuse_packed_times(table: TextTable, order: Order, step: float, step_in_words: str) -> None:
    """Refuse times that pack a year and a period into one number, such as 20184 and then 20191.

    They show as jumps, in which no arm has a row, at regular places. Such a jump may be one step,
    or a real break. `step` is in the units of `order.elapsed`.
    """
    spaces = np.diff(order.elapsed)
    jumps, long = spaces > 1.5 * step, spaces > _LONG_JUMP * step
    if not jumps.any():
        return
    column = table.columns["time"]
    if order.clock.dtype.kind == "M":
        # 201804 was read as a month or a week, and may be a quarter or another period.
        found = [
            _YEAR_AND_PERIOD.fullmatch(text) or _PERIOD_AND_YEAR.fullmatch(text)
            for text in column.texts
        ]
        numbers = np.unique([100.0 * int(own["year"]) + int(own["period"]) for own in found if own])
        jumps = long | (jumps & (spaces > _SEASON))
        is_packed = len(numbers) == len(order.clock) and _restart(numbers, jumps, 100)
    else:
        times = order.elapsed
        is_packed = _are_regular(times, long) or any(
            _restart(times, jumps if 1900 < times[0] / base < 2100 else long, base)
            for base in (1, 10, 100, 1000, 10_000)
        )
    if is_packed:
        at = int((long if long.any() else jumps).argmax())
        before, after = (int(order.rows[np.argmax(order.times == k)]) for k in (at, at + 1))
        raise InputError(
            f"{table.place(after)}: all arms jump from the time {column.cell(before)} to "
            f"{column.cell(after)}, as if a time were a year and a period. If that is one step, "
            f"give --step time; if it is a gap, give --step '{step_in_words}'"
        )


def _restart(times: Floats, jumps: Bools, base: int) -> bool:
    """Whether the times jump wherever `time // base` changes, and the rest then starts again."""
    years, periods = np.divmod(times, base)
    periods, new_year = periods.round(6), np.diff(years) > 0
    is_count = years[0] == 0 and new_year.sum() == 1  # as in 1, 2, 3, 10, 11
    if is_count or not new_year.any() or not jumps[new_year].all():
        return False
    return bool(periods[1:][new_year].min() == periods.min() <= base / 10)


def _are_regular(times: Floats, jumps: Bools) -> bool:
    """Whether the jumps are all as long, and all as far apart."""
    lengths, spaces = np.diff(times)[jumps], np.diff(times[1:][jumps])
    if len(lengths) < _LEAST_REGULAR_JUMPS:
        return False
    return bool(np.allclose(lengths, lengths[0]) and np.allclose(spaces, spaces[0]))
