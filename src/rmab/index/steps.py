"""The compiled steps of the floating-point walk.

Rewards are centred and scaled to at most 1, so the tolerances here are relative. Pivots are held
back: the present X is the stored one minus `held` updates, and only the column that a switch
needs is brought up to date.
"""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Ints
from rmab.native.compiled import inlined, kernel

EPSILON = 2.0**-52
MARGIN = 1024.0
"""A quantity is trusted to differ from 0 when it is this many times its estimated error."""
WIDEST_TIE = 1e-7
"""However large the error, nothing further from 0 than this is treated as a tie."""
ACCURACY = 1e-10
"""An estimated relative error above this makes a result doubtful."""
WARNING_ERROR = 1e-7
"""An estimated relative error above this is reported, where it cannot be mended."""
DWARFED = 1e-4
"""If a quarter of the rewards are this small beside the largest, as under a penalty that forbids
an action, errors are judged by their size and not by its."""

FINISHED, VIOLATION, FULL, SINGULAR = range(4)

# What a walk keeps in `counts` and in `levels`.
HELD, LIVE, DOUBTS = range(3)
SUBSIDY, KNOWN_UNTIL, ERROR, SHIFT, SCALE, REWARD_NOISE, GROWTH_CAP, USUAL_SIZE = range(8)


class Walk(NamedTuple):
    """The state of a walk over K states that holds back at most B pivots."""

    columns: Floats  # [K, K] the columns of X; the first LIVE of them are still needed
    slots: Ints  # [2, K] where each state's column is, and whose column each slot holds
    lines: Floats  # [4, K] f, g, the growth of each row, and the subsidy of its last switch
    passive: Bools  # [K]
    updates: Floats  # [B, K] the pivot columns held back
    triangle: Floats  # [B, B] the entry of update i in the row of pivot j, at [i, j]
    log: Floats  # [B, 3] subsidy, state and direction of the switches held back
    counts: Ints
    levels: Floats


@kernel
def fill_system(transitions: Floats, discount: float, system: Floats, gap: Floats) -> None:
    """Write the transposes of I - discount P1 and discount (P1 - P0), the last state pinned."""
    size = len(system)
    for top in range(0, size, 16):
        for j in range(size - 1):
            for i in range(top, min(top + 16, size)):
                system[j, i] = (i == j) - discount * transitions[1, i, j]
                gap[j, i] = discount * (transitions[1, i, j] - transitions[0, i, j])
    for i in range(size):
        system[size - 1, i], gap[size - 1, i] = 1.0, 0.0


@kernel
def divide_small(system: Floats, gap: Floats) -> float:
    """Turn `gap` into the columns of X, and return the least pivot. Quicker than calling LAPACK."""
    size, least = len(system), np.inf
    for k in range(size):
        best = k
        for j in range(k, size):
            best = j if abs(system[j, k]) > abs(system[best, k]) else best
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


@inlined
def _centre(low: float, high: float) -> float:
    """The point of [low, high] nearest to 0: shifting by it never costs precision."""
    return min(max(low, 0.0), high)


@kernel
def begin(walk: Walk, rewards: Floats, swaps: Ints, least_pivot: float, discount: float) -> None:
    """Set up the all-active policy. The columns of X are in the order that `swaps` left them."""
    size, levels = len(rewards), walk.levels
    slot, owner = walk.slots[0], walk.slots[1]
    f, g, growth, switched = walk.lines[0], walk.lines[1], walk.lines[2], walk.lines[3]
    low0, high0, low1, high1 = np.inf, -np.inf, np.inf, -np.inf
    for i in range(size):
        low0, high0 = min(low0, rewards[i, 0]), max(high0, rewards[i, 0])
        low1, high1 = min(low1, rewards[i, 1]), max(high1, rewards[i, 1])
        owner[i] = i
    c0, c1 = _centre(low0, high0), _centre(low1, high1)
    scale = max(high0 - c0, c0 - low0, high1 - c1, c1 - low1)
    unit = scale if scale > 0 else 1.0
    for i in range(len(swaps)):
        owner[i], owner[swaps[i]] = owner[swaps[i]], owner[i]
    for i in range(size):
        f[i] = (rewards[i, 1] - c1) / unit - (rewards[i, 0] - c0) / unit
        g[i], growth[i], switched[i] = 1.0, 1 / min(least_pivot, 1.0), np.nan
    for j in range(size):
        slot[owner[j]] = j
        reward, column = (rewards[owner[j], 1] - c1) / unit, walk.columns[j]
        for i in range(size):
            f[i] += column[i] * reward
            growth[i] += abs(column[i])
    walk.counts[LIVE] = size
    levels[SUBSIDY], levels[KNOWN_UNTIL] = np.inf, np.inf
    for i in range(size):
        levels[SUBSIDY] = min(levels[SUBSIDY], f[i])
    levels[SHIFT], levels[SCALE] = c1 - c0, scale
    levels[REWARD_NOISE] = max(abs(c0), abs(c1)) / unit if scale > 0 else 0.0
    levels[GROWTH_CAP] = 3 / (1 - discount)  # no policy's X is larger than this
    levels[USUAL_SIZE] = _usual_size(rewards, c0, c1, unit)


@inlined
def _usual_size(rewards: Floats, c0: float, c1: float, unit: float) -> float:
    """1, or the size of the rewards that are dwarfed."""
    nonzero, dwarfed, largest = 0, 0, 0.0
    for i in range(len(rewards)):
        for size in (abs(rewards[i, 0] - c0) / unit, abs(rewards[i, 1] - c1) / unit):
            nonzero += size > 0
            if 0 < size < DWARFED:
                dwarfed, largest = dwarfed + 1, max(largest, size)
    return largest if dwarfed and 4 * dwarfed >= nonzero else 1.0


@kernel
def advance(walk: Walk, whole: bool) -> int:
    """Switch states until the path ends, B pivots are held or, unless `whole`, a state returns."""
    counts, levels = walk.counts, walk.levels
    f, g, growth, switched = walk.lines[0], walk.lines[1], walk.lines[2], walk.lines[3]
    while counts[HELD] < len(walk.updates):
        noise = _noise(f, g)
        state, subsidy, runner_up, maybe_back = _next_switch(walk, noise)
        if state < 0:
            return FINISHED
        error = noise * growth[state] / abs(g[state])
        if subsidy - levels[SUBSIDY] > min(2 * error * (1 + abs(subsidy)), 1e-12):
            levels[SUBSIDY] = subsidy  # or else it is a repeated index
        if subsidy == f[state] / g[state]:  # a crossing, and not a lasting tie
            levels[ERROR] = max(levels[ERROR], error)
        # It matters which comes first, a return or another switch.
        rival = runner_up if walk.passive[state] else maybe_back
        counts[DOUBTS] += (
            rival - subsidy <= MARGIN * error * (1 + abs(subsidy) + levels[REWARD_NOISE]) < np.inf
        )
        entry = walk.log[counts[HELD]]
        entry[0], entry[1], entry[2] = levels[SUBSIDY], state, not walk.passive[state]
        if walk.passive[state] and not whole:
            levels[KNOWN_UNTIL] = runner_up
            counts[HELD] += 1
            return VIOLATION
        switched[state] = levels[SUBSIDY]
        if not _pivot(walk, state, noise):
            return SINGULAR
        if not whole:
            _drop_column(walk, state)
    return FULL


@inlined
def _noise(f: Floats, g: Floats) -> float:
    """The error in f or g of a row that has not grown."""
    largest = other = 1.0
    for i in range(0, len(f), 2):  # two running maxima, so that neither waits for the other
        j = min(i + 1, len(f) - 1)
        largest, other = max(largest, abs(f[i]) + abs(g[i])), max(other, abs(f[j]) + abs(g[j]))
    return EPSILON * max(largest, other)


@inlined
def _next_switch(walk: Walk, noise: float) -> tuple[int, float, float, float]:
    """The state that switches next, its subsidy, the runner-up's, and the soonest possible return.

    Counts doubts on the way.
    """
    f, g, growth, switched = walk.lines[0], walk.lines[1], walk.lines[2], walk.lines[3]
    now = walk.levels[SUBSIDY]
    reach = 1 + abs(now) + walk.levels[REWARD_NOISE]
    state, least, runner_up, maybe_back, doubts = -1, np.inf, np.inf, np.inf, 0
    for i in range(len(f)):
        rests, advantage, blur = walk.passive[i], f[i] - now * g[i], MARGIN * noise * growth[i]
        if (g[i] > blur) & (rests | (f[i] > runner_up * g[i])):
            continue  # nearly every state: in no doubt, and not next
        tie = min(blur, WIDEST_TIE)
        subsidy = f[i] / g[i] if (-g[i] if rests else g[i]) > tie else np.inf
        if g[i] <= blur:  # not clearly heading for passive
            returned = not rests and switched[i] == now
            tied = (-advantage if rests else advantage) <= blur * reach
            doubts += tied and not (returned and g[i] < -blur)
            if rests and g[i] < 0:
                maybe_back = min(maybe_back, (f[i] + blur * (reach + abs(f[i] / g[i]))) / g[i])
            if g[i] <= tie and not rests and advantage <= tie * reach:
                # Passive wins a tie, even one that lasts for a single subsidy.
                subsidy = now if g[i] >= -tie or not returned else np.inf
        if subsidy < runner_up:
            if subsidy < least:
                state, least, subsidy = i, subsidy, least
            runner_up = subsidy
    walk.counts[DOUBTS] += doubts
    return state, least, runner_up, maybe_back


@inlined
def _pivot(walk: Walk, state: int, noise: float) -> bool:
    f, g, growth = walk.lines[0], walk.lines[1], walk.lines[2]
    held = walk.counts[HELD]
    column = walk.updates[held]
    _present_column(walk, state)
    sign = -1.0 if walk.passive[state] else 1.0
    pivot = 1 + sign * column[state]
    blur = MARGIN * noise * growth[state]
    walk.counts[DOUBTS] += pivot <= blur
    cap = walk.levels[GROWTH_CAP]
    least_possible = 1 / cap if cap < np.inf else 1.0  # with a discount, no pivot is 0
    if not pivot > min(blur, WIDEST_TIE, least_possible):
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
        weights[j] = stored[int(walk.log[j, 1])]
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
