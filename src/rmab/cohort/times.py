"""Times as people spell them. A spelling that has two readings is refused, never guessed."""

import re
import warnings
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rmab.arrays import Floats
from rmab.errors import InputError

Dates = NDArray[np.datetime64]
Place = Callable[[int], str]
"""Words for where the n-th label stands, with the label itself."""

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NUMBER = re.compile(r"([^\W\d]+[ _.#-]*)?([+-]?(?:\d{1,15}\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)")
_WHOLE_WITH_COMMA = re.compile(r"(?<=\d),0{1,2}$")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,'\s]\d{3})+")
_DATE_LIKE_A_NUMBER = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])|(0?[1-9]|1[0-2])\.(19|20)\d\d"
)
_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)[-/._ ]?(0[1-9]|[1-4]\d|5[0-3])")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", re.IGNORECASE)
_ZONE = r"[zZ]|[A-Z]{3,4}|(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?"
_TIME_ZONE = re.compile(rf"(?P<clock>:\d\d(?:\.\d+)?(?: ?[AP]M)?)\s*(?:{_ZONE})$")
_YEAR_FIRST = re.compile(r"\d{4}([-/.]\d\d?){1,2}([T ].*)?|(19|20)\d{6}(T.*)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:,? (\d.*))?")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_PART = r"(?P<unit>week|wk|[WMQ]) ?(?P<part>\d\d?)"
_YEAR_AND_PART = re.compile(rf"(?P<year>\d{{4}})[-_ ]?{_PART}", re.IGNORECASE)
_PART_AND_YEAR = re.compile(rf"{_PART}[-/, ]+(?P<year>\d{{4}})", re.IGNORECASE)
_NAMED_MONTH = re.compile(
    rf".*{_MONTH}.*(?<![\d:])\d{{4}}.*|\d{{4}}.*{_MONTH}.*"
    rf"|\d\d?[-/ ]?{_MONTH}[-/ ]?\d\d( .*)?|{_MONTH} \d\d?, \d\d",
    re.IGNORECASE,
)


def read_times(labels: list[str], date_format: str | None, place: Place) -> Floats | Dates:
    """Numbers if the labels are like `3` or `wave 3`, and otherwise dates on the local clock."""
    if date_format is not None:
        return _in_format(labels, date_format, place)
    if all(map(_DATE_LIKE_A_NUMBER.fullmatch, labels)):
        return _dates(labels, place)
    periods = [found for found in map(_YEAR_AND_NUMBER.fullmatch, labels) if found]
    if len(periods) == len(labels):  # like 202405: months, unless some number is above 12
        unit = "M" if max(int(found[2]) for found in periods) <= 12 else "W"
        return _dates([found[1] + unit + found[2] for found in periods], place)

    _refuse_thousands(labels, place)
    plain = [_WHOLE_WITH_COMMA.sub("", text.lower().replace("−", "-")) for text in labels]
    matches = list(map(_NUMBER.fullmatch, plain))
    numbers = [found for found in matches if found and not re.match(_MONTH, found[0])]
    if 2 * len(numbers) <= len(labels):
        return _dates(labels, place)
    for at, found in enumerate(matches):
        if not found or _word(found) != _word(numbers[0]):
            raise InputError(f"{place(at)} is not written like the other times ({numbers[0][0]})")
    return np.array([float(found[2]) for found in numbers])


def utc_offset(label: str) -> int:
    """In seconds, of a time that ends like `+01:00`; otherwise 0."""
    found = _TIME_ZONE.search(label)
    if not found or not found["sign"]:
        return 0
    seconds = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
    return seconds if found["sign"] == "+" else -seconds


def _without_zone(label: str) -> str:
    return _TIME_ZONE.sub(r"\g<clock>", label)


def _refuse_thousands(labels: list[str], place: Place) -> None:
    """Among whole numbers, 1.000 has two readings."""
    grouped = [at for at, text in enumerate(labels) if _THOUSANDS.fullmatch(text)]
    whole = sum(map(str.isdecimal, labels))
    if grouped and len(grouped) + whole == len(labels) and (whole or "." not in labels[0]):
        raise InputError(
            f"{place(grouped[0])} seems to have a separator of thousands; write times without one"
        )


def _word(found: re.Match[str]) -> str:
    return (found[1] or "").strip(" _.#-")


def _dates(labels: list[str], place: Place) -> Dates:
    labels = [_without_zone(_WEEKDAY.sub("", label)) for label in labels]
    dates = _parse([_unambiguous(label) for label in labels])
    year_last = {at: found for at, found in enumerate(map(_YEAR_LAST.fullmatch, labels)) if found}
    if year_last:
        dates[list(year_last)] = _in_the_only_order(year_last, place)
    if np.isnat(dates).any():
        raise InputError(
            f"{place(int(np.isnat(dates).argmax()))} is not a time that can be read; write all "
            "times as whole numbers or all as dates like 2024-01-31, or give their spelling, "
            "such as --date-format %b-%y for Jan-24"
        )
    return dates


def _in_format(labels: list[str], date_format: str, place: Place) -> Dates:
    if not isinstance(date_format, str) or "%" not in date_format:
        raise InputError(f"the date format is {date_format!r}; write one like %d/%m/%Y")
    texts, form = labels, date_format
    if "%a" not in form.lower():
        texts = [_WEEKDAY.sub("", text) for text in texts]
    if form.endswith("%z"):
        texts, form = list(map(_without_zone, texts)), form[:-2].rstrip()
    if re.search("%[UVW]", form) and not re.search("%[aAuw]", form):
        texts, form = [f"{text} 1" for text in texts], f"{form} %w"  # a week needs a day
    try:
        parsed = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"the date format {date_format!r} cannot be used: {error}") from None
    if parsed.hasnans:
        at = int(parsed.isna().argmax())
        raise InputError(f"{place(at)} does not fit the date format {date_format}")
    return parsed.tz_localize(None).to_numpy("datetime64[s]")


def _unambiguous(label: str) -> str:
    """The label in a form that pandas can read in only one way, or else an empty text."""
    if _YEAR_FIRST.fullmatch(label):
        return label[:10].replace(".", "-") + label[10:]
    if _NAMED_MONTH.fullmatch(label):
        return label
    if found := _MONTH_AND_YEAR.fullmatch(label):
        return f"{found[2]}-{found[1]:0>2}"
    if found := _YEAR_AND_PART.fullmatch(label) or _PART_AND_YEAR.fullmatch(label):
        return _start_of(int(found["year"]), found["unit"][0].upper(), int(found["part"]))
    return ""


def _start_of(year: int, unit: str, part: int) -> str:
    """The first day of an ISO week (W), a month (M) or a quarter (Q)."""
    try:
        if unit == "W":
            return date.fromisocalendar(year, part, 1).isoformat()
        return date(year, part if unit == "M" else 3 * part - 2, 1).isoformat()
    except ValueError:
        return ""


def _parse(texts: list[str]) -> Dates:
    """NaT where a text is no date. ISO 8601 is tried first, since it is far quicker."""
    series = pd.Series(texts, dtype=object)
    dates = pd.to_datetime(series, format="ISO8601", errors="coerce", utc=True)
    dates = dates.dt.tz_localize(None).to_numpy("datetime64[s]", copy=True)
    others = np.isnat(dates) & series.str.contains("[A-Za-z]").to_numpy(bool)
    with warnings.catch_warnings(action="ignore"):  # about names of time zones
        slow = pd.to_datetime(series[others], format="mixed", errors="coerce", utc=True)
    dates[others] = slow.dt.tz_localize(None).to_numpy("datetime64[s]")
    return dates


def _in_the_only_order(matches: dict[int, re.Match[str]], place: Place) -> Dates:
    """Dates like 05/01/2024, in the one order of day, month and year that fits them all."""
    positions, first = list(matches), next(iter(matches.values()))
    year = "%Y" if len(first[4]) == 4 else "%y"
    orders = [("%d", "%m", year), ("%m", "%d", year)]
    if all(len(found[4]) == 2 for found in matches.values()):
        orders.append((year, "%m", "%d"))
    readings = {
        first[2].join(order): _parse([_in_order(found, order) for found in matches.values()])
        for order in orders
    }
    fitting = {form: dates for form, dates in readings.items() if not np.isnat(dates).any()}
    if not fitting:
        day_first, month_first, *_ = (np.isnat(dates) for dates in readings.values())
        if (day_first & month_first).any():
            raise InputError(f"{place(positions[(day_first & month_first).argmax()])} is no date")
        raise InputError(
            f"{place(positions[month_first.argmax()])} has the day first, but "
            f"{place(positions[day_first.argmax()])} has the month first; use one order"
        )
    # 15/01/24 might be 24 January 2015, but not if that spaces the dates less evenly.
    least = min(map(_unevenness, fitting.values()))
    fitting = {
        form: dates
        for form, dates in fitting.items()
        if not form.startswith("%y") or _unevenness(dates) == least
    }
    (form, dates), *others = fitting.items()
    for other_form, other in others:
        if (other != dates).any():
            at = int((other != dates).argmax())
            clock = _clock_format(first[5])
            raise InputError(
                f"{place(positions[at])} may be {dates[at].item():%d %B %Y} or "
                f"{other[at].item():%d %B %Y}, and no other date settles the order of day and "
                f"month; give --date-format '{form}{clock}' or --date-format '{other_form}{clock}'"
            )
    return dates


def _unevenness(dates: Dates) -> float:
    """The longest time between neighbouring days, over the shortest."""
    spaces = np.diff(np.unique(dates.astype("datetime64[D]")))
    return float(spaces.max() / spaces.min()) if len(spaces) else 1.0


def _in_order(found: re.Match[str], order: tuple[str, str, str]) -> str:
    """The ISO text of a date whose three numbers are in this order."""
    numbers = dict(zip(map(str.lower, order), map(int, found.group(1, 3, 4)), strict=True))
    year, month, day = numbers["%y"], numbers["%m"], numbers["%d"]
    if year < 100:
        year += 2000 if year < 69 else 1900  # as strptime does
    if month > 12:
        return ""
    return f"{year:04}-{month:02}-{day:02} {found[5] or ''}".strip()


def _clock_format(clock: str | None) -> str:
    if not clock:
        return ""
    seconds = ":%S" if clock.count(":") == 2 else ""
    return f" %I:%M{seconds} %p" if clock[-1] in "Mm" else f" %H:%M{seconds}"
