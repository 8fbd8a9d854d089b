"""Rollout scores for many arms or many states: follow only what differs.

Under common random numbers most arms take the same path whichever candidate is played first. So
each trajectory is simulated in full once, as a reference, and a candidate is scored by following
the diverged arms: those whose state or action differs from the reference. An arm that rejoins the
reference is dropped. If d arms have diverged, the base policy's choice can change only among them
and the 2 d arms on either side of its cutoff. So N candidates take time about linear in N.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Index, Ints
from rmab._support.compiled import inlined, subroutine
from rmab.policies.ranking import (
    HIGHEST,
    Ranking,
    arm_of,
    floor_of,
    highest_below,
    key_of,
    kth_highest,
    quickselect,
    sort_falling,
    stage_of,
)
from rmab.policies.rollout.candidates import (
    Candidates,
    Trajectories,
    Turn,
    draw_random_bits,
    exact_move,
    flip,
    row_of,
)
from rmab.policies.rollout.lookahead import Lookahead, depth_at
from rmab.problem.sampling import Chain, Key, States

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
    ordered: Ints  # [H, N] its keys from the highest down,
    reach: Ints  # [H] as far as this many places to either side of the cutoff
    listed: States  # [2, N + 1] the diverged arms, and their states
    is_listed: Bools  # [N]


def diverged_cycles(look: Lookahead, arms: int) -> float:
    """The measured cost of one step of lookahead, in processor cycles."""
    candidates = look.candidates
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
        ordered=np.zeros(shape, np.int64),
        reach=np.zeros(look.horizon, np.int64),
        listed=np.zeros((2, len(chain.sizes) + 1), np.uint32),
        is_listed=np.zeros(len(chain.sizes), bool),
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
def score_diverged(work: Diverged, own: Candidates, turn: Turn, block: Trajectories) -> None:
    """Add a block of trajectories to the scores of its candidates."""
    look = own.look
    share = look.discount / look.trajectories
    draw_random_bits(own, block.key)
    for lane in range(block.lanes):
        if not look.common:
            flip(own, block.first, turn.played)
            _simulate_reference(work, own, turn, block.key, lane)
            flip(own, block.first, turn.played)
            own.scores[block.first] += share * _reference_reward(work, look, turn.step)
            continue
        _simulate_reference(work, own, turn, block.key, lane)
        for c in range(block.first, block.last):
            count = 0
            for k in range(own.spans[c, 0], own.spans[c, 1]):
                n = np.uint32(own.flipped[k])
                action = np.uint8(not turn.played[n])
                state = _move(work, own, block.key, (np.int64(0), n, lane), turn.states[n], action)
                work.listed[0, count], work.listed[1, count] = n, state
                count += int(state != work.states[0, n])
            own.scores[c] += share * _follow(work, own, turn.step, count, block.key, lane)


@inlined
def _move(
    work: Diverged,
    own: Candidates,
    key: Key,
    place: tuple[Index, Index, int],
    state: Index,
    action: Index,
) -> Index:
    cell = np.uint64(own.random_bits[place] >> work.coarseness)
    following = work.guide[state, action, cell]
    if following == _UNSURE:
        following = exact_move(work.chain, own, key, place, row_of(state, action))
    return following


@subroutine
def _simulate_reference(work: Diverged, own: Candidates, turn: Turn, key: Key, lane: int) -> None:
    """Simulate one trajectory in full: `played` first, and then the base policy."""
    floor = floor_of(work.base)
    for h in range(depth_at(own.look, turn.step)):
        stage = stage_of(work.base.ranks, turn.step + 1 + h)
        for n in range(len(turn.states)):
            if h == 0:
                state, action = turn.states[n], turn.played[n]
            else:
                state, action = work.states[h - 1, n], work.keys[h - 1, n] >= work.edges[h - 1, 0]
            work.states[h, n] = _move(work, own, key, (h, n, lane), state, np.uint8(action))
            work.keys[h, n] = key_of(work.base, stage, n, work.states[h, n])
        work.edges[h, 0] = max(kth_highest(work.keys[h], work.base.plays, own.scratch[0]), floor)
        work.edges[h, 1] = max(highest_below(work.keys[h], work.edges[h, 0]), floor)
        work.reach[h] = 0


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
def _follow(work: Diverged, own: Candidates, step: int, count: int, block: Key, lane: int) -> float:
    """The discounted reward of a trajectory with `count` diverged arms, minus the reference's."""
    look, arms, states = own.look, work.listed[0], work.listed[1]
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
            count, cutoff = _choose_again(work, own.scratch, stage, h, count)
        kept = 0
        for k in range(count):
            n, state = arms[k], states[k]
            action = np.uint8(key_of(work.base, stage, n, state) >= cutoff)
            reference_action = np.uint8(work.keys[h, n] >= reference_cutoff)
            reference = look.rewards[reward_stage, work.states[h, n], reference_action]
            total += weight * (look.rewards[reward_stage, state, action] - reference)
            if h + 1 < depth:
                state = _move(work, own, block, (h + 1, n, lane), state, action)
                arms[np.uint32(kept)], states[np.uint32(kept)] = n, state
                kept += int(state != work.states[h + 1, n])
        count = kept
        weight *= look.discount
    return total


@inlined
def _choose_again(
    work: Diverged, scratch: Ints, stage: Index, h: int, count: int
) -> tuple[int, int]:
    """Find a new cutoff for the arms in question, and list those whose action it changes."""
    arms, states, plays = work.listed[0], work.listed[1], work.base.plays
    if work.reach[h] < 2 * count:
        _order_near_cutoff(work, scratch[0], h, 4 * count)
    ordered, pool = work.ordered[h], scratch[1]
    size, wanted = count, 0
    for k in range(count):
        pool[k] = key_of(work.base, stage, arms[k], states[k])
        wanted += int(work.keys[h, arms[k]] >= ordered[plays - 1])
        work.is_listed[arms[k]] = True
    for place in range(max(plays - 2 * count, 0), min(plays + 2 * count, len(ordered))):
        if not work.is_listed[arm_of(ordered[place])]:
            pool[size] = ordered[place]
            size += 1
            wanted += int(place < plays)
    for k in range(count):
        work.is_listed[arms[k]] = False
    cutoff = max(kth_highest(pool[:size], wanted, scratch[0]), floor_of(work.base))
    for key in pool[count:size]:
        arms[np.uint32(count)], states[np.uint32(count)] = arm_of(key), work.states[h, arm_of(key)]
        count += int((key >= cutoff) != (key >= work.edges[h, 0]))
    return count, cutoff


@subroutine
def _order_near_cutoff(work: Diverged, scratch: Ints, h: int, reach: int) -> None:
    keys, plays = work.keys[h], work.base.plays
    first, last = max(plays - reach, 0), min(plays + reach, len(keys))
    high, low = quickselect(keys, first + 1, scratch), quickselect(keys, last, scratch)
    place = first
    for key in keys:
        if low <= key <= high:
            work.ordered[h, place] = key
            place += 1
    sort_falling(work.ordered[h, first:last])
    work.reach[h] = reach
