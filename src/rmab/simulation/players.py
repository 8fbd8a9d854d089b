"""The kernels, given their workspaces and put in the form in which the core calls them."""

from collections.abc import Callable

import numpy as np

from rmab._support.arrays import Bools, Ints, aligned
from rmab.policies.decisions import checked_decision
from rmab.policies.keyed import KeyedPolicy
from rmab.policies.protocol import Policy
from rmab.policies.rollout.candidates import Turn, candidates_of
from rmab.policies.rollout.decision_kernel import KernelArguments, decide
from rmab.policies.rollout.diverged import diverged_cycles, diverged_of
from rmab.policies.rollout.lockstep import lockstep_cycles, lockstep_of
from rmab.problem.sampling import Key, chain_of
from rmab.simulation.run_kernel import Scratch, advance, play
from rmab.simulation.segments import STEPS_DONE, Dynamics, Player, Segment, Tick


def scorer_cycles(policy: KeyedPolicy) -> tuple[float, float]:
    """What a step of a rollout's lookahead costs in lockstep, and by following what diverges."""
    assert policy.ranking is not None
    assert policy.lookahead is not None
    chain, look = chain_of(policy.bandit), policy.lookahead
    return lockstep_cycles(chain, policy.ranking, look), diverged_cycles(look, len(policy.bandit))


def kernel_arguments(policy: KeyedPolicy) -> KernelArguments:
    """The last arguments of the kernels, with a new workspace for one thread."""
    assert policy.ranking is not None
    ranking, look, arms = policy.ranking, policy.lookahead, len(policy.bandit)
    work = aligned((2, arms), np.int64)
    if look is None:
        return ranking, work, None, None, None
    chain, own = chain_of(policy.bandit), candidates_of(look, arms)
    in_lockstep, by_divergence = scorer_cycles(policy)
    if in_lockstep < by_divergence:
        return ranking, work, own, lockstep_of(chain, ranking, look), None
    return ranking, work, own, None, diverged_of(chain, ranking, look)


def compiled_decision(policy: KeyedPolicy) -> Callable[[Ints, int, Key], Bools]:
    """From one run's flat states, the step and a key to the arms that are played."""
    arguments = kernel_arguments(policy)

    def choose(states: Ints, step: int, stream: Key) -> Bools:
        turn = Turn(states.astype(np.uint32), np.zeros(len(states), bool), stream, step)
        decide(turn, *arguments)
        return turn.played

    return choose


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
