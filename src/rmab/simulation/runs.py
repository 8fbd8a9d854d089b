"""The compiled simulator: decide, step, and whole runs."""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Ints
from rmab.native.compiled import kernel
from rmab.native.vectors import WORD_LANES
from rmab.policies.lockstep import Lockstep, score_lockstep
from rmab.policies.lookahead import Lookahead, best_candidate, flip, list_candidates
from rmab.policies.priority import Ranking
from rmab.policies.strays import Strays, score_strays
from rmab.simulation.sampling import Chain, Key, States, derive, draw, uniform
from rmab.simulation.selection import key_of, pack, threshold

ENVIRONMENT, DECISIONS = 0, 1
"""A run's two streams. Every policy meets the same first one, so comparisons are paired."""


class World(NamedTuple):
    """A bandit as the kernels see it."""

    chain: Chain
    payoffs: Floats  # [flat state, action, 2] the reward, and the mean of `value` at the next state
    value: Floats  # [flat state] the relaxation's value, for the control variate
    start: States
    plays: int
    discount: float


class Board(NamedTuple):
    """The arms of one run."""

    states: States
    keys: Ints
    played: Bools
    scratch: Ints


@kernel
def decide(
    plays: int,
    board: Board,
    run: Key,
    step: int,
    ranking: Ranking,
    look: Lookahead | None,
    lockstep: Lockstep | None,
    strays: Strays | None,
) -> None:
    """Set `board.played`. With no ranks, play at random; with a lookahead, improve on the choice.

    Numba drops the branches whose argument is None, so a policy compiles only what it uses.
    """
    states, keys, played, scratch = board
    stream = derive(derive(run, DECISIONS), step)
    if len(ranking.ranks):
        for n in range(len(keys)):
            keys[n] = key_of(ranking, n, states[n])
    else:
        for n in range(len(keys)):
            keys[n] = pack(np.int64(derive(stream, n) >> np.uint64(33)), n)
    bar = threshold(keys, plays, scratch)
    for n in range(len(keys)):
        played[n] = keys[n] >= bar
    if look is None:
        return
    list_candidates(look, states, keys, played)
    for first in range(0, look.trajectories if look.horizon else 0, WORD_LANES):
        lanes = min(WORD_LANES, look.trajectories - first)
        for only in range(-1, 0) if look.common else range(len(look.scores)):
            block = derive(derive(stream, first), only + 1)
            if lockstep is not None:
                score_lockstep(lockstep, look, states, played, block, lanes, only)
            if strays is not None:
                score_strays(strays, look, states, played, block, lanes, only)
    flip(look, best_candidate(look), played)


@kernel
def advance(world: World, board: Board, run: Key, step: int) -> tuple[float, float]:
    """Move every arm. Return the reward, and the luck: the value reached less its mean."""
    stream = derive(derive(run, ENVIRONMENT), step)
    states, reward, luck = board.states, 0.0, 0.0
    for n in range(len(states)):
        state, action = states[n], np.uint8(board.played[n])
        states[n] = draw(world.chain, n, state, action, uniform(stream, n))
        reward += world.payoffs[state, action, 0]
        luck += world.value[states[n]] - world.payoffs[state, action, 1]
    return reward, luck


@kernel
def play(
    world: World,
    board: Board,
    run: Key,
    record: Floats,
    signal: Ints,
    ranking: Ranking,
    look: Lookahead | None,
    lockstep: Lockstep | None,
    strays: Strays | None,
) -> None:
    """Fill `record` [step, 2] with rewards and luck, counting steps in `signal[0]`.

    Another thread stops the run by setting `signal[1]`.
    """
    for n in range(len(world.start)):
        board.states[n] = world.start[n]
    for step in range(len(record)):
        if signal[1]:
            return
        decide(world.plays, board, run, step, ranking, look, lockstep, strays)
        record[step, 0], record[step, 1] = advance(world, board, run, step)
        signal[0] += 1
