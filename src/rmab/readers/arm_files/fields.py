"""Arms from named fields, as YAML, JSON, .npz and .mat files hold them."""

from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.arm_arguments import state_labels
from rmab.problem.labels.alignment import Labels, Notes
from rmab.problem.labels.matching import Matcher, is_labelled, numbered
from rmab.problem.labels.words import actions_in, counts, listed, shown
from rmab.readers.arm_files.axes import (
    Layouts,
    arranged,
    arranged_arms,
    arranged_usage,
    stacked_layout,
)
from rmab.readers.arm_files.field_names import are_rates, arm_fields, field_name, without_namesakes
from rmab.readers.arm_files.labelled_arrays import FileStack, joined_by_size
from rmab.readers.number_formats import Numbers, as_printed

_MOST_AXES = 4


def read_fields(content: Any, source: str, layout: Layouts, notes: Notes) -> list[FileStack]:
    """The arms of one mapping of fields, or of a list of them, alone or under `arms`."""
    found = {field_name(key): key for key in content} if isinstance(content, dict) else {}
    if "arms" in found and isinstance(content[found["arms"]], list | dict):
        beside = sorted(filter(None, found.keys() - {"arms", "name", "actions", "further"}))
        if beside:
            raise InputError(f"{source}: has both arms and {beside[0]}; move it into each arm")
        content = content[found["arms"]]
        if not isinstance(content, list):
            raise InputError(f"{source}: arms must be a list; begin each arm with '- name: ...'")
    if content == []:
        raise InputError(f"{source}: the list of arms is empty")
    numbers, stacks, count = Numbers(), [], 0
    by_place = {source: content}
    if isinstance(content, list):
        by_place = {f"{source}: arm {n}": entry for n, entry in enumerate(content, 1)}
    for place, entry in by_place.items():
        stacks.append(_stack(entry, place, layout, count, numbers, notes))
        count += len(stacks[-1].names)
    numbers.finish()
    return joined_by_size(stacks)


def _stack(
    content: Any, place: str, layout: Layouts, first: int, numbers: Numbers, notes: Notes
) -> FileStack:
    if not isinstance(content, dict):
        raise InputError(f"{place}: expected the keys P0, P1 and R, as in 'P0: [[1, 0], [0, 1]]'")
    if any(isinstance(content[key], str) and field_name(key) != "name" for key in content):
        content = without_namesakes(content, place)
    has_rates = are_rates(content)
    if has_rates:
        content = _rates_in_place_of_probabilities(content, place)
    fields = {field: content[key] for field, key in arm_fields([*content], place).items()}
    states = _labels(fields.get("states"), f"{place}: states")
    actions = _actions(fields, place)
    given = {name: value for name, value in fields.items() if name[0] in "PR" or name == "usage"}
    if "usage" in given and given["usage"] is None:
        del given["usage"]
    as_array = partial(_array, numbers=numbers)
    if any(map(is_labelled, given.values())):
        if "P" in given and not is_labelled(given["P"]):
            stacked = as_array(given.pop("P"), f"{place}: P")
            given |= _split(stacked, layout, _usage_count(given.get("usage")), place)
        matcher = Matcher(states, actions, lambda name: f"{place}: {name}", as_array, notes)
        arrays = matcher.arrays(given)
        states, actions = matcher.states, matcher.actions
    else:
        arrays = {name: as_array(value, f"{place}: {name}") for name, value in given.items()}
    if len(numbered(arrays, "P")) > 2 and "usage" not in arrays:
        raise InputError(f"{place}: more than two actions need a usage, as in usage: [0, 1, 4]")
    transitions, rewards = arranged_arms(arrays, layout, place)
    stack = _named(transitions, rewards, fields, states, place, first, notes)
    if has_rates:
        _require_rates_of_reward(arrays, layout, place)
        return stack._replace(has_rates=True)
    if "usage" not in arrays:
        return stack
    count, _, width = rewards.shape
    labels = state_labels(actions, width, f"{place}: actions", "actions") if actions else None
    usage = arranged_usage(arrays["usage"], rewards.shape, layout, place)
    return stack._replace(usage=usage, actions=[labels] * count)


def _rates_in_place_of_probabilities(content: dict[str, Any], place: str) -> dict[str, Any]:
    """Q0 and Q1 have the shapes and labels of P0 and P1, and so are read as those are."""
    names = [field_name(key) for key in content]
    if names.count("Q0") != 1 or names.count("Q1") != 1 or "usage" in names:
        raise InputError(f"{place}: an arm in continuous time needs one Q0, one Q1 and no usage")
    renamed: dict[str | None, str] = {"Q0": "P0", "Q1": "P1"}
    return {renamed.get(field_name(key), key): value for key, value in content.items()}


def _require_rates_of_reward(arrays: dict[str, Any], layout: Layouts, place: str) -> None:
    """Refuse rewards by next state, which would be averaged as if rates were probabilities."""
    blank = {name: arrays[name] * np.nan for name in ("P0", "P1")}
    given = [value for name, value in arrays.items() if name[0] == "R"]
    has_blanks = any(np.isnan(value.sum()) for value in given)
    if np.isnan(arranged_arms(arrays | blank, layout, place)[1]).any() and not has_blanks:
        raise InputError(
            f"{place}: with rates, give rewards per unit of time for each state; a reward for a "
            "jump counts as that reward times the jump's rate"
        )


def _actions(fields: dict[str, Any], place: str) -> Labels:
    """The labels of the actions. Without a usage, anything but a list of them is something else."""
    value = fields.get("actions")
    if "usage" in fields:
        return _labels(value, f"{place}: actions")
    if not isinstance(value, list | np.ndarray):
        return ()
    labels = tuple(map(str, value.flat[:13] if isinstance(value, np.ndarray) else value[:13]))
    if len(set(labels)) < max(len(labels), 2):  # such as the actions of a simulated run
        return ()
    if len(labels) > 2:
        raise InputError(f"{place}: actions lists {listed(labels)}; more than two need a usage")
    meanings = [None, None] if counts(labels) else actions_in(labels)
    if meanings[0] != 1 and meanings[1] != 0:
        return labels
    if all(isinstance(fields.get(whole), dict) for whole in "PR"):
        return labels[::-1]
    raise InputError(
        f"{place}: actions lists {listed(labels)}, but the first action of an array rests; "
        "put passive first"
    )


def _usage_count(usage: Any) -> int | None:
    """The number of actions that a usage is for: its keys, or the length of its innermost rows."""
    if isinstance(usage, dict):
        row = next(iter(usage.values()), None)
        is_by_state = all(isinstance(r, list) and r[:1] == ["0"] for r in usage.values())
        return len(row) if row and is_by_state else len(usage)
    while isinstance(usage, list) and usage and isinstance(usage[0], list | dict):
        usage = usage[0]
    return len(usage) if isinstance(usage, list | dict) else None


def _split(stacked: Floats, layouts: Layouts, actions: int | None, place: str) -> dict[str, Any]:
    """A stacked P as P0, P1, ..."""
    transitions = arranged(stacked, stacked_layout(stacked.shape, layouts, actions, place))
    by_action = transitions[0] if len(transitions) == 1 else transitions.swapaxes(0, 1)
    return {f"P{action}": matrix for action, matrix in enumerate(by_action)}


def _named(
    transitions: Any,
    rewards: Floats,
    fields: dict[str, Any],
    states: Labels,
    place: str,
    first: int,
    notes: Notes,
) -> FileStack:
    count, size, _ = rewards.shape
    names = _labels(fields.get("name"), f"{place}: name") or ("",)
    if len(names) not in (1, count):
        fault = f"{place}: name has {len(names)} labels; it needs 1, or one for each arm"
        _leave_out(fields["name"], fault, notes)
        names = ("",)
    if len(names) < count:
        names = tuple(f"{names[0]} {at + 1}" if names[0] else "" for at in range(count))
    labels = None
    if states and (size == 1 or states != (str(size),)):  # or else just their number
        try:
            labels = state_labels(states, size, f"{place}: states")
        except InputError as error:
            _leave_out(fields.get("states"), str(error), notes)
    return FileStack(transitions, rewards, names, [labels] * count, range(first, first + count))


def _leave_out(value: Any, fault: str, notes: Notes) -> None:
    """Labels that do not fit are an error in a document, but in a workspace may be unrelated."""
    if not isinstance(value, np.ndarray):
        raise InputError(fault)
    notes[fault] = f"{fault}; it was left out"


def _labels(value: Any, what: str) -> Labels:
    if value is None:
        return ()
    items = value.ravel() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | np.ndarray):
        items = [items]
    labels = []
    for at, item in enumerate(items):
        if item is None or isinstance(item, list | dict):
            raise InputError(f"{what}, entry {at + 1} is null or nested; write a label, in quotes")
        if isinstance(item, np.floating) and item.is_integer():
            item = int(item)
        text = item if isinstance(item, bytes) else str(item).encode(errors="replace")
        labels.append(text.decode(errors="replace"))
    return tuple(labels)


def _array(value: Any, what: str, numbers: Numbers) -> Any:
    """Doubles, from an array, a sparse matrix or nested lists of text."""
    if not hasattr(value, "dtype"):
        return _from_lists(value, what, numbers)
    if 0 in value.shape or value.dtype.kind not in "biuf":
        fault = "is empty" if 0 in value.shape else f"holds values of type {value.dtype}"
        raise InputError(f"{what} {fault}; save it as real numbers")
    if value.dtype.kind == "f" and value.dtype.itemsize < 8 and isinstance(value, np.ndarray):
        return as_printed(value)
    with np.errstate(all="ignore"):
        return value.astype(float, copy=False)


def _from_lists(value: Any, what: str, numbers: Numbers) -> Floats:
    shape: list[int] = []
    place = partial(_position, what, shape, in_cell=True)
    level = [value]
    while isinstance(level[0], list) and level[0] and len(shape) < _MOST_AXES:
        for at, row in enumerate(level):
            if not isinstance(row, list) or len(row) != len(level[0]):
                found = f"has {len(row)} entries" if isinstance(row, list) else f"is {shown(row)}"
                raise InputError(
                    f"{_position(what, shape, at)} {found}, but the first has {len(level[0])}; "
                    "write equally long rows, with commas between numbers and points for decimals"
                )
        shape.append(len(level[0]))
        level = list(chain.from_iterable(level))
    if set(map(type, level)) != {str}:
        at = next(at for at, item in enumerate(level) if type(item) is not str)
        fault = "nested too deeply, or a mapping" if level[at] else "empty"
        raise InputError(f"{place(at)} is {fault}; write numbers, in a list for each row")
    return numbers.read(level, place).reshape(shape)


def _position(what: str, shape: list[int], at: int, in_cell: bool = False) -> str:
    indices = [int(index) + 1 for index in np.unravel_index(at, shape)] if shape else []
    if len(indices) > (2 if in_cell else 1):
        return f"{what} at {indices}, counting from 1"
    words = ("entry",) if in_cell and len(indices) == 1 else ("row", "column")
    return what + ",".join(f" {word} {n}" for word, n in zip(words, indices, strict=False))
