"""Rollout scores for small bandits: 32 trajectories of 8 candidates at once.

A set of trajectories is a 32-bit word, with a bit for each. For every (arm, state) pair we keep the
set of trajectories in which that arm is in that state. Moving the arms and following the base
policy then take only unions and intersections, and a reward is counted once for each member of a
set. A vector holds these sets for a group of 8 candidates, which share the random numbers.

On a few small arms this is many times as fast as diverged.py, which takes any bandit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab._support.arrays import Floats, Index, Ints, aligned
from rmab._support.compiled import inlined, subroutine
from rmab._support.vectors import (
    INTEGER_LANES,
    WORD_LANES,
    bits,
    count_ones,
    load,
    spread,
    store,
    widen,
)
from rmab.policies.ranking import Ranking
from rmab.policies.rollout.candidates import (
    Candidates,
    Trajectories,
    Turn,
    draw_random_bits,
    exact_move,
)
from rmab.policies.rollout.lookahead import BIT_VALUES, Lookahead, depth_at
from rmab.problem.sampling import Chain, Key, States

Sets = NDArray[np.uint32]

_GROUP = INTEGER_LANES
_TILE = 4
"""This many next states are worked out in one pass, which may run past an arm's last state."""
_EMPTY, _ALL = np.uint32(0), np.uint32(2**WORD_LANES - 1)
_MOST_ARMS, _MOST_STATES = 128, 64


class Lockstep(NamedTuple):
    """Tables and one thread's workspace. Arm n in state s is the pair n * `width` + s.

    An arm of K states has 2 K (K - 1) cuts. Cut (2 s + a) (K - 1) + t holds the first 16 bits of
    the chance of going from state s, under action a, to a state no later than t.
    """

    chain: Chain
    width: int
    order: States  # the pairs, from the base policy's highest priority to its lowest
    playable: int  # how many of those may be played
    levels: States  # [level + 1] where each stretch of the order with the same rewards begins
    cuts: NDArray[np.uint16]  # [N, cut, lane] the same in every lane
    rewards: Ints  # [level, action] minus the most common reward, in multiples of `unit`
    unit: float
    beyond: Sets  # [cut] where one arm's random number at one step is above the cut
    onward: Sets  # [group, pair, candidate] where the arm is in this state or a later one
    taking: Sets  # [group, 2 pair + action, candidate] where it is in this state and acts so
    chosen: Sets  # [M, candidate] where at least this many arms have been chosen so far
    totals: Ints  # [group, candidate] the reward of one step


def lockstep_cycles(chain: Chain, base: Ranking, look: Lookahead) -> float:
    """The measured cost of one step of lookahead, in processor cycles; infinite if it cannot serve.

    Its tables do not change with the step, and its whole-number rewards would blur steep costs.
    """
    sizes, candidates = chain.sizes.astype(float), look.candidates
    too_large = len(sizes) > _MOST_ARMS or sizes.max() > _MOST_STATES
    if too_large or look.steep or len(base.ranks) > 1 or len(look.rewards) > 1:
        return np.inf
    passes, groups = (1, np.ceil(candidates / _GROUP)) if look.common else (candidates, 1)
    per_group = (sizes**2 + (8 + 2 * look.plays) * sizes + 30).sum()
    per_pass = 3 * (sizes**2).sum() + groups * per_group
    return float(passes * per_pass * np.ceil(look.trajectories / WORD_LANES))


def lockstep_of(chain: Chain, base: Ranking, look: Lookahead) -> Lockstep:
    """Prepare for one thread."""
    groups, width = math.ceil(look.candidates / _GROUP), int(chain.sizes.max()) + _TILE
    exists = np.arange(width) < chain.sizes[:, None]
    arms, states = np.nonzero(exists)
    flat_states = chain.origins[arms] + states
    ranks = base.ranks[0, flat_states + base.shifts[arms]]
    values, counts = np.unique(look.rewards, return_counts=True)
    rewards = np.zeros((*exists.shape, 2))
    rewards[exists] = look.rewards[0, flat_states] - values[counts.argmax()]
    unit = (float(np.ptp(values)) or 1.0) * 2.0**-50  # 32 lanes of 128 arms fit in 63 bits
    order = np.flatnonzero(exists)[np.lexsort((arms, -ranks))]
    playable = int((ranks >= base.lowest).sum())
    ordered_rewards = np.round(rewards.reshape(-1, 2)[order] / unit).astype(np.int64)
    changes = 1 + np.flatnonzero(np.diff(ordered_rewards, axis=0).any(axis=1))
    levels = np.union1d(changes, [0, playable, len(order)])
    cuts = _cuts(chain)
    return Lockstep(
        chain=chain,
        width=width,
        order=order.astype(np.uint32),
        playable=playable,
        levels=levels.astype(np.uint32),
        cuts=cuts,
        rewards=ordered_rewards[levels[:-1]],
        unit=unit,
        beyond=aligned((cuts.shape[1] + _TILE,), np.uint32),
        onward=aligned((groups, exists.size, _GROUP), np.uint32),
        taking=aligned((groups, 2 * exists.size, _GROUP), np.uint32),
        chosen=aligned((look.plays, _GROUP), np.uint32),
        totals=aligned((groups, _GROUP), np.int64),
    )


def _cuts(chain: Chain) -> NDArray[np.uint16]:
    widest = int(chain.sizes.max())
    cumulative = _dense_cumulative(chain, widest)
    cuts = aligned((len(chain.sizes), 2 * widest * (widest - 1), WORD_LANES), np.uint16)
    for n, (origin, size) in enumerate(zip(chain.origins, chain.sizes, strict=True)):
        own = cumulative[origin : origin + size, :, : size - 1].ravel()
        cuts[n, : len(own)] = np.minimum(own * BIT_VALUES, BIT_VALUES - 1)[:, None]
    return cuts


def _dense_cumulative(chain: Chain, widest: int) -> Floats:
    """[flat state, action, next state of the same arm] the distribution function."""
    rows = len(chain.starts) - 1
    row_of_entry = np.repeat(np.arange(rows), np.diff(chain.starts))
    origins = np.unique(chain.origins)
    origin_of_entry = origins[np.searchsorted(origins, chain.next_states, side="right") - 1]
    table = np.zeros((rows, widest))
    table[row_of_entry, chain.next_states - origin_of_entry] = chain.cumulative
    return np.maximum.accumulate(table, axis=1).reshape(-1, 2, widest)


@subroutine
def score_lockstep(work: Lockstep, own: Candidates, turn: Turn, block: Trajectories) -> None:
    """Add a block of trajectories to the scores of its candidates."""
    look, states, first, last = own.look, turn.states, block.first, block.last
    first_group, last_group = first // _GROUP, (last - 1) // _GROUP + 1
    in_use = np.uint32((1 << block.lanes) - 1)
    draw_random_bits(own, block.key)
    for group in range(first_group, last_group):
        _start(work, own, turn, in_use, group)
    weight = work.unit / look.trajectories
    for h in range(depth_at(look, turn.step)):
        for n in range(len(states)):
            low, high = 0, work.chain.sizes[n]
            if h == 0:  # every trajectory is still in the present state
                low = states[n] - work.chain.origins[n]
                high = low + 1
            _compare_with_cuts(work, own, block.key, h, n, low, high)
            for group in range(first_group, last_group):
                _move(work, group, n, low, high)
        for group in range(first_group, last_group):
            _follow_base_policy(work, group, look.plays)
        weight *= look.discount
        reference = work.totals[0, 0] if look.common else 0
        for c in range(np.uint32(first), np.uint32(last)):
            own.scores[c] += weight * (work.totals[c // _GROUP, c % _GROUP] - reference)


@inlined
def _start(work: Lockstep, own: Candidates, turn: Turn, in_use: Index, group: int) -> None:
    """Have each candidate of the group take its first actions, in all trajectories."""
    states, played = turn.states, turn.played
    for n in range(len(states)):
        store(work.onward, (group, n * work.width), in_use)
        pair = n * work.width + states[n] - work.chain.origins[n]
        store(work.taking, (group, 2 * pair), _EMPTY if played[n] else in_use)
        store(work.taking, (group, 2 * pair + 1), in_use if played[n] else _EMPTY)
    for lane in range(min(_GROUP, len(own.scores) - group * _GROUP)):
        c = group * _GROUP + lane
        for k in range(own.spans[c, 0], own.spans[c, 1]):
            n = own.flipped[k]
            pair = n * work.width + states[n] - work.chain.origins[n]
            work.taking[group, 2 * pair, lane] ^= in_use
            work.taking[group, 2 * pair + 1, lane] ^= in_use


@inlined
def _compare_with_cuts(
    work: Lockstep, own: Candidates, key: Key, h: int, n: int, low: Index, high: Index
) -> None:
    """Fill `beyond` for arm n at step h, for its states from `low` up to `high`."""
    drawn, last = load(own.random_bits, (h, n)), work.chain.sizes[n] - 1
    equal = drawn != drawn  # false in every lane
    for place in range(np.uint32(2 * low * last), np.uint32(2 * high * last)):
        cut = load(work.cuts, (n, place))
        work.beyond[place] = bits(drawn > cut)
        equal = equal | (drawn == cut)
    on_a_cut = bits(equal)
    if on_a_cut == 0:
        return
    origin = work.chain.origins[n]
    for lane in range(WORD_LANES):
        if (on_a_cut >> lane) & 1:  # 16 bits do not decide this move
            for row in range(2 * low, 2 * high):
                state = exact_move(work.chain, own, key, (h, n, lane), np.uint64(2 * origin + row))
                for t in range(state - origin):
                    work.beyond[row * last + t] |= 1 << lane


@inlined
def _move(work: Lockstep, group: int, n: int, low: Index, high: Index) -> None:
    """Move arm n on from these states: it gets past state t where it is beyond its row's cut t."""
    first, last = n * work.width, work.chain.sizes[n] - 1
    for t in range(0, last, _TILE):
        past_0 = past_1 = past_2 = past_3 = spread(_EMPTY)
        for row in range(2 * low, 2 * high):
            taking, cut = load(work.taking, (group, 2 * first + row)), np.uint32(row * last + t)
            past_0 = past_0 | (taking & work.beyond[cut])
            past_1 = past_1 | (taking & work.beyond[cut + 1])
            past_2 = past_2 | (taking & work.beyond[cut + 2])
            past_3 = past_3 | (taking & work.beyond[cut + 3])
        store(work.onward, (group, first + t + 1), past_0)
        store(work.onward, (group, first + t + 2), past_1)
        store(work.onward, (group, first + t + 3), past_2)
        store(work.onward, (group, first + t + 4), past_3)
    store(work.onward, (group, first + last + 1), _EMPTY)


@inlined
def _follow_base_policy(work: Lockstep, group: int, plays: int) -> None:
    """Go down the priorities, play each arm where fewer than M are chosen yet, and add rewards."""
    store(work.chosen, (0,), _ALL)
    for m in range(1, plays):
        store(work.chosen, (m,), _EMPTY)
    full, total = spread(_EMPTY), spread(np.int64(0))
    for level in range(len(work.rewards)):
        if work.levels[level] == work.playable:
            full = spread(_ALL)
        passive_reward, active_reward = work.rewards[level, 0], work.rewards[level, 1]
        passive_count = active_count = spread(_EMPTY)
        for place in range(work.levels[level], work.levels[level + 1]):
            pair = work.order[place]
            here = load(work.onward, (group, pair)) & ~load(work.onward, (group, pair + 1))
            passive, active = here & full, here & ~full
            store(work.taking, (group, 2 * pair), passive)
            store(work.taking, (group, 2 * pair + 1), active)
            if passive_reward != 0:  # counting is slow without AVX-512
                passive_count = passive_count + count_ones(passive)
            if active_reward != 0:
                active_count = active_count + count_ones(active)
            full = full | (here & load(work.chosen, (plays - 1,)))
            for m in range(plays - 1, 0, -1):
                one_fewer = load(work.chosen, (m - 1,))
                store(work.chosen, (m,), load(work.chosen, (m,)) | (here & one_fewer))
        total = total + widen(passive_count) * passive_reward + widen(active_count) * active_reward
    store(work.totals, (group,), total)
