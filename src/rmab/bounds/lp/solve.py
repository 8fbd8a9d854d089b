"""Solve a fluid program, and enclose its value between a ceiling and what a flow earns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rmab.arrays import Floats
from rmab.bounds.lp.program import (
    Program,
    advantages,
    ceiling,
    earnings,
    excess,
    follow,
    typical_regret,
)
from rmab.memory import require_memory

Solver = Literal["simplex", "dual"]

_SIMPLEX_SIZE = 50_000
"""HiGHS is the quicker while the rows times the models are at most this."""

_AIM = 3e-6
"""The width of an enclosure, relative to the value, at which the solvers stop."""

_REFINEMENTS, _LEVELS = 4, 60


@dataclass(frozen=True, eq=False)
class Solution:
    """Prices and a flow, each with what it proves."""

    prices: Floats
    """[step]."""
    shares: Floats
    """[step, state] the share of the arms in that state that is played."""
    ceiling: float
    earned: Floats
    """[t] what the flow earns before step t, less a charge for any play beyond the budget."""


def solvers_for(program: Program) -> tuple[Solver, ...]:
    """The solvers to try, in order."""
    models = len(program.dynamics.origins) - 1
    if program.steps * len(program.counts) * models <= _SIMPLEX_SIZE:
        return "simplex", "dual"
    return ("dual",)


def solve(
    program: Program, prices: Floats, least_scale: float, solvers: tuple[Solver, ...]
) -> Solution:
    """The narrowest enclosure that the solvers find, starting from these prices.

    Widths are relative to the value, or to `least_scale` if the value is nearer to 0 than that.
    """
    require_memory(
        32.0 * program.steps * len(program.counts), f"an LP over {program.steps:,} steps"
    )
    best = None
    for solver in solvers:
        method = _by_simplex if solver == "simplex" else _by_dual
        for solution in method(program, prices, least_scale):
            if best is None or _width(solution) < _width(best):
                best = solution
            if _width(best) <= _AIM * max(abs(best.ceiling), least_scale):
                return best
    assert best is not None
    return best


def _width(solution: Solution) -> float:
    return float(solution.ceiling - solution.earned[-1])


def _check(program: Program, prices: Floats, shares: Floats, least_scale: float) -> Solution:
    """Work out what a solver's answer proves.

    No flow in floating point meets the budget exactly. What it misses by is charged at its price,
    plus ten times the mean worth of a play.
    """
    upper = ceiling(program, prices)
    earned, played = np.empty((2, program.steps))
    for step, flow in enumerate(follow(program, shares)):
        earned[step], played[step] = earnings(program, flow), flow[:, 1].sum()
    worth = max(abs(upper), least_scale) / (program.plays * program.weights.sum())
    earned -= excess(program, played) * (np.abs(prices) + 10 * worth)
    totals = np.cumsum(np.append(program.constant, program.weights * earned))
    return Solution(prices, shares, upper, totals)


def _by_simplex(program: Program, prices: Floats, least_scale: float) -> Iterator[Solution]:
    """Solve with HiGHS, and refine by solving again for the error in the prices."""
    from rmab.bounds.lp.simplex import Simplex

    simplex = Simplex(program)
    simplex.set_counts(program.counts)
    regrets = -advantages(program, prices)
    shares = (regrets[..., 1] == 0).astype(np.float64)
    arm_steps = program.counts.sum() * program.weights.sum()
    value = max(abs(ceiling(program, prices)), least_scale)
    unit = min(typical_regret(regrets), 1e3 * value / arm_steps)
    for refinement in range(_REFINEMENTS):
        simplex.set_regrets(regrets, prices, unit)
        if refinement == 0:
            simplex.start_from_best_actions()
        if not simplex.solve():
            yield _check(program, prices, shares, least_scale)
            return
        prices, flows = simplex.prices(), simplex.flows()
        regrets = -advantages(program, prices)
        # Where HiGHS sees no arms there may yet be a few, and they take the better action.
        arms = flows.sum(axis=-1)
        shares = (regrets[..., 1] == 0).astype(np.float64)
        np.divide(flows[..., 1], arms, out=shares, where=arms > 1e-11 * program.counts.sum())
        solution = _check(program, prices, shares, least_scale)
        yield solution
        unit = _width(solution) / arm_steps


def _by_dual(program: Program, prices: Floats, least_scale: float) -> Iterator[Solution]:
    """Follow the minimum of the smoothed dual as the smoothing fades."""
    from rmab.bounds.lp.dual import Dual

    dual = Dual(program)
    point = dual.first_point(prices)
    for level in range(1, _LEVELS + 1):
        scale = max(abs(point.value + program.constant), least_scale)
        point = dual.minimise(point, program.plays * np.clip(point.loss / scale, 1e-6, 1e-2))
        scale = max(abs(point.value + program.constant), least_scale)
        if point.loss <= _AIM / 2 * scale or level == _LEVELS:
            point = dual.minimise(point, 5e-8 * program.plays)
            shares = dual.at(point.prices, point.width, point, program.steps).shares
            yield _check(program, point.prices, shares, least_scale)
            if point.loss <= _AIM / 200 * scale:
                return
        point = dual.sharpen(point, 0.25)
