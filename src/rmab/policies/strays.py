"""Rollout scores for many arms or many states: follow only what differs.

Under shared random numbers most arms take the same path whichever candidate is played first. So
each trajectory is simulated in full once, as a reference, and a candidate is scored by following
its strays: the arms whose state or action differs from the reference. A stray that lands on the
reference path is dropped, and a step costs O(N) only if the strays change the base policy's choice.
"""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Index, Ints
from rmab.bandit.stacks import Models
from rmab.native.compiled import inlined, subroutine
from rmab.policies.lookahead import Lookahead, exact_move, flip, roll
from rmab.policies.priority import Ranking
from rmab.simulation.sampling import Chain, Key, States
from rmab.simulation.selection import HIGHEST, highest_below, key_of, threshold

_UNSURE = 2**32 - 1
_GUIDE_CELLS = 2**22


class Strays(NamedTuple):
    """A look-up table, and one thread's workspace."""

    chain: Chain
    base: Ranking
    guide: States  # [flat state, action, cell] the next state, if the whole cell leads to it
    coarseness: int  # a cell is a die without this many of its bits
    states: States  # [H, N] the reference trajectory,
    keys: Ints  # [H, N] its keys,
    edges: Ints  # [H, 2] and its lowest played and highest unplayed key
    listed: States  # [2, N + 1] the strays, and their states


def strays_of(models: Models, chain: Chain, base: Ranking, look: Lookahead) -> Strays:
    """Prepare for one thread."""
    bits = max(0, 8 - (len(models.rewards) * 512 // _GUIDE_CELLS).bit_length())
    shape = look.horizon, len(chain.sizes)
    return Strays(
        chain=chain,
        base=base,
        guide=_guide(models, chain, 2**bits),
        coarseness=16 - bits,
        states=np.zeros(shape, np.uint32),
        keys=np.zeros(shape, np.int64),
        edges=np.zeros((look.horizon, 2), np.int64),
        listed=np.zeros((2, len(chain.sizes) + 1), np.uint32),
    )


def _guide(models: Models, chain: Chain, cells: int) -> States:
    lengths = np.repeat(models.sizes, 2 * models.sizes)
    row = np.repeat(np.arange(len(lengths)), lengths) * (cells + 1)

    def passed(first_cell: Floats) -> Ints:
        marks = np.bincount(row + first_cell.astype(np.int64), minlength=len(lengths) * (cells + 1))
        return np.cumsum(marks.reshape(-1, 2, cells + 1)[..., :cells], axis=-1)

    cuts = chain.cumulative * cells
    at_start, at_end = passed(np.ceil(cuts)), passed(np.floor(cuts))
    origins = np.repeat(models.origins, models.sizes)[:, None, None]
    return np.where(at_start == at_end, origins + at_start, _UNSURE).astype(np.uint32)


@subroutine
def score_strays(
    work: Strays, look: Lookahead, states: States, played: Bools, block: Key, lanes: int, only: int
) -> None:
    """Add a block of `lanes` trajectories to the score of candidate `only`, or if -1, of all."""
    share = look.discount / look.trajectories
    roll(look, block)
    for lane in range(lanes):
        if only >= 0:
            flip(look, only, played)
        _reference(work, look, states, played, block, lane)
        if only >= 0:
            flip(look, only, played)
            look.scores[only] += share * _reference_reward(work, look)
            continue
        for c in range(len(look.scores)):
            count = 0
            for k in range(1, 1 + look.flips[c, 0]):
                n = np.uint32(look.flips[c, k])
                state = _move(work, look, block, 0, n, lane, states[n], np.uint8(not played[n]))
                work.listed[0, count], work.listed[1, count] = n, state
                count += state != work.states[0, n]
            look.scores[c] += share * _follow(work, look, count, block, lane)


@inlined
def _move(
    work: Strays,
    look: Lookahead,
    block: Key,
    h: int,
    n: Index,
    lane: int,
    state: Index,
    action: Index,
) -> int:
    following = work.guide[state, action, np.uint64(look.dice[h, n, lane] >> work.coarseness)]
    if following == _UNSURE:
        following = np.uint32(exact_move(work.chain, look, block, h, n, lane, state, action))
    return following


@inlined
def _reference(
    work: Strays, look: Lookahead, states: States, played: Bools, block: Key, lane: int
) -> None:
    """Simulate one trajectory in full: `played` first, and then the base policy."""
    for h in range(look.horizon):
        for n in range(len(states)):
            if h == 0:
                state, action = states[n], played[n]
            else:
                state, action = work.states[h - 1, n], work.keys[h - 1, n] >= work.edges[h - 1, 0]
            work.states[h, n] = _move(work, look, block, h, n, lane, state, np.uint8(action))
            work.keys[h, n] = key_of(work.base, n, work.states[h, n])
        work.edges[h, 0] = threshold(work.keys[h], look.plays, look.scratch[0])
        work.edges[h, 1] = highest_below(work.keys[h], work.edges[h, 0])


@inlined
def _reference_reward(work: Strays, look: Lookahead) -> float:
    total = 0.0
    for h in range(look.horizon - 1, -1, -1):
        total *= look.discount
        for n in range(work.states.shape[1]):
            total += look.rewards[work.states[h, n], int(work.keys[h, n] >= work.edges[h, 0])]
    return total


@inlined
def _follow(work: Strays, look: Lookahead, count: int, block: Key, lane: int) -> float:
    """The discounted reward of a trajectory with `count` strays, less that of the reference."""
    arms, states = work.listed[0], work.listed[1]
    total, weight = 0.0, 1.0
    for h in range(look.horizon):
        if count == 0:
            break
        edge = bar = work.edges[h, 0]
        rival = work.edges[h, 1]
        for k in range(count):
            own, was_played = key_of(work.base, arms[k], states[k]), work.keys[h, arms[k]] >= edge
            bar = min(bar, own if was_played else HIGHEST)
            rival = max(rival, -1 if was_played else own)
        if bar < rival:
            count, bar = _choose_again(work, look, h, count)
        kept = 0
        for k in range(count):
            n, state = arms[k], states[k]
            action = np.uint8(key_of(work.base, n, state) >= bar)
            usual = look.rewards[work.states[h, n], np.uint8(work.keys[h, n] >= edge)]
            total += weight * (look.rewards[state, action] - usual)
            if h + 1 < look.horizon:
                state = _move(work, look, block, h + 1, n, lane, state, action)
                arms[np.uint32(kept)], states[np.uint32(kept)] = n, state
                kept += state != work.states[h + 1, n]
        count, weight = kept, weight * look.discount
    return total


@inlined
def _choose_again(work: Strays, look: Lookahead, h: int, count: int) -> tuple[int, int]:
    """The base policy's threshold among the strays. Arms whose action it changes join them."""
    arms, states, usual, keys = work.listed[0], work.listed[1], work.keys[h], look.scratch[1]
    edge = work.edges[h, 0]
    for n in range(len(keys)):
        keys[n] = usual[n]
    for k in range(count):
        keys[arms[k]] = key_of(work.base, arms[k], states[k])
    bar = threshold(keys, look.plays, look.scratch[0])
    for k in range(count):  # these are listed already, so let them look unchanged
        keys[arms[k]] = HIGHEST if usual[arms[k]] >= edge else -1
    for n in range(len(keys)):
        arms[np.uint32(count)], states[np.uint32(count)] = n, work.states[h, n]
        count += (keys[n] >= bar) != (usual[n] >= edge)
    return count, bar
