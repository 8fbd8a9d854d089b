"""The path of an arm on which double precision fell short.

The smallest arms are solved in fractions. The others are solved in floats that are long enough,
by a bound on the rounding error, to resolve a minute share of the smallest reward.

Discount 1 is taken as 1 - e, with e far below the reciprocal of the time that the chain needs to
get anywhere. Every switch point is then computed again with a far smaller e. It must stay put, or
grow or shrink as a power of e, which shows a limit that is infinite or 0.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz

from rmab.arms.arm import Arm, matrices
from rmab.errors import TooLargeError
from rmab.index.checks import TINY_ARM
from rmab.index.path import SubsidyPath
from rmab.index.precise.elimination import Elimination, Order, elimination_order
from rmab.index.precise.numbers import ExactArm, Number, as_meant, as_printed, decimal, log2_ceiling
from rmab.index.precise.rational import rational_path
from rmab.index.precise.switches import Evaluator, Event, UnresolvedError, events, path_of
from rmab.index.precise.tableau import Tableau
from rmab.progress import progress

EXACT_LIMIT = 120
"""The most states that `exact=True` takes."""
MOST_SECONDS = 600.0
"""A pass along the path is out of reach if its count of operations puts it above this."""

_MARGIN_BITS = 128
"""Differences below 2 to the minus this, times the smallest reward, may be taken for ties."""
_NEARER_BITS = 64
"""At discount 1, the second e is smaller than the first by this power of 2."""


class OutOfReachError(ArithmeticError):
    """The precision that the arm needs would take too long."""


class _TooSlowError(ArithmeticError):
    """The chain needs so long to get somewhere that e must be smaller, by `bits` at least."""

    def __init__(self, bits: int) -> None:
        self.bits = bits


class _Problem(NamedTuple):
    arm: ExactArm
    """With its rewards divided by `unit`, so that the largest is 1."""
    unit: Number
    range_bits: int
    """No reward or probability other than 0 is below 2 to the minus this."""
    order: Order | None
    """None for a dense arm."""


class _Arithmetic(NamedTuple):
    discount: Number
    margin_bits: int

    @property
    def horizon_bits(self) -> int:
        return log2_ceiling(1 / (1 - self.discount))


def exact_path(arm: Arm, discount: float) -> SubsidyPath:
    """The path in fractions, with every float read as the decimal that it prints as."""
    if arm.size > EXACT_LIMIT:
        raise TooLargeError(
            f"exact arithmetic takes at most {EXACT_LIMIT} states, and {arm.name} has "
            f"{arm.size:,}; the floating-point analysis has no such limit"
        )
    return rational_path(as_printed(arm), arm.rewards, discount, exact=True)


def precise_path(arm: Arm, discount: float, whole: bool) -> SubsidyPath:
    """The path, to full double precision. Raises `OutOfReachError` if that would take too long."""
    if arm.size <= TINY_ARM:
        meant = as_meant(arm)
        return rational_path(meant, arm.rewards, discount, exact=meant.equals(as_printed(arm)))
    problem = _problem(arm)
    if discount < 1:
        found, _ = _confirmed_events(problem, decimal(discount), whole)
        subsidies = [float(event.subsidy * problem.unit) for event in found]
        return path_of(arm.rewards, found, subsidies, limit=False, exact=False)
    path = path_of(arm.rewards, *_limit(problem, whole), limit=True, exact=False)
    if not whole and not _is_conclusive(path):
        return path_of(arm.rewards, *_limit(problem, whole=True), limit=True, exact=False)
    return path


def _is_conclusive(path: SubsidyPath) -> bool:
    """Whether a path that was left at a return still shows a violation in the limit."""
    if path.indexable:
        return len(path.states) == len(path.rewards) and math.isinf(path.known_until)
    return any(spell.width > 0 and spell.acts_until < np.inf for spell in path.violations())


def _problem(arm: Arm) -> _Problem:
    entries = sum(int((matrix != 0).sum()) for matrix in matrices(arm))
    _require_time(arm.size * min(4 * entries, _tableau_operations(arm.size)), bits=0)
    meant = as_meant(arm)
    sizes = [abs(reward) for reward in meant.rewards.flat if reward] or [mpq(1)]
    least_chance = min(min(row.values()) for rows in meant.rows for row in rows)
    return _Problem(
        arm=ExactArm(meant.rows, meant.rewards / max(sizes)),
        unit=max(sizes),
        range_bits=log2_ceiling(max(sizes) / min(sizes) / least_chance),
        order=elimination_order(meant, _most_sparse_operations(arm.size)),
    )


def _confirmed_events(
    problem: _Problem, discount: Number, whole: bool, limit: bool = False
) -> tuple[list[Event], _Arithmetic]:
    """The events. If a tie decided any, they must be the same in floats of twice the length."""
    arithmetic, earlier = _Arithmetic(discount, _MARGIN_BITS), None
    while True:
        try:
            found = _events(problem, arithmetic, whole, limit)
        except UnresolvedError:
            earlier = None
        else:
            returns = Counter(state for event in found for state in event.returning)
            if all(event.plain for event in found) or returns == earlier:
                return found, arithmetic
            earlier = returns
        margin_bits = arithmetic.margin_bits + _precision(problem, arithmetic)
        arithmetic = _Arithmetic(discount, margin_bits)


def _events(problem: _Problem, arithmetic: _Arithmetic, whole: bool, limit: bool) -> list[Event]:
    found = []
    with _evaluating(problem, arithmetic) as (evaluator, noise):
        resolution = gmpy2.exp2(-_MARGIN_BITS - problem.range_bits)
        with progress("Raising the precision") as report:
            for event in events(evaluator, noise, whole):
                if limit and isinstance(evaluator, Elimination):
                    _require_small_odds(problem, evaluator.stop_odds)
                if event.error > max(2.0**-80 * abs(event.subsidy), resolution):
                    raise UnresolvedError
                found.append(event)
                report(evaluator.passive.mean())
    return found


def _require_small_odds(problem: _Problem, stop_odds: Number) -> None:
    if stop_odds > gmpy2.exp2(-_MARGIN_BITS - problem.range_bits):
        raise _TooSlowError(log2_ceiling(stop_odds) + _MARGIN_BITS + problem.range_bits)


def _limit(problem: _Problem, whole: bool) -> tuple[list[Event], list[float]]:
    """The events at a discount near enough to 1, and the limit of the subsidy of each."""
    bits = _MARGIN_BITS + problem.range_bits + 32
    if problem.order is None:  # a tableau does not show how slow the chain is
        bits += 2 * _least_likely_route_bits(problem.arm)
    while True:
        try:
            found, arithmetic = _confirmed_events(problem, _one_less(bits), whole, limit=True)
            nearer = _Arithmetic(_one_less(bits + _NEARER_BITS), arithmetic.margin_bits)
            return found, _limit_subsidies(problem, nearer, found)
        except _TooSlowError as error:
            bits += max(error.bits + 32, bits // 4)
        except UnresolvedError:
            bits *= 2


def _limit_subsidies(problem: _Problem, nearer: _Arithmetic, found: list[Event]) -> list[float]:
    """Go through the same policies at a discount nearer to 1, and see where each switch tends."""
    limits = []
    with _evaluating(problem, nearer) as (evaluator, _), progress("Checking the limit") as report:
        negligible = gmpy2.exp2(32 - _MARGIN_BITS - problem.range_bits)
        for event in found:
            (f,), (g,) = evaluator.lines([event.leader])
            limits.append(float(problem.unit * _tends_to(event.subsidy, f / g, negligible)))
            evaluator.switch(event.switched)
            report(len(limits) / len(found))
    return limits


def _tends_to(first: Number, second: Number, negligible: Number) -> Number:
    """The limit of a switch point, from its values at two discounts."""
    if abs(second - first) <= 2.0**-60 * abs(second):
        return second
    if abs(second - first) <= negligible:
        return second if abs(second - first) < abs(second) and first else 0
    if first and second / first > 1:
        power = float(gmpy2.log2(second / first)) / _NEARER_BITS
        if power > 0.5 and abs(power - round(power)) < 1e-9:
            return math.inf if second > 0 else -math.inf
    raise UnresolvedError


@contextmanager
def _evaluating(problem: _Problem, arithmetic: _Arithmetic) -> Iterator[tuple[Evaluator, Number]]:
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


def _precision(problem: _Problem, arithmetic: _Arithmetic) -> int:
    """Values may be as large as the horizon, and a g as small as its reciprocal."""
    needed = arithmetic.margin_bits + problem.range_bits + 2 * arithmetic.horizon_bits
    return needed + _sum_bits(problem.arm.size)


def _sum_bits(size: int) -> int:
    """Rounding errors add up over the states, in the elimination and again in the solve."""
    return 2 * size.bit_length() + 4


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
