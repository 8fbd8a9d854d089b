"""The compiled steps of the floating-point walk, from the all-active policy on.

At the start X solves X A = D, for A = I - discount P1 and D = discount (P1 - P0). So for any vector
v the residual X (A v) - D v should be 0. It costs K² operations, and shows what the solve lost.

Rewards are centred and scaled to at most 1, so the tolerances here are relative. Pivots are held
back: the present X is the stored one minus `held` updates, and only the column that a switch
needs is brought up to date.

The error of a state's f or g is estimated as the noise times the state's growth. The noise is the
rounding error of the largest f or g so far, raised if the first solve left a larger residual. The
growth is how much the solve and the pivots since may have magnified it.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.compiled import inlined, kernel
from rmab.index.checks import EPSILON

MARGIN = 1024.0
"""A quantity is trusted to differ from 0 when it is this many times its estimated error."""
WIDEST_TIE = 1e-7
"""However large the error, nothing further from 0 than this is treated as a tie."""
_GOLDEN_RATIO = 0.6180339887498949

FINISHED, VIOLATION, NEEDS_COLUMNS, FULL, SINGULAR = range(5)

# What a walk keeps in `counts`: pivots held back, columns still needed, near ties that could change
# the verdict, and returns from passive to active.
HELD, LIVE, DOUBTS, RETURNS = range(4)
# In `levels`: the present subsidy, where the path was left, and the SHIFT and SCALE that turn these
# into the rewards' own units. Then the parts of the error estimate.
SUBSIDY, KNOWN_UNTIL, SHIFT, SCALE = range(4)
REWARD_NOISE, GROWTH_CAP, ROUNDING, NOISE, ERROR_FACTOR = range(4, 9)
# In a row of `log`.
LOG_SUBSIDY, LOG_STATE, LOG_RESTS, LOG_ERROR = range(4)


class Walk(NamedTuple):
    """The state of a walk over K states that holds back at most B pivots."""

    columns: Floats  # [K, K] the columns of X; the first LIVE of them are still needed
    slots: Ints  # [2, K] where each state's column is, and whose column each slot holds
    lines: Floats  # [4, K] f, g, the growth of each row, and the subsidy of its last switch
    passive: Bools  # [K]
    updates: Floats  # [B, K] the pivot columns held back
    triangle: Floats  # [B, B] the entry of update i in the row of pivot j, at [i, j]
    log: Floats  # [B, 4] subsidy, state, direction and error of the switches held back
    counts: Ints
    levels: Floats


@kernel(work=lambda transitions, *_: 2 * transitions.size)
def fill_system(
    transitions: Floats, discount: float, system: Floats, gap: Floats, probe: Floats
) -> None:
    """Write A, the transpose of D, and in `probe` the rows v, A v and D v.

    The last state's value is pinned to 0, so its column is ones in A and zeros in D.
    """
    size = len(system)
    v, system_v, gap_v = probe[0], probe[1], probe[2]
    for j in range(size):
        turns = (j + 1) ** 2 * _GOLDEN_RATIO  # its fractional part follows no pattern of the arm
        v[j] = 2 * (turns - np.floor(turns)) - 1
    for i in range(size):
        total = 0.0
        for j in range(size - 1):
            system[i, j] = -discount * transitions[1, i, j]
            total += system[i, j] * v[j]
        system[i, i] += 1.0
        system[i, size - 1], gap[size - 1, i] = 1.0, 0.0
        system_v[i], gap_v[i] = total + v[size - 1] + (v[i] if i < size - 1 else 0.0), 0.0
    for top in range(0, size, 16):
        for j in range(size - 1):
            for i in range(top, min(top + 16, size)):
                gap[j, i] = discount * (transitions[1, i, j] - transitions[0, i, j])
                gap_v[i] += gap[j, i] * v[j]


@kernel(work=lambda system, gap: 2 * len(system) ** 3)
def divide_small(system: Floats, gap: Floats) -> float:
    """Turn `gap` into the columns of X, and return the least pivot. Quicker than calling LAPACK."""
    size, least = len(system), np.inf
    for i in range(size):
        for j in range(i):
            system[i, j], system[j, i] = system[j, i], system[i, j]
    for k in range(size):
        best = k
        for j in range(k, size):
            if abs(system[j, k]) > abs(system[best, k]):
                best = j
        pivot = system[best, k]
        least = min(least, abs(pivot))
        for rows in (gap, system):
            for i in range(size):
                rows[best, i], rows[k, i] = rows[k, i], rows[best, i] / pivot
        for j in range(size):
            factor = system[j, k] if j != k else 0.0
            for i in range(size):
                system[j, i] -= factor * system[k, i]
                gap[j, i] -= factor * gap[k, i]
    return least


@kernel(work=lambda walk, *_: 3 * walk.columns.size)
def begin(walk: Walk, rewards: Floats, probe: Floats, least_pivot: float, discount: float) -> None:
    """Set up the all-active policy, given its X."""
    size, levels = len(rewards), walk.levels
    f, g, growth, switched = walk.lines[0], walk.lines[1], walk.lines[2], walk.lines[3]
    system_v, residual = probe[1], probe[2]
    centre0, radius0 = _centre(rewards, 0)
    centre1, radius1 = _centre(rewards, 1)
    scale = max(radius0, radius1)
    unit = scale if scale > 0 else 1.0
    for i in range(size):
        f[i] = (rewards[i, 1] - centre1) / unit - (rewards[i, 0] - centre0) / unit
        g[i], growth[i], switched[i] = 1.0, 1 / min(least_pivot, 1.0), np.nan
        walk.slots[0, i] = walk.slots[1, i] = i
    for j in range(size):
        reward, weight, column = (rewards[j, 1] - centre1) / unit, system_v[j], walk.columns[j]
        for i in range(size):
            f[i] += column[i] * reward
            growth[i] += abs(column[i])
            residual[i] -= column[i] * weight
    walk.counts[LIVE] = size
    levels[SUBSIDY], levels[KNOWN_UNTIL] = np.inf, np.inf
    levels[ROUNDING], levels[ERROR_FACTOR] = EPSILON, 1.0
    for i in range(size):
        levels[SUBSIDY] = min(levels[SUBSIDY], f[i])
        levels[ROUNDING] = max(levels[ROUNDING], abs(residual[i]) / growth[i])
    levels[SHIFT], levels[SCALE] = centre1 - centre0, scale
    levels[REWARD_NOISE] = max(abs(centre0), abs(centre1)) / unit if scale > 0 else 0.0
    levels[GROWTH_CAP] = 3 / (1 - discount)  # no policy's X is larger than this


@inlined
def _centre(rewards: Floats, action: int) -> tuple[float, float]:
    """The point of the action's range of rewards that is nearest to 0, and the radius about it.

    Shifting by that point never costs precision.
    """
    low, high = np.inf, -np.inf
    for i in range(len(rewards)):
        low, high = min(low, rewards[i, action]), max(high, rewards[i, action])
    centre = min(max(low, 0.0), high)
    return centre, max(high - centre, centre - low)


@kernel(work=lambda walk, whole, keep_columns: 8 * len(walk.passive) ** 2 * len(walk.updates))
def advance(walk: Walk, whole: bool, keep_columns: bool) -> int:
    """Switch states until the path ends or B pivots are held.

    Unless `whole`, the path is left at the switch after the first return. Unless `keep_columns`,
    the columns of passive states are dropped, which saves work but leaves no way past a return.
    """
    counts, levels = walk.counts, walk.levels
    f, g, growth, switched = walk.lines[0], walk.lines[1], walk.lines[2], walk.lines[3]
    while counts[HELD] < len(walk.updates):
        noise = levels[NOISE] = max(levels[NOISE], levels[ROUNDING] * _largest_line(f, g))
        state, subsidy, runner_up, earliest_return = _next_switch(walk, noise)
        if state < 0:
            _check_end(walk)
            return FINISHED
        error = noise * growth[state] * (1 + abs(subsidy)) / abs(g[state])
        # It matters which comes first, a return or another switch.
        rival = runner_up if walk.passive[state] else earliest_return
        too_near = MARGIN * error * (1 + levels[REWARD_NOISE])
        if rival - subsidy <= too_near and too_near < np.inf:
            counts[DOUBTS] += 1
        if subsidy - levels[SUBSIDY] > min(error, 1e-12):  # or else it is a repeated index
            levels[SUBSIDY] = subsidy
            if counts[RETURNS] > 0 and not whole:
                levels[KNOWN_UNTIL] = subsidy
                return VIOLATION
        if walk.passive[state]:
            counts[RETURNS] += 1
            if not keep_columns:
                return NEEDS_COLUMNS
        if subsidy != f[state] / g[state]:  # a lasting tie, and not a crossing
            error = noise * growth[state]
        entry = walk.log[counts[HELD]]
        entry[LOG_SUBSIDY] = levels[SHIFT] + levels[SCALE] * levels[SUBSIDY]
        entry[LOG_STATE], entry[LOG_RESTS] = state, 0.0 if walk.passive[state] else 1.0
        entry[LOG_ERROR] = levels[SCALE] * (error + abs(subsidy - levels[SUBSIDY]))
        switched[state] = levels[SUBSIDY]
        if not _pivot(walk, state, noise):
            return SINGULAR
        if not keep_columns:
            _drop_column(walk, state)
    return FULL


@inlined
def _largest_line(f: Floats, g: Floats) -> float:
    """The largest |f| + |g|, or 1 if that is more."""
    largest = other = 1.0
    for i in range(0, len(f), 2):  # two running maxima, so that neither waits for the other
        j = min(i + 1, len(f) - 1)
        largest, other = max(largest, abs(f[i]) + abs(g[i])), max(other, abs(f[j]) + abs(g[j]))
    return max(largest, other)


@inlined
def _check_end(walk: Walk) -> None:
    """When every state rests, every g is 1. Note by what factor the estimated error fell short."""
    g, growth, levels = walk.lines[1], walk.lines[2], walk.levels
    for i in range(len(g)):
        if not walk.passive[i]:
            walk.counts[DOUBTS] += 1  # an infinite index needs g to be exactly 0
        elif not abs(g[i] - 1) <= levels[ERROR_FACTOR] * levels[NOISE] * growth[i]:
            levels[ERROR_FACTOR] = abs(g[i] - 1) / (levels[NOISE] * growth[i])


@inlined
def _next_switch(walk: Walk, noise: float) -> tuple[int, float, float, float]:
    """The state that switches next, its subsidy, the runner-up's, and the soonest possible return.

    Counts doubts on the way.
    """
    f, g, growth, switched = walk.lines[0], walk.lines[1], walk.lines[2], walk.lines[3]
    now = walk.levels[SUBSIDY]
    size = 1 + abs(now) + walk.levels[REWARD_NOISE]
    state, least, runner_up, earliest_return, doubts = -1, np.inf, np.inf, np.inf, 0
    for i in range(len(f)):
        rests, advantage, margin = walk.passive[i], f[i] - now * g[i], MARGIN * noise * growth[i]
        if (g[i] > margin) & (rests | (f[i] > runner_up * g[i])):
            continue  # nearly every state: in no doubt, and not next
        tie = min(margin, WIDEST_TIE)
        will_switch = g[i] < -tie if rests else g[i] > tie
        subsidy = f[i] / g[i] if will_switch else np.inf
        if g[i] <= margin:  # not clearly heading for passive
            returned = not rests and switched[i] == now
            lead = -advantage if rests else advantage
            if lead <= margin * size and not (returned and g[i] < -margin):
                doubts += 1
            if rests and g[i] < 0:
                highest_f = f[i] + margin * (size + abs(f[i] / g[i]))
                earliest_return = min(earliest_return, highest_f / g[i])
            if g[i] <= tie and not rests and advantage <= tie * size:
                # Passive wins a tie, even one that lasts for a single subsidy.
                subsidy = now if g[i] >= -tie or not returned else np.inf
        if subsidy < runner_up:
            if subsidy < least:
                state, least, subsidy = i, subsidy, least
            runner_up = subsidy
    walk.counts[DOUBTS] += doubts
    return state, least, runner_up, earliest_return


@inlined
def _pivot(walk: Walk, state: int, noise: float) -> bool:
    """Change the state's action, and hold the update back. False if the new policy is singular."""
    f, g, growth = walk.lines[0], walk.lines[1], walk.lines[2]
    held = walk.counts[HELD]
    column = walk.updates[held]
    _present_column(walk, state)
    sign = -1.0 if walk.passive[state] else 1.0
    pivot = 1 + sign * column[state]
    margin = MARGIN * noise * growth[state]
    if pivot <= margin:
        walk.counts[DOUBTS] += 1
    cap = walk.levels[GROWTH_CAP]
    least_possible = 1 / cap if cap < np.inf else 1.0  # with a discount, no pivot is 0
    if not pivot > min(margin, WIDEST_TIE, least_possible):
        return False
    f_s, g_s, growth_s = f[state], g[state], growth[state]
    factor = sign / pivot
    for i in range(len(f)):
        column[i] *= factor
        f[i] -= column[i] * f_s
        g[i] -= column[i] * g_s
        growth[i] = max(growth[i], min(abs(column[i]) * growth_s, cap))
    f[state], g[state] = f_s / pivot, g_s / pivot
    walk.passive[state] = not walk.passive[state]
    walk.counts[HELD] = held + 1
    return True


@inlined
def _present_column(walk: Walk, state: int) -> None:
    """Write the state's column of X into the next free update."""
    held, updates, triangle = walk.counts[HELD], walk.updates, walk.triangle
    stored, column = walk.columns[walk.slots[0, state]], updates[held]
    weights = triangle[held]  # scratch: only entries right of the diagonal are ever read
    for j in range(held):
        triangle[j, held] = updates[j, state]
        weights[j] = stored[int(walk.log[j, LOG_STATE])]
    for j in range(held):
        weight, later = weights[j], triangle[j]
        for k in range(j + 1, held):
            weights[k] -= later[k] * weight
    for i in range(len(column)):
        column[i] = stored[i]
    for j in range(0, held - 3, 4):
        a, b, c, d = updates[j], updates[j + 1], updates[j + 2], updates[j + 3]
        wa, wb, wc, wd = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        for i in range(len(column)):
            column[i] -= (wa * a[i] + wb * b[i]) + (wc * c[i] + wd * d[i])
    for j in range(held - held % 4, held):
        a, wa = updates[j], weights[j]
        for i in range(len(column)):
            column[i] -= wa * a[i]


@inlined
def _drop_column(walk: Walk, state: int) -> None:
    """A passive state's column is needed only to go past a violation: the last takes its slot."""
    slot, owner = walk.slots[0], walk.slots[1]
    walk.counts[LIVE] -= 1
    freed, last = slot[state], walk.counts[LIVE]
    target, source = walk.columns[freed], walk.columns[last]
    for i in range(len(target)):
        target[i] = source[i]
    owner[freed] = owner[last]
    slot[owner[freed]] = freed
