"""The smoothed dual and the interior point method, in the form of the core's solvers."""

from collections.abc import Iterator

import numpy as np

from rmab._support.arrays import Floats
from rmab.solve.lp.dual import SHARP, Dual
from rmab.solve.lp.effort import Effort
from rmab.solve.lp.greedy_flows import balanced_shares
from rmab.solve.lp.interior import InteriorPoint
from rmab.solve.lp.program import Program, ceiling
from rmab.solve.lp.solvers import Aim, CheckedFlow, checked_plays

_LEVELS = 60
"""Each level makes the smoothing 4 times as sharp, so these span any range of costs."""

_ITERATIONS, _CHECKS = 160, 6
"""Interior points need about half that many iterations. Each check halves the gap for the next."""


def by_dual(program: Program, prices: Floats, aim: Aim, effort: Effort) -> Iterator[CheckedFlow]:
    """Follow the minimum of the smoothed dual as the smoothing fades."""
    dual = Dual(program, effort)
    value = dual.at(prices[:, 0], SHARP).value + program.constant
    point = dual.at(prices[:, 0], aim.scale.of_rewards(value) / program.arm_steps / 8)
    for level in range(1, _LEVELS + 1):
        scale = aim.scale.of(point.value + program.constant)
        point = dual.settle(point, program.plays * np.clip(point.loss / scale, 1e-6, 1e-2))
        scale = aim.scale.of(point.value + program.constant)
        if point.loss <= aim.width / 2 * scale or level == _LEVELS or effort.left <= 0:
            point = dual.settle(point, 5e-8 * program.plays)
            final = dual.at(point.prices, point.width, point, program.steps)
            yield checked_plays(program, point.prices, final.shares, aim)
            # Newton's method can leave the budget unmet at steps that have little weight.
            shares = balanced_shares(program, final.gains + point.prices[:, None], point.width)
            yield checked_plays(program, point.prices, shares, aim)
            if point.loss <= aim.width / 200 * scale:
                return
        point = dual.sharpen(point, 0.25)


def by_interior(
    program: Program, prices: Floats, aim: Aim, effort: Effort
) -> Iterator[CheckedFlow]:
    """Follow the central path, and check its points once their duality gap is small enough."""
    if _ITERATIONS / 2 * _interior_seconds(program) > effort.left:
        return
    scale = aim.scale.of(ceiling(program, prices))
    point, checks = InteriorPoint(program, prices, scale / program.arm_steps), 0
    for _ in range(_ITERATIONS):
        point.advance()
        effort.spend(_interior_seconds(program))
        if point.gap() <= 2 * aim.width * scale / 2**checks:
            solution = checked_plays(program, point.prices(), point.shares(), aim)
            yield solution
            scale, checks = aim.scale.of(solution.ceiling), checks + 1
        if checks == _CHECKS or not point.gap() < np.inf:
            return


def _interior_seconds(program: Program) -> float:
    """One iteration of the interior point method."""
    return 1e-3 + 1.3e-10 * program.steps * (len(program.counts) + 25) ** 3
