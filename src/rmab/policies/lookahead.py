"""What both ways of scoring a rollout share: the candidates, and the random numbers.

Trajectories come in blocks of 32. A transition first takes 16 random bits, a die. Where the die
does not decide it, the rest of the uniform number is drawn, so no probability is rounded.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Bools, Floats, Ints, aligned
from rmab.bandit.problem import Bandit, models_of
from rmab.bounds.lagrangian import relax
from rmab.memory import require_memory
from rmab.native.compiled import inlined, subroutine
from rmab.native.vectors import WORD_LANES
from rmab.policies.priority import Rollout
from rmab.simulation.sampling import Chain, Key, States, derive, draw
from rmab.simulation.selection import arm_of, highest_below, lowest_above, threshold

FACES = 2**16


class Lookahead(NamedTuple):
    """A rollout's settings, and one thread's workspace."""

    horizon: int
    trajectories: int
    common: bool
    discount: float
    plays: int
    tie: float  # scores this near to each other differ by rounding alone
    rewards: Floats  # [flat state, action]
    subsets: Ints  # [candidate, M], when all are tried and M > 1
    swaps: Ints  # else [candidate - 1, 2]: how far inside and outside the base choice each arm is
    flips: Ints  # [candidate, 1 + width] in how many arms it departs from `played`, and in which
    scores: Floats  # [candidate]
    words: NDArray[np.uint64]  # a block's dice as they are made,
    dice: NDArray[np.uint16]  # [H, N, 32] and the same memory as it is used
    scratch: Ints  # [3, N]


def lookahead_of(bandit: Bandit, policy: Rollout) -> Lookahead:
    """Prepare a rollout for one thread."""
    count, plays, horizon = len(bandit), bandit.plays, int(policy.horizon)
    require_memory(80.0 * horizon * count, f"a rollout of horizon {horizon:,}")
    subsets, swaps = _candidates(count, plays, int(policy.candidates))
    candidates = count if plays == 1 else len(subsets) or 1 + len(swaps)
    dice = aligned((horizon, count, WORD_LANES), np.uint16)
    rewards = relax(bandit).advantage if policy.shaped else models_of(bandit).rewards
    return Lookahead(
        horizon=horizon,
        trajectories=int(policy.trajectories),
        common=bool(policy.common_random_numbers),
        discount=bandit.discount,
        plays=plays,
        tie=2e-14 * float(np.ptp(rewards)),
        rewards=rewards - rewards.min(),
        subsets=np.array(subsets, np.int64).reshape(-1, plays),
        swaps=np.array(swaps, np.int64).reshape(-1, 2),
        flips=np.zeros((candidates, 3 + 2 * plays * bool(subsets)), np.int64),
        scores=np.zeros(candidates),
        words=dice.reshape(-1).view(np.uint64),
        dice=dice,
        scratch=np.zeros((3, count), np.int64),
    )


def _candidates(
    count: int, plays: int, budget: int
) -> tuple[list[tuple[int, ...]], list[tuple[int, int]]]:
    """Every set of arms if they are few; else the swaps nearest to the edge of the base choice."""
    if plays == 1:
        return [], []
    if min(plays, count - plays) < 64 and math.comb(count, plays) <= budget:
        return list(itertools.combinations(range(count), plays)), []
    swaps = (
        (inside, depth - inside)
        for depth in range(count - 1)
        for inside in range(max(0, depth - count + plays + 1), min(depth + 1, plays))
    )
    return [], list(itertools.islice(swaps, budget - 1))


@subroutine
def list_candidates(look: Lookahead, states: States, keys: Ints, played: Bools) -> None:
    """Write each candidate as the arms in which it departs from `played`, and score its step."""
    flips = look.flips
    if look.plays == 1:  # against playing nothing, each departs in a single arm
        for n in range(len(played)):
            played[n], flips[n, 0], flips[n, 1] = False, 1, n
    elif len(look.subsets):
        _list_subsets(look, played)
    else:
        _list_swaps(look, keys)
    for c in range(len(flips)):
        look.scores[c] = 0.0
        for k in range(1, 1 + flips[c, 0]):
            n = flips[c, k]
            gain = look.rewards[states[n], 1] - look.rewards[states[n], 0]
            look.scores[c] += -gain if played[n] else gain


@inlined
def _list_subsets(look: Lookahead, played: Bools) -> None:
    for c in range(len(look.subsets)):
        member, count = 0, 0
        for n in range(len(played)):
            chosen = member < look.plays and look.subsets[c, member] == n
            member += chosen
            if chosen != played[n]:
                count += 1
                look.flips[c, count] = n
        look.flips[c, 0] = count


@inlined
def _list_swaps(look: Lookahead, keys: Ints) -> None:
    """Candidate 0, which has no flips, is the base choice."""
    inside, outside = look.scratch[1], look.scratch[2]
    inside[0] = threshold(keys, look.plays, look.scratch[0])
    outside[0] = highest_below(keys, inside[0])
    for c in range(len(look.swaps)):
        i, j, flips = look.swaps[c, 0], look.swaps[c, 1], look.flips[c + 1]
        if i > 0 and j == 0:
            inside[i] = lowest_above(keys, inside[i - 1])
        if j > 0 and i == 0:
            outside[j] = highest_below(keys, outside[j - 1])
        flips[0], flips[1], flips[2] = 2, arm_of(inside[i]), arm_of(outside[j])


@inlined
def flip(look: Lookahead, candidate: int, played: Bools) -> None:
    """Turn `played` into the candidate, or back."""
    for k in range(1, 1 + look.flips[candidate, 0]):
        played[look.flips[candidate, k]] = not played[look.flips[candidate, k]]


@inlined
def best_candidate(look: Lookahead) -> int:
    """The first of the best."""
    best = 0
    for c in range(len(look.scores)):
        best = c if look.scores[c] > look.scores[best] + look.tie else best
    return best


@inlined
def roll(look: Lookahead, block: Key) -> None:
    """Throw the dice of a block of trajectories."""
    for w in range(len(look.words)):
        look.words[w] = derive(block, w)


@inlined
def exact_move(
    chain: Chain, look: Lookahead, block: Key, h: int, n: int, lane: int, state: int, action: int
) -> int:
    """Arm n's next state at step h of a trajectory, from its die and 37 further bits."""
    rest = derive(block, len(look.words) + (h * len(chain.sizes) + n) * WORD_LANES + lane)
    u = (look.dice[h, n, lane] + np.int64(rest >> np.uint64(27)) * 2.0**-37) / FACES
    return draw(chain, n, state, action, u)
