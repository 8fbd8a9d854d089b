"""For which discounts an arm is indexable, in exact arithmetic.

Under one policy, f and g are polynomials in the discount over det(I - discount P), which is
positive. Where state t switches, the advantage of acting in state s is its margin,
f(s) g(t) - f(t) g(s), over g(t). So the path stays the same until a margin or g(t) has a root.
The path is followed just above 0, then at the next such root and just above it, and so on up to 1.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_poly

from rmab._support.errors import TooLargeError
from rmab._support.output import Row
from rmab._support.progress import progress
from rmab.index.analysis import analyze
from rmab.index.precise.arithmetic import each, in_decimals
from rmab.index.precise.real_roots import Root, roots_in_unit_interval, whole_root
from rmab.index.verdicts import Witness
from rmab.problem.arm import Arm, require_arm, require_binary

MOST_STATES = 20
_MOST_KEPT = 256
"""Neighbouring paths share most of their policies, so the latest polynomials are kept."""

Passive = frozenset[int]
Sign = Callable[[fmpz_poly], int]


class DiscountRange(NamedTuple):
    """Discounts with one verdict. It is a single discount if the ends are equal."""

    low: float
    high: float
    indexable: bool


def indexable_discounts(arm: Arm) -> list[tuple[float, float]]:
    """The discounts between 0 and 1 at which an arm is indexable, proved in exact arithmetic.

    Each float is read as the decimal that it prints as, as by `analyze(exact=True)`.

    Args:
        arm: an arm in discrete time that is rested or played, with at most 20 states.

    Returns:
        Ranges (low, high), in order. The arm is indexable inside them, and not between them. Two
        ranges share an end if it fails at that discount alone. Ends are right to 1e-15.

    Raises:
        InputError: if `arm` is not such an arm.
        TooLargeError: if it has more states.

    Example:
        >>> [(low, high)] = rmab.indexable_discounts(rmab.example("modified_rewards"))
        >>> low, round(high, 10)
        (0.0, 0.985859448)
    """
    return [(low, high) for low, high, indexable in discount_ranges(arm) if indexable]


def require_provable(arm: Arm) -> None:
    """Refuse an arm whose ranges cannot be found."""
    require_arm(arm)
    require_binary(arm, "a proof for all discounts")
    if arm.size > MOST_STATES:
        raise TooLargeError(
            f"a proof for all discounts takes at most {MOST_STATES} states, and {arm.name} has "
            f"{arm.size:,}; test one discount at a time"
        )


def discount_ranges(arm: Arm) -> list[DiscountRange]:
    """All of (0, 1), in ranges that are indexable and not, in turn."""
    require_provable(arm)
    ranges = []
    for indexable, group in groupby(_pieces(arm), key=lambda piece: piece.indexable):
        pieces = list(group)
        ranges.append(DiscountRange(pieces[0].low, pieces[-1].high, indexable))
    return ranges


def witness_in(arm: Arm, failing: DiscountRange) -> tuple[float, Witness] | None:
    """A short decimal in a range that fails, and the witness there. None if no float is in it."""
    middle, reach = (failing.low + failing.high) / 2, (failing.high - failing.low) / 4
    for digits in range(1, 18):
        discount = float(f"{middle:.{digits}g}")
        is_central = abs(discount - middle) <= reach and 0 < discount < 1
        if is_central and (witness := analyze(arm, discount, exact=True).witness):
            return discount, witness
    return None


def range_rows(arm: Arm) -> list[Row]:
    """A row for each range, with a witness for each that fails."""
    rows = []
    for span in discount_ranges(arm):
        row: Row = {"arm": arm.name, **span._asdict()}
        row |= dict.fromkeys(["discount", "state", "passive_at", "active_at"])
        if not span.indexable and (found := witness_in(arm, span)):
            row["discount"], witness = found
            row["state"] = arm.states[witness.state]
            row["passive_at"], row["active_at"] = witness.passive_at, witness.active_at
        rows.append(row)
    return rows


def _pieces(arm: Arm) -> Iterator[DiscountRange]:
    """The open intervals on which the path stays the same, and the single discounts between."""
    paths, here, one = _Paths(arm), whole_root(0), whole_root(1)
    with progress("All discounts") as report:
        while True:
            indexable, roots = paths.follow(here.sign_above)
            end = min((root for root in roots if here < root), default=one)
            yield DiscountRange(float(here), float(end), indexable)
            if end is one:
                return
            yield DiscountRange(float(end), float(end), paths.follow(end.sign)[0])
            here = end
            report(float(here))


class _Paths:
    """An arm's path at any discount, which is known only by the signs of polynomials there."""

    def __init__(self, arm: Arm) -> None:
        exact = in_decimals(arm)
        self._moves, self._rewards = (
            each(lambda number: fmpq(int(number.numerator), int(number.denominator)), table)
            for table in (exact.transitions(), exact.rewards)
        )
        self._states = np.arange(arm.size)
        self._lines = lru_cache(_MOST_KEPT)(self._find_lines)
        self._margins = lru_cache(_MOST_KEPT)(self._find_margins)
        self._roots = lru_cache(_MOST_KEPT)(self._find_roots)

    def follow(self, sign: Sign) -> tuple[bool, list[Root]]:
        """The verdict, and the discounts at which the path that proves it may change."""
        passive: Passive = frozenset()
        roots = []
        while len(passive) < len(self._states):
            leader = self._next_to_switch(passive, sign)
            roots += self._roots(passive, leader)
            tied = {
                s for s, margin in enumerate(self._margins(passive, leader)) if not sign(margin)
            }
            passive = self._settled(passive, tied, sign)
            if not tied <= passive:
                _, g = self._lines(passive)
                return False, roots + [root for s in tied for root in roots_in_unit_interval(g[s])]
        return True, roots

    def _next_to_switch(self, passive: Passive, sign: Sign) -> int:
        """The state with the least f / g, of those whose lines cross 0 against the policy."""
        slopes = list(map(sign, self._lines(passive)[1]))
        leader, *others = (
            s for s, slope in enumerate(slopes) if slope == (-1 if s in passive else 1)
        )
        for state in others:
            if sign(self._margins(passive, leader)[state]) * slopes[state] * slopes[leader] < 0:
                leader = state
        return leader

    def _settled(self, passive: Passive, tied: set[int], sign: Sign) -> Passive:
        """The policy that is optimal just above a tie, by policy iteration."""
        while True:
            _, g = self._lines(passive)
            better = (passive - tied) | {state for state in tied if sign(g[state]) >= 0}
            if better == passive:
                return passive
            passive = better

    def _find_lines(self, passive: Passive) -> tuple[list[fmpz_poly], list[fmpz_poly]]:
        """f and g, each state's times one positive factor.

        The totals (I - discount P)^-1 [r d] are a power series. Times the determinant they are a
        polynomial, whose coefficients follow by Horner's rule (the Cayley-Hamilton theorem).
        """
        actions = [0 if state in passive else 1 for state in self._states]
        moves = fmpq_mat(self._moves[actions, self._states].tolist())
        change = fmpq_mat((self._moves[1] - self._moves[0]).tolist())
        earned = fmpq_mat([[self._rewards[s, a], 1 - a] for s, a in enumerate(actions)])
        at_once = fmpq_mat([[acting - resting, -1] for resting, acting in self._rewards])
        totals, terms = 0 * earned, []
        for coefficient in reversed(moves.charpoly().coeffs()):  # those of the determinant
            terms.append(coefficient * at_once + change * totals)
            totals = coefficient * earned + moves * totals
        f = [fmpq_poly([term[s, 0] for term in terms]) for s in range(len(actions))]
        g = [fmpq_poly([-term[s, 1] for term in terms]) for s in range(len(actions))]
        units = [top.denom().lcm(bottom.denom()) for top, bottom in zip(f, g, strict=True)]
        return (
            [(line * unit).numer() for line, unit in zip(f, units, strict=True)],
            [(line * unit).numer() for line, unit in zip(g, units, strict=True)],
        )

    def _find_margins(self, passive: Passive, leader: int) -> list[fmpz_poly]:
        f, g = self._lines(passive)
        return [f[s] * g[leader] - f[leader] * g[s] for s in range(len(f))]

    def _find_roots(self, passive: Passive, leader: int) -> list[Root]:
        deciding = [self._lines(passive)[1][leader], *self._margins(passive, leader)]
        return [root for polynomial in deciding for root in roots_in_unit_interval(polynomial)]
