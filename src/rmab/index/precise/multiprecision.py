"""The path at a discount below 1, in floats of whatever length the arm needs.

The length comes from a bound on the rounding error. It must resolve a minute share of the smallest
reward, and is raised for as long as the path stays unclear.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from rmab._support.progress import progress
from rmab.index.precise.arithmetic import (
    ExactArm,
    Number,
    Numbers,
    each,
    in_simple_fractions,
    log2_ceiling,
)
from rmab.index.precise.elimination import Elimination, EliminationOrder, elimination_order
from rmab.index.precise.switches import Evaluator, Event, UnresolvedError, events
from rmab.index.walk import count_moves
from rmab.problem.arm import Arm

MOST_SECONDS = 600.0
"""A pass along the path is out of reach if its count of operations puts it above this."""
MARGIN_BITS = 128
"""Differences below 2 to the minus this, times the smallest reward, may be taken for ties."""

_SWITCH_ACCURACY = 2.0**-80
"""The error allowed in a switch point, as a share of it."""


class OutOfReachError(ArithmeticError):
    """The precision that the arm needs would take too long."""


class SlowChainError(ArithmeticError):
    """The chain needs so long to get somewhere that the discount must be `bits` nearer to 1."""

    def __init__(self, bits: int) -> None:
        self.bits = bits


class PreparedArm(NamedTuple):
    """An arm, made ready for long floats."""

    arm: ExactArm
    """With its rewards divided by `unit`, so that the largest is 1."""
    unit: Number
    range_bits: int
    """No reward or probability other than 0 is below 2 to the minus this."""
    order: EliminationOrder | None
    """None for a dense arm."""


class Arithmetic(NamedTuple):
    """A discount, and how many bits to keep beyond those that the arm needs."""

    discount: Number
    margin_bits: int

    @property
    def horizon_bits(self) -> int:
        return log2_ceiling(1 / (1 - self.discount))


def problem_of(arm: Arm) -> PreparedArm:
    """Raises `OutOfReachError` at once if the arm is too large."""
    _require_time(arm.size * min(4 * count_moves(arm), _tableau_operations(arm.size)), bits=0)
    simple = in_simple_fractions(arm)
    sizes = [abs(reward) for reward in simple.rewards.flat if reward] or [mpq(1)]
    least_chance = min(min(row.values()) for rows in simple.rows for row in rows)
    return PreparedArm(
        arm=ExactArm(simple.rows, simple.rewards / max(sizes)),
        unit=max(sizes),
        range_bits=log2_ceiling(max(sizes) / min(sizes) / least_chance),
        order=elimination_order(simple, _most_sparse_operations(arm.size)),
    )


def confirmed_events(
    problem: PreparedArm, discount: Number, whole: bool, limit: bool = False
) -> tuple[list[Event], Arithmetic]:
    """The events. If a tie decided any, they must be the same in floats of twice the length.

    With `limit` the discount stands for 1, and `SlowChainError` says that it is not near enough.
    """
    arithmetic, earlier = Arithmetic(discount, MARGIN_BITS), None
    while True:
        try:
            found = _events(problem, arithmetic, whole, limit)
        except UnresolvedError:
            earlier = None
        else:
            returns = Counter(state for event in found for state in event.returning)
            if all(event.robust for event in found) or returns == earlier:
                return found, arithmetic
            earlier = returns
        margin_bits = arithmetic.margin_bits + _precision(problem, arithmetic)
        arithmetic = Arithmetic(discount, margin_bits)


def _events(problem: PreparedArm, arithmetic: Arithmetic, whole: bool, limit: bool) -> list[Event]:
    found = []
    with evaluating(problem, arithmetic) as (evaluator, noise):
        resolution = gmpy2.exp2(-MARGIN_BITS - problem.range_bits)
        with progress("Raising the precision") as report:
            for event in events(evaluator, noise, whole):
                if limit and isinstance(evaluator, Elimination):
                    _require_small_odds(problem, evaluator.stop_odds)
                if event.error > max(_SWITCH_ACCURACY * abs(event.subsidy), resolution):
                    raise UnresolvedError
                found.append(event)
                report(evaluator.passive.mean())
    return found


def _require_small_odds(problem: PreparedArm, stop_odds: Number) -> None:
    if stop_odds > gmpy2.exp2(-MARGIN_BITS - problem.range_bits):
        raise SlowChainError(log2_ceiling(stop_odds) + MARGIN_BITS + problem.range_bits)


@contextmanager
def evaluating(problem: PreparedArm, arithmetic: Arithmetic) -> Iterator[tuple[Evaluator, Number]]:
    """An evaluator in floats of the right length, and a bound on the error of its f and g."""
    size, bits = problem.arm.size, _precision(problem, arithmetic)
    noise_bits = bits - arithmetic.horizon_bits - _sum_bits(size)
    if problem.order is None:
        bits += 2 * arithmetic.horizon_bits  # its pivots suffer cancellation
        _require_time(size * _tableau_operations(size), bits)
    else:
        _require_time(size * problem.order.operations, bits)
    with gmpy2.context(precision=bits):
        if problem.order is None:
            yield Tableau(problem.arm, arithmetic.discount), gmpy2.exp2(-noise_bits)
        else:
            evaluator = Elimination(problem.arm, arithmetic.discount, problem.order)
            yield evaluator, gmpy2.exp2(-noise_bits)


def _precision(problem: PreparedArm, arithmetic: Arithmetic) -> int:
    """Values may be as large as the horizon, and a g as small as its reciprocal."""
    needed = arithmetic.margin_bits + problem.range_bits + 2 * arithmetic.horizon_bits
    return needed + _sum_bits(problem.arm.size)


def _sum_bits(size: int) -> int:
    """Rounding errors add up over the states, in the elimination and again in the solve."""
    return 2 * size.bit_length() + 4


def _tableau_operations(size: int) -> float:
    """For each switch, with its share of the first solve."""
    return 5.0 * size**2


def _most_sparse_operations(size: int) -> float:
    return min(_tableau_operations(size), MOST_SECONDS / _operation_seconds(0) / size)


def _operation_seconds(bits: int) -> float:
    return 1e-7 + 7e-10 * (bits / 64) ** 1.6


def _require_time(operations: float, bits: int) -> None:
    if operations * _operation_seconds(bits) > MOST_SECONDS:
        raise OutOfReachError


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
