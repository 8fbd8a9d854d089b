"""Policies of a dense arm, evaluated in long floats by pivoting on the tableau [X f g]."""

from collections.abc import Sequence

import numpy as np
from gmpy2 import mpfr

from rmab.index.precise.arithmetic import ExactArm, Number, Numbers, each


class Tableau:
    """An `Evaluator` in the precision of gmpy2's present context."""

    def __init__(self, arm: ExactArm, discount: Number) -> None:
        passive, active = each(mpfr, arm.transitions()) * mpfr(discount)
        r_passive, r_active = each(mpfr, arm.rewards).T
        x = _divide(active - passive, np.eye(arm.size, dtype=object) - active)
        f, g = r_active - r_passive + x @ r_active, np.full(arm.size, mpfr(1))
        self._entries = np.column_stack([x, f, g])
        self.passive = np.zeros(arm.size, bool)

    def switch(self, states: Sequence[int]) -> None:
        for state in states:
            sign = -1 if self.passive[state] else 1
            pivot_row = self._entries[state] * (sign / (1 + sign * self._entries[state, state]))
            for row in self._entries:
                if row[state]:
                    row -= row[state] * pivot_row
            self.passive[state] ^= True

    def lines(self, states: Sequence[int]) -> tuple[Numbers, Numbers]:
        return self._entries[states, -2], self._entries[states, -1]


def _divide(numerator: Numbers, denominator: Numbers) -> Numbers:
    """numerator @ inverse(denominator). A dominant diagonal spares pivoting."""
    size = len(denominator)
    rows = np.hstack([denominator.T, numerator.T])
    for k in range(size):
        rows[k, k:] /= rows[k, k]
        used = k + np.flatnonzero(rows[k, k:])
        for other in np.flatnonzero(rows[:, k]):
            if other != k:
                rows[other, used] -= rows[other, k] * rows[k, used]
    return rows[:, size:].T
