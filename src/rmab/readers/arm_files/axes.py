"""Which axis of an array is the arm, the action, the state and the next state.

A layout labels the axes. Where the user gives none, every layout that fits the shape is a reading.
"""

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.labels.matching import numbered
from rmab.problem.labels.words import keyword, synonyms
from rmab.problem.usage import checked_usage
from rmab.readers.arm_files.labelled_arrays import stays_sparse
from rmab.readers.file_limits import MAX_ARMS, require_room, require_within

Layout = tuple[str, ...]
Layouts = dict[str, Layout]
"""The layouts that the user gave, of "P", "R" and "usage"."""

_AXES = ("arm", "action", "state", "next")
_NAMES = synonyms(
    arm="arms", action="actions", state="states from", next="next_state to", budget="budgets"
)
_REWARDS = ("arm", "state", "action")
_SHARED_REWARDS = (("arm", "state"), ("state", "action"), ("state",))
_ONE_OF_TWO = "If it is the chance of one next state of two, give numpy.stack([1 - P, P], axis=-1)"
_USAGE: Layout = ("arm", "budget", "state", "action")


def parse_layout(text: str) -> Layouts:
    """The axes named in a string such as "arm,state,action,next" or "R=arm,state"."""
    of_p, *others = re.split(r"\b(P|R|usage)\s*=", str(text))
    texts = dict(zip(others[::2], others[1::2], strict=True))
    if of_p.strip() or not texts:
        texts["P"] = of_p
    layouts = {}
    for field, own in texts.items():
        words = re.split("," if "," in own else r"[\s;]+", own.strip(" ,;"))
        axes = layouts[field] = tuple(_NAMES.get(keyword(word), "") for word in words)
        known = set(_USAGE if field == "usage" else _AXES)
        needed = {"P": set(_AXES[1:]), "R": {"state"}, "usage": {"action"}}[field]
        if len(set(axes)) < len(axes) or not needed <= set(axes) <= known:
            raise InputError(
                f"the layout {text!r} must name state, action and next (the next state) once each, "
                "and arm if there are many, in the order of the axes of P, as in "
                "'arm,state,action,next'. Those of R or usage may follow, as in 'R=arm,state'"
            )
    return layouts


def arranged_arms(arrays: dict[str, Any], layouts: Layouts, place: str) -> tuple[Any, Floats]:
    """The transitions and rewards of a `FileStack`, from dense or sparse fields such as P and R."""
    if "P" in arrays:
        layout = stacked_layout(arrays["P"].shape, layouts, _action_count(arrays), place)
        transitions: Any = np.ascontiguousarray(arranged(arrays["P"], layout))
    else:
        layout = _matrix_layout(arrays["P0"].shape, f"{place}: P0")
        transitions = _joined([arrays[field] for field in numbered(arrays, "P")], place)
    is_sparse = isinstance(transitions, tuple)
    count = 1 if is_sparse else len(transitions)
    size = transitions[0].shape[-1]
    require_within(count, MAX_ARMS, place, "arms", "split the file")
    rewards = np.empty((count, len(transitions if is_sparse else transitions[0]), size))
    parts = numbered(arrays, "R")
    if parts and len(parts) != rewards.shape[1]:
        raise InputError(f"{place}: P has {rewards.shape[1]} actions, but R has {len(parts)}")
    named = layouts.get("R")
    if "usage" in arrays and not parts and not layouts.keys() & {"P", "R"}:
        usual = count, size, rewards.shape[1]  # as in `Arm.from_actions`
        if arrays["R"].shape == usual or (1, *arrays["R"].shape) == usual:
            named = _REWARDS
    for action, field in enumerate(parts or ["R"]):
        array, what = arrays[field], f"{place}: {field}"
        actions = slice(action, action + 1) if parts else slice(None)
        if is_sparse and parts and array.shape == (size, size):
            (matrix,) = transitions[actions]
            array = (matrix * array).sum(axis=1) / matrix.sum(axis=1).clip(0.5)
        weights = None if is_sparse else transitions[:, actions]
        shape = rewards[:, actions].shape
        rewards[:, actions] = _rewards(dense(array, place), shape, weights, layout, named, what)
    return transitions, np.ascontiguousarray(rewards.transpose(0, 2, 1))


def arranged_usage(usage: Floats, shape: tuple[int, ...], layouts: Layouts, place: str) -> Floats:
    """[arm, budget, state, action], for rewards of that `shape`."""
    arms, size, actions = shape
    if usage.size == actions:
        usage = usage.ravel()  # MATLAB has only matrices
    lengths = dict(zip(_REWARDS, shape, strict=True))
    kinds: list[Layout] = [_USAGE[start:] for start in (3, 2, 1, 0)]
    if arms > 1:
        kinds += [("arm", "action"), _REWARDS]
    fitting = [
        axes
        for axes in ([layouts["usage"]] if "usage" in layouts else kinds)
        if len(axes) == usage.ndim
        and all(lengths.get(axis, n) == n for axis, n in zip(axes, usage.shape, strict=True))
    ]
    if not fitting and "usage" in layouts:
        raise InputError(f"{place}: usage has shape {usage.shape}, which its layout does not fit")
    if not fitting:
        return checked_usage(usage, size, actions, f"{place}: ")  # which says what would fit

    def read(axes: Layout) -> Floats:
        whole = arranged(usage, axes, _USAGE)
        return np.full((arms, whole.shape[1], size, actions), whole)

    if not np.array_equal(read(fitting[0]), read(fitting[-1]), equal_nan=True):
        raise _ambiguous(f"{place}: usage", "usage", fitting)
    return read(fitting[0])


def _ambiguous(what: str, field: str, choices: list[Layout]) -> InputError:
    return InputError(
        f"{what} is ambiguous: its axes could be {' or '.join(map(','.join, choices))}; name them "
        f"with --layout (layout= in Python), after any of P, as in '{field}={','.join(choices[0])}'"
    )


def _action_count(arrays: dict[str, Any]) -> int | None:
    """The number of actions that the usage is for, if there is one."""
    if "usage" not in arrays:
        return None
    return next((n for n in reversed(arrays["usage"].shape) if n > 1), 1)


def arranged(array: Floats, layout: Layout, wanted: Layout = _AXES) -> Floats:
    """`array` with the four `wanted` axes, and length 1 for an axis that it lacks."""
    padded = array.reshape(array.shape + (1,) * (4 - array.ndim))
    return padded.transpose(_permutation(layout, wanted))


@cache
def _permutation(layout: Layout, wanted: Layout) -> tuple[int, ...]:
    present = list(dict.fromkeys(layout + wanted))
    return tuple(present.index(axis) for axis in wanted)


def stacked_layout(
    shape: tuple[int, ...], layouts: Layouts, actions: int | None, place: str
) -> Layout:
    """The axes of one array `P` that holds all the actions: two, unless a usage has `actions`.

    With a usage, the order of `Arm.from_actions` is the default.
    """
    layout = layouts.get("P")

    def fits(axes: Layout) -> bool:
        length = dict(zip(axes, shape, strict=True))
        is_any = actions is not None and "usage" in layouts and length["action"] > 1
        return (is_any or length["action"] == (actions or 2)) and length["state"] == length["next"]

    orders = [layout] if layout else _orders(_AXES if len(shape) == 4 else _AXES[1:])
    readings = [axes for axes in orders if len(axes) == len(shape) and fits(axes)]
    if not readings:
        fault = f", which the layout {','.join(layout)} does not fit" if layout else ""
        raise InputError(
            f"{place}: P has shape {shape}{fault}; it needs an axis of {actions or 2} actions, "
            "equal axes for the state and the next state, and at most one of arms. "
            f"{_ONE_OF_TWO}. More actions need a usage, with a number for each"
        )
    if actions and _AXES[-len(shape) :] in readings:
        return _AXES[-len(shape) :]
    if len({tuple(axis for axis, n in zip(r, shape, strict=True) if n > 1) for r in readings}) > 1:
        raise InputError(
            f"{place}: P has shape {shape}, so its axes cannot be told apart; name them with "
            f"--layout (layout= in Python), such as {' or '.join(map(','.join, readings[:3]))}"
        )
    return readings[0]


def _matrix_layout(shape: tuple[int, ...], what: str) -> Layout:
    """The axes of `P0` or `P1`. MATLAB users put the arm last."""
    if len(shape) in (2, 3) and shape[-1] == shape[-2]:
        return ("arm", "state", "next")[-len(shape) :]
    if (len(shape) == 3 and shape[0] == shape[1]) or set(shape) <= {1}:
        return ("state", "next", "arm", "action")[: len(shape)]
    raise InputError(f"{what} has shape {shape}; it must be a square matrix. {_ONE_OF_TWO}")


def _joined(matrices: list[Any], place: str) -> Any:
    """[arm, action, state, next state], or the matrices if all are large and sparse."""
    are_sparse = all(hasattr(m, "nnz") and stays_sparse(m.shape[0], m.nnz) for m in matrices)
    if are_sparse and len({matrix.shape for matrix in matrices}) == 1:
        return tuple(matrices)
    parts: list[Floats] = []
    for action, matrix in enumerate(matrices):
        what = f"{place}: P{action}"
        parts.append(arranged(dense(matrix, place), _matrix_layout(matrix.shape, what)))
        if parts[-1].shape != parts[0].shape:
            raise InputError(f"{what} has shape {matrix.shape}, but P0 has {matrices[0].shape}")
    return np.ascontiguousarray(np.concatenate(parts, axis=1))


def dense(matrix: Any, place: str) -> Floats:
    """A matrix as an array, if there is room for that."""
    if not hasattr(matrix, "nnz"):
        return matrix
    require_room(matrix.shape[0] * matrix.shape[1], place)
    return matrix.toarray()


def _rewards(
    array: Floats,
    shape: tuple[int, ...],
    weights: Any,
    like: Layout,
    named: Layout | None,
    what: str,
) -> Floats:
    """`array` as [arm, action, state] of that `shape`, averaged over any next state by `weights`.

    Unless its layout is `named`, the usual order of the axes competes with `like`, the layout of P.
    """
    squeezed = array.squeeze()

    def read(layout: Layout) -> Floats:
        values = arranged(squeezed, layout)
        if "next" not in layout:
            return np.full(shape, values[..., 0])
        with np.errstate(all="ignore"):
            return (weights * values).sum(axis=3) / weights.sum(axis=3).clip(0.5)

    usual, choices = _reward_layouts(squeezed.shape, shape, like, weights is not None)
    if named:
        lengths = dict(zip(_AXES, (*shape, shape[2]), strict=True))
        usual = tuple(axis for axis in named if lengths[axis] > 1)
        can_average = "next" not in usual or weights is not None
        fits = tuple(map(lengths.get, usual)) == squeezed.shape
        choices = [usual] if fits and can_average else []
    if not choices:
        needed = " x ".join(f"{shape[_AXES.index(axis)]} {axis}s" for axis in usual) or "1 state"
        raise InputError(f"{what} has shape {array.shape}; it must hold a reward for {needed}")
    chosen, *others = choices
    if any(not np.array_equal(read(other), read(chosen), equal_nan=True) for other in others):
        raise _ambiguous(what, "R", choices)
    return read(chosen)


@lru_cache  # a list of arms asks the same for each
def _reward_layouts(
    given: tuple[int, ...], shape: tuple[int, ...], like: Layout, may_have_next: bool
) -> tuple[Layout, list[Layout]]:
    """The usual layout, and those to choose from: any in a known order, or else all that fit."""
    lengths = dict(zip(_AXES, (*shape, shape[2]), strict=True))

    def readings(kinds: Iterable[Layout]) -> list[Layout]:
        present = dict.fromkeys(tuple(a for a in kind if lengths[a] > 1) for kind in kinds)
        orders = (order for axes in present for order in _orders(axes, like))
        return [order for order in orders if tuple(map(lengths.get, order)) == given]

    usual = tuple(axis for axis in _REWARDS if lengths[axis] > 1)
    kinds = [*_SHARED_REWARDS, *([_AXES] if may_have_next else [])]
    fitting = readings([_REWARDS]) or readings(kinds if shape[1] > 1 else [*kinds, ()])
    ordered = [axes for order in (_REWARDS, like) for axes in fitting if _follows(axes, order)]
    return usual, list(dict.fromkeys(ordered or fitting))


@cache
def _orders(axes: Layout, like: Layout = _AXES) -> list[Layout]:
    """Every order of `axes` in which the state and the next state come as they do in `like`."""
    pair = tuple(axis for axis in like if axis in ("state", "next"))
    return [order for order in permutations(axes) if "next" not in order or _follows(pair, order)]


def _follows(axes: Layout, order: Layout) -> bool:
    return axes == tuple(axis for axis in order if axis in axes)
