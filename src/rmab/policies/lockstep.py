"""Rollout scores for small bandits: 32 trajectories at once, one to a vector lane.

A lane holds an arm's state as its code: its place, from 1, in the base policy's order of all
(arm, state) pairs. So the arms to play are those with the M highest codes, and 0 marks a lane that
is not in use. For each step and arm, where every state and action would lead is worked out once
and shared by all candidates. Rewards are summed by counting the lanes in each state.

On a few small arms this is two to five times as fast as diverged.py, which takes any bandit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Bools, Floats, Index, Ints, aligned
from rmab.bandit.sampling import Chain, Key, States
from rmab.native.compiled import inlined, subroutine
from rmab.native.vectors import WORD_LANES, bits, count, load, most, store, where
from rmab.policies.lookahead import BIT_VALUES, Lookahead, depth_at, draw_random_bits, exact_move
from rmab.policies.selection import Ranking

Vectors = NDArray[np.uint16]

_MOST_ARMS, _MOST_STATES = 128, 64


class Lockstep(NamedTuple):
    """Tables with a row for every (arm, state) pair, and one thread's workspace."""

    chain: Chain
    firsts: Ints  # [N] each arm's first pair
    codes: Vectors  # [pair]
    lowest_code: int  # that may be played
    cuts: Vectors  # [pair, action, next state] the first 16 bits of the distribution function
    rewards: Ints  # [pair, 2] the passive reward and the gain from acting, in multiples of `unit`
    unit: float
    numbers: Vectors  # [1] each lane's own number
    targets: Vectors  # [state, action] the next codes of one arm at one step
    lanes: Vectors  # [N, candidate] the present codes
    cutoffs: Vectors  # [candidate] the lowest of them that is played
    totals: Ints  # [candidate]


def lockstep_cycles(chain: Chain, base: Ranking, look: Lookahead) -> float:
    """The measured cost of one step of lookahead, in processor cycles; infinite if it cannot serve.

    Its tables do not change with the step, and its whole-number rewards would blur steep costs.
    """
    sizes, candidates = chain.sizes.astype(float), len(look.scores)
    too_large = len(sizes) > _MOST_ARMS or sizes.max() > _MOST_STATES
    if too_large or look.steep or len(base.ranks) > 1 or len(look.rewards) > 1:
        return np.inf
    tables = 6 * (sizes**2).sum() * (1 if look.common else candidates)
    per_block = tables + candidates * (5 * sizes.sum() + 3 * look.plays * len(sizes))
    return float(per_block * np.ceil(look.trajectories / WORD_LANES))


def lockstep_of(chain: Chain, base: Ranking, look: Lookahead) -> Lockstep:
    """Prepare for one thread."""
    sizes, widest, candidates = chain.sizes, int(chain.sizes.max()), len(look.scores)
    firsts = np.cumsum(sizes) - sizes
    arm_of_pair = np.repeat(np.arange(len(sizes)), sizes)
    state_of_pair = np.arange(len(arm_of_pair)) + (chain.origins - firsts)[arm_of_pair]
    ranks = base.ranks[0, state_of_pair + base.shifts[arm_of_pair]]
    codes = 1 + np.argsort(np.lexsort((-arm_of_pair, ranks)))
    cumulative = _dense_cumulative(chain, widest)[state_of_pair]
    above_least = look.rewards[0, state_of_pair] - look.rewards.min()
    unit = (float(above_least.max()) or 1.0) * 2.0**-50  # 32 lanes of 128 arms fit in 63 bits
    rewards = np.round(above_least / unit).astype(np.int64)
    return Lockstep(
        chain=chain,
        firsts=firsts,
        codes=_in_every_lane(codes),
        lowest_code=1 + int((ranks < base.lowest).sum()),
        cuts=_in_every_lane(np.minimum(cumulative * BIT_VALUES, BIT_VALUES - 1)),
        rewards=np.column_stack([rewards[:, 0], rewards[:, 1] - rewards[:, 0]]),
        unit=unit,
        numbers=np.arange(WORD_LANES, dtype=np.uint16)[None],
        targets=aligned((widest, 2, WORD_LANES), np.uint16),
        lanes=aligned((len(sizes), candidates, WORD_LANES), np.uint16),
        cutoffs=aligned((candidates, WORD_LANES), np.uint16),
        totals=np.zeros(candidates, np.int64),
    )


def _dense_cumulative(chain: Chain, widest: int) -> Floats:
    """[flat state, action, next state of the same arm] the distribution function."""
    rows = len(chain.starts) - 1
    row_of_entry = np.repeat(np.arange(rows), np.diff(chain.starts))
    origins = np.unique(chain.origins)
    origin_of_entry = origins[np.searchsorted(origins, chain.next_states, side="right") - 1]
    table = np.zeros((rows, widest))
    table[row_of_entry, chain.next_states - origin_of_entry] = chain.cumulative
    return np.maximum.accumulate(table, axis=1).reshape(-1, 2, widest)


def _in_every_lane(values: NDArray[np.number]) -> Vectors:
    vectors = aligned((*values.shape, WORD_LANES), np.uint16)
    vectors[:] = values[..., None]
    return vectors


@subroutine
def score_lockstep(
    work: Lockstep,
    look: Lookahead,
    step: int,
    states: States,
    played: Bools,
    block: Key,
    lanes: int,
    only: int,
) -> None:
    """Add a block of `lanes` trajectories to the score of candidate `only`, or if -1, of all."""
    first, last = (0, len(look.scores)) if only < 0 else (only, only + 1)
    in_use = load(work.numbers, (0,)) < lanes
    weight, depth = work.unit / look.trajectories, depth_at(look, step)
    draw_random_bits(look, block)
    for n in range(len(states)):
        s = states[n] - work.chain.origins[n]
        _find_targets(work, look, block, np.int64(0), n, s, s + 1)
        for c in range(first, last):
            action = played[n]
            for k in range(1, 1 + look.flips[c, 0]):
                action ^= look.flips[c, k] == n
            store(work.lanes, (n, c), where(in_use, load(work.targets, (s, int(action))), 0))
    for h in range(1, depth + 1):
        for c in range(first, last):
            _find_cutoff(work, c, look.plays)
            work.totals[c] = 0
        for n in range(len(states)):
            if h < depth:
                _find_targets(work, look, block, h, n, np.int64(0), work.chain.sizes[n])
            _step(work, n, first, last)
        weight *= look.discount
        reference = work.totals[0] if only < 0 else 0
        for c in range(first, last):
            look.scores[c] += weight * (work.totals[c] - reference)


@inlined
def _find_targets(
    work: Lockstep, look: Lookahead, block: Key, h: Index, n: int, start: Index, stop: int
) -> None:
    """Where arm n goes at step h, from each of these states, under each action, in each lane."""
    drawn = load(look.random_bits, (h, n))
    first, origin, size = work.firsts[n], work.chain.origins[n], work.chain.sizes[n]
    for s in range(start, stop):
        passive = active = load(work.codes, (first,))
        decided = drawn == drawn  # true in every lane
        for t in range(size - 1):
            code = load(work.codes, (first + t + 1,))
            passive_cut = load(work.cuts, (first + s, 0, t))
            active_cut = load(work.cuts, (first + s, 1, t))
            passive = where(drawn > passive_cut, code, passive)
            active = where(drawn > active_cut, code, active)
            decided = decided & (drawn != passive_cut) & (drawn != active_cut)
        store(work.targets, (s, 0), passive)
        store(work.targets, (s, 1), active)
        unsure = bits(~decided)
        if unsure == 0:
            continue
        for lane in range(WORD_LANES):
            if (unsure >> lane) & 1:
                for action in range(2):
                    state = exact_move(work.chain, look, block, h, n, lane, origin + s, action)
                    work.targets[s, action, lane] = work.codes[first + state - origin, 0]


@inlined
def _find_cutoff(work: Lockstep, c: int, plays: int) -> None:
    """The M-th highest code in each lane: M times over, the highest below the one before."""
    cutoff = load(work.lanes, (0, c))
    for n in range(1, len(work.lanes)):
        cutoff = most(cutoff, load(work.lanes, (n, c)))
    for _ in range(plays - 1):
        above = cutoff
        cutoff = where(above == above, 0, 0)  # 0 in every lane
        for n in range(len(work.lanes)):
            code = load(work.lanes, (n, c))
            cutoff = where(code < above, most(cutoff, code), cutoff)
    store(work.cutoffs, (c,), most(cutoff, work.lowest_code))


@inlined
def _step(work: Lockstep, n: int, first: int, last: int) -> None:
    """For these candidates, collect arm n's reward under the base policy, and move it on."""
    pair = np.uint32(work.firsts[n])
    seen = following = load(work.codes, (pair,))
    seen_acts, reward = -1, 0
    for c in range(first, last):
        code = load(work.lanes, (n, c))
        acts = code >= load(work.cutoffs, (c,))
        # An arm is often just as it was for the candidate before, and then so is its outcome.
        differences = bits(code != seen) | (bits(acts) ^ seen_acts)
        if differences != 0:
            passive = active = seen = code
            seen_acts, reward = bits(acts), 0
            for s in range(work.chain.sizes[n]):
                here = code == load(work.codes, (pair + s,))
                passive = where(here, load(work.targets, (s, 0)), passive)
                active = where(here, load(work.targets, (s, 1)), active)
                reward += count(here) * work.rewards[pair + s, 0]
                reward += count(here & acts) * work.rewards[pair + s, 1]
            following = where(acts, active, passive)
        store(work.lanes, (n, c), following)
        work.totals[c] += reward
