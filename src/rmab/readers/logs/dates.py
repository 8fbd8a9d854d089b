"""Dates, by a table of patterns. A column that fits two patterns in different ways is refused."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rmab._support.errors import InputError

Dates = NDArray[np.datetime64]
Place = Callable[[int], str]
"""Words for where the n-th label stands, with the label itself."""

CERTAIN = (
    *("%Y-%m-%d", "%Y%m%d", "%Y-%m", "%m-%Y"),
    *("%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%b-%Y", "%Y-%b", "%b-%d, %y"),
    *("%Y-W%V", "W%V-%Y", "%Y-M%m", "M%m-%Y", "%Y-M%b", "%Y-Q%q", "%Y-QQ%q", "Q%q-%Y"),
)
"""No label fits two of these. A hyphen stands for any separator, and %q for a quarter."""
RIVALS = "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%d-%b-%y", "%y-%b-%d"
"""Whatever those leave must all fit one of these."""

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TOKENS = {
    "%Y": r"(?P<Y>\d{4})",
    "%y": r"(?P<y>\d\d)",
    "%m": r"(?P<m>\d\d?)",
    "%d": r"(?P<d>\d\d?)(?:st|nd|rd|th)?",
    "%b": rf"(?P<b>{'|'.join(MONTHS)})[a-z]*",
    "%V": r"(?P<V>\d\d?)",
    "%q": r"(?P<q>\d)",
    "W": "(?:week|wk|w) ?",
    "M": "m ?",
    "Q": "q ?",
    "-": r"(?:[-/., _]+|(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])| of )",
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", re.IGNORECASE)
_ZONE = r"[zZ]|[A-Z]{3,4}|(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?"
_TIME_ZONE = re.compile(rf"(?P<clock>:\d\d(?:\.\d+)?(?: ?[AP]M)?)\s*(?:{_ZONE})$")
_CLOCK = re.compile(
    r"(?:T|,? +(?:at )?|(?<=\d{4}):)(\d\d?)"
    r"(?:(?::|(?<=T\d\d))(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?|(?= ?[ap]m)|(?<=T\d\d))Z? ?([ap]m)?$",
    re.IGNORECASE,
)
_NOT_A_TIME = np.datetime64("NaT", "s")


def read_dates(labels: list[str], place: Place) -> Dates:
    """On the local clock."""
    days, clocks = zip(*(_day_and_clock(label) for label in labels), strict=True)
    dates = np.full(len(labels), _NOT_A_TIME)
    for pattern in CERTAIN:
        left = np.flatnonzero(np.isnat(dates))
        dates[left] = by_pattern([days[at] for at in left], pattern)
    left = np.flatnonzero(np.isnat(dates))
    if len(left):
        own = [labels[at] for at in left]
        found = _by_one_rival(own, [days[at] for at in left], lambda n: place(int(left[n])))
        _refuse_half_converted(np.delete(dates, left), found, place(int(left[0])))
        dates[left] = found
    return dates + np.array(clocks, "timedelta64[s]")


def by_pattern(days: Sequence[str], pattern: str) -> Dates:
    """NaT where a label does not fit the pattern, or is no date in it."""
    matches = {day: _expression(pattern).fullmatch(day) for day in set(days)}
    dates = {day: _date(found.groupdict()) if found else None for day, found in matches.items()}
    return np.array([dates[day] for day in days], "datetime64[s]")


def in_format(labels: list[str], date_format: str, place: Place) -> Dates:
    """By a user's own format."""
    if not isinstance(date_format, str) or "%" not in date_format:
        raise InputError(f"the date format is {date_format!r}; write one like %d/%m/%Y")
    texts, form = labels, date_format
    if re.fullmatch("(%[Yymd])+", form):  # a number has lost its leading zero
        width = len(date(2000, 1, 1).strftime(form))
        texts = [text.removesuffix(".0").zfill(width) for text in texts]
    if "%a" not in form.lower():
        texts = [_WEEKDAY.sub("", text) for text in texts]
    if form.endswith("%z"):
        texts, form = list(map(_without_zone, texts)), form[:-2].rstrip()
    if re.search("%[UVW]", form) and not re.search("%[aAuw]", form):
        texts, form = [f"{text} 1" for text in texts], f"{form} %w"  # a week needs a day
    try:
        if "%q" in form:
            dates = by_pattern(texts, form)
        else:
            parsed = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
            dates = parsed.tz_localize(None).to_numpy("datetime64[s]")
    except (ValueError, KeyError, re.error) as error:
        raise InputError(f"the date format {date_format!r} cannot be used: {error}") from None
    if np.isnat(dates).any():
        at = int(np.isnat(dates).argmax())
        raise InputError(f"{place(at)} does not fit the date format {date_format}")
    return dates


def utc_offset(label: str) -> int:
    """In seconds, of a time that ends like `+01:00`; otherwise 0."""
    found = _TIME_ZONE.search(label)
    if not found or not found["sign"]:
        return 0
    seconds = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
    return seconds if found["sign"] == "+" else -seconds


def unevenness(times: NDArray[np.generic]) -> float:
    """The longest space between neighbouring times, over the shortest."""
    spaces = np.diff(np.unique(times))
    return float(spaces.max() / spaces.min()) if len(spaces) else 1.0


def _without_zone(label: str) -> str:
    return _TIME_ZONE.sub(r"\g<clock>", label)


def _day_and_clock(label: str) -> tuple[str, int]:
    """The label without its weekday, time and zone; and the seconds since midnight."""
    text = _without_zone(_WEEKDAY.sub("", label))
    found = _CLOCK.search(text)
    if not found:
        return text, 0
    hours, minutes, seconds = (int(number or 0) for number in found.groups()[:3])
    if hours > 24 or minutes > 59 or seconds > 60:
        return text, 0
    if found[4]:
        hours = hours % 12 + (12 if found[4].lower() == "pm" else 0)
    return text[: found.start()], 3600 * hours + 60 * minutes + seconds


@cache
def _expression(pattern: str) -> re.Pattern[str]:
    tokens = re.findall("%.|.", pattern)
    expression = "".join(_TOKENS.get(token) or re.escape(token) for token in tokens)
    if re.fullmatch("(%.)+", pattern):  # with no separators, each number has all of its digits
        expression = expression.replace(r"\d\d?", r"\d\d")
    return re.compile(expression, re.IGNORECASE)


def _date(parts: dict[str, str]) -> date | None:
    """The first day of the period."""
    month = MONTHS.index(parts.pop("b").lower()) + 1 if "b" in parts else 1
    numbers = {key: int(text) for key, text in parts.items()}
    # A year of two digits is from 1969 to 2068, as for strptime.
    year = numbers["Y"] if "Y" in numbers else 1969 + (numbers["y"] - 69) % 100
    month = 3 * numbers["q"] - 2 if "q" in numbers else numbers.get("m", month)
    try:
        if "V" in numbers:
            return date.fromisocalendar(year, numbers["V"], 1)
        return date(year, month, numbers.get("d", 1))
    except ValueError:
        return None


def epidemiological_week(year: int, week: int) -> date:
    """Its Sunday. Week 1 is the one that holds 4 January."""
    fourth = date(year, 1, 4)
    return fourth + timedelta(7 * (week - 1) - fourth.isoweekday() % 7)


def _by_one_rival(labels: list[str], days: list[str], place: Place) -> Dates:
    readings = {pattern: by_pattern(days, pattern) for pattern in RIVALS}
    fitting = {form: dates for form, dates in readings.items() if not np.isnat(dates).any()}
    if not fitting:
        raise _fits_none(days, readings, place)
    # 15/01/24 might be 24 January 2015, but not if that spaces the dates less evenly.
    least = min(map(unevenness, fitting.values()))
    (form, dates), *others = (
        (form, dates)
        for form, dates in fitting.items()
        if not form.startswith("%y") or unevenness(dates) == least
    )
    for other_form, other in others:
        if (other != dates).any():
            at = int((other != dates).argmax())
            flags = (f"--date-format '{_spelling(own, labels[at])}'" for own in (form, other_form))
            raise InputError(
                f"{place(at)} may be {dates[at].item():%d %B %Y} or {other[at].item():%d %B %Y}, "
                f"and no other date settles the order of day and month; give {' or '.join(flags)}"
            )
    return dates


def _fits_none(days: list[str], readings: dict[str, Dates], place: Place) -> InputError:
    unfit = np.isnat(np.array(list(readings.values())))
    if not unfit.all(axis=0).any():
        day_first, month_first = unfit[[0, 2]].all(axis=0), unfit[[1, 3]].all(axis=0)
        return InputError(
            f"{place(int(month_first.argmax()))} has the day first, but "
            f"{place(int(day_first.argmax()))} has the month first or another pattern; use one"
        )
    at = int(unfit.all(axis=0).argmax())
    if any(_expression(pattern).fullmatch(days[at]) for pattern in RIVALS[:3]):
        return InputError(f"{place(at)} is no date")
    if re.fullmatch(r"[2-5]\d{4}(\.\d+)?", days[at]):
        return InputError(
            f"{place(at)} may be a spreadsheet's serial number; format the cell as a date"
        )
    return InputError(
        f"{place(at)} is not a time that can be read; write all times as whole numbers or all as "
        "dates like 2024-01-31, or give their spelling, such as --date-format %b-%y for Jan-24"
    )


def _refuse_half_converted(certain: Dates, others: Dates, place: str) -> None:
    """A spreadsheet that expects the other order converts days 1 to 12, and leaves the rest."""
    days = [pd.DatetimeIndex(dates).day for dates in (certain, others)]
    if len(certain) and days[0].max() <= len(MONTHS) < days[1].min():
        raise InputError(
            f"{place} is text, among dates whose day and month a spreadsheet may have swapped; "
            "import the original file again, with this column as text"
        )


def _spelling(pattern: str, label: str) -> str:
    """The pattern with the label's own separator and clock."""
    separator = re.search("[-/. ]", _day_and_clock(label)[0])
    clock = _CLOCK.search(label)
    form = pattern.replace("-", separator[0] if separator else "")
    if not clock:
        return form
    seconds = ":%S" if clock[3] else ""
    return f"{form} %I:%M{seconds} %p" if clock[4] else f"{form} %H:%M{seconds}"
