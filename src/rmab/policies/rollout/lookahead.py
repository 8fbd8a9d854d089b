"""A rollout's settings for one bandit: its candidates, its ties and its random numbers.

With N arms and A actions, the *move* N (a - 1) + n gives arm n the action a. So a play of an arm
has the arm's number. A candidate is a set of moves, and the arms that it does not name rest.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Index, Ints
from rmab._support.compiled import inlined
from rmab._support.memory import require_memory
from rmab._support.vectors import WORD_LANES
from rmab.problem.bandit import Bandit
from rmab.problem.budget import Budget
from rmab.problem.sampling import Key, derive

BIT_VALUES = 2**16
LATER_BITS = 2**62
"""Where the counters of the remaining bits begin: past those of the first 16, at any horizon."""
NO_GAIN = 2**31
"""The rank of an arm that the base policy rests, and whose play would gain nothing."""
NO_MOVE = -1
_NO_END = 2**62
_STEEP = 1e7
"""Rewards are steep if their range is over this many times the smallest of them."""
_ROUNDING = 2e-14
"""About a hundred rounding errors: what a score may be off by, as a share of the rewards' range."""
_LEVELS = 2**20
"""Gains that agree to about one part in this many share a rank."""
_HIGHEST_LEVEL = 2**30 - 1


class Lookahead(NamedTuple):
    """What a rollout does at each decision."""

    horizon: int
    last_step: int  # of the bandit
    trajectories: int
    common: bool  # whether all candidates meet the same random numbers
    discount: float
    plays: int  # or 0, under any other budget
    at_most: bool
    steep: bool
    tie: float  # scores this near to each other differ by rounding alone
    rewards: Floats  # [stage, flat state, action]
    subsets: Ints  # [candidate, place] every allowed set of moves; empty if there are too many
    candidates: int  # that many or, where the choice is composed, N (A - 1) + 2


def lookahead_of(
    bandit: Bandit,
    budget: Budget,
    rewards: Floats,
    *,
    horizon: int,
    trajectories: int,
    most_candidates: int,
    common: bool,
) -> Lookahead:
    """Fit a rollout's settings to the bandit, for the steps that have this budget."""
    count = len(bandit)
    last_step = _NO_END if bandit.periods is None else bandit.periods - 1
    horizon = min(horizon, last_step)
    require_memory(80.0 * horizon * count, f"a rollout of horizon {horizon:,}")
    moves, sizes = count * (bandit.models.action_count - 1), np.abs(bandit.models.rewards)
    smallest, spread = sizes.min(where=sizes > 0, initial=np.inf), np.ptp(rewards)
    scale = min(spread, _STEEP * smallest)
    if budget.counts_plays:
        plays = width = budget.plays
        subsets = _all_subsets(count, budget, count + 1 if plays == 1 else most_candidates)
    else:
        subsets = _all_sets_of_moves(bandit, budget, max(moves + 1, most_candidates))
        plays, width = 0, max(map(len, subsets), default=1)
        scale = max(scale, np.nan_to_num(smallest, posinf=0))  # a constant in all rewards
    return Lookahead(
        horizon=horizon,
        last_step=last_step,
        trajectories=trajectories,
        common=common,
        discount=float(bandit.discount),
        plays=plays,
        at_most=budget.at_most,
        steep=bool(spread > _STEEP * smallest),
        tie=_ROUNDING * float(scale or 1.0),
        rewards=np.require(rewards, requirements=["C", "W"]),
        subsets=_padded(subsets, width),
        candidates=len(subsets) or moves + 2,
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
    return [arms for size in sizes for arms in itertools.combinations(range(count), size)]


def _all_sets_of_moves(bandit: Bandit, budget: Budget, limit: int) -> list[tuple[int, ...]]:
    """The same for any budget: every set that fits if each move uses the least that it can."""
    models, count = bandit.models, len(bandit)
    usage = np.where(models.offered[..., None], models.usage, np.inf)
    least = np.minimum.reduceat(usage, models.origins)[models.of_arm, 1:]
    usage_of_move = np.concatenate(least.swapaxes(0, 1))
    arm_of_move = np.arange(len(usage_of_move)) % count
    sets: list[tuple[int, ...]] = [()]
    for moves in sets:  # the list grows, by each set with a move of a later arm added
        left = budget.most - usage_of_move[list(moves)].sum(axis=0)
        is_later = arm_of_move > (arm_of_move[moves[-1]] if moves else NO_MOVE)
        added = np.flatnonzero(is_later & (usage_of_move <= left).all(axis=1))
        if len(sets) + len(added) > limit:
            return []
        sets.extend((*moves, move) for move in added.tolist())
    return sets


def _padded(subsets: list[tuple[int, ...]], width: int) -> Ints:
    rows = [moves + (NO_MOVE,) * (width - len(moves)) for moves in subsets]
    return np.array(rows, np.int64).reshape(len(rows), width)


def actions_of(subsets: Ints, arms: int) -> Ints:
    """[candidate, arm] from sets of moves [candidate, place]."""
    actions = np.zeros((len(subsets), arms), np.int64)
    candidates, places = np.nonzero(subsets != NO_MOVE)
    lower_action, arm = np.divmod(subsets[candidates, places], arms)
    actions[candidates, arm] = lower_action + 1
    return actions


@inlined
def depth_at(look: Lookahead, step: int) -> int:
    """How many steps to look ahead from this one."""
    return min(look.horizon, look.last_step - step)


@inlined
def rank_of_gain(look: Lookahead, gain: Index, base_plays: Index) -> Index:
    """A whole number that rises with an arm's gain. Among equal gains the base's arms come first.

    The inverse sinh is linear near 0 and logarithmic beyond. So gains tie if they differ by a
    thousand times `tie`, or by a millionth of their size, and rounding does not order them.
    """
    level = np.rint(_LEVELS * np.arcsinh(gain / (1000 * _LEVELS * look.tie)))
    level = np.minimum(np.maximum(level, -_HIGHEST_LEVEL), _HIGHEST_LEVEL)
    return NO_GAIN + 2 * np.int64(level) + np.int64(base_plays)


def uniforms_of(look: Lookahead, streams: Key, variant: int, arms: int) -> Floats:
    """[H, run, trajectory, arm] the random numbers that move the arms, from each run's key.

    Trajectories come in blocks of 32, and a number has a part of 16 bits and one of 37. That lets a
    kernel draw the second part only where the first does not decide the move.
    """
    shape = look.horizon, arms, WORD_LANES
    transitions, blocks = np.arange(math.prod(shape)), []
    for first in range(0, look.trajectories, WORD_LANES):
        keys = derive(derive(streams, np.array([first])), np.array([variant]))[:, None]
        bits = derive(keys, transitions[: len(transitions) // 4]).view(np.uint16)
        rest = derive(keys, LATER_BITS + transitions) >> np.uint64(27)
        uniforms = (bits + rest.astype(np.int64) * 2.0**-37) / BIT_VALUES
        blocks.append(uniforms.reshape(len(streams), *shape))
    by_run = np.concatenate(blocks, axis=-1)[..., : look.trajectories]
    return np.ascontiguousarray(by_run.transpose(1, 0, 3, 2))
