"""One decision of a priority, random or rollout policy, in compiled code."""

from typing import TypeAlias

from rmab._support.arrays import Ints
from rmab._support.compiled import inlined, kernel, subroutine
from rmab._support.vectors import WORD_LANES
from rmab.policies.ranking import Ranking
from rmab.policies.rollout.candidates import (
    COMPOSED,
    Candidates,
    Trajectories,
    Turn,
    best_candidate,
    compose,
    flip,
    list_candidates,
    score_first_step,
)
from rmab.policies.rollout.diverged import Diverged, score_diverged
from rmab.policies.rollout.lockstep import Lockstep, score_lockstep
from rmab.policies.rollout.lookahead import depth_at
from rmab.policies.rollout.selection import floor_of, key_of, kth_highest, random_key, stage_of
from rmab.problem.sampling import derive

KernelArguments: TypeAlias = tuple[
    Ranking, Ints, Candidates | None, Lockstep | None, Diverged | None
]
"""Numba drops the branches whose argument is None, so a policy compiles only what it uses."""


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
