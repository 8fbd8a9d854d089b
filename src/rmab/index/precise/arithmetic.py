"""An arm's floats, read as the fractions that they stand for, and arithmetic on such numbers."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from rmab._support.arrays import Floats
from rmab.index.checks import EPSILON
from rmab.problem.arm import Arm, matrices

Number = Any
"""One of gmpy2's integers, fractions or long floats."""
Numbers = NDArray[Any]
Row = dict[int, Number]
"""The next states that are possible, with their probabilities."""


class ExactArm(NamedTuple):
    """An arm in fractions. Every row sums to exactly 1."""

    rows: list[tuple[Row, Row]]  # [state][action]
    rewards: Numbers  # [state, action]

    @property
    def size(self) -> int:
        return len(self.rows)

    def transitions(self) -> Numbers:
        """[action, state, next state]."""
        dense = np.full((2, self.size, self.size), mpq(0), object)
        for state, rows in enumerate(self.rows):
            for action, row in enumerate(rows):
                dense[action, state, list(row)] = list(row.values())
        return dense

    def equals(self, other: "ExactArm") -> bool:
        return self.rows == other.rows and bool((self.rewards == other.rewards).all())


def in_decimals(arm: Arm) -> ExactArm:
    """Each float is the decimal that it prints as."""
    return ExactArm(_rows(arm, decimal), each(decimal, arm.rewards))


def in_simple_fractions(arm: Arm) -> ExactArm:
    """A float within rounding error of a simple fraction is that fraction.

    So 0.1 * 3 is 3/10, and a tie survives the scaling or shifting of the rewards.
    """
    return ExactArm(_rows(arm, _simple_probability), _simple_rewards(arm.rewards))


def decimal(value: float) -> Number:
    """The fraction that a float prints as."""
    return mpq(repr(float(value)))


def each(convert: Callable[[Any], Any], values: NDArray[Any]) -> Numbers:
    """Convert every entry of an array."""
    return np.frompyfunc(convert, 1, 1)(values)


def log2_ceiling(value: Number) -> int:
    """A whole number at least log2 of a positive fraction, and within 2 of it."""
    fraction = mpq(value)
    return int(fraction.numerator.bit_length() - fraction.denominator.bit_length() + 1)


def solve_dominant(matrix: Numbers, right: Numbers) -> Numbers:
    """inverse(matrix) @ right, by Gauss-Jordan elimination. A dominant diagonal spares pivoting."""
    size = len(matrix)
    rows = np.hstack([matrix, right])
    for k in range(size):
        rows[k, k:] /= rows[k, k]
        used = k + np.flatnonzero(rows[k, k:])
        for other in np.flatnonzero(rows[:, k]):
            if other != k:
                rows[other, used] -= rows[other, k] * rows[k, used]
    return rows[:, size:]


def _rows(arm: Arm, read: Callable[[float], Number]) -> list[tuple[Row, Row]]:
    read = cache(read)
    by_action = []
    for matrix in matrices(arm):
        rows: list[Row] = [{} for _ in range(arm.size)]
        states, targets = matrix.nonzero()
        entries = zip(states.tolist(), targets.tolist(), matrix[states, targets], strict=True)
        for state, target, probability in entries:
            rows[state][target] = read(float(probability))
        by_action.append([_summing_to_one(row) for row in rows])
    return list(zip(*by_action, strict=True))


def _summing_to_one(row: Row) -> Row:
    total = sum(row.values())
    return {target: probability / total for target, probability in row.items()}


def _simple(value: float, noise: float) -> Number | None:
    """The fraction within `noise` of `value` that is too simple to be there by chance, or None."""
    if value == 0:
        return mpq(0)
    guess = Fraction(value).limit_denominator(max(1, int(0.01 / max(noise, EPSILON) ** 0.5)))
    return mpq(guess) if abs(guess - value) <= 2 * noise else None


def _simple_probability(value: float) -> Number:
    return _simple(value, EPSILON * value) or decimal(value)


def _simple_rewards(rewards: Floats) -> Numbers:
    """Rewards at simple shares of their range, if that moves none by more than rounding."""
    decimals = each(decimal, rewards)
    low, spread = decimals.min(), decimals.max() - decimals.min()
    if spread == 0:
        return decimals
    noise = EPSILON * float(np.abs(decimals).max() / spread)
    simple = decimals.copy()
    for place, reward in np.ndenumerate(decimals):
        share = _simple(float((reward - low) / spread), noise)
        if share is None or abs(low + spread * share - reward) > 8 * EPSILON * abs(reward):
            return decimals
        simple[place] = low + spread * share
    return simple
