"""Rollout scores for small bandits: 32 trajectories at once, one to a vector lane.

A lane holds an arm's state as its code: its place, from 1, in the base policy's order of all
(arm, state) pairs. So the arms to play are those with the M highest codes, and 0 marks a lane that
is not in use. For each step and arm, where every state and action would lead is worked out once
and shared by all candidates. Rewards are summed by counting the lanes in each state.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Bools, Ints, aligned
from rmab.native.compiled import inlined, subroutine
from rmab.native.vectors import WORD_LANES, bits, count, load, most, store, where
from rmab.policies.lookahead import FACES, Lookahead, exact_move, roll
from rmab.policies.priority import Ranking
from rmab.simulation.sampling import Chain, Key, States

Vectors = NDArray[np.uint16]


class Lockstep(NamedTuple):
    """Tables with a row for every (arm, state) pair, and one thread's workspace."""

    chain: Chain
    firsts: Ints  # [N] each arm's first pair
    codes: Vectors  # [pair]
    cuts: Vectors  # [pair, action, next state] the die that the distribution function falls in
    rewards: Ints  # [pair, 2] the passive reward and the gain from acting, in multiples of `unit`
    unit: float
    numbers: Vectors  # [1] each lane's own number
    targets: Vectors  # [state, action] the next codes of one arm at one step
    lanes: Vectors  # [N, candidate] the present codes
    bars: Vectors  # [candidate] the lowest of them that is played
    totals: Ints  # [candidate]


def suits_lockstep(chain: Chain, look: Lookahead) -> bool:
    """Whether this is the faster way to score, by each way's measured cost in processor cycles."""
    sizes, candidates = chain.sizes.astype(float), len(look.scores)
    tables = 6 * (sizes**2).sum() * (1 if look.common else candidates)
    per_block = tables + candidates * (5 * sizes.sum() + 3 * look.plays * len(sizes))
    shared = 20 * len(sizes) + 50 * min(look.plays, 2) * candidates
    per_trajectory = shared if look.common else 20 * len(sizes) * candidates
    faster = per_block * -(-look.trajectories // WORD_LANES) < per_trajectory * look.trajectories
    return bool(faster and len(sizes) <= 128 and sizes.max() <= 64)


def lockstep_of(chain: Chain, base: Ranking, look: Lookahead) -> Lockstep:
    """Prepare for one thread."""
    sizes, widest, candidates = chain.sizes, int(chain.sizes.max()), len(look.scores)
    firsts, arm = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    state = np.arange(len(arm)) + (chain.origins - firsts)[arm]
    codes = 1 + np.argsort(np.lexsort((-arm, base.ranks[state + base.shifts[arm]])))
    entries = chain.rows[state][..., None] + np.minimum(
        np.arange(widest), sizes[arm, None, None] - 1
    )
    unit = (float(look.rewards.max()) or 1.0) * 2.0**-50  # 32 lanes of 128 arms fit in 63 bits
    rewards = np.round(look.rewards[state] / unit).astype(np.int64)
    return Lockstep(
        chain=chain,
        firsts=firsts,
        codes=_in_every_lane(codes),
        cuts=_in_every_lane(np.minimum(chain.cumulative[entries] * FACES, FACES - 1)),
        rewards=np.column_stack([rewards[:, 0], rewards[:, 1] - rewards[:, 0]]),
        unit=unit,
        numbers=np.arange(WORD_LANES, dtype=np.uint16)[None],
        targets=aligned((widest, 2, WORD_LANES), np.uint16),
        lanes=aligned((len(sizes), candidates, WORD_LANES), np.uint16),
        bars=aligned((candidates, WORD_LANES), np.uint16),
        totals=np.zeros(candidates, np.int64),
    )


def _in_every_lane(values: NDArray[np.number]) -> Vectors:
    vectors = aligned((*values.shape, WORD_LANES), np.uint16)
    vectors[:] = values[..., None]
    return vectors


@subroutine
def score_lockstep(
    work: Lockstep,
    look: Lookahead,
    states: States,
    played: Bools,
    block: Key,
    lanes: int,
    only: int,
) -> None:
    """Add a block of `lanes` trajectories to the score of candidate `only`, or if -1, of all."""
    first, last = (0, len(look.scores)) if only < 0 else (only, only + 1)
    in_use, weight = load(work.numbers, (0,)) < lanes, work.unit / look.trajectories
    roll(look, block)
    for n in range(len(states)):
        s = states[n] - work.chain.origins[n]
        _find_targets(work, look, block, 0, n, s, s + 1)
        for c in range(first, last):
            action = played[n]
            for k in range(1, 1 + look.flips[c, 0]):
                action ^= look.flips[c, k] == n
            store(work.lanes, (n, c), where(in_use, load(work.targets, (s, int(action))), 0))
    for h in range(1, look.horizon + 1):
        for c in range(first, last):
            _find_bar(work, c, look.plays)
            work.totals[c] = 0
        for n in range(len(states)):
            if h < look.horizon:
                _find_targets(work, look, block, h, n, 0, work.chain.sizes[n])
            _step(work, n, first, last)
        weight *= look.discount
        for c in range(first, last):
            look.scores[c] += weight * (work.totals[c] - (work.totals[0] if only < 0 else 0))


@inlined
def _find_targets(
    work: Lockstep, look: Lookahead, block: Key, h: int, n: int, start: int, stop: int
) -> None:
    """Where arm n goes at step h, from each of these states, under each action, in each lane."""
    dice, first, origin = load(look.dice, (h, n)), work.firsts[n], work.chain.origins[n]
    size = work.chain.sizes[n]
    for s in range(start, stop):
        passive = active = load(work.codes, (first,))
        decided = dice == dice
        for t in range(size - 1):
            code = load(work.codes, (first + t + 1,))
            cut0, cut1 = load(work.cuts, (first + s, 0, t)), load(work.cuts, (first + s, 1, t))
            passive, active = where(dice > cut0, code, passive), where(dice > cut1, code, active)
            decided = decided & (dice != cut0) & (dice != cut1)
        store(work.targets, (s, 0), passive)
        store(work.targets, (s, 1), active)
        unsure = bits(~decided)
        if unsure != 0:
            for lane in range(WORD_LANES):
                for action in range(2 if unsure >> lane & 1 else 0):
                    state = exact_move(work.chain, look, block, h, n, lane, origin + s, action)
                    work.targets[s, action, lane] = work.codes[first + state - origin, 0]


@inlined
def _find_bar(work: Lockstep, c: int, plays: int) -> None:
    """The M-th highest code in each lane: M times over, the highest below the one before."""
    bar = load(work.lanes, (0, c))
    for n in range(1, len(work.lanes)):
        bar = most(bar, load(work.lanes, (n, c)))
    for _ in range(plays - 1):
        above, bar = bar, where(bar == bar, 0, 0)
        for n in range(len(work.lanes)):
            code = load(work.lanes, (n, c))
            bar = where(code < above, most(bar, code), bar)
    store(work.bars, (c,), bar)


@inlined
def _step(work: Lockstep, n: int, first: int, last: int) -> None:
    """For these candidates, collect arm n's reward under the base policy, and move it on."""
    pair = np.uint32(work.firsts[n])
    seen = following = load(work.codes, (pair,))
    seen_acts, reward = -1, 0
    for c in range(first, last):
        code = load(work.lanes, (n, c))
        acts = code >= load(work.bars, (c,))
        # An arm is often just as it was for the candidate before, and then so is its outcome.
        if bits(code != seen) | (bits(acts) ^ seen_acts) != 0:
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
