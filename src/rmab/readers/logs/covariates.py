"""Columns that describe an arm, as numbers to regress on.

They are read from a log, from the arm file of its estimate, and for newcomers from today's file.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import listed, shown
from rmab.readers.logs.cells import Reading, missing_option, number_in
from rmab.readers.logs.log_table import MISSING, Source, TextTable, Wanted
from rmab.readers.logs.order import times_of
from rmab.readers.logs.shapes import read_long
from rmab.readers.logs.today import Asked

Values: TypeAlias = NDArray[Any]
"""A covariate for each arm: floats with NaN for a gap, or texts (objects) with "" for one."""

PREFIX = "covariate:"
"""What the name of such a column starts with."""
AS_CATEGORIES = ":category"
"""After a heading, this says that the column holds categories, whatever they look like."""
_MOST_NUMBERED_CATEGORIES = 5
"""So many numbers may be categories beside a word, as in 0, 1, 2, 3+."""
_MOST_AMOUNTS = 12
_AMOUNT = re.compile(r"[$€£¥₹<>~ +-]*\d")
_BAND = re.compile(r"\D*[\d.,]+ ?(-|–|to) ?\D?[\d.,]+\D*")
_WITH_POINT = re.compile(r"-?([1-9]\d{0,2}([,'\s]\d{3})+|\d+)(\.\d+)?")
_WITH_COMMA = re.compile(r"-?([1-9]\d{0,2}([.'\s]\d{3})+|\d+)(,\d+)?")
"""Numbers by their decimal mark, perhaps with separators of thousands."""
_MOST_CATEGORIES = 50
_FEWEST_ARRIVALS = 20
"""Fewer first values may all come with a play by chance."""
_MOST_DEVIATIONS = 4
"""A number counts as at most so many standard deviations from the mean."""


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column as it was known at each row's time. An empty cell keeps the arm's last value."""

    heading: str
    values: Floats
    """[row] a number, or the code of a category; NaN before the arm's first value."""
    is_blank: Bools
    """[row]."""
    is_category: bool
    texts: Sequence[str] = ()
    """Of the categories, by their codes."""

    def at(self, rows: Ints | Bools) -> "Covariate":
        return replace(self, values=self.values[rows], is_blank=self.is_blank[rows])

    def changes(self) -> Bools:
        """For each row but the last, whether the next differs from it."""
        is_known = ~np.isnan(self.values[1:])
        return (is_known & (np.diff(self.values) != 0)) | np.diff(self.is_blank)

    def as_written(self, rows: Ints) -> Values:
        """The numbers or the texts in these rows."""
        if not self.is_category:
            return self.values[rows]
        codes = np.nan_to_num(self.values[rows], nan=-1).astype(np.int64)
        return np.array([*self.texts, ""], object)[codes]

    def features(self, rows: Ints) -> Floats:
        """[row, feature] centred and scaled over all rows, whichever are asked for.

        A missing number counts as the mean. Empty cells are marked in a feature of their own, since
        they may also mean "no".
        """
        values, (mean, deviation, blanks) = self.values[rows], self._scale
        if self.is_category:
            categories, shares = self._categories
            columns = (np.nan_to_num(values, nan=-1)[:, None] == categories) - shares
        else:
            scores = np.nan_to_num((values - mean) / deviation)
            columns = scores.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)[:, None]
        return np.column_stack([columns, self.is_blank[rows] - blanks]) if blanks else columns

    @cached_property
    def _scale(self) -> tuple[float, float, float]:
        """The mean, the standard deviation, and the share of empty cells."""
        known, blanks = self.values[~np.isnan(self.values)], float(self.is_blank.mean())
        if not len(known) or not np.ptp(known):
            return 0.0, np.inf, blanks
        return float(known.mean()), float(known.std()), blanks

    @cached_property
    def _categories(self) -> tuple[Floats, Floats]:
        return _commonest(np.nan_to_num(self.values, nan=-1))


def covariate_of(
    table: TextTable, name: str, rows: Ints, arms: Ints, reading: Reading
) -> Covariate:
    """A column in these `rows`, which are sorted by their `arms`, and then by time."""
    codes, texts = table.columns[name]
    is_blank = reading.is_missing(texts)[codes[rows]]
    filled = rows[~is_blank]
    numbers = None if name.endswith(AS_CATEGORIES) else numbers_of(table, name, filled)
    values = np.full(len(rows), np.nan)
    values[~is_blank] = codes[filled] if numbers is None else numbers
    is_first = np.diff(arms, prepend=-1) > 0
    latest = np.maximum.accumulate(np.where(is_first | ~is_blank, np.arange(len(rows)), 0))
    return Covariate(table.headings[name], values[latest], is_blank, numbers is None, texts)


def refuse_values_from_plays(covariate: Covariate, arms: Ints, played: Bools, source: str) -> None:
    """A value that arms get only in the row of a play may tell how that play went."""
    is_known = ~np.isnan(covariate.values)
    arrives = is_known[1:] & ~is_known[:-1] & (np.diff(arms) == 0)
    if arrives.sum() >= _FEWEST_ARRIVALS and played[1:][arrives].all():
        raise InputError(
            f"{source}: the covariate {shown(covariate.heading)} is first filled in rows with a "
            "play, so it may not have been known before the play. Move such values to the arm's "
            "next row, or leave the covariate out. If it was known, fill in the other rows too"
        )


def features_of(covariates: Sequence[Covariate], rows: Ints) -> Floats:
    """[row, feature] of all the covariates, side by side."""
    return np.hstack([np.empty((len(rows), 0)), *(own.features(rows) for own in covariates)])


def numbers_of(table: TextTable, name: str, rows: Ints) -> Floats | None:
    """The numbers in these rows, or None if they hold categories. What may be either is refused."""
    column, heading = table.columns[name], table.headings[name]
    used, firsts, which = np.unique(column.codes[rows], return_index=True, return_inverse=True)
    texts = [column.texts[code] for code in used.tolist()]
    by_point, by_comma = _read(texts, _WITH_POINT, "."), _read(texts, _WITH_COMMA, ",")
    fit_point, fit_comma = np.isfinite(by_point).sum(), np.isfinite(by_comma).sum()
    values = by_point if fit_point >= fit_comma else by_comma
    others = np.flatnonzero(np.isnan(values)).tolist()
    values[others] = [number_in(texts[at]) for at in others]
    words = np.flatnonzero(np.isnan(values)).tolist()

    def refusal(at: int, advice: str) -> InputError:
        return InputError(
            f"{table.place(int(rows[firsts[at]]))}: the covariate {shown(heading)} is "
            f"{shown(texts[at])}{advice}. If the column holds categories, give --covariates "
            f"{shown(heading + AS_CATEGORIES)}"
        )

    # If all numbers had two readings, they would differ only by a unit.
    differs = np.isfinite(by_comma) & (values != by_comma)
    if fit_point == fit_comma and differs.any() and not differs.all():
        raise refusal(
            int(differs.argmax()),
            ", which may have decimals or thousands; write no separator of thousands, or "
            "give one number a fourth decimal",
        )
    amounts = [at for at in words if _AMOUNT.match(texts[at]) and not _BAND.fullmatch(texts[at])]
    if len(amounts) > _MOST_AMOUNTS:
        raise refusal(amounts[0], "; write plain numbers, with no unit")
    if words and len(texts) - len(words) > max(_MOST_NUMBERED_CATEGORIES, len(words)):
        raise refusal(
            words[0],
            f", among numbers. Write a number for {listed([texts[at] for at in words])}, or say "
            f"that it is unknown, as in {missing_option(texts[words[0]])}",
        )
    if words:
        return None
    is_percent = [text.endswith("%") for text in texts]
    if any(is_percent) and (values[np.logical_not(is_percent)] > 1).any():
        raise refusal(is_percent.index(True), ", and others have no % sign; write all in one way")
    return values[which]


def _read(texts: list[str], form: re.Pattern[str], mark: str) -> Floats:
    """The numbers that have this form and decimal mark; NaN for other texts."""
    separators = re.compile(rf"[^\d{mark}-]")
    plain = [separators.sub("", text) if form.fullmatch(text) else "nan" for text in texts]
    return np.array([float(text.replace(mark, ".")) for text in plain])


def indicators(categories: Ints) -> Floats:
    """[arm, category] for the commonest categories, centred. The rest count as one."""
    found, shares = _commonest(categories)
    return (categories[:, None] == found) - shares


def _commonest(categories: Floats | Ints) -> tuple[Any, Floats]:
    """The commonest categories, and their shares."""
    found, counts = np.unique(categories, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]
    return found[commonest], counts[commonest] / len(categories)


def stored_heading(heading: str, values: Values) -> str:
    """Of a covariate's column in the arm file: covariate:age, or covariate:site:category."""
    return f"{PREFIX}{heading}{AS_CATEGORIES if values.dtype == object else ''}"


def stored_covariates(path: str | os.PathLike[str], names: Sequence[str]) -> dict[str, Values]:
    """For each of the named arms, by the log's headings, from a file that `estimate` wrote."""
    others = read_long(path, "the arms", Wanted({"arm": ["arm"]}, (), {}), None, names).ignored
    usual = {heading: [heading] for heading in ["arm", *others] if heading.startswith(PREFIX)}
    if not usual:
        return {}
    table = read_long(path, "the arms", Wanted({"arm": ["arm"], **usual}, (), {}), None, names)
    table = table.take(_first_rows(table, names))
    stored = {}
    for name in usual:
        heading = name.removeprefix(PREFIX).removesuffix(AS_CATEGORIES)
        if name.endswith(AS_CATEGORIES):
            stored[heading] = table.columns[name].map(str, object)
        else:
            stored[heading] = table.columns[name].map(number_in, float)
    return stored


def covariates_of_newcomers(
    source: Source, names: Sequence[str], known: Mapping[str, Values], asked: Asked
) -> dict[str, Values]:
    """Those of the `known` covariates that today's file has. Of a log, the first rows count."""
    if not names or not known:
        return {}
    usual = {"arm": ["arm"], "time": ["time"]}
    given = {name: heading for name, heading in (asked.columns or {}).items() if name in usual}
    usual |= {f"{PREFIX}{heading}": [heading] for heading in known}
    wanted = Wanted(usual, usual.keys() - {"arm"}, given)
    table = read_long(source, "today's table", wanted, asked.sheet, set(names))
    is_new = table.columns["arm"].map(set(names).__contains__, bool)
    if "time" in table.columns and is_new.sum() > len(names):
        table = table.take(np.flatnonzero(is_new))
        table = table.take(np.argsort(times_of(table, asked.date_format)[0], kind="stable"))
    rows = _first_rows(table, names)
    return {
        heading: _values(table, f"{PREFIX}{heading}", known[heading].dtype == object)[rows]
        for heading in known
        if f"{PREFIX}{heading}" in table.columns
    }


def _values(table: TextTable, name: str, is_category: bool) -> Values:
    column = table.columns[name]
    is_blank = column.map(lambda text: text.lower() in MISSING, bool)
    if is_category:
        return np.where(is_blank, "", column.map(str, object))
    numbers = numbers_of(table, name, np.flatnonzero(~is_blank))
    if numbers is None:
        row = int((~is_blank & np.isnan(column.map(number_in, float))).argmax())
        raise InputError(
            f"{table.place(row)}: the covariate {shown(table.headings[name])} is "
            f"{shown(column.cell(row))}, and was a number in the log; write one, or leave it empty"
        )
    values = np.full(len(table), np.nan)
    values[~is_blank] = numbers
    return values


def _first_rows(table: TextTable, names: Sequence[str]) -> Ints:
    codes, texts = table.columns["arm"]
    used, firsts = np.unique(codes, return_index=True)
    row_of = {texts[code]: row for code, row in zip(used.tolist(), firsts.tolist(), strict=True)}
    return np.array([row_of[name] for name in names])
