"""Arms from named fields, as YAML, JSON, .npz and .mat files hold them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rmab.arms.arm import state_labels
from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.files.documents import read_document
from rmab.files.layout import Layout, as_matrices, as_shape, from_stacked
from rmab.files.limits import MAX_ARMS, require_within
from rmab.files.names import find_fields, require_arm_fields
from rmab.files.numbers import Numbers
from rmab.files.stack import Labels, Stack, regroup
from rmab.files.values import to_array, to_labels


def read_document_arms(path: Path, layout: Layout | None) -> list[Stack]:
    """The arms of a YAML or JSON file: one mapping, or a list of them, alone or under `arms`."""
    content = _arm_list(read_document(path), path)
    numbers = Numbers()
    if isinstance(content, list):
        stacks = regroup(
            _stack(entry, f"{path}: arm {at + 1}", layout, numbers)
            for at, entry in enumerate(content)
        )
    else:
        stacks = [_stack(content, str(path), layout, numbers)]
    numbers.finish()
    if not stacks:
        raise InputError(f"{path}: the list of arms is empty")
    return stacks


def read_archive_arms(path: Path, layout: Layout | None) -> list[Stack]:
    """The arms of a .npz file."""
    from rmab.files.archive import read_archive

    return [_stack(read_archive(path, str(path)), str(path), layout, Numbers())]


def read_matlab_arms(path: Path, layout: Layout | None) -> list[Stack]:
    """The arms of a .mat file."""
    from rmab.files.matlab import read_matlab

    return [_stack(read_matlab(path), str(path), layout, Numbers())]


def _arm_list(content: Any, path: Path) -> Any:
    found = find_fields(content, str(path)) if isinstance(content, dict) else {}
    if "arms" not in found:
        return content
    if beside := sorted(found.keys() - {"arms", "name"}):
        raise InputError(f"{path}: has both arms and {beside[0]}; move {beside[0]} into each arm")
    if not isinstance(arms := content[found["arms"]], list):
        raise InputError(f"{path}: arms must be a list; begin each arm with '- name: ...'")
    return arms


def _stack(content: Any, place: str, layout: Layout | None, numbers: Numbers) -> Stack:
    if not isinstance(content, Mapping):
        raise InputError(f"{place}: expected the keys P0, P1 and R, as in 'P0: [[1, 0], [0, 1]]'")
    fields = {field: content[key] for field, key in require_arm_fields(content, place).items()}
    arrays = {
        field: to_array(value, f"{place}: {field}", numbers)
        for field, value in fields.items()
        if field[0] in "PR"
    }
    transitions = np.ascontiguousarray(_transitions(arrays, layout, place))
    count, _, size, _ = transitions.shape
    require_within(count, MAX_ARMS, place, "arms", "split the file")
    return Stack(
        transitions,
        np.ascontiguousarray(_rewards(arrays, count, size, place)),
        _names(fields.get("name"), count, place),
        _labels(fields.get("states"), count, size, place),
        range(count),
    )


def _transitions(arrays: dict[str, Floats], layout: Layout | None, place: str) -> Floats:
    if "P" in arrays:
        return from_stacked(arrays["P"], layout, place)
    passive, active = (as_matrices(arrays[field], f"{place}: {field}") for field in ("P0", "P1"))
    if passive.shape != active.shape:
        raise InputError(
            f"{place}: P1 has shape {arrays['P1'].shape}, but P0 has {arrays['P0'].shape}; "
            "both need a row and a column for each state"
        )
    return np.stack([passive, active], axis=1)


def _rewards(arrays: dict[str, Floats], count: int, size: int, place: str) -> Floats:
    axes = {"arms": count, "states": size}
    if "R" in arrays:
        return as_shape(arrays["R"], axes | {"actions": 2}, f"{place}: R")
    return np.stack([as_shape(arrays[r], axes, f"{place}: {r}") for r in ("R0", "R1")], axis=2)


def _names(value: Any, count: int, place: str) -> Sequence[str]:
    names = ("",) if value is None else to_labels(value, {1, count}, f"{place}: name")
    if len(names) == count:
        return names
    return [names[0] and f"{names[0]} {at + 1}" for at in range(count)]


def _labels(value: Any, count: int, size: int, place: str) -> list[Labels]:
    if value is None:
        return [None] * count
    labels = to_labels(value, {size}, f"{place}: states")
    try:
        return [state_labels(labels, size)] * count
    except InputError as error:
        raise InputError(f"{place}: {error}; give each state its own label") from None
