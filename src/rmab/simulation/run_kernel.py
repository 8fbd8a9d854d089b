"""The compiled simulator: one step of every arm, and whole runs of a built-in policy.

It draws the same random numbers as simulation/loop.py and adds in the same order, so the two agree
to the last bit.
"""

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab._support.compiled import kernel
from rmab.policies.ranking import Ranking, stage_of
from rmab.policies.rollout.candidates import Candidates, Turn, draw, row_of
from rmab.policies.rollout.compiled_decision import decide
from rmab.policies.rollout.diverged import Diverged
from rmab.policies.rollout.lockstep import Lockstep
from rmab.problem.sampling import Key, derive, uniform
from rmab.simulation.loop import DECISIONS, ENVIRONMENT
from rmab.simulation.segments import CONTROL, REWARD, STEPS_DONE, STOP, Dynamics, Segment

_BLOCK = 8
"""This many arms are moved in every run of a batch, while their tables are in the cache. With so
few, the tables are read at an even pace, and the processor fetches them ahead."""

Scratch = tuple[Bools, Key]
"""[run, N] the present actions, and [run] the keys of one step's random numbers."""


@kernel
def play(
    dynamics: Dynamics,
    segment: Segment,
    scratch: Scratch,
    signal: Ints,
    ranking: Ranking,
    work: Ints,
    own: Candidates | None,
    lockstep: Lockstep | None,
    diverged: Diverged | None,
) -> None:
    """Simulate a segment. The last five arguments are those of `decide`."""
    for t in range(len(segment.visit_weights)):
        step = segment.first_step + t
        for run in range(len(segment.keys)):
            if signal[STOP]:
                return
            stream = derive(derive(segment.keys[run], np.int64(DECISIONS)), step)
            turn = Turn(segment.states[run], scratch[0][run], stream, step)
            decide(turn, ranking, work, own, lockstep, diverged)
            signal[STEPS_DONE] += 1
        advance(dynamics, segment, scratch, t)


@kernel(work=lambda dynamics, segment, *_: 20 * segment.states.size)
def advance(dynamics: Dynamics, segment: Segment, scratch: Scratch, t: int) -> None:
    """Record step t of the segment, and move the arms of every run."""
    (runs, arms), (actions, streams) = segment.states.shape, scratch
    step, weight = segment.first_step + t, segment.visit_weights[t]
    for run in range(runs):
        streams[run] = derive(derive(segment.keys[run], np.int64(ENVIRONMENT)), step)
        for n in range(segment.past_states.shape[2]):
            segment.past_states[run, t, n] = segment.states[run, n]
            segment.past_actions[run, t, n] = actions[run, n]
    stage = stage_of(dynamics.next_values, step)
    rewards, visits = dynamics.rewards.reshape(-1), segment.visits.reshape(-1)
    next_values = dynamics.next_values[stage]
    expected_next = dynamics.expected_next[stage].reshape(-1)
    for first in range(0, arms, _BLOCK):
        for run in range(runs):
            stream, states, played = streams[run], segment.states[run], actions[run]
            reward, control = segment.series[run, REWARD, t], segment.series[run, CONTROL, t]
            for n in range(np.uint64(first), np.uint64(min(first + _BLOCK, arms))):
                row = row_of(states[n], played[n])
                following = draw(dynamics.chain, row, uniform(stream, np.int64(n)))
                states[n] = following
                visits[row] += weight
                reward += rewards[row]
                control += next_values[following] - expected_next[row]
            segment.series[run, REWARD, t], segment.series[run, CONTROL, t] = reward, control
