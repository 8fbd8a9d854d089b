"""The compiled simulator: one step of every arm, and whole runs of a compiled policy."""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Ints
from rmab.bandit.sampling import Chain, Key, States, derive, draw, uniform
from rmab.native.compiled import kernel, subroutine
from rmab.policies.decision import Workspace, decide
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
    states: States  # [run, N] the present states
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
    work: Workspace,
    signal: Ints,
    ranking: Ranking,
    look: Lookahead | None,
    lockstep: Lockstep | None,
    diverged: Diverged | None,
) -> None:
    """Simulate a segment under a compiled policy."""
    for run in range(len(segment.keys)):
        decisions = derive(segment.keys[run], np.int64(DECISIONS))
        for n in range(len(work.states)):
            work.states[n] = segment.states[run, n]
        for t in range(len(segment.visit_weights)):
            if signal[STOP]:
                return
            step = segment.first_step + t
            stream = derive(decisions, step)
            decide(tables.plays, work, stream, step, ranking, look, lockstep, diverged)
            _advance(tables, segment, run, t, work.states, work.played)
            signal[STEPS_DONE] += 1
        for n in range(len(work.states)):
            segment.states[run, n] = work.states[n]


@kernel(work=lambda tables, segment, t, played: 20 * played.size)
def advance_all(tables: Tables, segment: Segment, t: int, played: Bools) -> None:
    """Take step t of the segment in every run, with actions [run, N] that were chosen in Python."""
    for run in range(len(played)):
        _advance(tables, segment, run, t, segment.states[run], played[run])


@subroutine
def _advance(
    tables: Tables, segment: Segment, run: int, t: int, states: States, played: Bools
) -> None:
    """Record step t of one run, and move every arm."""
    step = segment.first_step + t
    stream = derive(derive(segment.keys[run], np.int64(ENVIRONMENT)), step)
    stage, weight = stage_of(tables.next_values, step), segment.visit_weights[t]
    for n in range(segment.past_states.shape[2]):
        segment.past_states[run, t, n] = states[n]
        segment.past_played[run, t, n] = played[n]
    reward, control = 0.0, 0.0
    for n in range(len(states)):
        state, action = states[n], np.uint8(played[n])
        following = draw(tables.chain, state, action, uniform(stream, n))
        states[n] = following
        segment.visits[state, action] += weight
        reward += tables.rewards[state, action]
        control += tables.next_values[stage, following] - tables.expected_next[stage, state, action]
    segment.series[run, REWARD, t] = reward
    segment.series[run, CONTROL, t] = control
