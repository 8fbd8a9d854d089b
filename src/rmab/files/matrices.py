"""An arm as the matrices P0, P1 and R (or R0 and R1): files of a folder, or sheets of a workbook.

Each may have a title, a header and a column of row labels.
"""

from collections.abc import Sequence

import numpy as np

from rmab.arms.labels import TOTALS, Doubts, Labelled, Labels, align, as_column, transposed
from rmab.arms.words import (
    actions_in,
    counts,
    counts_in_any_order,
    keyword,
    listed,
    shown,
    whole_number,
)
from rmab.errors import InputError
from rmab.files.names import arm_fields
from rmab.files.numbers import Numbers, parse_number
from rmab.files.sheets import DELIMITERS, Record, Sheet, lines_of, records
from rmab.files.stack import FileStack
from rmab.files.text import cell_label

_CORNERS = {"", "state", "states", "from", "fromto", "fromstate", "index", "unnamed0", "action"}
_ACTION_ROWS = ({"passive", "active"}, {"r0", "r1"})

_Row = tuple[int, Record]
_Shape = tuple[int, int] | None  # that the matrix should have; None for a square one


def read_matrices(sheets: Sequence[Sheet], place: str, doubts: Doubts) -> FileStack:
    """The one arm in `sheets`."""
    by_name, numbers = {sheet.name: sheet for sheet in sheets}, Numbers()
    fields = arm_fields([sheet.name for sheet in sheets], place, doubts)
    if "P" in fields:
        raise InputError(f"{place}: a table of cells cannot hold a stacked P; write P0 and P1")
    parts = [_read(by_name[fields[field]], numbers, None, ()) for field in ("P0", "P1")]
    axes = [axis for part in parts for axis in (part.rows, part.columns)]
    states = next((axis for axis in axes if not counts(axis)), ())
    rows, columns = parts[0].values.shape
    has_totals = parts[0].rows and keyword(parts[0].rows[-1]) in TOTALS
    size = rows - 1 if has_totals and (rows > columns or parts[0].values[0].sum() > 1.5) else rows
    shape = (size, 2 if "R" in fields else 1)
    for field in ["R"] if "R" in fields else ["R0", "R1"]:
        part = _read(by_name[fields[field]], numbers, shape, states)
        parts.append(_upright(part, shape, states, doubts))
        first_column = {f"{value:g}" for value in part.values[:, 0]}
        if (
            field == "R"
            and size > 1
            and not part.rows + part.columns
            and first_column == set(axes[0])
        ):
            doubts["column"] = (
                f"{part.place}: the first column was read as rewards, though it lists the states; "
                "head the columns passive,active or state,reward"
            )
    numbers.finish()
    matrices, rewards, labels = align(parts, (), doubts)

    def origin(_: int, action: int, state: int) -> str:
        return f"{matrices[action].place}, line {matrices[action].lines[state]}"

    transitions = np.stack([matrix.values for matrix in matrices])
    if np.isnan(transitions).any():
        action, state, column = np.argwhere(np.isnan(transitions))[0]
        heading = shown(labels[column]) if labels else column + 1
        raise InputError(
            f"{origin(0, action, state)}, column {heading}: "
            "the value is missing, and the rest of the row does not sum to 1; fill it in"
        )
    rewards = np.ascontiguousarray(rewards)
    return FileStack(transitions[None], rewards[None], [""], [labels or None], [0], origin)


def _upright(part: Labelled, shape: tuple[int, int], states: Labels, doubts: Doubts) -> Labelled:
    """Rewards with a row for each state. With two states, only labels can tell."""
    if shape == part.values.shape == (2, 2):
        rows, columns = set(part.rows), set(part.columns)
        if rows == set(states) != set() or _names_actions(part.columns) == 2:
            return part
        if columns == set(states) and not counts_in_any_order(states):
            return transposed(part)
        if _names_actions(part.rows) and (states or set(map(keyword, rows)) in _ACTION_ROWS):
            return transposed(part)
        if _names_actions(part.rows):
            doubts["rows"] = f"{part.place}: {listed(part.rows)} were read as states, not actions"
    if part.values.shape == shape:
        return part
    return transposed(part) if part.values.shape == shape[::-1] else as_column(part)


def _names_actions(labels: Labels) -> int:
    """How many of the two actions the labels name in words."""
    return 0 if counts_in_any_order(labels) else len(set(actions_in(labels)) - {None})


def _read(sheet: Sheet, numbers: Numbers, shape: _Shape, states: Labels) -> Labelled:
    """The matrix in `sheet`. `shape` and `states` tell labels that are numbers from data."""
    header, rows = _split_header(_rows(sheet, numbers), shape, sheet.source)
    skip = _label_columns(header, rows, shape, states)
    values = np.full((len(rows), len(rows[0][1]) - skip), np.nan)
    for row, (line, cells) in zip(values, rows, strict=True):
        filled = [at for at in range(skip, len(cells)) if shape or cells[at].strip()]
        row[np.array(filled, int) - skip] = _values(
            cells, filled, f"{sheet.source}, line {line}", numbers
        )
    labels = tuple(cell_label(cells[skip - 1]) for _, cells in rows) if skip else ()
    headings = tuple(map(cell_label, header[skip:]))
    return Labelled(values, sheet.source, labels, headings, [line for line, _ in rows])


def _values(cells: Record, columns: list[int], place: str, numbers: Numbers) -> Sequence[float]:
    texts = [cells[at] for at in columns]
    values = numbers.read(texts, lambda at: f"{place}, column {columns[at] + 1}")
    if not np.isfinite(values).all():
        at = columns[np.isfinite(values).argmin()]
        raise InputError(f"{place}, column {at + 1}: {shown(cells[at])} is not a finite number")
    return values.tolist()


def _rows(sheet: Sheet, numbers: Numbers) -> list[_Row]:
    """The records that hold something, less comments and columns that hold no data."""
    text = sheet.read(None)
    rows = [
        (line, cells)
        for line, cells in records(lines_of(text), _delimiter(text, numbers), sheet.source)
        if _filled(cells) and not (cells[0].startswith("#") and not _has_number(cells[1:]))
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


def _split_header(rows: list[_Row], shape: _Shape, source: str) -> tuple[Record, list[_Row]]:
    start = next((at for at, (_, cells) in enumerate(rows) if _has_number(cells)), None)
    if start is None:
        raise InputError(f"{source}: holds no numbers; write a line of them for each state")
    header, body = rows[start - 1][1] if start else [], rows[start:]
    if len(body) > 1 and _is_header_of_numbers([cells for _, cells in body], shape):
        header, body = body[0][1], body[1:]
    width = len(body[0][1])
    for line, cells in body:
        if len(cells) != width:
            raise InputError(
                f"{source}, line {line}: has {len(cells)} cells, but line {body[0][0]} has "
                f"{width}; make the rows equally long (with decimal commas, use semicolons)"
            )
    if not header or _filled(header) + (not header[0]) < max(width - 1, min(width, 2)):
        return [], body  # too few cells for a header: a title
    return [""] * (width - len(header)) + header[:width], body


def _is_header_of_numbers(rows: list[Record], shape: _Shape) -> bool:
    corner, *headings = map(cell_label, rows[0])
    labels, width = {cell_label(cells[0]) for cells in rows[1:]}, len(rows[-1])
    if corner and keyword(corner) in _CORNERS:
        return True
    if not corner and not shape and len(rows) == width and all(map(_sums_to_one, rows)):
        return False  # the first cell is an empty one for 0
    if not corner and (counts_in_any_order(headings) or set(headings) - {"Total", "All"} <= labels):
        return True
    if set(headings) == labels:
        return parse_number(corner) is None
    if shape and len(rows) == shape[0] and width <= shape[1]:
        return False
    if len(rows[0]) < width - 1:
        return False
    if len(rows) - 1 == (shape[0] if shape else len(rows[0])):
        return counts_in_any_order(rows[0]) or (not shape and _are_numbered(rows[0]))
    return shape is not None and len(rows) - 1 == shape[1] and counts(rows[0])


def _label_columns(header: Record, rows: list[_Row], shape: _Shape, states: Labels) -> int:
    """How many columns come before the numbers: none, the labels, or an index and the labels."""
    column, width = [cell_label(cells[0]) for _, cells in rows], len(rows[0][1])
    if width > 2 and counts(column) and not _has_number([cells[1] for _, cells in rows]):
        return 2
    has_corner = header and keyword(header[0]) in _CORNERS
    if header and keyword(header[0]) == "action" and (len(rows), width) == shape:
        has_corner = False  # as in "action, no action"
    if has_corner or not _has_number(column):
        return int(width > 1)
    one_too_many = (len(rows), width - 1) == (shape or (len(rows), len(rows)))
    are_states = counts_in_any_order(column) or set(column) in (set(header[1:]), set(states))
    return int(one_too_many and (are_states or (not shape and _are_numbered(column))))


def _are_numbered(cells: Record) -> bool:
    """Whether the cells are different whole numbers."""
    return len(set(map(whole_number, cells)) - {None}) == len(cells)


def _sums_to_one(cells: Record) -> bool:
    return abs(sum(parse_number(cell) or 0 for cell in cells) - 1) < 0.011


def _has_number(cells: Sequence[str]) -> bool:
    return any(parse_number(cell) is not None for cell in cells)


def _filled(cells: Record) -> int:
    return sum(bool(cell.strip()) for cell in cells)
