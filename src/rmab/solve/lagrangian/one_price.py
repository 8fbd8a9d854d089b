"""The search for the single price that gives the lowest bound.

The bound is a convex and piecewise linear function of the price, and each policy gives a line
below it. So the arms are solved where a falling line meets a rising one, and the new line replaces
one of the two, until they meet on the function.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rmab._support.errors import ConvergenceError

_MAX_ROUNDS = 2000
_ACCURACY = 1e-13
_GROWTH = 4.0


class Line(NamedTuple):
    """What some policies of the relaxed arms are worth, as a function of the price."""

    height: float
    slope: float
    slope_error: float = 0.0

    def at(self, price: float) -> float:
        return self.height + self.slope * price

    def bound_at(self, price: float) -> "Minimum":
        """The value rounded up, since a huge price multiplies the error of the slope."""
        error = self.slope_error * abs(price)
        return Minimum(price, self.at(price) + error, error)


class Minimum(NamedTuple):
    """A price, and the bound that it gives."""

    price: float
    bound: float
    error: float = 0.0
    """By how much the bound was rounded up."""


def minimise(tangent: Callable[[float], Line], guess: float, step: float, lowest: float) -> Minimum:
    """The minimum over prices from `lowest` up, of the function with these tangents.

    The search moves out from `guess` by growing steps. It therefore never visits prices of the
    size of a huge penalty, where rounding would hide the rewards, unless the minimum lies there.
    """
    here, line = guess, tangent(guess)
    behind, line_behind = here, line
    while np.sign(line.slope) == np.sign(line_behind.slope):
        if line.slope == 0 or (line.slope > 0 and here == lowest):
            return line.bound_at(here)
        behind, line_behind = here, line
        here = max(here - np.sign(line.slope) * step, lowest)
        step *= _GROWTH
        if not np.isfinite(step):
            raise ConvergenceError("the best price is beyond the range of floating-point numbers")
        line = tangent(here)
    if line.slope == 0:
        return Minimum(here, line.height)
    (left, falling), (right, rising) = sorted([(here, line), (behind, line_behind)])
    return _cut(tangent, left, falling, right, rising)


def _cut(
    tangent: Callable[[float], Line], left: float, falling: Line, right: float, rising: Line
) -> Minimum:
    """Kelley's cutting planes, between the prices `left` and `right`."""
    for _ in range(_MAX_ROUNDS):
        crossing = (falling.height - rising.height) / (rising.slope - falling.slope)
        price = min(max(crossing, left), right)
        line = tangent(price)
        if line.slope == 0:
            return Minimum(price, line.height)
        rounding = _ACCURACY * (abs(line.height) + abs(line.slope * price))
        same_side = rising if line.slope > 0 else falling
        if line.at(price) <= same_side.at(price) + rounding or price in (left, right):
            return _bound_at_kink(tangent, price, line, falling, rising)
        if line.slope > 0:
            right, rising = price, line
        else:
            left, falling = price, line
    raise ConvergenceError("the search for the best price does not settle")


def _bound_at_kink(
    tangent: Callable[[float], Line], price: float, line: Line, falling: Line, rising: Line
) -> Minimum:
    """The function's value, read just off the kink if the steep side would round it away."""
    gentle = min(falling, rising, key=lambda side: abs(side.slope))
    if abs(line.slope * price) <= 1e3 * (abs(gentle.height) + abs(gentle.slope * price)):
        return line.bound_at(price)
    beside = price + 1e-10 * abs(price) * np.sign(gentle.slope)
    return tangent(beside).bound_at(beside)._replace(price=price)
