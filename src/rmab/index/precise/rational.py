"""The path in exact arithmetic: a verdict that is a proof.

The tableau [X f g] is held as integers over one common denominator, the determinant of the
policy's matrix, so that every division is exact (Bareiss's fraction-free elimination).

At discount 1 the average-reward equations give the limit of the discounted path, unless a policy
is multichain or a tie matters. Then the discount is taken as 1 - e. Every comparison on the path
is the sign of a polynomial in e with whole coefficients of bounded size, and an e below Cauchy's
bound on its roots gives the sign that it has in the limit.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from gmpy2 import divexact, lcm, mpq, mpz

from rmab._support.arrays import Floats
from rmab._support.progress import progress
from rmab.index.path import SubsidyPath
from rmab.index.precise.arithmetic import ExactArm, Number, Numbers, decimal, each, log2_ceiling
from rmab.index.precise.switches import Event, UnresolvedError, events, path_of

_quotient = np.frompyfunc(divexact, 2, 1)


def rational_path(arm: ExactArm, rewards: Floats, discount: float, exact: bool) -> SubsidyPath:
    """The whole path. `exact` says that `arm` holds the numbers as the user gave them."""
    try:
        found = _events(arm, decimal(discount))
    except UnresolvedError:
        return _limit_path(arm, rewards, exact)
    subsidies = [_as_float(event.subsidy) for event in found]
    return path_of(rewards, found, subsidies, limit=False, exact=exact)


def _limit_path(arm: ExactArm, rewards: Floats, exact: bool) -> SubsidyPath:
    """The limit of the path as the discount rises to 1."""
    reward_unit = _common_denominator(arm.rewards.flat)
    # The determinants that are f and g have no coefficient above `height`. So a switch point with
    # a finite limit other than 0 has it between 1 / height and height.
    units = [_common_denominator([*low.values(), *high.values()]) for low, high in arm.rows]
    height = 8 * (arm.size + 1) * max(units) * math.prod(4 * unit for unit in units)
    height *= 1 + np.abs(arm.rewards).max() * reward_unit
    found = _events(arm, 1 - mpq(1, mpz(2) ** (2 * log2_ceiling(height) + 128)))
    subsidies = []
    for event in found:
        size = abs(event.subsidy) * reward_unit
        if size > 2 * height:
            subsidies.append(math.inf if event.subsidy > 0 else -math.inf)
        else:
            subsidies.append(_as_float(event.subsidy) if 2 * height * size > 1 else 0.0)
    return path_of(rewards, found, subsidies, limit=True, exact=exact)


def _events(arm: ExactArm, discount: Number) -> list[Event]:
    found = []
    with progress("Exact arithmetic") as report:
        tableau = _IntegerTableau(arm, discount)
        for event in events(tableau, noise=0, whole=True):
            if discount == 1 and not event.robust:
                raise UnresolvedError
            found.append(event)
            report(tableau.passive.mean())
    return found


class _IntegerTableau:
    """An `Evaluator`: [X f g] times a determinant, with each state's row and column made whole."""

    def __init__(self, arm: ExactArm, discount: Number) -> None:
        passive, active = arm.transitions() * discount
        system, gap = np.eye(arm.size, dtype=object) - active, active - passive
        system[:, -1], gap[:, -1] = mpq(1), mpq(0)  # the last state's value is pinned to 0
        unit = np.array([[_common_denominator(row)] for row in np.hstack([system, gap])], object)
        x, determinant = _divide(each(mpz, unit * gap), each(mpz, unit * system))
        self._reward_unit = _common_denominator(arm.rewards.flat)
        r_passive, r_active = each(mpz, unit * arm.rewards * self._reward_unit).T
        f, g = determinant * (r_active - r_passive) + x @ r_active, determinant * unit[:, 0]
        self._entries = np.column_stack([x, f, g]) * (1 if determinant > 0 else -1)
        self._determinant = abs(determinant)
        self.passive = np.zeros(arm.size, bool)

    def switch(self, states: Sequence[int]) -> None:
        for state in states:
            sign = -1 if self.passive[state] else 1
            pivot = self._determinant + sign * self._entries[state, state]
            if pivot == 0:  # the new policy is multichain
                raise UnresolvedError
            update = np.outer(sign * self._entries[:, state], self._entries[state])
            self._entries = _quotient(self._entries * pivot - update, self._determinant)
            self._determinant = pivot
            self.passive[state] ^= True

    def lines(self, states: Sequence[int]) -> tuple[Numbers, Numbers]:
        """Each state's f and g come times the same positive number."""
        return self._entries[states, -2] * mpq(1, self._reward_unit), self._entries[states, -1]


def _divide(numerator: Numbers, denominator: Numbers) -> tuple[Numbers, Number]:
    """Integers (x, d) with x / d = numerator @ inverse(denominator)."""
    rows, previous = np.hstack([denominator.T, numerator.T]), mpz(1)
    for k in range(len(rows)):
        usable = np.flatnonzero(rows[k:, 0])
        if not usable.size:  # the all-active policy is multichain
            raise UnresolvedError
        rows[[k, k + usable[0]]] = rows[[k + usable[0], k]]
        pivot, kept = rows[k, 0], rows[k, 1:]
        rows = _quotient(rows[:, 1:] * pivot - np.outer(rows[:, 0], kept), previous)
        rows[k], previous = kept, pivot
    return rows.T, previous


def _common_denominator(fractions: Iterable[Number]) -> Number:
    return lcm(*(fraction.denominator for fraction in fractions))


def _as_float(fraction: Number) -> float:
    """The nearest float, which may be infinite."""
    try:
        return float(fraction)
    except OverflowError:
        return math.inf if fraction > 0 else -math.inf
