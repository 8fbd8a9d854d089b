"""One decision of a priority, random or rollout policy, in compiled code."""

import math
from typing import TypeAlias

import numpy as np

from rmab.arrays import Bools, Index, Ints
from rmab.bandit.sampling import Key, States, derive, uniform
from rmab.native.compiled import inlined, kernel, subroutine
from rmab.native.vectors import WORD_LANES
from rmab.policies.diverged import Diverged, score_diverged
from rmab.policies.lockstep import Lockstep, add_gains, score_lockstep
from rmab.policies.lookahead import Lookahead, best_candidate, depth_at, flip, list_candidates
from rmab.policies.memo import UNKNOWN, recall, situation_of
from rmab.policies.selection import (
    HIGHEST,
    LOWEST,
    Ranking,
    arm_of,
    floor_of,
    key_of,
    kth_highest,
    quickselect,
    random_key,
    stage_of,
)

KernelArguments: TypeAlias = tuple[
    Ranking, Ints | None, Lookahead | None, Lockstep | None, Diverged | None
]

_WORTH_SAMPLING = 1000


def sample_space(arms: int) -> Ints | None:
    """Room for the keys of a sample, which narrows the search for the cutoff among many arms."""
    return np.empty(4 * math.isqrt(arms), np.int64) if arms >= _WORTH_SAMPLING else None


@kernel
def decide(
    plays: int,
    states: States,
    played: Bools,
    work: Ints,
    stream: Key,
    step: int,
    ranking: Ranking,
    sample: Ints | None,
    look: Lookahead | None,
    lockstep: Lockstep | None,
    diverged: Diverged | None,
) -> None:
    """Set `played` by the ranking and then, given a lookahead, improve on that by rollout.

    `work` [2, N] is scratch space, and `stream` is the key of this decision's random numbers.
    `sample` is from `sample_space`, or None with a lookahead, which needs the key of every arm.
    Numba drops the branches whose argument is None, so a policy compiles only what it uses.
    """
    low, high = LOWEST, HIGHEST
    if sample is not None:
        low, high = _bracket(plays, states, sample, work[1], stream, step, ranking)
    cutoff = _play_by_rank(plays, states, played, work, stream, step, ranking, low, high)
    if look is None:
        return
    list_candidates(look, step, states, work[0], cutoff, played)
    depth = depth_at(look, step)
    if lockstep is not None:
        situation = situation_of(lockstep.memo, stream, states)
        known = recall(lockstep.memo, situation, depth)
        if known != UNKNOWN:
            flip(look, known, played)
            return
    trajectories = look.trajectories if depth > 0 else 0
    for first in range(0, trajectories, WORD_LANES):
        lanes = min(WORD_LANES, trajectories - first)
        # With common random numbers, one pass (numbered -1) scores all the candidates.
        for only in range(-1, 0) if look.common else range(len(look.scores)):
            block = derive(derive(stream, first), only + 1)
            if lockstep is not None:
                score_lockstep(lockstep, look, step, states, played, block, lanes, only)
            if diverged is not None:
                score_diverged(diverged, look, step, states, played, block, lanes, only)
    if lockstep is not None:
        add_gains(lockstep, look, depth, situation)
    flip(look, best_candidate(look), played)


@inlined
def _key(ranking: Ranking, stream: Key, step: int, arm: Index, state: Index) -> int:
    """The key of an arm by its priority or, without ranks, by chance."""
    if len(ranking.ranks):
        return key_of(ranking, stage_of(ranking.ranks, step), arm, state)
    return random_key(stream, arm)


@subroutine
def _bracket(
    plays: int,
    states: States,
    sample: Ints,
    scratch: Ints,
    stream: Key,
    step: int,
    ranking: Ranking,
) -> tuple[int, int]:
    """Two keys of a sample of the arms, between which the cutoff very likely lies.

    This is Floyd and Rivest's selection (1975). The sample affects only the speed.
    """
    arms, count = len(states), len(sample)
    for k in range(count):
        n = int((k + uniform(stream, k)) * (arms - 1) / count)
        sample[k] = _key(ranking, stream, step, n, states[n])
    expected = plays * count / arms
    margin = 2 + 3 * math.sqrt(expected * (1 - plays / arms))
    low_place, high_place = int(expected + margin), int(expected - margin)
    low = quickselect(sample, low_place, scratch) if low_place <= count else LOWEST
    high = quickselect(sample, high_place, scratch) if high_place >= 1 else HIGHEST
    return low, high


@subroutine
def _play_by_rank(
    plays: int,
    states: States,
    played: Bools,
    work: Ints,
    stream: Key,
    step: int,
    ranking: Ranking,
    low: int,
    high: int,
) -> int:
    """Play the arms whose keys reach the cutoff, and return the cutoff.

    Only the keys from `low` to `high` are listed in `work[0]` and searched. If the cutoff is not
    among them, all are.
    """
    keys, floor = work[0], floor_of(ranking)
    while True:
        above, listed, high = 0, 0, max(high, floor)
        for n in range(len(states)):
            key = _key(ranking, stream, step, n, states[n])
            played[n] = key > high
            above += key > high
            keys[np.uint64(listed)] = key
            listed += (low <= key) & (key <= high)
        if above < plays <= above + listed:
            break
        low, high = LOWEST, HIGHEST
    cutoff = max(kth_highest(keys[:listed], plays - above, work[1]), floor)
    for k in range(listed):
        played[np.uint64(arm_of(keys[k]))] = keys[k] >= cutoff
    return cutoff
