"""The order of a log's times, and which pairs of them are one step apart."""

import re
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from rmab.arrays import Floats, Ints
from rmab.cohort.dates import Dates, Place, read_dates
from rmab.errors import InputError

ANY_STEP = "row"
"""The step that takes each row to follow the arm's previous one, however long ago that was."""

_DAY = 86_400
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": _DAY, "week": 7 * _DAY}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_MEAN_MONTH = 365.25 * _DAY / 12
_LENGTHS = _SECONDS | {unit: months * _MEAN_MONTH for unit, months in _MONTHS.items()}
_STEP = re.compile(rf"(\d+\.?\d*|\.\d+)? ?(?:({'|'.join(_LENGTHS)})s?)?")
_NUMBER = re.compile(r"([^\W\d]+[ _.#-]*)?([+-]?(?:\d{1,15}\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_WHOLE_WITH_COMMA = re.compile(r"(?<=\d),0{1,2}$")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,'\s]\d{3})+")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])")
_COMPACT_MONTH = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])")
_COMPACT_WEEK = re.compile(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])")


@dataclass(frozen=True, eq=False)
class Intervals:
    """The distinct pairs of times of an arm's consecutive rows, and how often each occurs."""

    starts: Floats | Dates
    ends: Floats | Dates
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


def read_times(labels: list[str], date_format: str | None, place: Place) -> Floats | Dates:
    """Numbers if all labels are like `3` or `wave 3`, and otherwise dates."""
    if date_format is not None:
        return read_dates(labels, date_format, place)
    if all(map(_COMPACT_DATE.fullmatch, labels)):
        return read_dates(labels, None, place)
    for compact, unit in (_COMPACT_MONTH, "M"), (_COMPACT_WEEK, "W"):
        if all(map(compact.fullmatch, labels)):
            return read_dates([f"{text[:4]}{unit}{text[4:]}" for text in labels], None, place)
    _refuse_thousands(labels, place)
    matches = [_NUMBER.fullmatch(_WHOLE_WITH_COMMA.sub("", _plain(text))) for text in labels]
    numbers = [found for found in matches if found and not _MONTH_NAME.match(found[0])]
    if 2 * len(numbers) <= len(labels):
        return read_dates(labels, None, place)
    for at, found in enumerate(matches):
        if not found or _word(found) != _word(numbers[0]):
            raise InputError(f"{place(at)} is not written like the other times ({numbers[0][0]})")
    return np.array([float(found[2]) for found in numbers])


def distinct_intervals(times: Floats | Dates, starts: Ints, ends: Ints) -> tuple[Ints, Intervals]:
    """Which interval each pair of positions in `times` is, and those intervals."""
    keys = starts.astype(np.int64)
    keys *= len(times)
    keys += ends
    which, distinct = pd.factorize(keys, size_hint=len(times))
    first, last = np.divmod(distinct, len(times))
    return which, Intervals(times[first], times[last], np.bincount(which))


def count_steps(intervals: Intervals, step: float | str | None, place: Place) -> tuple[Ints, str]:
    """The length of each interval, to the nearest whole step, and the step in words.

    `place` names an interval.
    """
    if isinstance(step, str) and step.strip().lower() == ANY_STEP:
        return np.ones(len(intervals.starts), np.int64), "one row to the next"
    dated = intervals.starts.dtype.kind == "M"
    if step is None:
        number, unit = _step_of_dates(intervals, place) if dated else _step_of(intervals, place)
    else:
        number, unit = _parse_step(step, dated)
    if number == 1 and unit in ("day", "week", *_MONTHS):
        steps = _calendar_steps(intervals, unit)
        if steps.min() > 0:
            return steps, f"1 {unit}"
    lengths = _lengths(intervals) / (number * _LENGTHS.get(unit, 1))
    steps = np.where(lengths <= 0.5, 0, np.where(lengths < 1.5, 1, 2))
    return steps, _in_words(number, unit)


def _refuse_thousands(labels: list[str], place: Place) -> None:
    """Among whole numbers, 1.000 has two readings."""
    grouped = [at for at, text in enumerate(labels) if _THOUSANDS.fullmatch(text)]
    whole = sum(map(str.isdecimal, labels))
    if grouped and len(grouped) + whole == len(labels) and (whole or "." not in labels[0]):
        raise InputError(
            f"{place(grouped[0])} seems to have a separator of thousands; write times without one"
        )


def _plain(text: str) -> str:
    return text.lower().replace("−", "-")


def _word(found: re.Match[str]) -> str:
    return (found[1] or "").strip(" _.#-")


def _parse_step(step: float | str, dated: bool) -> tuple[float, str]:
    is_number = isinstance(step, Real) and not isinstance(step, bool)
    text = np.format_float_positional(float(step)) if is_number else str(step).strip().lower()
    found = _STEP.fullmatch(text)
    if not found or not text or float(found[1] or 1) == 0:
        raise InputError(
            f"the step is {step!r}; give a positive number, a length such as week or '2 months', "
            f"or {ANY_STEP}"
        )
    if dated and not found[2]:
        raise InputError(f"the times are dates, so the step needs a unit, such as '{step} days'")
    if found[2] and not dated:
        raise InputError(f"the times are numbers, so the step must be a number too, not {step!r}")
    return float(found[1] or 1), found[2] or ""


def _lengths(intervals: Intervals) -> Floats:
    """In the log's own numbers, or in seconds."""
    return (intervals.ends - intervals.starts).astype(np.float64)  # type: ignore[operator]


def _step_of(intervals: Intervals, place: Place) -> tuple[float, str]:
    """The usual interval between numbers, if all others are multiples of it."""
    lengths = _lengths(intervals).round(9)
    usual = intervals.usual(lengths)
    uneven = np.abs(lengths / usual - (lengths / usual).round()) > 1e-6
    if uneven.any():
        raise _irregular(place(int(uneven.argmax())), _rounded(intervals.median(lengths)))
    return usual, ""


def _step_of_dates(intervals: Intervals, place: Place) -> tuple[float, str]:
    """A step that divides every interval, or else a calendar period that holds one row at most."""
    seconds, days = _lengths(intervals), _calendar_steps(intervals, "day").astype(np.float64)
    months = _calendar_steps(intervals, "month").astype(np.float64)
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
    for unit in "day", "week", *_MONTHS:
        is_near = 2 / 3 < median / _LENGTHS[unit] < 3 / 2
        if is_near and _calendar_steps(intervals, unit).min() > 0:
            return 1, unit
    unit = next((unit for unit in reversed(_LENGTHS) if median > 0.9 * _LENGTHS[unit]), "second")
    advice = _in_words(max(1, round(median / _LENGTHS[unit])), unit)
    raise _irregular(place(int((lengths % usual != 0).argmax())), f"'{advice}'")


def _calendar_steps(intervals: Intervals, unit: str) -> Ints:
    """How many starts of a day, week, month, quarter or year each interval passes."""

    def period(dates: Floats | Dates) -> Ints:
        if unit in _MONTHS:
            return dates.astype("datetime64[M]").astype(np.int64) // _MONTHS[unit]
        days = dates.astype("datetime64[D]").astype(np.int64)
        return days if unit == "day" else (days + 3) // 7  # day 0 was a Thursday

    return np.subtract(period(intervals.ends), period(intervals.starts))


def _in_largest_unit(length: float, units: dict[str, int]) -> tuple[float, str]:
    unit = next(unit for unit in reversed(units) if length % units[unit] == 0)
    return length / units[unit], unit


def _in_words(number: float, unit: str) -> str:
    plural = "s" if unit and number != 1 else ""
    return f"{number:.10g} {unit}{plural}".strip()


def _rounded(number: float) -> str:
    return np.format_float_positional(number, precision=3, fractional=False, trim="-")


def _irregular(where: str, typical: str) -> InputError:
    return InputError(
        f"{where}, which does not fit the spacing of the other rows. Say how long a step is: with "
        f"--step {typical}, rows about that far apart are transitions and longer intervals are "
        f"gaps; with --step {ANY_STEP}, every row follows the arm's previous one"
    )
