"""Who plays the runs: the kernels where they are the quicker, and otherwise the plain loop."""

import numpy as np

from rmab._support.arrays import Ints, aligned
from rmab._support.compiled import kernels_are_on, stand_in_is_quicker, thread_count
from rmab.policies.keyed import KeyedPolicy, is_compiled
from rmab.policies.protocol import Policy, checked_decision, observes
from rmab.policies.rollout.compiled_decision import kernel_arguments
from rmab.simulation.loop import batch_size
from rmab.simulation.run_kernel import Scratch, advance, play
from rmab.simulation.segments import (
    STEPS_DONE,
    Dynamics,
    PlainPlayer,
    Player,
    Schedule,
    Segment,
    Tick,
)

COMPILED_BATCH = 16
"""So many runs advance together in a kernel, which reads each arm's tables once for them all."""
_SECONDS_PER_STEP, _SECONDS_PER_MOVE = 5e-5, 6e-8
"""What the plain loop takes for a step of a batch, and for each arm of each run in it."""
_PYTHON_SECONDS = 1e-5
"""What it costs to ask a policy in Python and move the arms."""


def work_seconds(policy: Policy, runs: int, steps: int) -> float:
    """A guess at the processor time of a simulation. It is the same on every machine."""
    if is_compiled(policy):
        return runs * steps * policy.decision_seconds
    calls = steps if policy.vectorized else runs * steps
    each = policy.decision_seconds + 2e-8 * len(policy.bandit)
    return calls * _PYTHON_SECONDS + runs * steps * each


def schedule_of(dynamics: Dynamics, policy: Policy, runs: int, steps: int, tick: Tick) -> Schedule:
    """The quickest way to simulate these runs, allowing for the wait for a kernel."""
    batch = min(runs, batch_size(policy))
    plain = Schedule([PlainPlayer(dynamics, policy, tick)], batch)
    if policy.bandit.clock:  # the kernels move all arms at once
        return plain
    if not kernels_are_on() or not policy.bandit.constraint.counts_plays or observes(policy):
        return plain
    seconds = steps * runs * (_SECONDS_PER_STEP / batch + _SECONDS_PER_MOVE * len(policy.bandit))
    if is_compiled(policy):
        if stand_in_is_quicker(play, seconds + steps * runs * policy.plain_seconds):
            return plain
        each = [compiled_player(dynamics, policy) for _ in range(min(runs, thread_count()))]
        return Schedule(each, min(batch, COMPILED_BATCH), in_background=True)
    if isinstance(policy, KeyedPolicy) or stand_in_is_quicker(advance, seconds):
        return plain
    return Schedule([MovingPlayer(dynamics, policy, tick)], batch)


def compiled_player(dynamics: Dynamics, policy: KeyedPolicy) -> Player:
    """Decides and moves in compiled code."""
    arguments = kernel_arguments(policy)
    return lambda segment, signal: play(dynamics, segment, _scratch(segment), signal, *arguments)


class MovingPlayer:
    """Asks a policy in Python for each decision, and moves the arms in compiled code."""

    def __init__(self, dynamics: Dynamics, policy: Policy, tick: Tick) -> None:
        self._dynamics, self._policy, self._tick = dynamics, policy, tick

    def __call__(self, segment: Segment, signal: Ints) -> None:
        if segment.first_step == 0:
            self._policy.reset()
            self._rng = np.random.default_rng(segment.keys)
        scratch = _scratch(segment)
        for t in range(len(segment.visit_weights)):
            states, step = segment.states - self._dynamics.chain.origins, segment.first_step + t
            scratch[0][:] = checked_decision(self._policy, states, step, self._rng)
            advance(self._dynamics, segment, scratch, t)
            signal[STEPS_DONE] += len(states)
            self._tick()


def _scratch(segment: Segment) -> Scratch:
    return aligned(segment.states.shape, bool), np.empty_like(segment.keys)
