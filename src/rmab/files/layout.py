"""Which axis of an array is the arm, the action, the state and the next state."""

import re
from itertools import permutations

from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.files.words import keyword, synonyms

Layout = tuple[str, ...]

_AXES = ("arm", "action", "state", "next")
_NAMES = synonyms(arm="arms", action="actions", state="states from", next="next_state to")


def parse_layout(text: str) -> Layout:
    """The axes named in a string such as "arm,state,action,next"."""
    words = str(text).split(",") if "," in str(text) else re.split(r"[\s;]+", str(text).strip())
    layout = tuple(_NAMES.get(keyword(word), "") for word in words)
    if sorted(layout) not in (sorted(_AXES), sorted(_AXES[1:])):
        raise InputError(
            f"the layout {text!r} must name state, action and next once each, and arm if there "
            "are many, in the order of the axes of P: for instance 'arm,state,action,next'"
        )
    return layout


def from_stacked(stacked: Floats, layout: Layout | None, place: str) -> Floats:
    """One array `P` as [arm, action, state, next state]."""
    layout = layout or _only_layout(stacked.shape, place)
    if not _fits(layout, stacked.shape):
        raise InputError(
            f"{place}: P has shape {stacked.shape}, which the layout {','.join(layout)} does not "
            "fit; it must name every axis, with 2 actions and as many next states as states"
        )
    if "arm" not in layout:
        stacked, layout = stacked[None], ("arm", *layout)
    return stacked.transpose([layout.index(axis) for axis in _AXES])


def as_matrices(array: Floats, what: str) -> Floats:
    """`P0` or `P1` as [arm, state, next state]. MATLAB users put the arm last."""
    if array.size == 1:
        return array.reshape(1, 1, 1)
    if array.ndim in (2, 3) and array.shape[-1] == array.shape[-2]:
        return array.reshape(-1, *array.shape[-2:])
    if array.ndim == 3 and array.shape[0] == array.shape[1]:
        return array.transpose(2, 0, 1)
    raise InputError(
        f"{what} has shape {array.shape}; it must be a square matrix with a row for each state, "
        "or one for each arm"
    )


def as_shape(array: Floats, axes: dict[str, int], what: str) -> Floats:
    """`array` with the given axes: in its own order if that fits, else in the only other."""
    shape = tuple(axes.values())
    wanted = tuple(length for length in shape if length != 1)
    squeezed = array.squeeze()
    if squeezed.shape == wanted:
        return squeezed.reshape(shape)
    if sorted(squeezed.shape) == sorted(wanted) and len(set(wanted)) == len(wanted):
        return squeezed.transpose([squeezed.shape.index(n) for n in wanted]).reshape(shape)
    needed = " x ".join(f"{n} {axis}" for axis, n in axes.items() if (axis, n) != ("arms", 1))
    raise InputError(f"{what} has shape {array.shape}; it must hold a reward for {needed}")


def _fits(layout: Layout, shape: tuple[int, ...]) -> bool:
    length = dict(zip(layout, shape, strict=False))
    return len(layout) == len(shape) and length["action"] == 2 and length["state"] == length["next"]


def _only_layout(shape: tuple[int, ...], place: str) -> Layout:
    """As in any transition matrix, the state is taken to come before the next state."""
    readings = [
        layout
        for layout in permutations(_AXES if len(shape) == 4 else _AXES[1:])
        if _fits(layout, shape) and layout.index("state") < layout.index("next")
    ]
    if not readings:
        raise InputError(
            f"{place}: P has shape {shape}; it needs an axis of 2 actions, two equal axes of "
            "states, and at most one of arms. Or give two matrices, P0 and P1"
        )
    if len({tuple(axis for axis, n in zip(r, shape, strict=True) if n > 1) for r in readings}) > 1:
        options = " or ".join(",".join(layout) for layout in readings[:3])
        raise InputError(
            f"{place}: P has shape {shape}, so its axes cannot be told apart; name them with "
            f"--layout (layout= in Python), such as {options}"
        )
    return readings[0]
