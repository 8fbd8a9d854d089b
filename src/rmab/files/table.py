"""The long table: a line for each transition, of one arm or of many."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from rmab.arms.words import action_number, loosely, shown, whole_number
from rmab.arrays import Floats, Ints
from rmab.errors import InputError, suggestion
from rmab.files.columns import Block, Column, joined, read_blocks
from rmab.files.header import find_header
from rmab.files.limits import MAX_ARMS, require_room, require_within
from rmab.files.numbers import Numbers
from rmab.files.sheets import Sheet
from rmab.files.stack import FileStack, stays_sparse

_HEADINGS = {
    "arm": "arm arm_id arm_name",
    "state": "state from from_state current_state",
    "action": "action",
    "next_state": "next_state next to to_state",
    "probability": "probability prob transition_probability",
    "reward": "reward rewards",
}
# These count only in a table that is not complete without them.
_LESS_USUAL = {
    "state": "idstatefrom state_from source origin start_state state_id s i",
    "action": "idaction action_id act a u",
    "next_state": "idstateto state_to state_next target destination end_state new_state "
    "next_state_id successor s_next next_s s_prime sp s2 j",
    "probability": "p pr proba probabilities transition_prob trans_prob",
    "reward": "r payoff expected_reward immediate_reward",
}
_NO_HEADER = " (for the matrices P0.csv, P1.csv and R.csv, name their folder)"
_MOST_SUGGESTED = 20


@dataclass(frozen=True)
class _Table:
    """An entry for each transition. Both `state` and `next_state` index `labels`."""

    source: str
    line: Ints
    arm: Column
    labels: list[str]
    state: Ints
    action: Ints
    next_state: Ints
    numbers: dict[str, Floats]

    def fault(self, at: Any, cause: str) -> InputError:
        arm = f" (arm {shown(self.arm.cell(at))})" if len(self.arm.texts) > 1 else ""
        return InputError(f"{self.source}, line {self.line[at]}{arm}: {cause}")


@dataclass(frozen=True)
class _States:
    """The labels of each arm, and the two states of each line, counted within its arm."""

    labels: list[tuple[str, ...]]
    current: Ints
    following: Ints


def read_table(sheets: Sequence[Sheet], extra: Collection[str]) -> list[FileStack]:
    """A stack for each number of states, and one for each large sparse arm."""
    table = _read_lines(sheets, extra)
    require_within(len(table.arm.texts), MAX_ARMS, table.source, "arms", "split the file")
    _require_proper_numbers(table)
    states = _find_states(table)
    sizes = np.array(list(map(len, states.labels)))
    has_extra = any(name in table.numbers for name in extra)
    sparse = stays_sparse(sizes, np.bincount(table.arm.codes) / 2) & (not has_extra)
    require_room(len(table.numbers) * int(np.square(sizes[~sparse]).sum()), table.source)
    kinds, kind_of_arm = np.unique(
        np.where(sparse, -np.arange(len(sizes)), sizes), return_inverse=True
    )
    kind = kind_of_arm.astype(np.min_scalar_type(len(kinds)))[table.arm.codes]  # sorts quickly
    groups = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    return [_stack(table, states, lines, sparse[table.arm.codes[lines[0]]]) for lines in groups]


def _read_lines(sheets: Sequence[Sheet], extra: Collection[str]) -> _Table:
    usual = {name: words.split() for name, words in _HEADINGS.items()}
    usual |= {name: [name] for name in extra}
    wider = {name: [*usual[name], *_LESS_USUAL.get(name, "").split()] for name in usual}
    header = find_header(sheets, [usual, wider], ["arm", *extra], _NO_HEADER)
    source, numbers = header.sheet.source, Numbers(header.decimal_mark)
    numeric = [name for name in ("probability", "reward", *extra) if name in header.columns]

    def lacks_action(block: Block) -> Any:
        texts = block.columns["action"].texts
        unknown = {text for text in set(texts) if action_number(text) is None}
        return block.columns["action"].map(unknown.__contains__, bool)

    def with_numbers(block: Block) -> Block:
        row = _first_true(lacks_action(block))
        if row is not None:
            raise InputError(
                f"{source}, line {block.lines[row]}: the action is "
                f"{shown(block.columns['action'].cell(row))}; write 0 or passive, or 1 or active, "
                "and remove lines that are not transitions"
            )
        values = block.numbers or {name: parsed(block, name) for name in numeric}
        return Block(block.lines, block.columns, values)

    def parsed(block: Block, name: str) -> Floats:
        codes, texts = block.columns[name]
        values = numbers.read(
            texts, lambda at: f"{source}, line {block.lines[np.argmax(codes == at)]}, {name}"
        )
        return values[codes]

    blocks = map(with_numbers, read_blocks(header, lacks_action, numeric))
    whole = joined(blocks, header.columns.keys() - numeric)
    if not len(whole.lines):
        raise InputError(f"{source}: no transitions below the header; add a line for each")
    numbers.finish()
    state, next_state = whole.columns["state"], whole.columns["next_state"]
    labels = list(dict.fromkeys([*state.texts, *next_state.texts]))
    table = _Table(
        source,
        whole.lines,
        whole.columns.get("arm", Column(np.zeros_like(whole.lines), [""])),
        labels,
        state.codes,
        whole.columns["action"].map(action_number, np.int8),
        next_state.map({label: code for code, label in enumerate(labels)}.get, np.int32),
        whole.numbers,
    )
    for name, column in whole.columns.items():
        if "" in column.texts:
            at = np.argmax(column.codes == column.texts.index(""))
            raise table.fault(at, f"the {name} is missing; fill it in on every line")
    return table


def _require_proper_numbers(table: _Table) -> None:
    for name, values in table.numbers.items():
        signed = name == "reward"
        at = _first_true(~np.isfinite(values) | ((values < 0) & (not signed)))
        if at is not None:
            rule = "a finite number" if signed else "a finite number, and not negative"
            raise table.fault(at, f"the {name} is {values[at]:.10g}; it must be {rule}")


def _find_states(table: _Table) -> _States:
    """States keep the order of the `state` column, or numeric order if all are whole numbers."""
    base = table.arm.codes.astype(np.int64) * len(table.labels)
    spelling = _respelled(table)
    keys, first, current = np.unique(
        base + spelling[table.state], return_index=True, return_inverse=True
    )
    arms, codes = np.divmod(keys, len(table.labels))
    order = np.lexsort((first, _numeric_rank(table.labels, arms, codes), arms))
    bounds = np.r_[0, np.cumsum(np.bincount(arms))]
    within = np.empty(len(keys), np.int32)
    within[order] = np.arange(len(keys)) - bounds[arms]
    run = tuple(map(table.labels.__getitem__, codes[order].tolist()))
    labels = [run[start:end] for start, end in pairwise(bounds.tolist())]

    wanted = base + spelling[table.next_state]
    following = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    at = _first_true(keys[following] != wanted)
    if at is not None:
        label, known = table.labels[table.next_state[at]], labels[table.arm.codes[at]]
        few = len(known) <= _MOST_SUGGESTED and max(map(len, (label, *known))) <= 60
        hint = f", or correct the name: {suggestion(label, known)}" if few else ""
        raise table.fault(
            at,
            f"the next state {shown(label)} is unknown, as it never appears in the state column "
            f"of its arm; add its transitions{hint}",
        )
    listed = np.zeros((len(keys), 2), bool)
    listed[current, table.action] = True
    at = _first_true(~listed[current, 1 - table.action])
    if at is not None:
        raise table.fault(
            at,
            f"the state {shown(table.labels[table.state[at]])} has no "
            f"{('active', 'passive')[table.action[at]]} transitions; every state needs lines for "
            "both actions, under one spelling",
        )
    return _States(labels, within[current], within[following])


def _numeric_rank(labels: Sequence[str], arms: Ints, codes: Ints) -> Ints:
    """The value of each state's label, or 0 throughout an arm with a label that is no number."""
    numbers = [whole_number(label) for label in labels]
    is_text = np.array([number is None for number in numbers])[codes]
    values = np.array([number or 0 for number in numbers], np.int64)[codes]
    return np.where(np.bincount(arms, is_text)[arms] > 0, 0, values)


def _respelled(table: _Table) -> Ints:
    """The code that each label stands for.

    A label with lines for both actions is a state. A stray "Good" or "2.0" is "good" or "2".
    """
    codes = np.arange(len(table.labels))
    listed = np.zeros((2, len(codes)), bool)
    listed[table.action, table.state] = True
    is_state = listed.all(axis=0)
    if not is_state.all():
        alike = defaultdict(list)
        for code in codes[is_state].tolist():
            alike[loosely(table.labels[code])].append(code)
        for code in codes[~is_state].tolist():
            matches = alike[loosely(table.labels[code])]
            codes[code] = matches[0] if len(matches) == 1 else code
    return codes


def _stack(table: _Table, states: _States, lines: Ints, sparse: bool) -> FileStack:
    """The arms on `lines`, which all have the same number of states."""
    arms, slots = np.unique(table.arm.codes[lines], return_inverse=True)
    size = len(states.labels[arms[0]])
    rows = (2 * slots + table.action[lines]) * size + states.current[lines]
    cells = rows * size + states.following[lines]
    _require_distinct(cells, lines, table)
    first = np.full(2 * len(arms) * size, len(table.line))
    np.minimum.at(first, rows, lines)
    arrays: dict[str, Any] = {}
    for name in table.numbers.keys() - {"reward"}:
        if sparse:
            from scipy.sparse import csr_array

            both = csr_array((table.numbers[name][lines], divmod(cells, size)), (2 * size, size))
            arrays[name] = both[:size], both[size:]
        else:
            arrays[name] = np.zeros((len(arms), 2, size, size))
            arrays[name].ravel()[cells] = table.numbers[name][lines]
    rewards = _mean_rewards(table, lines, rows, table.numbers["reward"][first])
    source, line_of_row, positions = table.source, table.line[first], arms.tolist()
    return FileStack(
        arrays.pop("probability"),
        np.ascontiguousarray(rewards.reshape(-1, 2, size).transpose(0, 2, 1)),
        [table.arm.texts[arm] for arm in positions],
        [states.labels[arm] for arm in positions],
        positions,
        lambda *row: f"{source}, line {line_of_row.reshape(-1, 2, size)[row]}",
        arrays,
    )


def _mean_rewards(table: _Table, lines: Ints, rows: Ints, first: Floats) -> Floats:
    """Averaged as departures from each row's first reward, so that equal rewards stay exact."""
    weights = table.numbers["probability"][lines]
    with np.errstate(all="ignore"):
        departure = np.bincount(rows, weights * (table.numbers["reward"][lines] - first[rows]))
        total = np.bincount(rows, weights)
        return first + departure / np.where(total > 0, total, 1)


def _require_distinct(cells: Ints, lines: Ints, table: _Table) -> None:
    ordered = np.sort(cells)
    at = _first_true(ordered[1:] == ordered[:-1])
    if at is not None:
        earlier, later = lines[cells == ordered[at]][:2]
        state, following = table.labels[table.state[later]], table.labels[table.next_state[later]]
        raise table.fault(
            later,
            f"the {('passive', 'active')[table.action[later]]} transition from {shown(state)} to "
            f"{shown(following)} is listed twice, first on line {table.line[earlier]}; keep one, "
            "or tell arms apart in a column named arm",
        )


def _first_true(mask: Any) -> int | None:
    return int(mask.argmax()) if mask.any() else None
