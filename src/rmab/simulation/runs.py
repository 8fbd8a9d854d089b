"""The compiled simulator: one step of every arm, and whole runs of a compiled policy."""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Index, Ints
from rmab.bandit.sampling import Chain, Key, States, derive, draw, prefetch_row, row_of, uniform
from rmab.native.compiled import kernel
from rmab.policies.decision import decide
from rmab.policies.diverged import Diverged
from rmab.policies.lockstep import Lockstep
from rmab.policies.lookahead import Lookahead
from rmab.policies.selection import Ranking, stage_of

ENVIRONMENT, DECISIONS = 0, 1
"""A run's two streams. Every policy meets the same first one, so comparisons are paired."""

REWARD, CONTROL, REGRET = 0, 1, 2
"""The series that are recorded at each step. The control is V(next state) minus its mean."""

STEPS_DONE, STOP = 0, 1
"""The entries of a signal, through which the main thread follows a simulation and can end it."""

_BLOCK = 8
"""This many arms are moved in every run of a batch, while their tables are in the cache. With so
few, the tables are read at an even pace, and the processor fetches them ahead."""
_ENTRIES_IN_TURN = 24
"""With more transitions to an arm, the rows that are read lie too far apart for it to do so."""
_AHEAD = 24
"""Then the rows are asked for this many arms ahead."""


class Tables(NamedTuple):
    """A bandit as the kernels see it."""

    chain: Chain
    plays: int
    rewards: Floats  # [flat state, action]
    next_values: Floats  # [stage, flat state] V, for the control variate
    expected_next: Floats  # [stage, flat state, action] its mean at the next state


class Segment(NamedTuple):
    """Some consecutive steps of a batch of runs."""

    keys: Key  # [run]
    streams: Key  # [run] scratch space, for the keys of one step's random numbers
    states: States  # [run, N] the present states
    played: Bools  # [run, N] the present actions
    first_step: int
    series: Floats  # [run, series, step]
    visit_weights: Ints  # [step] whole numbers, whose sum does not depend on the order
    visits: Ints  # [flat state, action] the sum of those weights
    past_states: States  # [run, step, N], or with no arms if the path is not needed
    past_played: Bools  # the same


@kernel
def play(
    tables: Tables,
    segment: Segment,
    work: Ints,
    signal: Ints,
    ranking: Ranking,
    sample: Ints | None,
    look: Lookahead | None,
    lockstep: Lockstep | None,
    diverged: Diverged | None,
) -> None:
    """Simulate a segment under a compiled policy."""
    for t in range(len(segment.visit_weights)):
        for run in range(len(segment.keys)):
            if signal[STOP]:
                return
            choose_arms(tables, segment, t, run, work, ranking, sample, look, lockstep, diverged)
            signal[STEPS_DONE] += 1
        advance(tables, segment, t, np.int64(0), segment.states.shape[1])


@kernel
def choose_arms(
    tables: Tables,
    segment: Segment,
    t: int,
    run: int,
    work: Ints,
    ranking: Ranking,
    sample: Ints | None,
    look: Lookahead | None,
    lockstep: Lockstep | None,
    diverged: Diverged | None,
) -> None:
    """Set the actions of one run at step t of the segment."""
    step = segment.first_step + t
    stream = derive(derive(segment.keys[run], np.int64(DECISIONS)), step)
    states, played = segment.states[run], segment.played[run]
    decide(
        tables.plays, states, played, work, stream, step, ranking, sample, look, lockstep, diverged
    )


@kernel(work=lambda tables, segment, *_: 20 * segment.played.size)
def advance(tables: Tables, segment: Segment, t: int, first_arm: Index, end_arm: int) -> None:
    """Record step t of the segment, and move these arms of every run under `segment.played`."""
    runs = len(segment.keys)
    for run in range(runs):
        for n in range(first_arm, min(end_arm, segment.past_states.shape[2])):
            segment.past_states[run, t, n] = segment.states[run, n]
            segment.past_played[run, t, n] = segment.played[run, n]
    step, weight = segment.first_step + t, segment.visit_weights[t]
    stage = stage_of(tables.next_values, step)
    for run in range(runs):
        segment.streams[run] = derive(derive(segment.keys[run], np.int64(ENVIRONMENT)), step)
    rewards, visits = tables.rewards.reshape(-1), segment.visits.reshape(-1)
    next_values, expected_next = tables.next_values[stage], tables.expected_next[stage].reshape(-1)
    is_scattered = len(tables.chain.cumulative) > _ENTRIES_IN_TURN * segment.states.shape[1]
    for first in range(first_arm, end_arm, _BLOCK):
        for run in range(runs):
            stream, states, played = segment.streams[run], segment.states[run], segment.played[run]
            reward, control = segment.series[run, REWARD, t], segment.series[run, CONTROL, t]
            if is_scattered:
                for n in range(first + _AHEAD, min(first + _AHEAD + _BLOCK, end_arm)):
                    prefetch_row(tables.chain, row_of(states[n], played[n]))
            for n in range(np.uint64(first), np.uint64(min(first + _BLOCK, end_arm))):
                row = row_of(states[n], played[n])
                following = draw(tables.chain, row, uniform(stream, np.int64(n)))
                states[n] = following
                visits[row] += weight
                reward += rewards[row]
                control += next_values[following] - expected_next[row]
            segment.series[run, REWARD, t], segment.series[run, CONTROL, t] = reward, control
