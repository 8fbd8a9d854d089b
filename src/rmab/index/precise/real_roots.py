"""Real roots of polynomials with whole coefficients, and exact signs at those roots."""

from dataclasses import dataclass
from itertools import pairwise

from flint import arb, ctx, fmpq, fmpz_poly

_X = fmpz_poly([0, 1])
_FIRST_BITS = 96
_ROUGH_WIDTH = fmpq(1, 2**16)
"""Intervals this narrow put most pairs of roots in order at a glance."""


@dataclass(eq=False)
class Root:
    """The only root of a square-free polynomial in [low, high]. It is at neither end."""

    polynomial: fmpz_poly
    low: fmpq
    high: fmpq

    def narrow(self, width: fmpq) -> None:
        """Bisect until the interval is no wider than this."""
        if self.high - self.low <= width:
            return
        rises = self.polynomial(self.high) > 0
        while self.high - self.low > width:
            middle = (self.low + self.high) / 2
            value = self.polynomial(middle)
            if value == 0:
                self.low, self.high = middle - width / 2, middle + width / 2
            elif (value > 0) == rises:
                self.high = middle
            else:
                self.low = middle

    def sign(self, polynomial: fmpz_poly) -> int:
        """The sign of a polynomial here. A gcd proves a 0, and ball arithmetic any other."""
        bits = _FIRST_BITS
        while True:
            self.narrow(fmpq(1, 2**bits))
            with ctx.workprec(bits):
                value = polynomial(arb(self.low).union(arb(self.high)))
            if value > 0:
                return 1
            if value < 0:
                return -1
            common = self.polynomial.gcd(polynomial)
            if common(self.low) * common(self.high) < 0:
                return 0
            bits *= 2

    def sign_above(self, polynomial: fmpz_poly) -> int:
        """The sign just above the root: that of the first derivative that is not 0 here."""
        while not polynomial.is_zero():
            if sign := self.sign(polynomial):
                return sign
            polynomial = polynomial.derivative()
        return 0

    def __lt__(self, other: "Root") -> bool:
        if self.high <= other.low or other.high <= self.low:
            return bool(self.high <= other.low)
        low, high = other.low, other.high
        if self.sign(_with_root(low)) <= 0:
            return True
        if self.sign(_with_root(high)) >= 0:
            return False
        return self.sign(other.polynomial) == (1 if other.polynomial(low) > 0 else -1)

    def __float__(self) -> float:
        self.narrow(fmpq(1, 2**_FIRST_BITS))
        middle = (self.low + self.high) / 2
        return int(middle.p) / int(middle.q)


def whole_root(number: int) -> Root:
    """A whole number, as a root."""
    return Root(_X - number, fmpq(number - 1), fmpq(number + 1))


def roots_in_unit_interval(polynomial: fmpz_poly) -> list[Root]:
    """The distinct roots in (0, 1), by Descartes' rule of signs and bisection."""
    if polynomial.is_zero():
        return []
    polynomial //= polynomial.gcd(polynomial.derivative())
    polynomial //= polynomial.gcd(_X * (_X - 1))
    roots = []
    waiting = [(polynomial, fmpq(0), fmpq(1))]  # each interval, stretched to (0, 1)
    while waiting:
        stretched, low, high = waiting.pop()
        changes = _sign_changes(stretched)
        if changes == 1:
            roots.append(Root(polynomial, low, high))
            roots[-1].narrow(_ROUGH_WIDTH)
        elif changes > 1:
            middle = (low + high) / 2
            if polynomial(middle) == 0:
                factor = _with_root(middle)
                return [Root(factor, low, high), *roots_in_unit_interval(polynomial // factor)]
            left = _reversed(_reversed(stretched)(2 * _X))
            waiting += [(left, low, middle), (left(_X + 1), middle, high)]
    return roots


def _sign_changes(polynomial: fmpz_poly) -> int:
    """A bound on the number of roots in (0, 1), which is exact if it is 0 or 1."""
    signs = [value > 0 for value in _reversed(polynomial)(_X + 1).coeffs() if value != 0]
    return sum(1 for first, second in pairwise(signs) if first != second)


def _reversed(polynomial: fmpz_poly) -> fmpz_poly:
    """x^n p(1 / x)."""
    return fmpz_poly(polynomial.coeffs()[::-1])


def _with_root(fraction: fmpq) -> fmpz_poly:
    return fmpz_poly([-fraction.p, fraction.q])
