"""Numbers as people write them: 0.25, 0,25, 1/4, 25 %, (3), 1 200.5."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.labels.words import shown

_SIGNS = str.maketrans("−–—‐‑‒⁄’", "------/'", "\u200b\u200e")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '.,])\d{3}(?:\1\d{3})*(?!\1)(?:[.,]\d*)?")
_RAISED = re.compile(r"\d[¼-¾⅐-⅞²³¹⁰-⁹]")  # NFKC would make 11/2 of 1½, and 102 of 10²
_BOTH_MARKS = re.compile(r"\d([.,])\d{3}(?!\1)[.,]\d")
_LONGEST = 400
_BLOCK = 2**16

# These search many cells at once, each between two NULs. In 1,234 or 1.234 the mark could
# be a decimal one or stand between thousands; in 0,234 or 1.5 it is decimal.
_DOUBTFUL = {
    mark: re.compile(rf"\0[^\d\0.,]*+[1-9]\d?\d?[{mark}]\d{{3}}(?![\d.,eE])") for mark in ".,"
}
_DECIMAL = {
    mark: re.compile(rf"[{mark}](?:(?!\d{{3}}(?![\deE]))\d|(?<![1-9].)(?<!\d\d.)\d)")
    for mark in ".,"
}


class Numbers:
    """Reads the numbers of one file, and checks that its decimal mark is beyond doubt."""

    def __init__(self, usual_mark: str = ".") -> None:
        self._usual_mark = usual_mark
        self.decimal_marks: set[str] = set()
        self._doubts: dict[str, tuple[str, str]] = {}

    def read(self, cells: Sequence[str], place: Callable[[int], str]) -> Floats:
        """The values of `cells`. `place` gives the words for a position among them."""
        cells = self._without_thousands(cells)
        values = parse_numbers(cells)
        for at in np.isnan(values).nonzero()[0].tolist():
            if cells[at].strip().lower().lstrip("+-") != "nan":
                raise not_a_number(cells[at], place(at))
        self.note_marks(cells, place)
        return values

    def _without_thousands(self, cells: Sequence[str]) -> Sequence[str]:
        """Beside a number such as 1,500.75, which has both marks, 1,100 is in thousands."""
        joined = "\0".join(cells)
        marks = {found[1] for found in _BOTH_MARKS.finditer(joined)} if "," in joined else set()
        if len(marks) != 1:
            return cells
        (mark,) = marks
        if _DECIMAL[mark].search("\0" + joined):
            return cells
        return [
            cell.replace(mark, "") if _GROUPED.fullmatch(cell.strip()) else cell for cell in cells
        ]

    def note_marks(self, cells: Sequence[str], place: Callable[[int], str]) -> None:
        """Keep what these numbers show of the decimal mark, and the first that is doubtful."""
        joined = "\0" + "\0".join(cells)
        for mark in filter(joined.__contains__, ".,"):
            if mark not in self.decimal_marks and _DECIMAL[mark].search(joined):
                self.decimal_marks.add(mark)
            if mark not in self._doubts and (doubt := _DOUBTFUL[mark].search(joined)):
                at = joined.count("\0", 0, doubt.start())
                self._doubts[mark] = place(at), cells[at]

    def finish(self) -> None:
        """Refuse a number such as 1,200 unless the other numbers settle what it means."""
        marks = self.decimal_marks or {self._usual_mark}
        for mark, (place, cell) in self._doubts.items():
            if marks != {mark}:
                raise InputError(
                    f"{place}: {shown(cell)} is ambiguous, as {mark!r} may mark decimals or "
                    "thousands; write no thousands separators, and one decimal mark throughout"
                )


def not_a_number(cell: str, place: str) -> InputError:
    """The error for a cell that should hold a finite number."""
    fault = f"{shown(cell)} is not a number" if cell.strip() else "the value is missing"
    return InputError(f"{place}: {fault}; write one like 0.25 or 1/4")


def parse_numbers(cells: Sequence[str]) -> Floats:
    """The value of each cell, or NaN if it is not a number."""
    plain = (cell.replace(",", ".") for cell in cells) if "," in "".join(cells) else cells
    try:
        return np.fromiter(map(float, plain), float, len(cells))
    except ValueError:
        return np.array(list(map(parse_number, cells)), float)


def parse_number(cell: str) -> float | None:
    """The value of one cell, or None if it is not a number."""
    try:
        return float(cell) if cell[-1:].isdigit() else _parse(cell)
    except ValueError:
        return _parse(cell)


@lru_cache(maxsize=4096)
def _parse(cell: str) -> float | None:
    if len(cell) > _LONGEST or not any(map(str.isnumeric, cell)) or _RAISED.search(cell):
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # how accountants write a negative
        text = f"-{text[1:-1].strip()}"
    try:
        if text.endswith("%"):
            digits, _, exponent = _ungrouped(text[:-1]).lower().partition("e")
            return float(f"{digits}e{int(exponent or 0) - 2}")  # 7% is exactly 0.07
        top, slash, bottom = text.partition("/")
        if slash and re.search(r"\d \d", top):  # 1 100/3 could be a mixed number
            return None
        return float(_ungrouped(top)) / (float(_ungrouped(bottom)) if slash else 1)
    except (ValueError, ZeroDivisionError):
        return None


def _ungrouped(text: str) -> str:
    """`text` with a decimal point, and without what can only be thousands separators."""
    text = re.sub(r"^([+-]) ", r"\1", text.strip())
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped[1] in " '" or text.count(".") + text.count(",") > 1):
        text = text.replace(grouped[1], "")
    return text.replace(",", ".")


def as_printed(array: Any) -> Floats:
    """Half- or single-precision numbers as the shortest decimals that they stand for."""
    with np.errstate(all="ignore"):
        blocks = np.array_split(array.ravel(), 1 + array.size // _BLOCK)
        return np.concatenate(list(map(_shortest, blocks))).reshape(array.shape)


def _shortest(narrow: Any) -> Floats:
    """Round to ever more digits, which is much faster than printing each number."""
    wide = narrow.astype(float)
    pending = np.flatnonzero(np.isfinite(wide) & (wide != 0))
    if narrow.itemsize == 4:
        for digits in range(6, 10):  # 9 digits identify any single
            places = digits - 1 - np.floor(np.log10(np.abs(wide[pending])))
            rounded = np.rint(wide[pending] * 10.0**places) / 10.0**places
            is_exact = (places >= digits - 6) & (places <= 22)  # as powers of ten are up to there
            found = is_exact & (rounded.astype(narrow.dtype) == narrow[pending])
            wide[pending[found]] = rounded[found]
            pending = pending[~found]
    distinct, inverse = np.unique(narrow[pending], return_inverse=True)
    wide[pending] = distinct.astype(str).astype(float)[inverse]
    return wide
