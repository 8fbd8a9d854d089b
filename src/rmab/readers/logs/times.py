"""Times as people spell them. A spelling that has two readings is refused, never guessed."""

import re

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.readers.logs.dates import (
    MONTHS,
    Dates,
    Place,
    by_pattern,
    epidemiological_week,
    in_format,
    read_dates,
    unevenness,
)

_NUMBER = re.compile(
    r"(?P<word>[^\W\d]+?(?:[ _.#]*|-))??(?P<number>[+-]?(?:\d{1,15}\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)"
    r"(?: ?(?P<unit>[^\W\d]+?)s?)?"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,'\s]\d{3})+")
_CERTAINLY_A_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])|(0?[1-9]|1[0-2])\.(19|20)\d\d"
)
_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)([-/._ ]?(?:[wW]|week |wk)?)([0-4]\d|5[0-3])")
_YEAR_DOT_PART = re.compile(r"((?:19|20)\d\d)\.([1-9]|1[0-2])")
_SPLIT_YEAR = re.compile(r"((?:19|20)\d\d)[-/–]((?:19|20)?\d\d)")
_PACKED = "%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%m%d%y", "%m%Y", "%m%y", "%y%m"
_LIKELY_YEARS = np.datetime64("1990"), np.datetime64("2035")
_CLEARLY_MORE_EVEN = 0.6


def read_times(labels: list[str], date_format: str | None, place: Place) -> Floats | Dates:
    """Numbers if the labels are like `3` or `wave 3`, and otherwise dates on the local clock.

    The format "number" rules dates out, and "epiweek" stands for epidemiological weeks.
    """
    if date_format not in (None, "number", "epiweek"):
        return in_format(labels, date_format, place)
    bare = [label.removesuffix(".0") for label in labels]
    if date_format != "number":
        if all(map(_CERTAINLY_A_DATE.fullmatch, bare)):
            return read_dates(bare, place)
        if all(map(_is_split_year, labels)):
            return np.array([float(label[:4]) for label in labels])
        periods = [found for found in map(_YEAR_AND_NUMBER.fullmatch, bare) if found]
        if len(periods) == len(labels) and not _are_decimal_years(periods):
            return _weeks_or_months(periods, date_format == "epiweek", place)
    numbers = _numbers(labels, place)
    if numbers is None:
        return read_dates(labels, place)
    if date_format is None:
        _refuse_years_with_parts(labels, place)
        _refuse_packed_dates(bare, numbers, place)
    return numbers


def _is_split_year(label: str) -> bool:
    """Such as the school year 2016/17."""
    found = _SPLIT_YEAR.fullmatch(label)
    return found is not None and str(int(found[1]) + 1).endswith(found[2])


def _are_decimal_years(periods: list[re.Match[str]]) -> bool:
    return all(found[2] == "." and int(found[3]) % 25 == 0 for found in periods)


def _weeks_or_months(periods: list[re.Match[str]], from_sunday: bool, place: Place) -> Dates:
    """Like 202405: months, unless some number is above 12 or they are marked as weeks."""
    pairs = [(int(found[1]), int(found[3])) for found in periods]
    if from_sunday:
        return np.array([epidemiological_week(*pair) for pair in pairs], "datetime64[s]")
    is_marked = any("w" in found[2].lower() for found in periods)
    if not is_marked and all(1 <= number <= len(MONTHS) for _, number in pairs):
        return by_pattern([f"{year}-{number}" for year, number in pairs], "%Y-%m")
    dates, known = by_pattern([f"{year}-W{week}" for year, week in pairs], "%Y-W%V"), set(pairs)
    for at, (year, week) in enumerate(pairs):
        if np.isnat(dates[at]):
            form = f"%Y{periods[at][2]}"
            raise InputError(
                f"{place(at)} has a week {week:02}, which the ISO year {year} has not. For weeks "
                f"counted from the first Sunday or Monday give --date-format '{form}%U' or "
                f"'{form}%W'; for epidemiological weeks, --date-format epiweek"
            )
        fills_a_hole = {(year, 52), (year + 1, 2)} <= known and (year + 1, 1) not in known
        if week == 1 and (year, 2) not in known and fills_a_hole:
            raise InputError(
                f"{place(at)} seems to be week 01 of {year + 1}, which began in December; write "
                "ISO weeks with the ISO year (%G, not %Y)"
            )
    return dates


def _numbers(labels: list[str], place: Place) -> Floats | None:
    """If most labels are numbers, with at most one word that they all share."""
    _refuse_thousands(labels, place)
    plain = [re.sub(r"(?<=\d),(?=\d)", ".", text.lower().replace("−", "-")) for text in labels]
    matches = list(map(_NUMBER.fullmatch, plain))
    numbered = [found for found in matches if found and _word(found)[:3] not in MONTHS]
    if 2 * len(numbered) <= len(labels) - plain.count("baseline"):
        return None
    # In wave-3 the hyphen only separates, unless other labels have none.
    separates = all(
        found["word"] and found["number"][0] == "-" and found["word"].isalpha()
        for found in numbered
    )
    values = []
    for at, found in enumerate(matches):
        if plain[at] == "baseline" and _word(numbered[0]):
            values.append(0.0)
        elif not found or _word(found) != _word(numbered[0]):
            raise InputError(f"{place(at)} is not written like the other times ({numbered[0][0]})")
        else:
            values.append(abs(float(found["number"])) if separates else float(found["number"]))
    return np.array(values)


def _word(found: re.Match[str]) -> str:
    unit = found["unit"] or ""
    return (found["word"] or "").strip(" _.#-") + ("th" if unit in ("st", "nd", "rd") else unit)


def _refuse_thousands(labels: list[str], place: Place) -> None:
    """Among whole numbers, 1.000 has two readings."""
    grouped = [at for at, text in enumerate(labels) if _THOUSANDS.fullmatch(text)]
    whole = sum(map(str.isdecimal, labels))
    if grouped and len(grouped) + whole == len(labels) and (whole or "." not in labels[0]):
        raise InputError(
            f"{place(grouped[0])} seems to have a separator of thousands; write times without one"
        )


def _refuse_years_with_parts(labels: list[str], place: Place) -> None:
    found = [own for own in map(_YEAR_DOT_PART.fullmatch, labels) if own]
    years, parts = {own[1] for own in found}, {own[2] for own in found}
    if len(found) == len(labels) and len(years) > 1 and len(parts) > 1:
        raise InputError(
            f"{place(0)} may be a number, or a year with its quarter or month; give --date-format "
            "number, --date-format %Y.%q or --date-format %Y.%m"
        )


def _refuse_packed_dates(labels: list[str], numbers: Floats, place: Place) -> None:
    """Unevenly spaced numbers that, read as dates, are in another order or more evenly spaced."""
    if not all(map(str.isdecimal, labels)) or unevenness(numbers) == 1:
        return
    fitting = {}
    for pattern in _PACKED:
        width = len(pattern.replace("%Y", "YYYY"))
        if any(not width - 1 <= len(label) <= width for label in labels):
            continue
        dates = by_pattern([label.zfill(width) for label in labels], pattern)
        if ((_LIKELY_YEARS[0] <= dates) & (dates < _LIKELY_YEARS[1])).all():
            reorders = (np.argsort(dates) != np.argsort(numbers)).any()
            if reorders or unevenness(dates) < _CLEARLY_MORE_EVEN * unevenness(numbers):
                fitting[pattern] = dates
    if fitting:
        pattern = min(fitting, key=lambda own: unevenness(fitting[own]))
        flags = " or ".join(f"--date-format {own}" for own in ["number", *fitting])
        raise InputError(
            f"{place(0)} may be a number, or the date {fitting[pattern][0].item():%d %B %Y} by the "
            f"pattern {pattern}; give {flags}"
        )
