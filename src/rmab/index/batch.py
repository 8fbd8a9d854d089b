"""Many arms of one size in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.compiled import in_threads
from rmab._support.errors import InputError
from rmab._support.progress import progress
from rmab.index.analysis import analyze
from rmab.index.lanes import INDEXABLE, NOT_INDEXABLE, UNDECIDED, analyze_lanes
from rmab.index.verdicts import Analysis
from rmab.problem.arm import Arm, by_size, checked_arm, has_rates, is_binary
from rmab.problem.validation import (
    Places,
    as_numbers,
    check_discount,
    check_stack,
    check_stack_shapes,
    warn_rescaled,
)

LANE_LIMIT = 32
"""Arms with more states are faster one at a time."""

_WORTH_COMPILING = 64
_CHUNK_NUMBERS = 2**19


@dataclass(frozen=True, eq=False)
class BatchAnalysis:
    """The verdicts and Whittle indices of a stack of arms.

    Attributes:
        indexable: whether each arm is indexable.
        indices: the Whittle indices, as [arm, state]. An arm that is not indexable has NaN.
    """

    indexable: Bools
    indices: Floats


def analyze_many(transitions: ArrayLike, rewards: ArrayLike, discount: float) -> BatchAnalysis:
    """`analyze` for a stack of arms of one size, on all cores, with the same checks.

    Args:
        transitions: [arm, action, state, next state].
        rewards: [arm, state, action].
        discount: in (0, 1], as for `analyze`.

    Returns:
        The verdict and the indices of each arm.

    Raises:
        InputError: if a shape, an arm or the discount is not valid, or `analyze` refuses an arm.

    Example:
        >>> arms = [rmab.models.age(4, success) for success in (0.5, 1)]
        >>> transitions, rewards = [a.transitions for a in arms], [a.rewards for a in arms]
        >>> rmab.analyze_many(transitions, rewards, 1).indices.round(6).tolist()
        [[0.875, 2.0, 3.0, 3.0], [1.0, 3.0, 6.0, 6.0]]
    """
    transitions, rewards = _as_array(transitions, "transitions"), _as_array(rewards, "rewards")
    check_stack_shapes(transitions.shape, rewards.shape)
    return analyze_stack(transitions, rewards, check_discount(discount), Places())


def analyze_each(arms: Sequence[Arm], discount: float) -> list[Analysis]:
    """`analyze` for arms of any sizes. Small ones go in batches, unless they need a witness."""
    results: dict[Arm, Analysis] = {}
    for group in by_size(arm for arm in arms if is_binary(arm) and not has_rates(arm)):
        if _suits_lanes(len(group), group[0].size):
            transitions = np.array([arm.transitions for arm in group])
            rewards = np.array([arm.rewards for arm in group])
            verdicts, indices = _clear_cases(transitions, rewards, discount, Places())
            for n in np.flatnonzero(verdicts == INDEXABLE):
                results[group[n]] = Analysis(True, indices[n], None)
    remaining = [arm for arm in dict.fromkeys(arms) if arm not in results]
    with progress("Analyzing arms") as report:
        for done, arm in enumerate(remaining):
            results[arm] = analyze(arm, discount)
            report(done / len(remaining))
    return [results[arm] for arm in arms]


def analyze_stack(
    transitions: Floats, rewards: Floats, discount: float, places: Places
) -> BatchAnalysis:
    """`analyze_many` with the shapes known to be right, naming arms as `places` does."""
    verdicts, indices = _clear_cases(transitions, rewards, discount, places)
    undecided = np.flatnonzero(verdicts == UNDECIDED).tolist()
    with progress("Analyzing arms") as report:
        for done, n in enumerate(undecided):
            own_transitions, own_rewards, _ = _checked(transitions, rewards, np.array([n]), places)
            arm = checked_arm(own_transitions[0], own_rewards[0], places.arm(n).rstrip(": "))
            result = analyze(arm, discount)
            verdicts[n] = INDEXABLE if result.indexable else NOT_INDEXABLE
            if result.indices is not None:
                indices[n] = result.indices
            report(done / len(undecided))
    return BatchAnalysis(verdicts == INDEXABLE, indices)


def _suits_lanes(count: int, size: int) -> bool:
    return size <= LANE_LIMIT and count >= _WORTH_COMPILING


def _clear_cases(
    transitions: Floats, rewards: Floats, discount: float, places: Places
) -> tuple[Ints, Floats]:
    """Validate every arm, and give the verdicts and indices that the vector lanes can decide."""
    count, size = rewards.shape[:2]
    verdicts, indices = np.full(count, UNDECIDED, np.int8), np.full((count, size), np.nan)
    chunk = max(1, _CHUNK_NUMBERS // (2 * size**2))
    in_lanes = _suits_lanes(count, size)
    notes = {}

    def decide_chunk(first: int) -> None:
        part = slice(first, first + chunk)
        if in_lanes:
            analyze_lanes(transitions[part], rewards[part], discount, verdicts[part], indices[part])
        left = first + np.flatnonzero(verdicts[part] == UNDECIDED)
        if not left.size:
            return
        transitions_left, rewards_left, note = _checked(transitions, rewards, left, places)
        if note:
            notes[first] = note
        if in_lanes:  # they may have been left only because their rows needed rescaling
            again = verdicts[left], indices[left]
            analyze_lanes(transitions_left, rewards_left, discount, *again)
            verdicts[left], indices[left] = again

    in_threads(partial(decide_chunk, first) for first in range(0, count, chunk))
    if notes:
        warn_rescaled(notes[min(notes)])
    return verdicts, indices


def _as_array(values: ArrayLike, what: str) -> Floats:
    """Arrays of any real type are converted a chunk at a time, to spare a copy of the whole."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return values
    if _starts_with_a_sparse_matrix(values):
        raise InputError(
            f"{what} holds sparse matrices, but analyze_many takes dense arrays; "
            "make an Arm of each pair and call analyze"
        )
    return as_numbers(values, what)


def _starts_with_a_sparse_matrix(values: object) -> bool:
    while isinstance(values, list | tuple) and values:
        values = values[0]
    return hasattr(values, "tocsr")


def _checked(
    transitions: Floats, rewards: Floats, arms: Ints, places: Places
) -> tuple[Floats, Floats, str | None]:
    """Validated copies of some of the arms, and the note about any rows that were rescaled."""
    transitions = transitions[arms].astype(np.float64, copy=False)
    rewards = rewards[arms].astype(np.float64, copy=False)
    renumbered = Places(lambda k: places.arm(int(arms[k])), lambda k: places.states(int(arms[k])))
    return transitions, rewards, check_stack(transitions, rewards, renumbered)
