"""An arm as the matrices P0, P1, ..., R (or R0, ...) and usage: a folder's files, or sheets.

Each may have a title, a header and row labels, and labels may be numbers. So every way to cut
labels off the cells is a reading, and the reading that fits best is taken.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product, zip_longest
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools
from rmab._support.errors import InputError
from rmab.problem.labels.alignment import Labelled, Labels, Notes, align, without_totals
from rmab.problem.labels.matching import numbered
from rmab.problem.labels.words import TOTALS, counts, keyword, named_actions, positions
from rmab.readers.arm_files.field_names import arm_fields, field_name
from rmab.readers.arm_files.labelled_arrays import FileStack
from rmab.readers.arm_files.usage_sheet import actions_listed, best_usage, usage_of
from rmab.readers.file_limits import require_room
from rmab.readers.number_formats import Numbers, not_a_number, parse_number, parse_numbers
from rmab.readers.sheets import Sheet
from rmab.readers.text import DELIMITERS, Record, cell_label, lines_of, records

_CORNERS = {"", "state", "states", "from", "fromto", "fromstate", "index", "unnamed0"}
_ACTION_ROWS = ({"passive", "active"}, {"r0", "r1"})

_Rows = list[tuple[int, Record]]  # each with the number of its line


class _Reading(NamedTuple):
    part: Labelled
    rows: _Rows  # the lines of the sheet that hold the values
    columns: list[int]
    has_corner: bool  # whether the row labels are headed as such
    faults: int  # short rows, and cells that are no numbers nor, in P, empty
    is_trimmed: bool
    table: _Rows  # what it was cut from
    is_turned: bool = False


def read_matrices(sheets: Sequence[Sheet], place: str, notes: Notes) -> FileStack:
    """The one arm in `sheets`."""
    by_name, numbers = {sheet.name: sheet for sheet in sheets}, Numbers()
    names = [sheet.name for sheet in sheets if field_name(sheet.name) not in ("name", "states")]
    fields = arm_fields(names, place)
    if "P" in fields:
        raise InputError(f"{place}: a table of cells cannot hold a stacked P; write P0 and P1")
    parts: list[Labelled] = []
    count = len(numbered(fields, "P"))
    for field in numbered(fields, "P") + (numbered(fields, "R") or ["R"]):
        sheet = by_name[fields[field]]
        rows = _rows(sheet, field, numbers)
        readings = [r for own in _tables(rows) for r in _readings(own, sheet.source, parts, field)]
        if field[0] == "P":
            best = max(readings, key=_fit_as_transitions)
        else:
            best = _best_rewards(readings, parts[:count], count if field == "R" else 1)
        apart = 0 if best.table is rows else _count_numbers(rows) - _count_numbers(best.table)
        if apart >= (best.part.values.size if field[0] == "P" else len(best.part.values)):
            raise InputError(
                f"{sheet.source}: the numbers that stand apart from the table could be another "
                f"{field}; move them into it, or elsewhere"
            )
        if apart:
            notes["apart"] = (
                f"{sheet.source}: numbers that stand apart from the table were left out"
            )
        _require_numbers(best, numbers, may_be_empty=field[0] == "P")
        parts.append(without_totals(best.part, parts[0] if parts else None, notes))
    usage = None
    if "usage" in fields:
        usage = _usage(by_name[fields["usage"]], parts[:count], numbers)
    numbers.finish()
    actions = actions_listed(usage, count) if usage else ()
    matrices, rewards, states = align(parts[:count], parts[count:], (), actions, notes)

    def origin(_: int, action: int, state: int) -> str:
        return f"{matrices[action].place}, line {matrices[action].lines[state]}"

    transitions = np.stack([matrix.values for matrix in matrices])
    stack = FileStack(transitions[None], rewards[None], [""], [states or None], [0], origin)
    if usage is None:
        return stack
    table = usage_of(usage, states, actions, rewards.shape)
    return stack._replace(usage=table[None], actions=[actions or None])


def _usage(sheet: Sheet, matrices: list[Labelled], numbers: Numbers) -> Labelled:
    readings = list(_readings(_rows(sheet, "R", numbers), sheet.source, matrices, "R"))
    if all(reading.faults for reading in readings):
        _require_numbers(min(readings, key=lambda r: r.faults), numbers, may_be_empty=False)
    whole = [reading for reading in readings if not reading.faults]
    headed = [reading for reading in whole if reading.has_corner]
    parts = [reading.part for reading in headed or whole]
    return best_usage(parts, len(matrices[0].values), len(matrices), sheet.source)


def _rows(sheet: Sheet, field: str, numbers: Numbers) -> _Rows:
    """The records down to the last number, less comments, units and notes beside the numbers."""
    content, rows = sheet.read(), []
    lines = (
        records(lines_of(content), _delimiter(content, numbers), sheet.source)
        if isinstance(content, str)
        else enumerate(content, start=1)
    )
    for line, cells in lines:
        if cells and cells[0].startswith("#") and not _has_number(cells[1:]):
            cells = cells[1:] if cells[0] == "#" else [cells[0][1:], *cells[1:]]
            if field != "R" or named_actions(cells) != {0, 1}:
                continue  # but the header that numpy.savetxt writes is kept
        if _has_number(cells) or len(set(cells) - {""}) > 1 or len(_filled(cells)) == 1:
            rows.append((line, cells))
    if not any(_has_number(cells) for _, cells in rows):
        raise InputError(f"{sheet.source}: holds no numbers; write a line of them for each state")
    while not _has_number(rows[-1][1]) and len(_filled(rows[-1][1])) == 1:
        rows.pop()
    used = set(_used_columns([row for row in rows if _has_number(row[1])]))
    return [(line, cells) for line, cells in rows if _has_number(cells) or used & _filled(cells)]


def _tables(rows: _Rows) -> Iterator[_Rows]:
    """All the rows; then less what stands apart, behind an empty line or an empty column."""
    yield rows
    runs: list[_Rows] = [rows[:1]]
    for before, row in pairwise(rows):
        if row[0] > before[0] + 1 and any(_has_number(cells) for _, cells in runs[-1]):
            runs.append([])  # but text stays with the numbers below it, as it may head them
        runs[-1].append(row)
    if len(runs) > 1:
        rows = max(runs, key=_count_numbers)
        yield rows
    used = _used_columns(rows)
    gap = next((left + 1 for left, right in pairwise(used) if right > left + 1), None)
    if gap:
        left = [(line, cells[:gap]) for line, cells in rows if any(cells[:gap])]
        if _count_numbers(left):
            yield left


def _delimiter(text: str, numbers: Numbers) -> str:
    """The first that the last line of numbers holds. In a lone 0,5 the comma may be decimal."""
    lines = (line.strip(" ") for line in reversed(text.split("\n")) if not line.startswith("#"))
    last = next((line for line in lines if any(map(str.isdigit, line))), "")
    bare = "".join(last.split('"')[::2])
    if numbers.decimal_marks == {","} and '"' not in text and parse_number(bare) is not None:
        return ";"
    return next((delimiter for delimiter in DELIMITERS if delimiter in bare), ";")


def _readings(rows: _Rows, source: str, matrices: list[Labelled], field: str) -> Iterator[_Reading]:
    """With and without a header of numbers, empty columns, row labels and an index before them."""
    first = next(at for at, (_, cells) in enumerate(rows) if _has_number(cells))
    width = max(len(cells) for _, cells in rows[first:])
    require_room(len(rows) * width, source)
    grid = [cells[:width] + [""] * (width - len(cells)) for _, cells in rows]
    values = np.full((len(grid), width), np.nan)
    values[first:] = np.transpose(list(map(parse_numbers, zip(*grid[first:], strict=True))))
    is_filled = ~np.isnan(values)
    for row, column in np.argwhere(~is_filled).tolist():
        is_filled[row, column] = bool(grid[row][column].strip())
    known = [set(axis) for part in matrices[:2] for axis in (part.rows, part.columns)]
    for start, skip, trim in product(range(first, len(rows))[:2], range(3), (True, False)):
        used = _without_notes(grid[start:], is_filled[start:]) if trim else list(range(width))
        body, columns = rows[start:], used[skip:]
        if not columns or (skip == 2 and not counts(cells[used[0]] for cells in grid[start:])):
            continue
        labels = tuple(cell_label(cells[used[skip - 1]]) for cells in grid[start:]) if skip else ()
        corner, headings = _best_header([cells for _, cells in rows[:start]], used, skip, labels)
        has_corner = corner is not None and keyword(corner) in _CORNERS
        is_free = has_corner or field[0] == "P" or named_actions(headings) == {0, 1}
        is_announced = has_corner and start == first and any(labels)
        if skip and not (is_announced or _can_be_labels(labels, [*known, set(headings)], is_free)):
            continue
        is_free = is_free and (has_corner or rows[start][0] == rows[start - 1][0] + 1)
        if start > first and not _can_be_labels(headings, [*known, set(labels)], is_free):
            continue
        if skip or not has_corner or len(used) == 1:
            cut = values[start:, columns]
            short_rows = sum(len(cells) <= columns[-1] for _, cells in body)
            is_needed = is_filled[start:, columns] | (field[0] == "R")
            faults = short_rows + int(np.isnan(cut[is_needed]).sum())
            names_states = "state" in keyword(corner or "")
            part = Labelled(
                cut, source, labels, headings, [line for line, _ in body], not names_states
            )
            yield _Reading(part, body, columns, has_corner, faults, len(used) < width, rows)


def _without_notes(grid: list[Record], is_filled: Bools) -> list[int]:
    """The columns with numbers, and one of text if it can hold the labels. That is never last."""
    filled = np.flatnonzero(is_filled.any(axis=0)).tolist()
    numeric = [at for at in filled if _has_number(cells[at] for cells in grid)]
    if not numeric:
        return filled
    text = sorted(set(filled) - set(numeric))
    distinct = [at for at in text if len({cells[at] for cells in grid} - {""}) == len(grid)]
    leading = [at for at in text if at < numeric[0]]
    labels = ([at for at in leading if at in distinct] or leading or distinct)[:1]
    if labels and labels[0] > numeric[-1]:
        return labels + numeric
    return sorted(labels + numeric)


def _best_header(
    above: list[Record], used: list[int], skip: int, labels: Labels
) -> tuple[str | None, Labels]:
    """The nearest line that names states or actions, as units may follow it; else the nearest."""
    headers = [_header(cells, used, skip) for cells in reversed(above[-3:])]
    if above and _has_number(above[-1]):
        return headers[0]
    headers = [header for header in headers if header[1]] or [(None, ())]
    telling = (h for h in headers if named_actions(h[1]) == {0, 1} or positions(h[1], labels))
    return next(telling, headers[0])


def _header(cells: Record, used: list[int], skip: int) -> tuple[str | None, Labels]:
    """The corner and the headings, unless the cells are too few, as in a title."""
    is_short = skip > 0 and len(cells) == used[-1]  # R's write.table leaves out the corner
    corner = [""] if is_short else []
    padded = corner + cells + [""] * (max(used) + 1)
    header = [cell_label(padded[at]) for at in used[max(skip - 1, 0) :]]
    if len(_filled(header)) < len(used) - skip:
        return None, ()
    headings = header[1:] if skip else header
    return (None if is_short else header[0]), tuple(headings)


def _can_be_labels(cells: Labels, known: list[set[str]], is_free: bool) -> bool:
    """Numbers must count or be known states; if `is_free`, they need only not be probabilities."""
    names = [cell for cell in cells if keyword(cell) not in TOTALS]
    if not _has_number(names):
        return any(cells)
    if counts(names, in_any_order=True) or set(names) in known:
        return True
    total = parse_numbers(names).sum()
    return is_free and len(set(names) - {""}) == len(names) and not abs(total - 1) < 0.011


def _fit_as_transitions(reading: _Reading) -> tuple[int, ...]:
    part = without_totals(reading.part, None, {})
    has_shape = part.is_square or positions(part.columns, part.rows) is not None
    sums_to_one = np.allclose(np.nansum(part.values, axis=1), 1, atol=0.011)
    fit = [not reading.faults, has_shape, sums_to_one].count(True)
    states = len(part.values) if part.is_square and sums_to_one else 0
    return fit, reading.has_corner, states, -reading.faults


def _best_rewards(readings: list[_Reading], matrices: list[Labelled], actions: int) -> _Reading:
    """Rewards may also lie on their side. With two states, only labels can tell."""
    axes = [axis for part in matrices for axis in (part.rows, part.columns) if axis]
    names = [axis for axis in axes if not counts(axis, in_any_order=True)]

    def lists_states(reading: _Reading) -> bool:
        rows = reading.part.rows
        is_mere_count = reading.is_turned and counts(rows) and not reading.part.columns
        return not is_mere_count and any(positions(rows, axis) for axis in names or axes)

    def rank(reading: _Reading) -> tuple[int, ...]:
        part = without_totals(reading.part, matrices[0], {})
        size, width = part.values.shape
        has_gap = reading.is_trimmed and not part.columns  # where the other action may belong
        is_shared = width == 1 and not named_actions(part.columns) and not has_gap
        has_shape = size == len(matrices[0].values) and (width == actions or is_shared)
        is_headed = named_actions(part.columns) == {0, 1}
        if reading.is_turned and not lists_states(reading):  # states may be called "on" and "off"
            is_headed = set(map(keyword, part.columns)) in _ACTION_ROWS
        evidence = [is_headed, bool(names) and lists_states(reading)].count(True)
        fit = [has_shape, not reading.faults].count(True)
        return fit, reading.has_corner, evidence, width == actions

    readings += [r._replace(part=r.part.transposed(), is_turned=True) for r in readings]
    best = max(readings, key=rank)
    is_settled = named_actions(best.part.columns) == {0, 1}
    if is_settled and not any(set(best.part.columns) == set(axis) for axis in axes):
        return best
    for rival in readings:
        has_actions = named_actions(rival.part.columns) > named_actions(best.part.columns)
        is_tied = rank(rival) == rank(best) and rival.rows != best.rows
        merit = [lists_states(rival), has_actions or is_tied].count(True)
        merit_to_beat = 1 if lists_states(best) else 0
        if merit > merit_to_beat and rank(rival)[0] == 2 and not _agree(rival.part, best.part):
            raise InputError(
                f"{best.part.place}: is ambiguous, as its labels could be rewards, or its rows "
                "could be actions; give it a line for each state, under state,passive,active or "
                "state,reward"
            )
    return best


def _agree(one: Labelled, other: Labelled) -> bool:
    """Whether two readings give the same rewards, as "0,0" and "1,1" do, with labels or without."""
    is_in_order = counts(one.rows) and len(one.values) == len(other.values)
    return is_in_order and one.values.shape[1] == 1 and bool((one.values == other.values).all())


def _require_numbers(reading: _Reading, numbers: Numbers, may_be_empty: bool) -> None:
    def place(at: int) -> str:
        return f"{reading.part.place}, line {line}, column {reading.columns[at] + 1}"

    values = reading.part.values.T if reading.is_turned else reading.part.values
    for (line, cells), row in zip(reading.rows, values, strict=True):
        if len(cells) <= reading.columns[-1]:
            raise InputError(
                f"{reading.part.place}, line {line}: has {len(cells)} cells, but others have more; "
                "make the rows equally long (with decimal commas, use semicolons)"
            )
        own = list(map(cells.__getitem__, reading.columns))
        for at in np.flatnonzero(~np.isfinite(row)).tolist():
            if own[at].strip() or not may_be_empty:
                raise not_a_number(own[at], place(at))
        numbers.note_marks(own, place)


def _has_number(cells: Iterable[str]) -> bool:
    return any(parse_number(cell) is not None for cell in cells)


def _count_numbers(rows: _Rows) -> int:
    return sum(parse_number(cell) is not None for _, cells in rows for cell in cells)


def _used_columns(rows: _Rows) -> list[int]:
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    return [at for at, cells in enumerate(columns) if any(map(str.strip, cells))]


def _filled(cells: Record) -> set[int]:
    return {at for at, cell in enumerate(cells) if cell.strip()}
