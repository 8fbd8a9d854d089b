"""The path in floats of 400 bits or more, for arms that are ill conditioned but free of ties.

Long birth-death chains under average reward are the usual case. This is some thirty times as fast
as rationals on them, and gives up at anything that might be an exact tie.
"""

from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from rmab.progress import progress

Switch = tuple[Any, int, bool]
"""A subsidy, a state, and whether it turns passive."""

WIDE_LIMIT = 200
"""The most states for which this takes only seconds."""


def wide_switches(
    system: NDArray[Any], gap: NDArray[Any], rewards: NDArray[Any]
) -> list[Switch] | None:
    """Every switch, from the pinned matrices and the rewards in rationals; None if in doubt."""
    bits = max(400, 6 * len(system))  # the condition of a queue grows exponentially with its length
    with gmpy2.context(precision=bits), progress("Raising the precision") as report:
        huge = gmpy2.exp2(bits / 5)
        widen, scale = np.frompyfunc(gmpy2.mpfr, 1, 1), np.abs(rewards).max() or 1
        x, (r0, r1) = _divide(widen(gap), widen(system), 1 / huge), widen(rewards / scale).T
        if x is None:
            return None
        tableau = np.column_stack([x, r1 - r0 + x @ r1, widen(np.ones(len(x)))])
        passive, switches = np.zeros(len(x), bool), []
        while not passive.all():
            f, g = tableau[:, -2:].T
            moving = np.flatnonzero(np.where(passive, g < 0, g > 0))
            if not moving.size or not 1 / huge < np.abs(g).min() <= np.abs(g).max() < huge:
                return None
            state = int(moving[np.argmin(f[moving] / g[moving])])
            subsidy, sign = f[state] / g[state], -1 if passive[state] else 1
            pivot = 1 + sign * tableau[state, state]
            if np.count_nonzero(np.abs(f - subsidy * g) < huge**-2) > 1 or pivot < 1 / huge:
                return None
            tableau -= np.outer(tableau[:, state] * (sign / pivot), tableau[state])
            passive[state] ^= True
            switches.append((subsidy * scale, state, bool(passive[state])))
            report(passive.mean())
        return switches


def _divide(numerator: NDArray[Any], denominator: NDArray[Any], tiny: Any) -> NDArray[Any] | None:
    """numerator @ inverse(denominator), by column operations that skip zeros."""
    size, both = len(denominator), np.vstack([denominator, numerator])
    for k in range(size):
        best = k + int(np.argmax(np.abs(both[k, k:])))
        both[:, [k, best]] = both[:, [best, k]]
        if abs(both[k, k]) < tiny:
            return None
        rows, columns = k + np.flatnonzero(both[k:, k]), np.flatnonzero(both[k])
        both[rows, k] /= both[k, k]
        columns = columns[columns != k]
        both[np.ix_(rows, columns)] -= np.outer(both[rows, k], both[k, columns])
    return both[size:]
