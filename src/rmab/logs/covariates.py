"""Columns that describe an arm, as numbers to regress on."""

import re

import numpy as np

from rmab.arms.words import listed, shown
from rmab.arrays import Floats, Ints
from rmab.errors import InputError
from rmab.logs.cells import Reading, missing_option, number_in
from rmab.logs.tables import TextTable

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
_MOST_DEVIATIONS = 4
"""A number counts as at most so many standard deviations from the mean."""


def covariates_of(table: TextTable, rows: Ints, arms: Ints, reading: Reading) -> Floats:
    """[arm, column] from each arm's earliest value, which no later action can have changed.

    The `rows` are sorted by their `arms`, and then by time.
    """
    count = int(arms.max()) + 1
    parts = [np.empty((count, 0))]
    for name in (name for name in table.columns if name.startswith(PREFIX)):
        codes, texts = table.columns[name]
        known = ~reading.is_missing(texts)[codes[rows]]
        owners, firsts = np.unique(arms[known], return_index=True)
        earliest = rows[known][firsts]
        numbers = None if name.endswith(AS_CATEGORIES) else _numbers(table, name, earliest)
        if numbers is None:
            categories = np.full(count, -1)
            categories[owners] = codes[earliest]
            parts.append(indicators(categories))
        else:
            values = np.full(count, np.nan)
            values[owners] = numbers
            parts.append(_standardised(values))
    return np.hstack(parts)


def _numbers(table: TextTable, name: str, rows: Ints) -> Floats | None:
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
    found, counts = np.unique(categories, return_counts=True)
    columns = categories[:, None] == found[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]]
    return columns - columns.mean(axis=0)


def _standardised(values: Floats) -> Floats:
    """A missing number counts as the mean, and has a column of its own."""
    known = np.isfinite(values)
    scores = np.zeros(len(values))
    if known.any() and np.ptp(values[known]) > 0:
        scores[known] = (values[known] - values[known].mean()) / values[known].std()
    scores = scores.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    return scores[:, None] if known.all() else np.column_stack([scores, known - known.mean()])
