"""What is recorded of some consecutive steps of a batch of runs, and the plain way to record it."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab._support.arrays import Floats, Ints
from rmab.policies.protocol import Policy
from rmab.problem.sampling import Chain, Key, States
from rmab.simulation.loop import Step, play

REWARD, CONTROL, REGRET = 0, 1, 2
"""The series that are recorded at each step. The control is V(next state) minus its mean."""

STEPS_DONE, STOP = 0, 1
"""The entries of a signal, through which the main thread follows a simulation and can end it."""

_MOVES_AT_ONCE = 2**15


class Dynamics(NamedTuple):
    """How the arms move, and what each move counts for."""

    chain: Chain
    rewards: Floats  # [flat state, action]
    next_values: Floats  # [stage, flat state] V, for the control variate
    expected_next: Floats  # [stage, flat state, action] its mean at the next state


class Segment(NamedTuple):
    """Some consecutive steps of a batch of runs."""

    keys: Key  # [run]
    states: States  # [run, N] the present flat states
    first_step: int
    series: Floats  # [run, series, step]
    visit_weights: Ints  # [step] whole numbers, whose sum does not depend on the order
    visits: Ints  # [flat state, action] the sum of those weights
    past_states: States  # [run, step, N], or with no arms if the path is not needed
    past_actions: NDArray[np.int16]  # the same


Player = Callable[[Segment, Ints], None]
"""Simulates a segment, and counts its steps in the signal."""

Tick = Callable[[], None]
"""Shows progress. A player that runs in the calling thread calls it now and then."""


class Schedule(NamedTuple):
    """How a policy's runs are simulated."""

    players: list[Player]
    """One for each thread."""
    batch: int
    """The most runs that advance together."""
    in_background: bool = False
    """Whether the players leave the calling thread free."""


class PlainPlayer:
    """Records the steps of `loop.play`. A batch's segments come one after another."""

    def __init__(self, dynamics: Dynamics, policy: Policy, tick: Tick) -> None:
        self._dynamics, self._policy, self._tick = dynamics, policy, tick

    def __call__(self, segment: Segment, signal: Ints) -> None:
        if segment.first_step == 0:
            self._steps = play(self._policy.bandit, self._policy, segment.keys)
        length = len(segment.visit_weights)
        at_once = max(1, _MOVES_AT_ONCE // segment.states.size)
        for first in range(0, length, at_once):
            times, steps = np.arange(first, min(first + at_once, length)), []
            for step in itertools.islice(self._steps, len(times)):
                steps.append(step)
                signal[STEPS_DONE] += len(segment.keys)
                self._tick()
            _record(self._dynamics, segment, times, Step(*map(np.array, zip(*steps, strict=True))))


def _record(dynamics: Dynamics, segment: Segment, times: Ints, steps: Step) -> None:
    """Each array of `steps` is [step, run, arm]."""
    (count, actions), origins = dynamics.rewards.shape, dynamics.chain.origins
    states = steps.states + origins
    rows = actions * states + steps.actions
    stages = np.minimum(segment.first_step + times, len(dynamics.next_values) - 1)[:, None, None]
    controls = dynamics.next_values.take(stages * count + origins + steps.next_states)
    controls -= dynamics.expected_next.take(stages * count * actions + rows)
    for series, terms in ((REWARD, steps.rewards), (CONTROL, controls)):
        # `sum` would add the arms in another order than the kernel does.
        segment.series[:, series, times] = np.cumsum(terms, axis=-1)[..., -1].T
    weights = np.repeat(segment.visit_weights[times], segment.states.size)
    np.add.at(segment.visits.reshape(-1), rows.ravel(), weights)
    if segment.past_states.size:
        segment.past_states[:, times] = states.swapaxes(0, 1)
        segment.past_actions[:, times] = steps.actions.swapaxes(0, 1)
