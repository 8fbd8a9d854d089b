"""The compiled simulator: decide, step, and whole runs."""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Ints
from rmab.compiled import kernel
from rmab.control.lookahead import Lookahead, Workspace
from rmab.control.policies import Ranking
from rmab.control.rollout import improve
from rmab.control.sampling import Chain, Key, States, derive, draw, uniform
from rmab.control.selection import key_of, pack, threshold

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


class Rule(NamedTuple):
    """A policy as the kernels see it. With no ranks it plays at random."""

    ranking: Ranking
    lookahead: Lookahead


class Board(NamedTuple):
    """The arms of one run."""

    states: States
    keys: Ints
    played: Bools


@kernel
def decide(world: World, rule: Rule, work: Workspace, board: Board, run: Key, step: int) -> None:
    """Set `board.played`."""
    states, keys, played = board
    stream = derive(derive(run, DECISIONS), step)
    if len(rule.ranking.ranks):
        for n in range(len(keys)):
            keys[n] = key_of(rule.ranking, n, states[n])
    else:
        for n in range(len(keys)):
            keys[n] = pack(np.int64(derive(stream, n) >> np.uint64(33)), n)
    bar = threshold(keys, world.plays, work.scratch[0])
    for n in range(len(keys)):
        played[n] = keys[n] >= bar
    if rule.lookahead.trajectories:
        chain, plays = world.chain, world.plays
        improve(chain, rule.ranking, rule.lookahead, work, plays, states, keys, played, stream)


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
    world: World, rule: Rule, work: Workspace, board: Board, run: Key, record: Floats, signal: Ints
) -> None:
    """Fill `record` [step, 2] with rewards and luck, counting steps in `signal[0]`.

    Another thread stops the run by setting `signal[1]`.
    """
    for n in range(len(world.start)):
        board.states[n] = world.start[n]
    for step in range(len(record)):
        if signal[1]:
            return
        decide(world, rule, work, board, run, step)
        record[step, 0], record[step, 1] = advance(world, board, run, step)
        signal[0] += 1
