"""The path in exact arithmetic: a verdict that is a proof.

The tableau [X f g] is held as integers over one common denominator, the determinant of the
policy's matrix, so that every division is exact (Bareiss's fraction-free elimination).
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import divexact, lcm, mpq, mpz
from numpy.typing import NDArray

from rmab.arms.arm import Arm
from rmab.arrays import Floats
from rmab.errors import TooLargeError
from rmab.index.path import Path, multichain
from rmab.index.steps import EPSILON
from rmab.index.wide import WIDE_LIMIT, Switch, wide_switches
from rmab.progress import progress

EXACT_LIMIT = 120
"""The most states that `exact=True` takes."""

Exact = NDArray[Any]
"""An array of exact numbers."""

_ALWAYS_QUICK = 10
_quotient = np.frompyfunc(divexact, 2, 1)


def exact_path(arm: Arm, discount: float) -> Path:
    """The path with every float read as the decimal that it prints as."""
    if arm.size > EXACT_LIMIT:
        raise TooLargeError(
            f"exact arithmetic takes at most {EXACT_LIMIT} states, and {arm.name} has "
            f"{arm.size:,}; the floating-point analysis has no such limit"
        )
    matrices = _pinned(_each_distinct(_decimal, arm.transitions), discount)
    return _path(arm, _switches(arm.name, *matrices, _each(_decimal, arm.rewards)), exact=True)


def settled_path(arm: Arm, discount: float) -> Path | None:
    """The path of an arm on which double precision fell short, unless it is too large.

    Here a float within rounding error of a simple fraction is that fraction. So 0.1 * 3 is 3/10,
    and a tie survives the scaling or shifting of the rewards.
    """
    if arm.size > WIDE_LIMIT:
        return None
    transitions = _each_distinct(lambda p: _simple(p, EPSILON * p) or _decimal(p), arm.transitions)
    problem = *_pinned(transitions, discount), _simple_rewards(arm.rewards)
    if arm.size > _ALWAYS_QUICK and (switches := wide_switches(*problem)):
        return _path(arm, switches, exact=False)
    if arm.size > EXACT_LIMIT:
        return None
    as_printed = all(
        (read == _each_distinct(_decimal, given)).all()
        for read, given in ((transitions, arm.transitions), (problem[2], arm.rewards))
    )
    return _path(arm, _switches(arm.name, *problem), exact=as_printed)


def _pinned(transitions: Exact, discount: float) -> tuple[Exact, Exact]:
    """I - discount P1 and discount (P1 - P0), with rows rescaled to sum to exactly 1."""
    passive, active = transitions * (_decimal(discount) / transitions.sum(axis=2, keepdims=True))
    system, gap = np.eye(len(active), dtype=object) - active, active - passive
    system[:, -1], gap[:, -1] = mpq(1), mpq(0)
    return system, gap


def _switches(name: str, system: Exact, gap: Exact, rewards: Exact) -> list[Switch]:
    reward_unit = lcm(*(reward.denominator for reward in rewards.flat))
    tableau = _Tableau(name, system, gap, rewards * reward_unit)
    switches: list[Switch] = []
    with progress("Exact arithmetic") as report:
        while (subsidy := tableau.next_switch()) is not None:
            before = tableau.passive.copy()
            tied = tableau.settle(subsidy)
            # A tied state is in the passive set at this subsidy, whatever it does on either side.
            switches += [(subsidy / reward_unit, s, True) for s in tied if not before[s]]
            switches += [(subsidy / reward_unit, s, False) for s in tied if not tableau.passive[s]]
            report(tableau.passive.mean())
    return switches


def _path(arm: Arm, switches: list[Switch], exact: bool) -> Path:
    subsidies, states, to_passive = zip(*switches, strict=True)
    columns = np.array([*map(float, subsidies)]), np.array(states), np.array(to_passive)
    return Path(arm.rewards, *columns, exact=exact)


class _Tableau:
    """[X f g] times `determinant`, with each state's row and column scaled to whole numbers."""

    def __init__(self, name: str, system: Exact, gap: Exact, rewards: Exact) -> None:
        denominators = _each(lambda x: x.denominator, np.hstack([system, gap]))
        unit = np.array([[lcm(*row)] for row in denominators], object)
        x, determinant = _divide(_each(mpz, unit * gap), _each(mpz, unit * system))
        if determinant == 0:
            raise multichain(name, "when always played,")
        r0, r1 = _each(mpz, unit * rewards).T
        f, g = determinant * (r1 - r0) + x @ r1, determinant * unit[:, 0]
        self.entries = np.column_stack([x, f, g]) * (1 if determinant > 0 else -1)
        self.determinant = abs(determinant)
        self.passive = np.zeros(len(rewards), bool)
        self.name = name

    def next_switch(self) -> Any:
        """The least subsidy at which the present policy stops being optimal, if there is one."""
        rows = zip(self.entries[:, -2], self.entries[:, -1], self.passive, strict=True)
        return min((mpq(f, g) for f, g, rests in rows if (g < 0 if rests else g > 0)), default=None)

    def settle(self, subsidy: Any) -> list[int]:
        """Move to the policy that is optimal just above `subsidy`. Return the states tied at it."""
        f, g = self.entries[:, -2:].T
        tied = np.flatnonzero(f * subsidy.denominator == g * subsidy.numerator).tolist()
        while wrong := [s for s in tied if self.passive[s] != (self.entries[s, -1] >= 0)]:
            self._switch(max(wrong, key=lambda s: self.entries[s, -1] != 0))
        return tied

    def _switch(self, state: int) -> None:
        sign = -1 if self.passive[state] else 1
        pivot = self.determinant + sign * self.entries[state, state]
        if pivot == 0:
            raise multichain(self.name, "under a policy that some subsidy makes optimal,")
        update = np.outer(sign * self.entries[:, state], self.entries[state])
        self.entries = _quotient(self.entries * pivot - update, self.determinant)
        self.determinant = pivot
        self.passive[state] ^= True


def _divide(numerator: Exact, denominator: Exact) -> tuple[Exact, Any]:
    """Integers (x, d) with x / d = numerator @ inverse(denominator); d is 0 if there is none."""
    rows, previous = np.hstack([denominator.T, numerator.T]), mpz(1)
    for k in range(len(rows)):
        usable = np.flatnonzero(rows[k:, 0])
        if not usable.size:
            return rows, 0
        rows[[k, k + usable[0]]] = rows[[k + usable[0], k]]
        pivot, kept = rows[k, 0], rows[k, 1:]
        rows = _quotient(rows[:, 1:] * pivot - np.outer(rows[:, 0], kept), previous)
        rows[k], previous = kept, pivot
    return rows.T, previous


def _each(convert: Callable[[Any], Any], values: NDArray[Any]) -> Exact:
    return np.frompyfunc(convert, 1, 1)(values)


def _each_distinct(convert: Callable[[Any], Any], values: Floats) -> Exact:
    distinct, places = np.unique(values, return_inverse=True)
    return _each(convert, distinct)[places].reshape(values.shape)


def _decimal(value: float) -> Any:
    return mpq(Fraction(repr(float(value))))


def _simple(value: float, noise: float) -> Any:
    """The fraction within `noise` of `value` that is too simple to be there by chance, or None."""
    if value == 0:
        return mpq(0)
    guess = Fraction(value).limit_denominator(max(1, int(0.01 / max(noise, EPSILON) ** 0.5)))
    return mpq(guess) if abs(guess - value) <= 2 * noise else None


def _simple_rewards(rewards: Floats) -> Exact:
    decimals = _each(_decimal, rewards)
    low, spread = decimals.min(), decimals.max() - decimals.min()
    if spread == 0:
        return decimals
    noise = EPSILON * float(np.abs(decimals).max() / spread)
    shares = _each(lambda reward: _simple(float((reward - low) / spread), noise), decimals)
    if any(share is None for share in shares.flat):
        return decimals
    simple = low + spread * shares
    return simple if (abs(simple - decimals) <= 8 * EPSILON * abs(decimals)).all() else decimals
