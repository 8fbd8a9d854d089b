"""The long table: a line for each transition, of one arm or of many."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError, suggestion
from rmab.problem.labels.words import action_number, integer_in, keyword, loosely, shown
from rmab.readers.arm_files.field_names import budget_number
from rmab.readers.arm_files.labelled_arrays import FileStack, stays_sparse
from rmab.readers.columns import Block, Column, joined, read_blocks
from rmab.readers.file_limits import MAX_ARMS, require_room, require_within
from rmab.readers.header import by_headings, find_headers, only_one
from rmab.readers.number_formats import Numbers
from rmab.readers.sheets import Sheet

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
_NO_HEADER = " (for the matrices P0.csv, P1.csv and R.csv, name their folder; or call sheets so)"


class _Steps(NamedTuple):
    """The transition on each line, with its states counted within its arm; each arm's labels."""

    arm: Ints
    state: Ints
    action: Ints
    next_state: Ints
    labels: list[tuple[str, ...]]
    actions: list[tuple[str, ...]]


def read_long_table(sheets: Sequence[Sheet], extra: Collection[str]) -> list[FileStack]:
    """A stack for each number of states, and one for each large sparse arm."""
    table, is_estimate = _read_lines(sheets, extra)
    table.columns.setdefault("arm", Column(np.zeros_like(table.lines), [""]))
    require_within(len(table.columns["arm"].texts), MAX_ARMS, table.source, "arms", "split it")
    steps = _find_steps(table)
    sizes = np.array(list(map(len, steps.labels)))
    counts, matrices = np.array(list(map(len, steps.actions))), _matrix_columns(table)
    sparse = stays_sparse(sizes, np.bincount(steps.arm) / counts) & (len(matrices) == 1)
    require_room(len(matrices) * int((counts * np.square(sizes))[~sparse].sum()), table.source)
    shapes = sizes * (counts.max() + 1) + counts
    kinds, of_arm = np.unique(np.where(sparse, -np.arange(len(sizes)), shapes), return_inverse=True)
    kind = of_arm.astype(np.min_scalar_type(len(kinds)))[steps.arm]  # small integers sort quickly
    groups = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    stacks = (_stack(table, steps, lines, sparse[steps.arm[lines[0]]]) for lines in groups)
    return [stack._replace(estimated=is_estimate) for stack in stacks]


def _matrix_columns(table: Block) -> list[str]:
    """The columns that have a number for each transition."""
    return [name for name in table.numbers if name != "reward" and not name.startswith("usage")]


def _refuse(table: Block, is_faulty: Bools, cause: str, *details: str) -> None:
    """Raise for the first faulty line, if any. `cause` may quote its cells, as in "{state}"."""
    if is_faulty.any():
        at = int(is_faulty.argmax())
        cells = {name: shown(column.cell(at)) for name, column in table.columns.items()}
        cells |= {name: f"{values[at]:.10g}" for name, values in table.numbers.items()}
        arm = f" (arm {cells['arm']})" if cells.get("arm", "''") != "''" else ""
        place = f"{table.source}, line {table.lines[at]}{arm}"
        raise InputError(f"{place}: {cause.format(*details, **cells)}")


def _read_lines(sheets: Sequence[Sheet], extra: Collection[str]) -> tuple[Block, bool]:
    """The lines, and whether `estimate` wrote them."""
    usual = {name: words.split() for name, words in _HEADINGS.items()} | {n: [n] for n in extra}
    wider = {name: usual[name] + _LESS_USUAL.get(name, "").split() for name in usual}
    choosers = [by_headings(headings, optional=["arm", *extra]) for headings in (usual, wider)]
    header = only_one(find_headers(sheets, choosers, _NO_HEADER))
    words = list(map(keyword, header.cells))
    usage = {word: at for at, word in enumerate(words) if re.fullmatch(r"usage\d*", word)}
    for word in usage:
        if words.count(word) > 1:
            raise InputError(
                f"{header.sheet.source}, line {header.line}: the column {word} appears twice; "
                "keep one, or for two budgets write usage_1 and usage_2"
            )
    header.columns.update(usage)
    numeric = [name for name in ("probability", "reward", *usage, *extra) if name in header.columns]
    numbers = Numbers(header.decimal_mark)
    blocks = read_blocks(header, _lacks_state if usage else _lacks_action)
    table = joined(header, (_with_numbers(block, numeric, numbers) for block in blocks), numeric)
    if not len(table.lines):
        raise InputError(f"{table.source}: no transitions below the header; add a line for each")
    numbers.finish()
    for name, column in table.columns.items():
        _refuse(table, ~column.map(bool, bool), f"the {name} is missing; fill it in on every line")
    for name, values in table.numbers.items():
        _refuse(table, ~np.isfinite(values), f"the {name} is {{{name}}}; it must be finite")
        is_amount = name in ("probability", "count", "prior") or name.startswith("usage")
        _refuse(table, (values < 0) & is_amount, f"the {name} is {{{name}}}, below 0")
    return table, {"count", "prior"} <= set(words)


def _lacks_state(block: Block) -> Bools:
    return block.columns["next_state"].map(lambda text: keyword(text) in ("", "nextstate"), bool)


def _lacks_action(block: Block) -> Bools:
    unknown = {text for text in set(block.columns["action"].texts) if action_number(text) is None}
    return block.columns["action"].map(unknown.__contains__, bool)


def _with_numbers(block: Block, names: list[str], numbers: Numbers) -> Block:
    def place(at: int) -> str:
        return f"{block.source}, line {block.lines[np.argmax(codes == at)]}, {name}"

    advice = (
        "write 0 or passive, or 1 or active, and remove lines that are not transitions; "
        "other actions need a column usage"
    )
    if not any(name.startswith("usage") for name in names):
        _refuse(block, _lacks_action(block), "the action is {action}; {0}", advice)
    for name in names:
        codes, texts = block.columns[name]
        block.numbers[name] = numbers.read(texts, place)[codes]
    return block


def _find_steps(table: Block) -> _Steps:
    """States keep the order of the `state` column, or numeric order if all are whole numbers."""
    arm, (action, actions) = table.columns["arm"].codes, _find_actions(table)
    texts, code_of = table.columns["state"].texts, _state_codes(table, action)
    state, following = (table.columns[n].map(code_of.get, "i4") for n in ("state", "next_state"))
    base = arm.astype(np.int64) * (len(texts) + 1)
    keys, first, current = np.unique(base + state, return_index=True, return_inverse=True)
    arms, codes = np.divmod(keys, len(texts) + 1)
    order = np.lexsort((first, _numeric_rank(texts, arms, codes), arms))
    bounds = np.r_[0, np.cumsum(np.bincount(arms))]
    within = (np.argsort(order) - bounds[arms]).astype(np.int32)
    run = tuple(map(texts.__getitem__, codes[order].tolist()))
    labels = [run[start:end] for start, end in pairwise(bounds.tolist())]

    target = np.searchsorted(keys, base + following).clip(max=len(keys) - 1)
    is_unknown = keys[target] != base + following
    at = int(is_unknown.argmax())
    hint = suggestion(table.columns["next_state"].cell(at), [s[:60] for s in labels[arm[at]][:20]])
    cause = "the next state {next_state} is unknown; add its transitions, or correct the name: {0}"
    _refuse(table, is_unknown, cause, hint)
    counts = np.array(list(map(len, actions)))
    is_listed = np.arange(counts.max()) >= counts[arms, None]
    is_listed[current, action] = True
    for lacking in np.flatnonzero(~is_listed.all(axis=0)):
        word = actions[arm[np.argmin(is_listed[current, lacking])]][lacking]
        each = "both actions" if counts.max() == 2 else "every action"
        cause = "the state {state} has no {0} transitions; list {1}, under one spelling"
        _refuse(table, ~is_listed[current, lacking], cause, word, each)
    return _Steps(arm, within[current], action, within[target], labels, actions)


def _find_actions(table: Block) -> tuple[Ints, list[tuple[str, ...]]]:
    """Each line's action, counted within its arm; and each arm's labels.

    With a usage, actions go by their numbers. Words go in order of appearance, with resting first.
    """
    arms, (codes, texts) = table.columns["arm"], table.columns["action"]
    usage = [values for name, values in table.numbers.items() if name.startswith("usage")]
    if not usage:
        actions = table.columns["action"].map(action_number, np.int8)
        return actions, [("passive", "active")] * len(arms.texts)
    numbers, is_used = list(map(integer_in, texts)), np.bincount(codes, sum(usage)) > 0
    keys: list[Any] = numbers
    if None in numbers:
        keys = [(action_number(text) != 0, is_used[code]) for code, text in enumerate(texts)]
    order = sorted(range(len(texts)), key=keys.__getitem__)
    places = np.argsort(order)[codes]
    require_room(len(arms.texts) * len(texts), table.source)
    has = np.zeros((len(arms.texts), len(texts)), bool)
    has[arms.codes, places] = True
    _refuse(
        table, has.sum(axis=1)[arms.codes] < 2, "the arm has only the action {action}; it needs two"
    )
    kinds, kind_of_arm = np.unique(has, axis=0, return_inverse=True)
    labels = [tuple(texts[order[place]] for place in np.flatnonzero(kind)) for kind in kinds]
    within_arm = has.cumsum(axis=1)[arms.codes, places] - 1
    return within_arm, [labels[kind] for kind in kind_of_arm.ravel()]


def _state_codes(table: Block, action: Ints) -> dict[str, int]:
    """The code in the `state` column that each label stands for; past the last for none.

    A label with lines for both actions is a state. A stray "Good" or "2.0" is "good" or "2".
    """
    codes, texts = table.columns["state"]
    is_listed = np.zeros((2, len(texts)), bool)
    is_listed[action.clip(max=1), codes] = True
    code_of = dict.fromkeys(table.columns["next_state"].texts, len(texts))
    code_of |= {text: code for code, text in enumerate(texts)}
    states = {texts[code] for code in np.flatnonzero(is_listed.all(axis=0)).tolist()}
    alike = defaultdict(list)
    if len(states) < len(code_of):
        for text in states:
            alike[loosely(text)].append(code_of[text])
    for text in code_of.keys() - states:
        if len(alike[loosely(text)]) == 1:
            code_of[text] = alike[loosely(text)][0]
    return code_of


def _numeric_rank(labels: Sequence[str], arms: Ints, codes: Ints) -> Ints:
    """The value of each state's label, or 0 throughout an arm with a label that is no number."""
    numbers = [integer_in(label) for label in labels]
    is_text = np.array([number is None for number in numbers])[codes]
    values = np.array([number or 0 for number in numbers], np.int64)[codes]
    return np.where(np.bincount(arms, is_text)[arms] > 0, 0, values)


def _stack(table: Block, steps: _Steps, lines: Ints, sparse: bool) -> FileStack:
    """The arms on `lines`, which all have the same numbers of states and actions."""
    arms, slots = np.unique(steps.arm[lines], return_inverse=True)
    size, positions = len(steps.labels[arms[0]]), arms.tolist()
    actions = len(steps.actions[arms[0]])
    rows = (actions * slots + steps.action[lines]) * size + steps.state[lines]
    cells = rows * size + steps.next_state[lines]
    _require_distinct(table, lines, cells)
    first = np.full(actions * len(arms) * size, len(table.lines))
    np.minimum.at(first, rows, lines)
    arrays: dict[str, Any] = {}
    for name in _matrix_columns(table):
        if sparse:
            from scipy.sparse import csr_array

            whole = csr_array(
                (table.numbers[name][lines], divmod(cells, size)), (actions * size, size)
            )
            arrays[name] = tuple(whole[a * size : (a + 1) * size] for a in range(actions))
        else:
            arrays[name] = np.zeros((len(arms), actions, size, size))
            arrays[name].ravel()[cells] = table.numbers[name][lines]

    def by_state(name: str) -> Floats:
        means = _means(table, name, lines, rows, first).reshape(-1, actions, size)
        return np.ascontiguousarray(means.transpose(0, 2, 1))

    budgets = [name for name in table.numbers if name.startswith("usage")]
    usage = [by_state(name) for name in sorted(budgets, key=lambda name: budget_number(name) or 0)]
    source, line_of_row = table.source, table.lines[first].reshape(-1, actions, size)
    return FileStack(
        arrays.pop("probability"),
        by_state("reward"),
        [table.columns["arm"].texts[arm] for arm in positions],
        [steps.labels[arm] for arm in positions],
        positions,
        lambda *row: f"{source}, line {line_of_row[row]}",
        arrays,
        np.stack(usage, axis=1) if usage else None,
        [steps.actions[arm] for arm in positions] if usage else None,
    )


def _means(table: Block, name: str, lines: Ints, rows: Ints, first_lines: Ints) -> Floats:
    """Averaged as departures from each row's first number, so that equal numbers stay exact."""
    weights, first = table.numbers["probability"][lines], table.numbers[name][first_lines]
    with np.errstate(all="ignore"):
        departure = np.bincount(rows, weights * (table.numbers[name][lines] - first[rows]))
        total = np.bincount(rows, weights)
        return first + departure / np.where(total > 0, total, 1)


def _require_distinct(table: Block, lines: Ints, cells: Ints) -> None:
    ordered = np.sort(cells)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if repeated.size:
        earlier, later = table.lines[lines[cells == repeated[0]][:2]]
        cause = "the transition from {state} to {next_state} under {action} is listed twice, {0}"
        advice = f"first on line {earlier}; keep one, or tell arms apart in a column named arm"
        _refuse(table, table.lines == later, cause, advice)
