"""Arrays and labels from the value of a field: nested lists of text, or a NumPy array."""

from itertools import chain
from typing import Any

import numpy as np

from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.files.numbers import Numbers, as_printed
from rmab.files.text import shown

_MOST_AXES = 4


def to_array(value: Any, what: str, numbers: Numbers) -> Floats:
    """`value` as doubles. Messages call it `what`."""
    if not isinstance(value, np.ndarray):
        return _from_lists(value, what, numbers)
    if value.size == 0:
        raise InputError(f"{what} is empty; give its numbers")
    if value.dtype.kind not in "biuf":
        raise InputError(f"{what} holds values of type {value.dtype}; save it as real numbers")
    if value.dtype.kind == "f" and value.itemsize < 8:
        return as_printed(value)
    with np.errstate(all="ignore"):
        return value.astype(float, copy=False)


def to_labels(value: Any, counts: set[int], what: str) -> tuple[str, ...]:
    """`value` as a flat run of labels, whose length must be among `counts`."""
    items = value.ravel() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | np.ndarray):
        items = [value]
    if len(items) not in counts:
        raise InputError(
            f"{what} has {len(items)} labels; it needs {' or '.join(map(str, sorted(counts)))}"
        )
    return tuple(_label(item, at, what) for at, item in enumerate(items))


def _label(item: Any, at: int, what: str) -> str:
    if item is None or isinstance(item, list | dict):
        raise InputError(
            f"{what}, entry {at + 1} is {'null' if item is None else 'nested'}; "
            "write a label, in quotes if need be"
        )
    if isinstance(item, np.floating) and item.is_integer():
        item = int(item)
    text = item if isinstance(item, bytes) else str(item).encode(errors="replace")
    return text.decode(errors="replace")


def _from_lists(value: Any, what: str, numbers: Numbers) -> Floats:
    def place(at: int) -> str:
        return _position(what, at, shape, in_cell=True)

    shape: list[int] = []
    level = [value]
    while isinstance(level[0], list) and level[0] and len(shape) < _MOST_AXES:
        _require_even(level, shape, what)
        shape.append(len(level[0]))
        level = list(chain.from_iterable(level))
    for at, item in enumerate(level):
        if type(item) is not str:
            fault = "nested too deeply, or a mapping" if item else "empty"
            raise InputError(f"{place(at)} is {fault}; write numbers, in a list for each row")
    return numbers.read(level, place).reshape(shape)


def _require_even(rows: list[Any], shape: list[int], what: str) -> None:
    for at, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != len(rows[0]):
            found = f"has {len(row)} entries" if isinstance(row, list) else f"is {shown(row)}"
            raise InputError(
                f"{_position(what, at, shape)} {found}, but the first has {len(rows[0])} entries; "
                "make the rows equally long, with commas between numbers and points for decimals"
            )


def _position(what: str, at: int, shape: list[int], in_cell: bool = False) -> str:
    indices = [int(index) + 1 for index in np.unravel_index(at, shape)] if shape else []
    if len(indices) > 1 + in_cell:
        return f"{what} at {indices}, counting from 1"
    words = ("entry",) if in_cell and len(indices) == 1 else ("row", "column")
    return what + ",".join(f" {word} {n}" for word, n in zip(words, indices, strict=False))
