"""What the decision kernel needs to play a policy, with the quicker of its two scorers."""

from collections.abc import Callable

import numpy as np

from rmab._support.arrays import Bools, Ints, aligned
from rmab.policies.keyed import KeyedPolicy
from rmab.policies.rollout.candidates import Turn, candidates_of
from rmab.policies.rollout.decision_kernel import KernelArguments, decide
from rmab.policies.rollout.diverged import diverged_cycles, diverged_of
from rmab.policies.rollout.lockstep import lockstep_cycles, lockstep_of
from rmab.problem.sampling import Key, chain_of

_CYCLES_PER_SECOND = 2e9


def _scorer_cycles(policy: KeyedPolicy) -> tuple[float, float]:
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
    in_lockstep, by_divergence = _scorer_cycles(policy)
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


def compiled_seconds(policy: KeyedPolicy) -> float:
    """A guess at the time of a rollout's decision in the kernel."""
    assert policy.lookahead is not None
    return max(policy.lookahead.horizon, 1) * min(_scorer_cycles(policy)) / _CYCLES_PER_SECOND
