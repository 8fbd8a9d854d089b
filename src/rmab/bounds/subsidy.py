"""The search for the subsidy that gives the lowest bound.

The bound is a convex and piecewise linear function of the subsidy, and each policy gives a line
below it. So the arms are solved where a falling line meets a rising one, and the new line replaces
one of the two, until they meet on the function.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rmab.errors import ConvergenceError

_MAX_ROUNDS = 2000
_ACCURACY = 1e-13
_GROWTH = 4.0


class Line(NamedTuple):
    """What some policies of the relaxed arms are worth, as a function of the subsidy."""

    height: float
    slope: float
    slope_error: float = 0.0

    def at(self, subsidy: float) -> float:
        return self.height + self.slope * subsidy

    def bound_at(self, subsidy: float) -> "Minimum":
        """The value rounded up, since a huge subsidy multiplies the error of the slope."""
        error = self.slope_error * abs(subsidy)
        return Minimum(subsidy, self.at(subsidy) + error, error)


class Minimum(NamedTuple):
    """A subsidy, and the bound that it gives."""

    subsidy: float
    bound: float
    error: float = 0.0
    """By how much the bound was rounded up."""


def minimise(tangent: Callable[[float], Line], guess: float, step: float, lowest: float) -> Minimum:
    """The minimum over subsidies from `lowest` up, of the function with these tangents.

    The search moves out from `guess` by growing steps. It therefore never visits subsidies of the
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
            raise ConvergenceError("the best subsidy is beyond the range of floating-point numbers")
        line = tangent(here)
    if line.slope == 0:
        return Minimum(here, line.height)
    (left, falling), (right, rising) = sorted([(here, line), (behind, line_behind)])
    return _cut(tangent, left, falling, right, rising)


def _cut(
    tangent: Callable[[float], Line], left: float, falling: Line, right: float, rising: Line
) -> Minimum:
    """Kelley's cutting planes, between the subsidies `left` and `right`."""
    for _ in range(_MAX_ROUNDS):
        crossing = (falling.height - rising.height) / (rising.slope - falling.slope)
        subsidy = min(max(crossing, left), right)
        line = tangent(subsidy)
        if line.slope == 0:
            return Minimum(subsidy, line.height)
        rounding = _ACCURACY * (abs(line.height) + abs(line.slope * subsidy))
        same_side = rising if line.slope > 0 else falling
        if line.at(subsidy) <= same_side.at(subsidy) + rounding or subsidy in (left, right):
            return _bound_at_kink(tangent, subsidy, line, falling, rising)
        if line.slope > 0:
            right, rising = subsidy, line
        else:
            left, falling = subsidy, line
    raise ConvergenceError("the search for the best subsidy does not settle")


def _bound_at_kink(
    tangent: Callable[[float], Line], subsidy: float, line: Line, falling: Line, rising: Line
) -> Minimum:
    """The function's value, read just off the kink if the steep side would round it away."""
    gentle = min(falling, rising, key=lambda side: abs(side.slope))
    if abs(line.slope * subsidy) <= 1e3 * (abs(gentle.height) + abs(gentle.slope * subsidy)):
        return line.bound_at(subsidy)
    beside = subsidy + 1e-10 * abs(subsidy) * np.sign(gentle.slope)
    return tangent(beside).bound_at(beside)._replace(subsidy=subsidy)
