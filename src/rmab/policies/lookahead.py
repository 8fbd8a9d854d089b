"""What both ways of scoring a rollout share: the candidates, and the random numbers.

Trajectories come in blocks of 32. A transition first takes 16 random bits. Where those do not
decide it, the rest of the uniform number is drawn, so no probability is rounded.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Bools, Floats, Index, Ints, aligned
from rmab.bandit.budget import Budget
from rmab.bandit.problem import Bandit, budget_of, models_of
from rmab.bandit.sampling import Chain, Key, States, derive, draw, row_of
from rmab.memory import require_memory
from rmab.native.compiled import inlined, subroutine
from rmab.native.vectors import WORD_LANES
from rmab.policies.selection import HIGHEST, arm_of, highest_below, lowest_above, stage_of

BIT_VALUES = 2**16
LATER_BITS = 2**62
"""Where the counters of the remaining bits begin: past those of the first 16, at any horizon."""
_NO_ARM = -1
_STEEP = 1e7
"""Rewards are steep if their range is over this many times the smallest of them."""


class Lookahead(NamedTuple):
    """A rollout's settings, and one thread's workspace."""

    horizon: int
    last_step: int  # of the bandit
    trajectories: int
    common: bool  # whether all candidates meet the same random numbers
    discount: float
    plays: int
    steep: bool
    tie: float  # scores this near to each other differ by rounding alone
    rewards: Floats  # [stage, flat state, action]
    subsets: Ints  # [candidate, M] the arms of each, when all are tried and M > 1
    swaps: Ints  # else [candidate - 1, 2]: how far inside and outside the base choice each arm is
    reach: int  # the swaps go less far than this
    flips: Ints  # [candidate, 1 + width] in how many arms it departs from `played`, and in which
    scores: Floats  # [candidate]
    random_words: NDArray[np.uint64]  # a block's random bits as they are made,
    random_bits: NDArray[np.uint16]  # [H, N, 32] and the same memory as it is used
    scratch: Ints  # [3, N]


def lookahead_of(
    bandit: Bandit,
    rewards: Floats,
    *,
    horizon: int,
    trajectories: int,
    most_candidates: int,
    common: bool,
) -> Lookahead:
    """Prepare a rollout for one thread."""
    count, budget = len(bandit), budget_of(bandit)
    last_step = HIGHEST if bandit.periods is None else bandit.periods - 1
    horizon = min(horizon, last_step)
    require_memory(80.0 * horizon * count, f"a rollout of horizon {horizon:,}")
    if budget.plays == 1:
        subsets, swaps = [], []
        candidates = count + 1 if budget.at_most else count
    else:
        subsets = _all_subsets(count, budget, most_candidates)
        swaps = [] if subsets else _nearest_swaps(count, budget, most_candidates - 1)
        candidates = len(subsets) or 1 + len(swaps)
    sizes = np.abs(models_of(bandit).rewards)
    smallest, spread = sizes.min(where=sizes > 0, initial=np.inf), np.ptp(rewards)
    random_bits = aligned((horizon, count, WORD_LANES), np.uint16)
    return Lookahead(
        horizon=horizon,
        last_step=last_step,
        trajectories=trajectories,
        common=common,
        discount=float(bandit.discount),
        plays=budget.plays,
        steep=bool(spread > _STEEP * smallest),
        tie=2e-14 * float(min(spread, _STEEP * smallest)),
        rewards=np.array(rewards, order="C"),
        subsets=np.array(subsets, np.int64).reshape(-1, budget.plays),
        swaps=np.array(swaps, np.int64).reshape(-1, 2),
        reach=1 + max(map(max, swaps), default=0),
        flips=np.zeros((candidates, 1 + 2 * budget.plays if subsets else 3), np.int64),
        scores=np.zeros(candidates),
        random_words=random_bits.reshape(-1).view(np.uint64),
        random_bits=random_bits,
        scratch=np.zeros((3, count), np.int64),
    )


def _all_subsets(count: int, budget: Budget, limit: int) -> list[tuple[int, ...]]:
    """Every allowed set of arms, the smallest first, or none if there are more than the limit."""
    sizes, total = range(budget.fewest, budget.plays + 1), 0
    for size in sizes:
        if min(size, count - size) >= 64:  # too many even to count quickly
            return []
        total += math.comb(count, size)
        if total > limit:
            return []
    return [
        arms + (_NO_ARM,) * (budget.plays - size)
        for size in sizes
        for arms in itertools.combinations(range(count), size)
    ]


def _nearest_swaps(count: int, budget: Budget, limit: int) -> list[tuple[int, int]]:
    """The swaps nearest to the edge of the base choice. With at most M, either arm may be none."""
    first = _NO_ARM if budget.at_most else 0
    most_outside = count - budget.fewest - 1
    swaps = (
        (inside, depth - inside)
        for depth in range(first, budget.plays + most_outside)
        for inside in range(max(first, depth - most_outside), min(depth - first + 1, budget.plays))
    )
    return list(itertools.islice(swaps, limit))


@inlined
def depth_at(look: Lookahead, step: int) -> int:
    """How many steps to look ahead from this one."""
    return min(look.horizon, look.last_step - step)


@subroutine
def list_candidates(
    look: Lookahead, step: int, states: States, keys: Ints, cutoff: int, played: Bools
) -> None:
    """Write each candidate as the arms in which it departs from `played`, and score its step."""
    flips = look.flips
    if look.plays == 1:  # each departs from playing nothing, which with at most 1 comes first
        first = len(flips) - len(played)
        for n in range(len(played)):
            played[n] = False
            flips[first + n, 0], flips[first + n, 1] = 1, n
    elif len(look.subsets):
        _list_subsets(look, played)
    else:
        _list_swaps(look, keys, cutoff, played)
    stage = stage_of(look.rewards, step)
    for c in range(len(flips)):
        look.scores[c] = 0.0
        for k in range(1, 1 + flips[c, 0]):
            n = flips[c, k]
            gain = look.rewards[stage, states[n], 1] - look.rewards[stage, states[n], 0]
            look.scores[c] += -gain if played[n] else gain


@inlined
def _list_subsets(look: Lookahead, played: Bools) -> None:
    for c in range(len(look.subsets)):
        member, count = 0, 0
        for n in range(len(played)):
            chosen = member < look.plays and look.subsets[c, member] == n
            if chosen:
                member += 1
            if chosen != played[n]:
                count += 1
                look.flips[c, count] = n
        look.flips[c, 0] = count


@inlined
def _list_swaps(look: Lookahead, keys: Ints, cutoff: int, played: Bools) -> None:
    """Candidate 0, which has no flips, is the base choice."""
    lowest_inside, highest_outside = cutoff - 1, cutoff
    for k in range(look.reach):
        lowest_inside = lowest_above(keys, lowest_inside)
        highest_outside = highest_below(keys, highest_outside)
        look.scratch[1, k], look.scratch[2, k] = lowest_inside, highest_outside
    spare_plays = look.plays
    for n in range(len(played)):
        spare_plays -= played[n]
    for c in range(len(look.swaps)):
        i, j, count = look.swaps[c, 0], look.swaps[c, 1], 0
        if i != _NO_ARM and look.scratch[1, i] != HIGHEST:
            count += 1
            look.flips[c + 1, count] = arm_of(look.scratch[1, i])
        if j != _NO_ARM and look.scratch[2, j] >= 0 and count + spare_plays > 0:
            count += 1
            look.flips[c + 1, count] = arm_of(look.scratch[2, j])
        look.flips[c + 1, 0] = count


@inlined
def flip(look: Lookahead, candidate: int, played: Bools) -> None:
    """Turn `played` into the candidate, or back."""
    for k in range(1, 1 + look.flips[candidate, 0]):
        n = look.flips[candidate, k]
        played[n] = not played[n]


@inlined
def best_candidate(look: Lookahead) -> int:
    """The first of the best."""
    best = 0
    for c in range(len(look.scores)):
        if look.scores[c] > look.scores[best] + look.tie:
            best = c
    return best


@inlined
def draw_random_bits(look: Lookahead, block: Key) -> None:
    """Draw the first 16 bits of every transition in a block of trajectories."""
    for w in range(len(look.random_words)):
        look.random_words[w] = derive(block, w)


@inlined
def exact_move(
    chain: Chain, look: Lookahead, block: Key, h: int, n: int, lane: int, state: int, action: int
) -> Index:
    """Arm n's next state at step h of a trajectory, from its 16 random bits and 37 more."""
    transition = (h * len(chain.sizes) + n) * WORD_LANES + lane
    rest = derive(block, LATER_BITS + transition)
    u = (look.random_bits[h, n, lane] + np.int64(rest >> np.uint64(27)) * 2.0**-37) / BIT_VALUES
    return draw(chain, row_of(state, action), u)
