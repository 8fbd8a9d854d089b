"""Anderson's acceleration of a fixed-point iteration.

The last few results are combined so that their residuals nearly cancel. That only proposes the
next point, which the caller checks like any other.
"""

from collections import deque

import numpy as np

from rmab._support.arrays import Floats

MEMORY = 6
"""How many results are combined."""


class Extrapolation:
    """For values that matter only up to a constant."""

    def __init__(self, reach: float) -> None:
        """No value is moved by more than `reach` times its own residual."""
        self._reach = reach
        self._results: deque[Floats] = deque(maxlen=MEMORY)
        self._residuals: deque[Floats] = deque(maxlen=MEMORY)

    def forget(self) -> None:
        self._results.clear()
        self._residuals.clear()

    def propose(self, point: Floats, result: Floats, reference: int, scales: Floats) -> Floats:
        """The next point, after `point` led to `result`. It is 0 at the state `reference`.

        Each state's residual counts in the unit that `scales` gives it.
        """
        self._results.append(result)
        self._residuals.append(result - point)
        if len(self._results) == 1:
            return result
        residuals = np.array(self._residuals)
        residuals -= residuals[:, reference, None].copy()
        longest_move = self._reach * np.abs(residuals).max(axis=0)
        residuals /= scales
        residuals[:-1] -= residuals[-1]
        factors = _least_squares(residuals @ residuals.T)
        move = np.zeros_like(result)
        for factor, earlier in zip(factors, self._results, strict=False):
            move += factor * (result - earlier)
        move -= move[reference]
        return result + np.minimum(np.maximum(move, -longest_move), longest_move)


def _least_squares(products: Floats) -> Floats:
    """The combination of some vectors that is nearest to the last, from all their dot products."""
    normal_matrix = products[:-1, :-1]
    ridge = np.diag(1e-12 * normal_matrix.diagonal() + 1e-300)
    try:
        return np.asarray(np.linalg.solve(normal_matrix + ridge, products[:-1, -1]), np.float64)
    except np.linalg.LinAlgError:
        return np.zeros(len(normal_matrix))
