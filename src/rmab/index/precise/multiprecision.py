"""The path in floats of whatever length the arm needs.

The length comes from a bound on the rounding error. It must resolve a minute share of the smallest
reward, and is raised for as long as the path stays unclear.

Discount 1 is taken as 1 - e, with e far below the reciprocal of the time that the chain needs to
get anywhere. Every switch point is then computed again with a far smaller e. It must stay put, or
grow or shrink as a power of e, which shows a limit that is infinite or 0.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq, mpz

from rmab._support.progress import progress
from rmab.index.precise.arithmetic import (
    ExactArm,
    Number,
    Numbers,
    each,
    in_simple_fractions,
    log2_ceiling,
    solve_dominant,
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
_NEARER_BITS = 64
"""The second e is smaller than the first by this power of 2."""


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
    with _evaluating(problem, arithmetic) as (evaluator, noise):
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


def limit_events(problem: PreparedArm, whole: bool) -> tuple[list[Event], list[float]]:
    """The events at a discount near enough to 1, and the limit of the subsidy of each."""
    bits = MARGIN_BITS + problem.range_bits + 32
    if problem.order is None:  # a tableau does not show how slow the chain is
        bits += 2 * _least_likely_route_bits(problem.arm)
    while True:
        try:
            found, arithmetic = confirmed_events(problem, _one_less(bits), whole, limit=True)
            nearer = Arithmetic(_one_less(bits + _NEARER_BITS), arithmetic.margin_bits)
            return found, _limit_subsidies(problem, nearer, found)
        except SlowChainError as error:
            bits += max(error.bits + 32, bits // 4)
        except UnresolvedError:
            bits *= 2


def _limit_subsidies(problem: PreparedArm, nearer: Arithmetic, found: list[Event]) -> list[float]:
    """Go through the same policies at a discount nearer to 1, and see where each switch tends."""
    limits = []
    with _evaluating(problem, nearer) as (evaluator, _), progress("Checking the limit") as report:
        negligible = gmpy2.exp2(32 - MARGIN_BITS - problem.range_bits)
        for event in found:
            (f,), (g,) = evaluator.lines([event.leader])
            limits.append(float(problem.unit * _tends_to(event.subsidy, f / g, negligible)))
            evaluator.switch(event.switched)
            report(len(limits) / len(found))
    return limits


def _tends_to(first: Number, second: Number, negligible: Number) -> Number:
    """The limit of a switch point, from its values at two discounts."""
    change = abs(second - first)
    if change <= 2.0**-60 * abs(second):
        return second
    if change <= negligible:
        is_vanishing = first == 0 or change >= abs(second)
        return 0 if is_vanishing else second
    if first != 0 and second / first > 1:
        power = float(gmpy2.log2(second / first)) / _NEARER_BITS
        grows_as_a_power = power > 0.5 and abs(power - round(power)) < 1e-9
        if grows_as_a_power:
            return math.inf if second > 0 else -math.inf
    raise UnresolvedError


def _one_less(bits: int) -> Number:
    return 1 - mpq(1, mpz(2) ** bits)


def _least_likely_route_bits(arm: ExactArm) -> int:
    """Minus log2 of the chance of the likeliest route, for the worst pair of states and action."""
    worst = 0.0
    for action in (0, 1):
        costs = np.full((arm.size, arm.size), np.inf)
        for state, rows in enumerate(arm.rows):
            costs[state, list(rows[action])] = [
                -float(gmpy2.log2(p)) for p in rows[action].values()
            ]
        for via in range(arm.size):
            costs = np.minimum(costs, costs[:, via, None] + costs[via])
        worst = max(worst, costs[np.isfinite(costs)].max())
    return math.ceil(worst)


@contextmanager
def _evaluating(problem: PreparedArm, arithmetic: Arithmetic) -> Iterator[tuple[Evaluator, Number]]:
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
        system, gap = np.eye(arm.size, dtype=object) - active, active - passive
        x = solve_dominant(system.T, gap.T).T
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
