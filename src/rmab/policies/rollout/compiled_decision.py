"""One decision of a priority, random or rollout policy, in compiled code.

A rollout gets the quicker of the two scorers.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from rmab._support.arrays import Bools, Ints, aligned
from rmab._support.compiled import inlined, kernel, subroutine
from rmab._support.vectors import WORD_LANES
from rmab.policies.keyed import KeyedPolicy
from rmab.policies.ranking import Ranking, floor_of, key_of, kth_highest, random_key, stage_of
from rmab.policies.rollout.candidates import (
    COMPOSED,
    Candidates,
    Trajectories,
    Turn,
    best_candidate,
    candidates_of,
    compose,
    flip,
    list_candidates,
    score_first_step,
)
from rmab.policies.rollout.diverged import Diverged, diverged_cycles, diverged_of, score_diverged
from rmab.policies.rollout.lockstep import Lockstep, lockstep_cycles, lockstep_of, score_lockstep
from rmab.policies.rollout.lookahead import depth_at
from rmab.problem.sampling import Key, chain_of, derive

_CYCLES_PER_SECOND = 2e9

KernelArguments: TypeAlias = tuple[
    Ranking, Ints, Candidates | None, Lockstep | None, Diverged | None
]
"""Numba drops the branches whose argument is None, so a policy compiles only what it uses."""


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


@kernel
def decide(
    turn: Turn,
    ranking: Ranking,
    work: Ints,
    own: Candidates | None,
    lockstep: Lockstep | None,
    diverged: Diverged | None,
) -> None:
    """Set `turn.played` by the ranking and then, given candidates, improve on that by rollout.

    `work` [2, N] is scratch space.
    """
    _play_by_rank(turn, ranking, work)
    if own is None:
        return
    list_candidates(own, turn.played)
    _score(turn, own, lockstep, diverged, len(own.scores))
    if len(own.look.subsets):
        flip(own, best_candidate(own), turn.played)
        return
    compose(own, turn.played)
    _score(turn, own, lockstep, diverged, COMPOSED + 1)
    if own.scores[COMPOSED] >= own.scores[0] - own.look.tie:
        flip(own, COMPOSED, turn.played)


@inlined
def _play_by_rank(turn: Turn, ranking: Ranking, work: Ints) -> None:
    keys, states = work[0], turn.states
    if len(ranking.ranks):
        stage = stage_of(ranking.ranks, turn.step)
        for n in range(len(states)):
            keys[n] = key_of(ranking, stage, n, states[n])
    else:
        for n in range(len(states)):
            keys[n] = random_key(turn.stream, n)
    cutoff = max(kth_highest(keys, ranking.plays, work[1]), floor_of(ranking))
    for n in range(len(states)):
        turn.played[n] = keys[n] >= cutoff


@subroutine
def _score(
    turn: Turn, own: Candidates, lockstep: Lockstep | None, diverged: Diverged | None, count: int
) -> None:
    """Score the first `count` candidates: together, or each on random numbers of its own."""
    look = own.look
    score_first_step(own, turn, count)
    if depth_at(look, turn.step) == 0:
        return
    at_once = count if look.common else 1
    for trajectory in range(0, look.trajectories, WORD_LANES):
        lanes = min(WORD_LANES, look.trajectories - trajectory)
        for first in range(0, count, at_once):
            key = derive(derive(turn.stream, trajectory), 0 if look.common else first + 1)
            block = Trajectories(key, lanes, first, first + at_once)
            if lockstep is not None:
                score_lockstep(lockstep, own, turn, block)
            if diverged is not None:
                score_diverged(diverged, own, turn, block)
