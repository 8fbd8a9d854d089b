"""Rollout scores for many arms or many states: follow only what differs.

Under common random numbers most arms take the same path whichever candidate is played first. So
each trajectory is simulated in full once, as a reference, and a candidate is scored by following
the diverged arms: those whose state or action differs from the reference. An arm that rejoins the
reference is dropped, and a step costs O(N) only if the base policy's choice changes.
"""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Index, Ints
from rmab.bandit.sampling import Chain, Key, States
from rmab.native.compiled import inlined, subroutine
from rmab.policies.lookahead import Lookahead, depth_at, draw_random_bits, exact_move, flip
from rmab.policies.selection import (
    HIGHEST,
    Ranking,
    floor_of,
    highest_below,
    key_of,
    kth_highest,
    stage_of,
)

_UNSURE = 2**32 - 1
_GUIDE_CELLS = 2**22


class Diverged(NamedTuple):
    """A guide table for sampling, and one thread's workspace."""

    chain: Chain
    base: Ranking
    guide: States  # [flat state, action, cell] the next state, if the whole cell leads to it
    coarseness: int  # a cell is the 16 random bits without this many of them
    states: States  # [H, N] the reference trajectory,
    keys: Ints  # [H, N] its keys,
    edges: Ints  # [H, 2] its cutoff, and the highest key that could take a played arm's place
    listed: States  # [2, N + 1] the diverged arms, and their states


def diverged_cycles(look: Lookahead) -> float:
    """The measured cost of one step of lookahead, in processor cycles."""
    arms, candidates = look.scratch.shape[1], len(look.scores)
    if look.common:
        return look.trajectories * (20 * arms + 50 * min(look.plays, 2) * candidates)
    return look.trajectories * 20 * arms * candidates


def diverged_of(chain: Chain, base: Ranking, look: Lookahead) -> Diverged:
    """Prepare for one thread."""
    rows = len(chain.starts) - 1
    bits = max(0, 8 - (rows * 256 // _GUIDE_CELLS).bit_length())
    shape = look.horizon, len(chain.sizes)
    return Diverged(
        chain=chain,
        base=base,
        guide=_guide(chain, 2**bits),
        coarseness=16 - bits,
        states=np.zeros(shape, np.uint32),
        keys=np.zeros(shape, np.int64),
        edges=np.zeros((look.horizon, 2), np.int64),
        listed=np.zeros((2, len(chain.sizes) + 1), np.uint32),
    )


def _guide(chain: Chain, cells: int) -> States:
    rows = len(chain.starts) - 1
    row_of_entry = np.repeat(np.arange(rows), np.diff(chain.starts))

    def entries_passed(first_cell: Floats) -> Ints:
        """[row, cell] how many of the row's entries have their first cell at or before this one."""
        places = row_of_entry * (cells + 1) + first_cell.astype(np.int64)
        marks = np.bincount(places, minlength=rows * (cells + 1)).reshape(rows, cells + 1)
        return np.cumsum(marks[:, :cells], axis=1)

    cuts = chain.cumulative * cells
    at_start, at_end = entries_passed(np.ceil(cuts)), entries_passed(np.floor(cuts))
    guide = chain.next_states[chain.starts[:-1, None] + at_start]
    guide[at_start != at_end] = _UNSURE
    return guide.reshape(-1, 2, cells)


@subroutine
def score_diverged(
    work: Diverged,
    look: Lookahead,
    step: int,
    states: States,
    played: Bools,
    block: Key,
    lanes: int,
    only: int,
) -> None:
    """Add a block of `lanes` trajectories to the score of candidate `only`, or if -1, of all."""
    share = look.discount / look.trajectories
    draw_random_bits(look, block)
    for lane in range(lanes):
        if only >= 0:
            flip(look, only, played)
        _simulate_reference(work, look, step, states, played, block, lane)
        if only >= 0:
            flip(look, only, played)
            look.scores[only] += share * _reference_reward(work, look, step)
            continue
        for c in range(len(look.scores)):
            count = 0
            for k in range(1, 1 + look.flips[c, 0]):
                n = np.uint32(look.flips[c, k])
                state = _move(
                    work, look, block, np.int64(0), n, lane, states[n], np.uint8(not played[n])
                )
                work.listed[0, count], work.listed[1, count] = n, state
                count += state != work.states[0, n]
            look.scores[c] += share * _follow(work, look, step, count, block, lane)


@inlined
def _move(
    work: Diverged,
    look: Lookahead,
    block: Key,
    h: Index,
    n: Index,
    lane: int,
    state: Index,
    action: Index,
) -> Index:
    cell = np.uint64(look.random_bits[h, n, lane] >> work.coarseness)
    following = work.guide[state, action, cell]
    if following == _UNSURE:
        following = exact_move(work.chain, look, block, h, n, lane, state, action)
    return following


@inlined
def _simulate_reference(
    work: Diverged, look: Lookahead, step: int, states: States, played: Bools, block: Key, lane: int
) -> None:
    """Simulate one trajectory in full: `played` first, and then the base policy."""
    floor = floor_of(work.base)
    for h in range(depth_at(look, step)):
        stage = stage_of(work.base.ranks, step + 1 + h)
        for n in range(len(states)):
            if h == 0:
                state, action = states[n], played[n]
            else:
                state, action = work.states[h - 1, n], work.keys[h - 1, n] >= work.edges[h - 1, 0]
            work.states[h, n] = _move(work, look, block, h, n, lane, state, np.uint8(action))
            work.keys[h, n] = key_of(work.base, stage, n, work.states[h, n])
        work.edges[h, 0] = max(kth_highest(work.keys[h], look.plays, look.scratch[0]), floor)
        work.edges[h, 1] = max(highest_below(work.keys[h], work.edges[h, 0]), floor)


@inlined
def _reference_reward(work: Diverged, look: Lookahead, step: int) -> float:
    total = 0.0
    for h in range(depth_at(look, step) - 1, -1, -1):
        stage = stage_of(look.rewards, step + 1 + h)
        total *= look.discount
        for n in range(work.states.shape[1]):
            action = int(work.keys[h, n] >= work.edges[h, 0])
            total += look.rewards[stage, work.states[h, n], action]
    return total


@inlined
def _follow(work: Diverged, look: Lookahead, step: int, count: int, block: Key, lane: int) -> float:
    """The discounted reward of a trajectory with `count` diverged arms, minus the reference's."""
    arms, states = work.listed[0], work.listed[1]
    total, weight, depth = 0.0, 1.0, depth_at(look, step)
    for h in range(depth):
        if count == 0:
            break
        stage = stage_of(work.base.ranks, step + 1 + h)
        reward_stage = stage_of(look.rewards, step + 1 + h)
        reference_cutoff = work.edges[h, 0]
        cutoff, rival = reference_cutoff, work.edges[h, 1]
        for k in range(count):
            key = key_of(work.base, stage, arms[k], states[k])
            was_played = work.keys[h, arms[k]] >= reference_cutoff
            cutoff = min(cutoff, key if was_played else HIGHEST)
            rival = max(rival, -1 if was_played else key)
        if cutoff < rival:
            count, cutoff = _choose_again(work, look, stage, h, count)
        kept = 0
        for k in range(count):
            n, state = arms[k], states[k]
            action = np.uint8(key_of(work.base, stage, n, state) >= cutoff)
            reference_action = np.uint8(work.keys[h, n] >= reference_cutoff)
            reference = look.rewards[reward_stage, work.states[h, n], reference_action]
            total += weight * (look.rewards[reward_stage, state, action] - reference)
            if h + 1 < depth:
                state = _move(work, look, block, h + 1, n, lane, state, action)
                arms[np.uint32(kept)], states[np.uint32(kept)] = n, state
                kept += state != work.states[h + 1, n]
        count = kept
        weight *= look.discount
    return total


@inlined
def _choose_again(
    work: Diverged, look: Lookahead, stage: Index, h: int, count: int
) -> tuple[int, int]:
    """Find the base policy's new cutoff, and list the arms whose action it changes."""
    arms, states = work.listed[0], work.listed[1]
    reference_keys, reference_cutoff = work.keys[h], work.edges[h, 0]
    keys = look.scratch[1]
    for n in range(len(keys)):
        keys[n] = reference_keys[n]
    for k in range(count):
        keys[arms[k]] = key_of(work.base, stage, arms[k], states[k])
    cutoff = max(kth_highest(keys, look.plays, look.scratch[0]), floor_of(work.base))
    for k in range(count):  # these are listed already, so let them look unchanged
        keys[arms[k]] = HIGHEST if reference_keys[arms[k]] >= reference_cutoff else -1
    for n in range(len(keys)):
        arms[np.uint32(count)], states[np.uint32(count)] = n, work.states[h, n]
        count += (keys[n] >= cutoff) != (reference_keys[n] >= reference_cutoff)
    return count, cutoff
