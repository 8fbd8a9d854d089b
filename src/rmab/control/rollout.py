"""The compiled rollout decision.

Under shared random numbers most arms follow the same path whichever candidate is played first.
So each trajectory is simulated in full once, as a reference, and a candidate is scored by
following only its strays: the arms whose state or action differs from the reference. A stray that
lands on the reference path is dropped, and a step costs O(N) only if the strays change the base
policy's choice.

A transition takes one random byte and a look-up. Where the byte does not decide it, the rest of
the uniform number is drawn, so no probability is rounded.
"""

import numpy as np

from rmab.arrays import Bools, Ints
from rmab.compiled import inlined, subroutine
from rmab.control.lookahead import UNSURE, Lookahead, Workspace
from rmab.control.policies import Ranking
from rmab.control.sampling import Chain, Key, States, derive, draw
from rmab.control.selection import HIGHEST, arm_of, highest_below, key_of, lowest_above, threshold


@subroutine
def improve(
    chain: Chain,
    base: Ranking,
    look: Lookahead,
    work: Workspace,
    plays: int,
    states: States,
    keys: Ints,
    played: Bools,
    stream: Key,
) -> None:
    """Turn `played` from the base policy's choice into the candidate with the best score."""
    _list_candidates(look, work, plays, keys, played)
    flips, scores = work.flips, work.scores
    for c in range(len(scores)):
        scores[c] = 0.0
        for k in range(1, 1 + flips[c, 0]):
            n = flips[c, k]
            gain = look.rewards[states[n], 1] - look.rewards[states[n], 0]
            scores[c] += -gain if played[n] else gain
    share = look.discount / look.trajectories
    for trajectory in range(look.trajectories if look.horizon else 0):
        key = derive(stream, trajectory)
        if look.common:
            _reference(chain, base, look, work, plays, states, played, key)
            for c in range(len(scores)):
                strays = _first_strays(chain, look, work, states, played, c, key)
                scores[c] += share * _follow(chain, base, look, work, plays, strays, key)
        else:
            for c in range(len(scores)):
                _flip(flips, c, played)
                _reference(chain, base, look, work, plays, states, played, derive(key, c))
                _flip(flips, c, played)
                scores[c] += share * _reference_reward(look, work)
    best = 0
    for c in range(len(scores)):
        best = c if scores[c] > scores[best] else best
    _flip(flips, best, played)


@subroutine
def _list_candidates(
    look: Lookahead, work: Workspace, plays: int, keys: Ints, played: Bools
) -> None:
    """Write each candidate as the arms in which it departs from `played`."""
    flips = work.flips
    if plays == 1:  # against a reference that first plays nothing, each has a single stray
        for n in range(len(played)):
            played[n], flips[n, 0], flips[n, 1] = False, 1, n
    elif len(look.subsets):
        for c in range(len(look.subsets)):
            member, count = 0, 0
            for n in range(len(played)):
                chosen = member < plays and look.subsets[c, member] == n
                member += chosen
                if chosen != played[n]:
                    count += 1
                    flips[c, count] = n
            flips[c, 0] = count
    else:
        inside, outside = work.scratch[2], work.scratch[3]
        inside[0] = threshold(keys, plays, work.scratch[0])
        outside[0] = highest_below(keys, inside[0])
        for c in range(len(look.swaps)):
            i, j = look.swaps[c, 0], look.swaps[c, 1]
            if i > 0 and j == 0:
                inside[i] = lowest_above(keys, inside[i - 1])
            if j > 0 and i == 0:
                outside[j] = highest_below(keys, outside[j - 1])
            flips[c + 1, 0], flips[c + 1, 1], flips[c + 1, 2] = (
                2,
                arm_of(inside[i]),
                arm_of(outside[j]),
            )


@inlined
def _flip(flips: Ints, candidate: int, played: Bools) -> None:
    for k in range(1, 1 + flips[candidate, 0]):
        played[flips[candidate, k]] = not played[flips[candidate, k]]


@inlined
def _move(
    chain: Chain,
    look: Lookahead,
    work: Workspace,
    h: int,
    n: int,
    state: int,
    action: int,
    key: Key,
) -> int:
    """Arm n's next state at step h of the trajectory."""
    byte = work.dice[h, n]
    following = look.guide[state, action, np.uint64(byte >> look.coarseness)]
    if following == UNSURE:
        rest = derive(key, len(work.words) + h * len(chain.sizes) + n) >> np.uint64(19)
        u = (byte + np.int64(rest) * 2.0**-45) / 256
        following = np.uint32(draw(chain, n, state, action, u))
    return following


@subroutine
def _reference(
    chain: Chain,
    base: Ranking,
    look: Lookahead,
    work: Workspace,
    plays: int,
    states: States,
    played: Bools,
    key: Key,
) -> None:
    """Simulate one trajectory in full: `played` first, and then the base policy."""
    for w in range(len(work.words)):
        work.words[w] = derive(key, w)
    for h in range(look.horizon):
        best = second = -1
        for n in range(len(states)):
            if h == 0:
                state, action = states[n], played[n]
            else:
                state, action = work.states[h - 1, n], work.keys[h - 1, n] >= work.edges[h - 1, 0]
            state = work.states[h, n] = _move(chain, look, work, h, n, state, np.uint8(action), key)
            own = work.keys[h, n] = key_of(base, n, state)
            best, second = max(best, own), max(second, min(best, own))
        if plays > 1:
            best = threshold(work.keys[h], plays, work.scratch[0])
            second = highest_below(work.keys[h], best)
        work.edges[h, 0], work.edges[h, 1] = best, second


@inlined
def _reference_reward(look: Lookahead, work: Workspace) -> float:
    total = 0.0
    for h in range(look.horizon - 1, -1, -1):
        total *= look.discount
        for n in range(work.states.shape[1]):
            total += look.rewards[work.states[h, n], int(work.keys[h, n] >= work.edges[h, 0])]
    return total


@inlined
def _first_strays(
    chain: Chain, look: Lookahead, work: Workspace, states: States, played: Bools, c: int, key: Key
) -> int:
    """Take the candidate's first step, and count the arms that it sends off the reference."""
    count = 0
    for k in range(1, 1 + work.flips[c, 0]):
        n = np.uint32(work.flips[c, k])
        state = _move(chain, look, work, 0, n, states[n], np.uint8(not played[n]), key)
        work.strays[0, count], work.strays[1, count] = n, state
        count += state != work.states[0, n]
    return count


@inlined
def _follow(
    chain: Chain, base: Ranking, look: Lookahead, work: Workspace, plays: int, count: int, key: Key
) -> float:
    """The discounted reward of a trajectory with `count` strays, less that of the reference."""
    arms, states = work.strays[0], work.strays[1]
    total, weight = 0.0, 1.0
    for h in range(look.horizon):
        if count == 0:
            break
        edge = bar = work.edges[h, 0]
        rival = work.edges[h, 1]
        for k in range(count):
            own, was_played = key_of(base, arms[k], states[k]), work.keys[h, arms[k]] >= edge
            bar = min(bar, own if was_played else HIGHEST)
            rival = max(rival, -1 if was_played else own)
        if bar < rival:
            count, bar = _choose_again(base, work, plays, h, count)
        kept = 0
        for k in range(count):
            n, state = arms[k], states[k]
            action = np.uint8(key_of(base, n, state) >= bar)
            usual = look.rewards[work.states[h, n], np.uint8(work.keys[h, n] >= edge)]
            total += weight * (look.rewards[state, action] - usual)
            if h + 1 < look.horizon:
                state = _move(chain, look, work, h + 1, n, state, action, key)
                arms[np.uint32(kept)], states[np.uint32(kept)] = n, state
                kept += state != work.states[h + 1, n]
        count, weight = kept, weight * look.discount
    return total


@inlined
def _choose_again(
    base: Ranking, work: Workspace, plays: int, h: int, count: int
) -> tuple[int, int]:
    """The base policy's threshold among the strays. Arms whose action it changes join them."""
    arms, states, usual, keys = work.strays[0], work.strays[1], work.keys[h], work.scratch[1]
    edge = work.edges[h, 0]
    for n in range(len(keys)):
        keys[n] = usual[n]
    for k in range(count):
        keys[arms[k]] = key_of(base, arms[k], states[k])
    bar = threshold(keys, plays, work.scratch[0])
    for k in range(count):  # these are listed already, so let them look unchanged
        keys[arms[k]] = HIGHEST if usual[arms[k]] >= edge else -1
    for n in range(len(keys)):
        arms[np.uint32(count)], states[np.uint32(count)] = n, work.states[h, n]
        count += (keys[n] >= bar) != (usual[n] >= edge)
    return count, bar
