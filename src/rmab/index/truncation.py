"""Indices of a model without a last state, from ever larger truncations of it."""

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import ConvergenceError, InputError, NotIndexableError
from rmab.index.analysis import subsidy_path
from rmab.index.path import SubsidyPath
from rmab.index.verdicts import verdict
from rmab.problem.arm import Arm, require_arm
from rmab.problem.validation import check_discount, whole_number

_FIRST_MARGIN = 16
"""How much larger than the states asked for the first truncation is. This doubles each time."""
_LAST_MARGIN = 2**17
_LAST_MARGIN_WHILE_GROWING = 2**13
"""At discount 1, indices that still move ever faster by then are taken to have no limit."""


class _Truncation(NamedTuple):
    size: int
    indices: Floats  # of the states asked for
    errors: Floats


def limiting_indices(
    model: Callable[[int], Arm],
    states: int,
    discount: float,
    *,
    tolerance: float = 1e-9,
    max_size: int | None = None,
) -> Floats:
    """The Whittle indices of the first states of a model that has no last state.

    The model is cut off 16, 32, 64, ... states further on, until two enlargements in a row leave
    the indices as they were. That is evidence and not proof: it cannot see a cost that starts
    beyond the sizes tried.

    Args:
        model: a function from a size to an `Arm`, whose first states are the same at every size:
            `rmab.models.age`, say, or `lambda size: rmab.models.queue(size, arrival=0.4)`.
        states: how many indices are wanted.
        discount: in (0, 1]. With 1 the criterion is average reward.
        tolerance: the change in an index, for its size, that counts as none.
        max_size: the most states to try. By default 131,072 more than `states`; but 8,192 more at
            discount 1, if the changes are still growing then.

    Returns:
        The indices of the first `states` states.

    Raises:
        ConvergenceError: if the indices do not settle, as for a queue under average reward.
        NotIndexableError: if two truncations in a row are not indexable.
        InputError: if an argument is out of range.

    Example:
        >>> rmab.limiting_indices(rmab.models.age, 4, discount=1).round(6)
        array([1. , 2.8, 5.4, 8.8])
    """
    if not callable(model):
        raise InputError(
            "model must be a function from a size to an arm, such as rmab.models.queue, "
            f"not {model!r}"
        )
    states, discount = whole_number(states, "states", 1), check_discount(discount)
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance is {tolerance!r}; it must be a number between 0 and 1")
    limit = states + _LAST_MARGIN
    if max_size is not None:
        limit = whole_number(max_size, "max_size", states + 4 * _FIRST_MARGIN)
    first = _build(model, states + _FIRST_MARGIN, more_than=states)
    arm, margin, was_indexable = first, _FIRST_MARGIN, True
    tried: list[_Truncation] = []
    while arm.size <= limit:
        if arm.states[:states] != first.states[:states]:
            raise InputError(
                f"{arm.name}: the first {states:,} states are not the same at sizes {first.size:,} "
                f"and {arm.size:,}; a larger size must add its new states at the end"
            )
        path = subsidy_path(arm, discount, whole=False)
        witness = verdict(path).witness
        if witness is None:
            tried.append(_truncation(path, states))
        elif not was_indexable:
            raise NotIndexableError(
                f"{arm.name} is not indexable with {arm.size:,} states: {witness.sentence(arm)}"
            )
        was_indexable = witness is None
        if was_indexable and len(tried) >= 3:
            before, last = _changes(tried, path.smallest_reward).max(axis=1)
            if max(before, last) <= tolerance and last <= before / 2:
                return tried[-1].indices
            gives_up = discount == 1 and max_size is None and margin >= _LAST_MARGIN_WHILE_GROWING
            if gives_up and _is_speeding_up(tried):
                break
        margin *= 2
        try:
            arm = _build(model, states + margin, more_than=arm.size)
        except InputError as error:
            ending = f"The size {states + margin:,} could not be built: {error}"
            raise _not_settled(first, tried, ending) from error
    ending = "In Python, a larger max_size tries further."
    if discount == 1 and len(tried) >= 3 and _is_speeding_up(tried):
        ending = f"Under average reward they may have no limit; try a discount below 1. {ending}"
    raise _not_settled(first, tried, ending)


def _build(model: Callable[[int], Arm], size: int, more_than: int) -> Arm:
    arm = model(size)
    require_arm(arm, f"model({size})")
    if arm.size <= more_than:
        raise InputError(
            f"model({size}) has only {arm.size:,} states; it must grow with the size it is given"
        )
    return arm


def _truncation(path: SubsidyPath, states: int) -> _Truncation:
    errors = np.zeros(len(path.rewards))
    errors[path.states] = path.errors
    return _Truncation(len(errors), path.indices()[:states], errors[:states])


def _distance(old: _Truncation, new: _Truncation) -> Floats:
    """How far each index moved, beyond what rounding accounts for."""
    with np.errstate(invalid="ignore"):  # an infinite index may stay so
        moved = np.abs(new.indices - old.indices) - old.errors - new.errors
    return np.where(new.indices == old.indices, 0, np.maximum(moved, 0))


def _changes(tried: list[_Truncation], smallest_reward: float) -> Floats:
    """The last two moves of each index, for its size. An index near 0 is judged by the rewards."""
    older, old, new = tried[-3:]
    sizes = np.where(np.isfinite(new.indices), np.abs(new.indices), 0)
    scales = np.maximum(sizes, smallest_reward or 1.0)
    return np.array([_distance(older, old), _distance(old, new)]) / scales


def _is_speeding_up(tried: list[_Truncation]) -> bool:
    older, old, new = tried[-3:]
    return bool(_distance(old, new).max() > 1.5 * _distance(older, old).max())


def _not_settled(first: Arm, tried: list[_Truncation], ending: str) -> ConvergenceError:
    if len(tried) < 3:
        return ConvergenceError(f"{first.name}: too few sizes to see the indices settle. {ending}")
    state = int(_changes(tried, 0).max(axis=0).argmax())
    finding = "do not settle as the model grows" if _is_speeding_up(tried) else "have not settled"
    history = ", ".join(f"{each.indices[state]:.10g} with {each.size:,}" for each in tried[-3:])
    return ConvergenceError(
        f"{first.name}: the indices {finding}: that of state "
        f"{first.states[state]} is {history} states. {ending}"
    )
