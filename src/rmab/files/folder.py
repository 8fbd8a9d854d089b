"""A folder of matrices: P0.csv, P1.csv, and R.csv or R0.csv and R1.csv."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.files.grid import Grid, read_grid
from rmab.files.layout import as_shape
from rmab.files.names import require_arm_fields
from rmab.files.numbers import Numbers
from rmab.files.stack import Labels, Stack
from rmab.files.text import shown
from rmab.files.words import action_number, keyword

_SUFFIXES = (".csv", ".tsv", ".txt")
_ACTION_ROWS = ({"passive", "active"}, {"r0", "r1"})


def read_folder(folder: Path) -> Stack:
    """The one arm in `folder`. Rows and columns that carry labels are matched by them."""
    files, numbers = _files(folder), Numbers()
    grids = [_square(read_grid(files[field], numbers)) for field in ("P0", "P1")]
    size = len(grids[0].values)
    if len(grids[1].values) != size:
        raise InputError(
            f"{files['P1']}: has {len(grids[1].values)} states, but {files['P0'].name} has {size}; "
            "both need a row and a column for each state"
        )
    fields = ["R"] if "R" in files else ["R0", "R1"]
    shape = (size, 2 // len(fields))
    states = grids[0].row_labels or grids[1].row_labels
    grids += [_upright(read_grid(files[field], numbers, shape), shape, states) for field in fields]
    numbers.finish()
    labels = next((grid.row_labels for grid in grids if grid.row_labels), None)
    passive, active, *rewards = (_in_order(grid, labels) for grid in grids)

    def origin(_: int, action: int, state: int) -> str:
        grid = (passive, active)[action]
        return f"{grid.path}, line {grid.lines[state]}"

    transitions = np.stack([_matched_columns(grid, labels) for grid in (passive, active)])
    paired = np.hstack([_passive_first(grid) for grid in rewards])
    return Stack(transitions[None], paired[None], [""], [labels], [0], origin)


def _files(folder: Path) -> dict[str, Path]:
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    paths = [path for path in paths if not path.name.startswith((".", "~"))]
    stems = require_arm_fields([path.stem for path in paths], f"{folder} (a folder of CSV files)")
    if "P" in stems:
        raise InputError(f"{folder}: a CSV file cannot hold a stacked P; write P0.csv and P1.csv")
    by_stem = {path.stem: path for path in paths}
    return {field: by_stem[stem] for field, stem in stems.items()}


def _square(grid: Grid) -> Grid:
    rows, columns = grid.values.shape
    if rows != columns:
        raise InputError(
            f"{grid.path}: has {rows} rows of {columns} numbers; it needs a row and a column for "
            "each state (with decimal commas, put semicolons between the numbers)"
        )
    return replace(grid, row_labels=grid.row_labels or grid.column_labels)


def _upright(grid: Grid, shape: tuple[int, int], states: Labels) -> Grid:
    """Rewards with a row for each state."""
    axes = {"states": shape[0], "actions": 2} if shape[1] == 2 else {"states": shape[0]}
    as_shape(grid.values, axes, f"{grid.path}: the matrix")
    if grid.values.shape == shape and not _rows_are_actions(grid, states):
        return grid
    lines = grid.lines[:1] * shape[0]
    return Grid(grid.path, grid.values.T, lines, grid.column_labels, grid.row_labels)


def _rows_are_actions(grid: Grid, states: Labels) -> bool:
    """With two states, only its labels can show that a reward matrix lies on its side."""
    rows = set(grid.row_labels or ())
    named = set(map(keyword, rows)) in _ACTION_ROWS
    return named and rows != set(states or ()) and not _actions(grid.column_labels)


def _in_order(grid: Grid, labels: Labels) -> Grid:
    """The grid with its rows in the order of `labels`."""
    if labels is None or grid.row_labels is None:
        return grid
    order = _order(grid.row_labels, labels, grid.path)
    return replace(grid, values=grid.values[order], lines=[grid.lines[at] for at in order])


def _matched_columns(grid: Grid, labels: Labels) -> Floats:
    """Columns follow their headings if those are the states, and else the rows of their file."""
    for own in grid.column_labels, grid.row_labels:
        if labels and own and not set(own).isdisjoint(labels):
            return grid.values[:, _order(own, labels, grid.path)]
    return grid.values


def _order(own: tuple[str, ...], labels: tuple[str, ...], path: Path) -> list[int]:
    position: dict[str, int] = {}
    for at, label in enumerate(own):
        if position.setdefault(label, at) != at:
            raise InputError(f"{path}: the state {shown(label)} is listed twice; keep one")
    if missing := [label for label in labels if label not in position]:
        raise InputError(
            f"{path}: has no state {shown(missing[0])}; use the same labels in every file"
        )
    return [position[label] for label in labels]


def _passive_first(grid: Grid) -> Floats:
    return grid.values[:, ::-1] if _actions(grid.column_labels) == [1, 0] else grid.values


def _actions(labels: Labels) -> list[int | None] | None:
    """The actions that two headings such as "passive" and "reward_active" name, if they do."""
    words = [re.findall(r"[^\W_]+", label) for label in labels or ()]
    actions = [next((a for a in map(action_number, each) if a is not None), None) for each in words]
    return actions if actions in ([0, 1], [1, 0]) else None
