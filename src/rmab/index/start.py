"""The compiled start of the floating-point walk: the all-active policy, and a check of its solve.

X solves X A = D, for A = I - discount P1 and D = discount (P1 - P0). So for any vector v the
residual X (A v) - D v should be 0. It costs K² operations, and shows what the solve really lost.
"""

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.compiled import inlined, kernel
from rmab.index.checks import EPSILON
from rmab.index.pivots import (
    ERROR_FACTOR,
    GROWTH_CAP,
    KNOWN_UNTIL,
    LIVE,
    REWARD_NOISE,
    ROUNDING,
    SCALE,
    SHIFT,
    SUBSIDY,
    Walk,
)

_GOLDEN_RATIO = 0.6180339887498949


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
