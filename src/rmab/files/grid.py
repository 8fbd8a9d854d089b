"""One matrix in a CSV file, with or without a title, a header and a column of row labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.files.numbers import Numbers, parse_number
from rmab.files.records import DELIMITERS, Record, record_blocks
from rmab.files.text import read_text, shown
from rmab.files.words import cell_label, keyword

_CORNERS = {"", "state", "states", "from", "index", "unnamed0", "action"}

_Row = tuple[int, Record]


@dataclass(frozen=True)
class Grid:
    """Labels are None where the file has none, or only counts its rows or columns."""

    path: Path
    values: Floats
    lines: list[int]
    row_labels: tuple[str, ...] | None
    column_labels: tuple[str, ...] | None


def read_grid(path: Path, numbers: Numbers, shape: tuple[int, int] | None = None) -> Grid:
    """The matrix in `path`. `shape`, square if None, tells a header of numbers from data."""
    rows = _rows(read_text(path), path, numbers)
    header, rows = _split_header(rows, shape, path)
    labelled = _has_row_labels(header, rows, shape)
    values = np.empty((len(rows), len(rows[0][1]) - labelled))
    for at, (line, cells) in enumerate(rows):
        values[at] = _values(cells, labelled, f"{path}, line {line}", numbers)
    return Grid(
        path,
        values,
        [line for line, _ in rows],
        _labels([cells[0] for _, cells in rows]) if labelled else None,
        _labels(header[-values.shape[1] :]) if header else None,
    )


def _rows(text: str, path: Path, numbers: Numbers) -> list[_Row]:
    """The records that hold something, less comments and columns that hold no data."""
    rows = [
        (line, cells)
        for block, lines in record_blocks(text, _delimiter(text, numbers), str(path))
        for line, cells in zip(lines, block, strict=True)
        if "".join(cells).strip() and not (cells[0].startswith("#") and not _has_number(cells[1:]))
    ]
    data = [cells for _, cells in rows if _has_number(cells)]
    used = {at for cells in data for at, cell in enumerate(cells) if cell.strip()}
    rows = [(line, [cell for at, cell in enumerate(cells) if at in used]) for line, cells in rows]
    return [(line, cells) for line, cells in rows if _filled(cells)]


def _delimiter(text: str, numbers: Numbers) -> str:
    """The first that the last line of numbers holds. In a lone 0,5 the comma may be decimal."""
    lines = (line.strip(" ") for line in reversed(text.split("\n")) if not line.startswith("#"))
    last = next((line for line in lines if any(map(str.isdigit, line))), "")
    bare = "".join(last.split('"')[::2])
    if numbers.decimal_marks == {","} and '"' not in text and parse_number(bare) is not None:
        return ";"
    return next((delimiter for delimiter in DELIMITERS if delimiter in bare), ";")


def _split_header(
    rows: list[_Row], shape: tuple[int, int] | None, path: Path
) -> tuple[Record | None, list[_Row]]:
    start = next((at for at, (_, cells) in enumerate(rows) if _has_number(cells)), None)
    if start is None:
        raise InputError(f"{path}: holds no numbers; write a line of them for each state")
    header, body = rows[start - 1][1] if start else None, rows[start:]
    if len(body) > 1 and _is_header_of_numbers(body, shape):
        header, body = body[0][1], body[1:]
    _require_even(body, path)
    width = len(body[0][1])
    if not header or _filled(header) + (not header[0]) < max(width - 1, min(width, 2)):
        return None, body  # too few cells for a header: a title
    return [""] * (width - len(header)) + header[:width], body


def _is_header_of_numbers(rows: list[_Row], shape: tuple[int, int] | None) -> bool:
    first, width = rows[0][1], len(rows[-1][1])
    if _is_corner(first[0]) and (first[0].strip() or _counts(first[1:])):
        return True
    if {cell_label(cell) for cell in first[1:]} == {cell_label(cells[0]) for _, cells in rows[1:]}:
        return parse_number(first[0]) is None
    one_too_many = len(rows) - 1 in shape if shape else len(rows) - 1 == len(first)
    return one_too_many and len(first) >= width - 1 and _counts(first)


def _has_row_labels(header: Record | None, rows: list[_Row], shape: tuple[int, int] | None) -> bool:
    column, width = [cells[0] for _, cells in rows], len(rows[0][1])
    if width == 1:
        return False
    if (header and _is_corner(header[0])) or not _has_number(column):
        return True
    one_too_many = (len(rows), width - 1) == (shape or (len(rows), len(rows)))
    return one_too_many and (_counts(column) or column == (header or [])[1:])


def _require_even(rows: list[_Row], path: Path) -> None:
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, but line {rows[0][0]} has {width}; "
                "make the rows equally long"
            )


def _values(cells: Record, skip: int, place: str, numbers: Numbers) -> Floats:
    values = numbers.read(cells[skip:], lambda at: f"{place}, column {skip + at + 1}")
    if not (finite := np.isfinite(values)).all():
        at = skip + int(finite.argmin())
        raise InputError(f"{place}, column {at + 1}: {shown(cells[at])} is not a finite number")
    return values


def _labels(cells: Sequence[str]) -> tuple[str, ...] | None:
    return None if _counts(cells) else tuple(map(cell_label, cells))


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    numbers = [int(cell) if cell.strip().isdecimal() and len(cell) < 19 else None for cell in cells]
    return any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def _is_corner(cell: str) -> bool:
    return keyword(cell) in _CORNERS


def _has_number(cells: Sequence[str]) -> bool:
    return any(parse_number(cell) is not None for cell in cells)


def _filled(cells: Record) -> int:
    return sum(bool(cell.strip()) for cell in cells)
