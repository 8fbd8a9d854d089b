"""The path in 400-bit floating point, for arms that are ill conditioned but free of ties.

Long birth-death chains under average reward are the usual case. This is some thirty times as fast
as rationals on them, and gives up at anything that might be an exact tie.
"""

from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

Switch = tuple[Any, int, bool]
"""A subsidy, a state, and whether it turns passive."""

_BITS, _TIE, _HUGE = 400, 1e-50, 1e25


def wide_switches(
    system: NDArray[Any], gap: NDArray[Any], rewards: NDArray[Any]
) -> list[Switch] | None:
    """Every switch, from the pinned matrices and the rewards in rationals; None if in doubt."""
    with gmpy2.context(precision=_BITS):
        widen, scale = np.frompyfunc(gmpy2.mpfr, 1, 1), np.abs(rewards).max() or 1
        x, (r0, r1) = _divide(widen(gap), widen(system)), widen(rewards / scale).T
        if x is None:
            return None
        tableau = np.column_stack([x, r1 - r0 + x @ r1, widen(np.ones(len(x)))])
        passive, switches = np.zeros(len(x), bool), []
        while not passive.all():
            f, g = tableau[:, -2:].T
            moving = np.flatnonzero(np.where(passive, g < 0, g > 0))
            if not moving.size or not 1 / _HUGE < np.abs(g).min() <= np.abs(g).max() < _HUGE:
                return None
            state = int(moving[np.argmin(f[moving] / g[moving])])
            subsidy, sign = f[state] / g[state], -1 if passive[state] else 1
            pivot = 1 + sign * tableau[state, state]
            if np.count_nonzero(np.abs(f - subsidy * g) < _TIE) > 1 or pivot < 1 / _HUGE:
                return None
            tableau -= np.outer(tableau[:, state] * (sign / pivot), tableau[state])
            passive[state] ^= True
            switches.append((subsidy * scale, state, bool(passive[state])))
        return switches


def _divide(numerator: NDArray[Any], denominator: NDArray[Any]) -> NDArray[Any] | None:
    """numerator @ inverse(denominator), by column operations that skip zeros."""
    size, both = len(denominator), np.vstack([denominator, numerator])
    for k in range(size):
        best = k + int(np.argmax(np.abs(both[k, k:])))
        both[:, [k, best]] = both[:, [best, k]]
        if abs(both[k, k]) < 1 / _HUGE:
            return None
        rows, columns = k + np.flatnonzero(both[k:, k]), np.flatnonzero(both[k])
        both[rows, k] /= both[k, k]
        columns = columns[columns != k]
        both[np.ix_(rows, columns)] -= np.outer(both[rows, k], both[k, columns])
    return both[size:]
