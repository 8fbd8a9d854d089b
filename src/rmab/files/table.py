"""The long table: a line for each transition, of one arm or of many."""

from pathlib import Path

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.errors import InputError
from rmab.files.columns import Columns, read_columns
from rmab.files.limits import MAX_ARMS, require_room, require_within
from rmab.files.stack import Stack
from rmab.files.states import States, find_states
from rmab.files.text import read_text, shown


def read_table(path: Path) -> list[Stack]:
    """The arms of a table, as a stack for each number of states."""
    table = read_columns(read_text(path), str(path))
    require_within(len(table.arm_names), MAX_ARMS, str(path), "arms", "split the file")
    _require_proper_numbers(table)
    states = find_states(table)
    require_room(2 * int(np.square(states.sizes).sum()), f"{path} ({len(states.labels):,} states)")
    _require_both_actions(table, states)
    line_sizes = states.sizes[table.arm].astype(np.uint16)  # 16 bits sort in linear time
    order = np.argsort(line_sizes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(line_sizes[order])) + 1)
    return [_stack(table, states, lines) for lines in groups]


def _require_proper_numbers(table: Columns) -> None:
    proper = np.isfinite(table.probability) & (table.probability >= 0)
    if not proper.all():
        at = int(proper.argmin())
        raise InputError(
            f"{table.place(at)}: the probability is {table.probability[at]:.10g}; it must be a "
            "finite number, and not negative"
        )
    if not (finite := np.isfinite(table.reward)).all():
        at = int(finite.argmin())
        raise InputError(
            f"{table.place(at)}: the reward is {table.reward[at]}; it must be a finite number"
        )


def _require_both_actions(table: Columns, states: States) -> None:
    state = states.starts[table.arm] + states.current
    listed = np.zeros((len(states.labels), 2), bool)
    listed[state, table.action] = True
    if not listed.all():
        at = int(listed[state, 1 - table.action].argmin())
        raise InputError(
            f"{table.place(at)}: the state {shown(table.labels[table.state[at]])} has no "
            f"{('active', 'passive')[table.action[at]]} transitions; every state needs lines for "
            "both actions, under one spelling"
        )


def _stack(table: Columns, states: States, lines: Ints) -> Stack:
    """The arms on `lines`, which all have the same number of states."""
    size = int(states.sizes[table.arm[lines[0]]])
    arms, slots = np.unique(table.arm[lines], return_inverse=True)
    rows = (2 * slots + table.action[lines]) * size + states.current[lines]
    cells = rows * size + states.following[lines]
    _require_distinct(cells, lines, table)
    transitions = np.zeros((len(arms), 2, size, size))
    transitions.ravel()[cells] = table.probability[lines]
    first = np.full(transitions.size // size, len(table.line))
    np.minimum.at(first, rows, lines)
    rewards = _mean_rewards(table, lines, rows, table.reward[first])
    line_of_row = table.line[first].reshape(-1, 2, size)
    source, positions = table.source, arms.tolist()
    return Stack(
        transitions,
        np.ascontiguousarray(rewards.reshape(-1, 2, size).transpose(0, 2, 1)),
        [table.arm_names[arm] for arm in positions],
        [states.of_arm(arm) for arm in positions],
        positions,
        lambda *row: f"{source}, line {line_of_row[row]}",
    )


def _mean_rewards(table: Columns, lines: Ints, rows: Ints, first: Floats) -> Floats:
    """Averaged as departures from each row's first reward, so that equal rewards stay exact."""
    weights = table.probability[lines]
    with np.errstate(all="ignore"):
        departure = np.bincount(rows, weights * (table.reward[lines] - first[rows]))
        total = np.bincount(rows, weights)
        return first + departure / np.where(total > 0, total, 1)


def _require_distinct(cells: Ints, lines: Ints, table: Columns) -> None:
    ordered = np.sort(cells)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        earlier, later = lines[cells == repeated[0]][:2]
        state, following = table.labels[table.state[later]], table.labels[table.next_state[later]]
        raise InputError(
            f"{table.place(later)}: the {('passive', 'active')[table.action[later]]} transition "
            f"from {shown(state)} to {shown(following)} is listed twice, first on line "
            f"{table.line[earlier]}; keep one, or tell arms apart in a column named arm"
        )
