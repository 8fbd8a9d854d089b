"""The limit of the path as the discount rises to 1, in long floats.

The discount is taken as 1 - e, with e far below the reciprocal of the time that the chain needs to
get anywhere. Every switch point is then computed again with a far smaller e. It must stay put, or
grow or shrink as a power of e, which shows a limit that is infinite or 0.
"""

import math

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz

from rmab._support.progress import progress
from rmab.index.precise.arithmetic import ExactArm, Number
from rmab.index.precise.multiprecision import (
    MARGIN_BITS,
    Arithmetic,
    PreparedArm,
    SlowChainError,
    confirmed_events,
    evaluating,
)
from rmab.index.precise.switches import Event, UnresolvedError

_NEARER_BITS = 64
"""The second e is smaller than the first by this power of 2."""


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
    with evaluating(problem, nearer) as (evaluator, _), progress("Checking the limit") as report:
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
