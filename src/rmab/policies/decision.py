"""One decision of a priority, random or rollout policy, in compiled code."""

from typing import TypeAlias

from rmab.arrays import Bools, Ints
from rmab.bandit.sampling import Key, States, derive
from rmab.native.compiled import kernel, subroutine
from rmab.native.vectors import WORD_LANES
from rmab.policies.diverged import Diverged, score_diverged
from rmab.policies.lockstep import Lockstep, score_lockstep
from rmab.policies.lookahead import Lookahead, best_candidate, depth_at, flip, list_candidates
from rmab.policies.selection import Ranking, floor_of, key_of, kth_highest, random_key, stage_of

KernelArguments: TypeAlias = tuple[Ranking, Lookahead | None, Lockstep | None, Diverged | None]


@kernel
def decide(
    plays: int,
    states: States,
    played: Bools,
    work: Ints,
    stream: Key,
    step: int,
    ranking: Ranking,
    look: Lookahead | None,
    lockstep: Lockstep | None,
    diverged: Diverged | None,
) -> None:
    """Set `played` by the ranking and then, given a lookahead, improve on that by rollout.

    `work` [2, N] is scratch space, and `stream` is the key of this decision's random numbers.
    Numba drops the branches whose argument is None, so a policy compiles only what it uses.
    """
    cutoff = _play_by_rank(plays, states, played, work, stream, step, ranking)
    if look is None:
        return
    list_candidates(look, step, states, work[0], cutoff, played)
    trajectories = look.trajectories if depth_at(look, step) > 0 else 0
    for first in range(0, trajectories, WORD_LANES):
        lanes = min(WORD_LANES, trajectories - first)
        # With common random numbers, one pass (numbered -1) scores all the candidates.
        for only in range(-1, 0) if look.common else range(len(look.scores)):
            block = derive(derive(stream, first), only + 1)
            if lockstep is not None:
                score_lockstep(lockstep, look, step, states, played, block, lanes, only)
            if diverged is not None:
                score_diverged(diverged, look, step, states, played, block, lanes, only)
    flip(look, best_candidate(look), played)


@subroutine
def _play_by_rank(
    plays: int, states: States, played: Bools, work: Ints, stream: Key, step: int, ranking: Ranking
) -> int:
    """Set the keys, play the arms whose keys reach the cutoff, and return the cutoff."""
    keys, scratch = work[0], work[1]
    if len(ranking.ranks):
        stage = stage_of(ranking.ranks, step)
        for n in range(len(keys)):
            keys[n] = key_of(ranking, stage, n, states[n])
    else:
        for n in range(len(keys)):
            keys[n] = random_key(stream, n)
    cutoff = max(kth_highest(keys, plays, scratch), floor_of(ranking))
    for n in range(len(keys)):
        played[n] = keys[n] >= cutoff
    return cutoff
