"""Walk along the path: check the present policy, then switch the states whose turn has come.

States whose switches rounding cannot tell apart switch together, as a step of policy iteration.
That is safe while they all turn passive, and the next policy's check shows whether they should
have. Any other tie could change the verdict, and is counted as a doubt.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Index, Ints
from rmab._support.compiled import inlined, kernel, subroutine
from rmab.index.banded.dissection import Tree
from rmab.index.banded.reduction import ReducedChain, reduce_part, states_of
from rmab.index.banded.search import F_ERROR, G_ERROR, MARGIN, F, G, Search, next_switch

PAUSED, FINISHED, VIOLATION, INACCURATE, MULTICHAIN = range(5)

_HOPELESS = 1e-3
"""At this relative error the walk gives up. Its caller judges smaller ones."""

# What a walk keeps in `counts` and in `levels`.
LOGGED, STALE, RETURNS, DOUBTS, OPENED = range(5)
SUBSIDY, TIED_UNTIL = range(2)


class BandedWalk(NamedTuple):
    """The state of a walk over K states."""

    subsidies: Floats  # [2K] the switches since the last pause
    states: Ints  # [2K]
    to_passive: Bools  # [2K]
    errors: Floats  # [K] the estimated error of each state's switches
    stale: Ints  # [parts] a queue of the parts to reduce again, halves first
    is_stale: Bools  # [parts]
    counts: Ints
    levels: Floats
    usual_reward: float


@kernel
def advance(
    tree: Tree, chain: ReducedChain, search: Search, walk: BandedWalk, whole: bool, effort: int
) -> int:
    """Switch states until the path ends, a check fails or, unless `whole`, a state has returned.

    Pauses when the log is half full or `effort` parts have been opened.
    """
    counts, levels = walk.counts, walk.levels
    counts[LOGGED] = counts[OPENED] = 0
    while counts[LOGGED] <= len(chain.passive) and counts[OPENED] < effort:
        if not _reduce_stale_parts(tree, chain, search, walk):
            return MULTICHAIN
        is_first = levels[SUBSIDY] == -np.inf
        now = 0.0 if is_first else levels[SUBSIDY]
        soonest, opened = next_switch(tree, chain, search, now, levels[TIED_UNTIL])
        counts[OPENED] += opened
        if is_first:  # only now is there a subsidy at which acting everywhere is optimal
            if not abs(soonest) < np.inf:
                return INACCURATE
            levels[SUBSIDY] = soonest
            for part in range(len(tree.sizes)):
                search.certificates[part, MARGIN] = 0.0
            continue
        if soonest <= levels[TIED_UNTIL]:
            soonest = now
        verified, lasting_tie = _check_policy(tree, chain, search, walk, opened, soonest)
        if not verified:
            return INACCURATE
        if lasting_tie:
            soonest = now
        if soonest == np.inf:
            return FINISHED
        levels[SUBSIDY] = soonest
        if counts[RETURNS] > 0 and soonest > now and not whole:
            return VIOLATION
        if not _switch_tied_states(tree, chain, search, walk, opened):
            return INACCURATE
    return PAUSED


@subroutine
def _reduce_stale_parts(tree: Tree, chain: ReducedChain, search: Search, walk: BandedWalk) -> bool:
    done = 0
    while done < walk.counts[STALE]:
        part: Index = np.int64(walk.stale[done])
        done += 1
        if not reduce_part(tree, chain, part):
            return False
        walk.is_stale[part] = False
        search.certificates[part, MARGIN] = 0.0
        if part > 1:
            _mark_stale(walk, part // 2)
    walk.counts[STALE] = 0
    return True


@inlined
def _mark_stale(walk: BandedWalk, part: int) -> None:
    if not walk.is_stale[part]:
        walk.is_stale[part] = True
        walk.stale[walk.counts[STALE]] = part
        walk.counts[STALE] += 1


@subroutine
def _check_policy(
    tree: Tree, chain: ReducedChain, search: Search, walk: BandedWalk, opened: int, until: float
) -> tuple[bool, bool]:
    """Is the policy optimal from the present subsidy to `until`? And has it an active state that
    ties all the way, and so should rest? The parts that stayed closed have their certificates.
    """
    now, lasting_tie = walk.levels[SUBSIDY], False
    for k in range(opened):
        first, end = states_of(tree, search.opened[k])
        for state in range(first, end):
            lead, error = _lead(chain, search, state, now)
            slope = abs(search.lines[state, G])
            if not error < np.inf:
                return False, False
            if slope <= search.lines[state, G_ERROR]:
                if lead < -error:
                    return False, False
                last_lead, last_error = _lead(chain, search, state, until)
                if not (lead > error and last_lead > last_error):
                    walk.counts[DOUBTS] += 1
                if lead <= error and not chain.passive[state]:
                    lasting_tie = True
            elif lead <= error and not _record_error(walk, state, (error - lead) / slope):
                return False, False
    return True, lasting_tie


@subroutine
def _switch_tied_states(
    tree: Tree, chain: ReducedChain, search: Search, walk: BandedWalk, opened: int
) -> bool:
    """Switch each state whose action stops being optimal here. False if a check fails."""
    counts, now = walk.counts, walk.levels[SUBSIDY]
    tie_width = max(walk.levels[TIED_UNTIL] - now, 0.0)
    is_repeat = walk.levels[TIED_UNTIL] >= now
    logged_before, returns_before = counts[LOGGED], counts[RETURNS]
    for k in range(opened):
        first, end = states_of(tree, search.opened[k])
        for state in range(first, end):
            lead, error = _lead(chain, search, state, now)
            g, g_error = search.lines[state, G], search.lines[state, G_ERROR]
            should_rest = g >= -g_error
            if chain.passive[state] == should_rest or lead > error + tie_width * abs(g):
                continue
            if abs(g) > g_error:
                if not _record_error(walk, state, (error + abs(lead)) / abs(g)):
                    return False
                walk.levels[TIED_UNTIL] = max(walk.levels[TIED_UNTIL], now + 2 * error / abs(g))
            entry = counts[LOGGED]
            walk.subsidies[entry], walk.states[entry] = now, state
            walk.to_passive[entry] = should_rest
            counts[LOGGED] += 1
            counts[RETURNS] += 0 if should_rest else 1
            chain.passive[state] = should_rest
            _mark_stale(walk, tree.leaves[state])
    switched = counts[LOGGED] - logged_before
    if counts[RETURNS] > returns_before and (switched > 1 or is_repeat):
        counts[DOUBTS] += 1
    return switched > 0


@inlined
def _lead(chain: ReducedChain, search: Search, state: int, subsidy: float) -> tuple[float, float]:
    """How much better the state's present action is than the other, and the error in that."""
    line = search.lines[state]
    advantage = line[F] - subsidy * line[G]
    error = line[F_ERROR] + abs(subsidy) * line[G_ERROR]
    return -advantage if chain.passive[state] else advantage, error


@inlined
def _record_error(walk: BandedWalk, state: int, error: float) -> bool:
    """Note how far the state's switch may be from the present subsidy. Is it worth going on?"""
    walk.errors[state] = max(walk.errors[state], error)
    return error <= _HOPELESS * (abs(walk.levels[SUBSIDY]) + walk.usual_reward)
