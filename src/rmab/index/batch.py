"""Many arms of one size in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rmab.arms.arm import Arm, by_size, checked_arm
from rmab.arms.validation import Places, as_numbers, check_stack, check_stack_shapes, warn_rescaled
from rmab.arrays import Bools, Floats, Ints
from rmab.index.analysis import Analysis, analyze, check_discount
from rmab.index.lanes import INDEXABLE, UNDECIDED, analyze_lanes
from rmab.native.compiled import in_threads
from rmab.progress import progress

_LANE_LIMIT = 32
"""Arms with more states are faster one at a time."""

_WORTH_COMPILING = 64
_CHUNK_NUMBERS = 2**19


@dataclass(frozen=True, eq=False)
class BatchAnalysis:
    """`indexable` [n], and `indices` [n, K] with a row of NaN for each arm that is not."""

    indexable: Bools
    indices: Floats


def analyze_many(transitions: ArrayLike, rewards: ArrayLike, discount: float) -> BatchAnalysis:
    """`analyze` for a stack of arms, on all cores.

    Args:
        transitions: [arm, action, state, next state].
        rewards: [arm, state, action].
    """
    p, r = _stack(transitions, "transitions"), _stack(rewards, "rewards")
    check_stack_shapes(p.shape, r.shape)
    return analyze_stack(p, r, check_discount(discount), Places())


def analyze_each(arms: Sequence[Arm], discount: float) -> list[Analysis]:
    """`analyze` for arms of any sizes, in batches. Only those that need a witness go one by one."""
    results: dict[Arm, Analysis] = {}
    for group in by_size(arms):
        p, r = (
            np.array([arm.transitions for arm in group]),
            np.array([arm.rewards for arm in group]),
        )
        places = Places(lambda n, group=group: f"{group[n].name}: ")  # type: ignore[misc]
        batch = analyze_stack(p, r, discount, places)
        for arm, indexable, indices in zip(group, batch.indexable, batch.indices, strict=True):
            results[arm] = Analysis(True, indices, None) if indexable else analyze(arm, discount)
    return [results[arm] for arm in arms]


def analyze_stack(p: Floats, r: Floats, discount: float, places: Places) -> BatchAnalysis:
    """`analyze_many` with the shapes known to be right, naming arms as `places` does."""
    count, size = r.shape[:2]
    verdicts, indices = np.full(count, UNDECIDED, np.int8), np.full((count, size), np.nan)
    chunk = max(1, _CHUNK_NUMBERS // (2 * size**2))
    in_lanes = size <= _LANE_LIMIT and count >= _WORTH_COMPILING
    notes = []

    def clear_cases(first: int) -> None:
        part = slice(first, first + chunk)
        if in_lanes:
            analyze_lanes(p[part], r[part], discount, verdicts[part], indices[part])
        if (left := first + np.flatnonzero(verdicts[part] == UNDECIDED)).size:
            p_left, r_left, note = _checked(p, r, left, places)
            notes.append((first, note))
            if in_lanes:  # they may have been left only because their rows needed rescaling
                again = verdicts[left], indices[left]
                analyze_lanes(p_left, r_left, discount, *again)
                verdicts[left], indices[left] = again

    in_threads(partial(clear_cases, first) for first in range(0, count, chunk))
    warn_rescaled(next((note for _, note in sorted(notes) if note), None))
    doubtful = np.flatnonzero(verdicts == UNDECIDED)
    with progress("Analyzing arms") as report:
        for done, n in enumerate(doubtful.tolist()):
            p_one, r_one, _ = _checked(p, r, np.array([n]), places)
            result = analyze(checked_arm(p_one[0], r_one[0], places.arm(n).rstrip(": ")), discount)
            verdicts[n] = result.indexable
            if result.indices is not None:
                indices[n] = result.indices
            report(done / len(doubtful))
    return BatchAnalysis(verdicts == INDEXABLE, indices)


def _stack(values: ArrayLike, what: str) -> Floats:
    """Arrays of any real type are converted a chunk at a time, to spare a copy of the whole."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return values
    return as_numbers(values, what)


def _checked(p: Floats, r: Floats, arms: Ints, places: Places) -> tuple[Floats, Floats, str | None]:
    transitions, rewards = (x[arms].astype(np.float64, copy=False) for x in (p, r))
    renumbered = Places(lambda k: places.arm(int(arms[k])), lambda k: places.states(int(arms[k])))
    return transitions, rewards, check_stack(transitions, rewards, renumbered)
