"""Arms from named fields, as YAML, JSON, .npz and .mat files hold them."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from rmab.arms.arm import state_labels
from rmab.arms.labels import Doubts, Labelled, Labels, align, as_column, transposed
from rmab.arms.storage import dense_copy
from rmab.arms.words import actions_in, counts, listed, shown
from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.files.layout import Layout, arranged, matrix_layout, rewards_from, stacked_layout
from rmab.files.limits import MAX_ARMS, require_room, require_within
from rmab.files.names import arm_fields, field_name
from rmab.files.numbers import Numbers, as_printed
from rmab.files.stack import FileStack

_MOST_AXES = 4


def read_fields(
    content: Any, source: str, layout: Layout | None, doubts: Doubts
) -> list[FileStack]:
    """The arms of one mapping of fields, or of a list of them, alone or under `arms`."""
    found = {field_name(key): key for key in content} if isinstance(content, dict) else {}
    if "arms" in found and not isinstance(content[found["arms"]], np.ndarray):
        if beside := sorted(filter(None, found.keys() - {"arms", "name", "actions", "further"})):
            raise InputError(
                f"{source}: has both arms and {beside[0]}; move {beside[0]} into each arm"
            )
        content = content[found["arms"]]
        if not isinstance(content, list):
            raise InputError(f"{source}: arms must be a list; begin each arm with '- name: ...'")
    if content == []:
        raise InputError(f"{source}: the list of arms is empty")
    numbers, stacks, count = Numbers(), [], 0
    for at, entry in enumerate(content if isinstance(content, list) else [content]):
        place = f"{source}: arm {at + 1}" if isinstance(content, list) else source
        stacks.append(_stack(entry, place, layout, count, numbers, doubts))
        count += len(stacks[-1].names)
    numbers.finish()
    return stacks


def _stack(
    content: Any, place: str, layout: Layout | None, first: int, numbers: Numbers, doubts: Doubts
) -> FileStack:
    if not isinstance(content, Mapping):
        raise InputError(f"{place}: expected the keys P0, P1 and R, as in 'P0: [[1, 0], [0, 1]]'")
    fields = {field: content[key] for field, key in arm_fields(content, place, doubts).items()}
    given = {field: fields[field] for field in sorted(fields) if field[0] in "PR"}
    states = _labels(fields.get("states"), f"{place}: states")
    if "P" not in given and any(isinstance(value, dict) for value in given.values()):
        parts = [_labelled(given[field], field, place, numbers) for field in given]
        matrices, by_state, states = align(parts, states, doubts)
        given = {"P0": matrices[0].values, "P1": matrices[1].values, "R": by_state}
    arrays = {field: _array(value, f"{place}: {field}", numbers) for field, value in given.items()}
    transitions, like = _transitions(arrays, layout, place)
    is_sparse = isinstance(transitions, tuple)
    count, size = 1 if is_sparse else len(transitions), transitions[0].shape[-1]
    require_within(count, MAX_ARMS, place, "arms", "split the file")
    rewards = np.empty((count, size, 2))
    for field, actions in ("R", slice(2)), ("R0", slice(1)), ("R1", slice(1, 2)):
        if field in arrays:
            lengths = {
                "arm": count,
                "action": 2 if field == "R" else 1,
                "state": size,
                "next": size,
            }

            def weights(actions: slice = actions) -> Floats:
                return (dense_copy(transitions)[None] if is_sparse else transitions)[:, actions]

            what = f"{place}: {field}"
            values = rewards_from(arrays[field], lengths, weights, like, what, doubts)
            rewards[:, :, actions] = values.transpose(0, 2, 1)
    _question_actions(fields.get("actions"), place, doubts)
    names = _labels(fields.get("name"), f"{place}: name") or ("",)
    if len(names) not in (1, count):
        raise InputError(f"{place}: name has {len(names)} labels; it needs 1, or one for each arm")
    if len(names) < count:
        names = tuple(names[0] and f"{names[0]} {at + 1}" for at in range(count))
    try:  # `states` may also be their number
        labels = (
            state_labels(states, size) if states and (size == 1 or states != (str(size),)) else None
        )
    except InputError as error:
        raise InputError(f"{place}: {error}; give each state its own label") from None
    return FileStack(transitions, rewards, names, [labels] * count, range(first, first + count))


def _transitions(arrays: dict[str, Any], layout: Layout | None, place: str) -> tuple[Any, Layout]:
    """[arm, action, state, next state] or two sparse matrices, and the axes that the file had."""
    if "P" in arrays:
        layout = stacked_layout(arrays["P"].shape, layout, place)
        return np.ascontiguousarray(arranged(arrays["P"], layout)), layout
    pair = arrays["P0"], arrays["P1"]
    layouts = [matrix_layout(pair[action].shape, f"{place}: P{action}") for action in (0, 1)]
    if all(hasattr(matrix, "tocsr") for matrix in pair) and pair[0].shape == pair[1].shape:
        for field, matrix in zip(("R0", "R1"), pair, strict=True):
            if hasattr(arrays.get(field), "tocsr") and arrays[field].shape == matrix.shape:
                arrays[field] = (matrix * arrays[field]).sum(axis=1) / matrix.sum(axis=1).clip(0.5)
        transitions: Any = pair
    else:
        passive, active = (
            arranged(_dense(m, place), o) for m, o in zip(pair, layouts, strict=True)
        )
        if passive.shape != active.shape:
            raise InputError(
                f"{place}: P1 has shape {pair[1].shape}, but P0 has {pair[0].shape}; "
                "both need a row and a column for each state"
            )
        transitions = np.ascontiguousarray(np.concatenate([passive, active], axis=1))
    arrays |= {field: _dense(arrays[field], place) for field in arrays if field[0] == "R"}
    return transitions, layouts[0]


def _dense(matrix: Any, place: str) -> Floats:
    if not hasattr(matrix, "tocsr"):
        return matrix
    require_room(matrix.shape[0] * matrix.shape[1], place)
    return matrix.toarray()


def _question_actions(value: Any, place: str, doubts: Doubts) -> None:
    """A list of the actions does not reorder them, as it may not tell which arrays it describes."""
    labels = [str(item) for item in value.flat] if isinstance(value, np.ndarray) else value
    if (
        isinstance(labels, list)
        and len(labels) > 1
        and not counts(labels := list(map(str, labels)))
    ):
        actions = actions_in(labels)
        if len(labels) > 2 or actions[0] == 1 or actions[1] == 0:
            doubts["actions"] = (
                f"{place}: actions lists {listed(labels)}, but the arrays were read as two "
                "actions, of which the first is passive; put passive first"
            )


def _labelled(value: Any, field: str, place: str, numbers: Numbers) -> Labelled:
    """A field in which mappings may give each row by its state, and each cell by its column."""
    rows: Labels = ()
    columns: Labels = ()
    if isinstance(value, dict):
        rows, value = tuple(value), list(value.values())
    if isinstance(value, list) and all(isinstance(row, dict) for row in value):
        columns = tuple(dict.fromkeys(chain.from_iterable(value)))
        require_room(len(value) * len(columns), place)
        value = [
            [row.get(key, "0" if field[0] == "P" else None) for key in columns] for row in value
        ]
    part = Labelled(_array(value, f"{place}: {field}", numbers), f"{place}: {field}", rows, columns)
    if (
        field == "R"
        and set(rows) == {"passive", "active"} != set(columns)
        and part.values.ndim == 2
    ):
        return transposed(part)
    return as_column(part) if field[0] == "R" and part.values.shape != (1, 2) else part


def _labels(value: Any, what: str) -> Labels:
    if value is None:
        return ()
    items = value.ravel() if isinstance(value, np.ndarray) else value
    labels = []
    for at, item in enumerate(items if isinstance(items, list | np.ndarray) else [items]):
        if item is None or isinstance(item, list | dict):
            raise InputError(
                f"{what}, entry {at + 1} is {'null' if item is None else 'nested'}; "
                "write a label, in quotes if need be"
            )
        if isinstance(item, np.floating) and item.is_integer():
            item = int(item)
        text = item if isinstance(item, bytes) else str(item).encode(errors="replace")
        labels.append(text.decode(errors="replace"))
    return tuple(labels)


def _array(value: Any, what: str, numbers: Numbers) -> Any:
    """Doubles, from an array, a sparse matrix or nested lists of text."""
    if not hasattr(value, "dtype"):
        return _from_lists(value, what, numbers)
    if 0 in value.shape:
        raise InputError(f"{what} is empty; give its numbers")
    if value.dtype.kind not in "biuf":
        raise InputError(f"{what} holds values of type {value.dtype}; save it as real numbers")
    if value.dtype.kind == "f" and value.dtype.itemsize < 8 and isinstance(value, np.ndarray):
        return as_printed(value)
    with np.errstate(all="ignore"):
        return value.astype(float, copy=False)


def _from_lists(value: Any, what: str, numbers: Numbers) -> Floats:
    def place(at: int) -> str:
        return _position(what, at, shape, in_cell=True)

    shape: list[int] = []
    level = [value]
    while isinstance(level[0], list) and level[0] and len(shape) < _MOST_AXES:
        for at, row in enumerate(level):
            if not isinstance(row, list) or len(row) != len(level[0]):
                found = f"has {len(row)} entries" if isinstance(row, list) else f"is {shown(row)}"
                raise InputError(
                    f"{_position(what, at, shape)} {found}, but the first has {len(level[0])} "
                    "entries; make the rows equally long, with commas between numbers and points "
                    "for decimals"
                )
        shape.append(len(level[0]))
        level = list(chain.from_iterable(level))
    for at, item in enumerate(level):
        if type(item) is not str:
            fault = "nested too deeply, or a mapping" if item else "empty"
            raise InputError(f"{place(at)} is {fault}; write numbers, in a list for each row")
    return numbers.read(level, place).reshape(shape)


def _position(what: str, at: int, shape: Sequence[int], in_cell: bool = False) -> str:
    indices = [int(index) + 1 for index in np.unravel_index(at, shape)] if shape else []
    if len(indices) > 1 + in_cell:
        return f"{what} at {indices}, counting from 1"
    words = ("entry",) if in_cell and len(indices) == 1 else ("row", "column")
    return what + ",".join(f" {word} {n}" for word, n in zip(words, indices, strict=False))
