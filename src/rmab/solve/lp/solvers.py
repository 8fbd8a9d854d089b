"""Solve a fluid program, and enclose its value between a ceiling and what a flow earns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.compiled import kernels_are_on
from rmab._support.memory import require_memory
from rmab.solve.lp.greedy_flows import balanced_shares, gains_at, improve
from rmab.solve.lp.program import (
    Program,
    best_shares,
    ceiling,
    earnings,
    excess,
    follow,
    regrets_at,
)
from rmab.solve.lp.stopping import Aim, Effort, numpy_seconds

_SIMPLEX_SIZE, _SIMPLEX_ENTRIES = 50_000, 500_000
"""HiGHS is the quicker while the rows times the models, and the entries, are at most these."""

MOST_ENTRIES = 1_000_000
"""Of a program that only HiGHS can solve."""

_SIMPLEX_STEPS, _SIMPLEX_ROWS = 64, 4096
"""Past both of these its bases are so ill-conditioned that it often fails."""

_RANKING_ROWS = 2000
"""With more rows than this for each model the other solvers are slow, so ranking is tried first."""

_INTERIOR_STEPS, _INTERIOR_STATES = 64, 100
"""With more steps and at most so many states, interior points beat the smoothed dual."""

_LEVELS = 60
"""Each level makes the smoothing 4 times as sharp, so these span any range of costs."""

_ITERATIONS, _CHECKS = 160, 6
"""Interior points need about half that many iterations. Each check halves the gap for the next."""

_ROUNDS, _REFINEMENTS = 20, 4
"""The most rounds of ranking, and the most solves by HiGHS. Two or three of each are usual."""


@dataclass(frozen=True, eq=False)
class CheckedFlow:
    """Prices and a flow, each with what it proves."""

    prices: Floats
    """[step, budget]."""
    shares: Floats
    """[step, state, action - 1]."""
    ceiling: float
    earned: Floats
    """[t] what the flow earns before step t, less a charge for any usage beyond a budget."""

    @property
    def width(self) -> float:
        """By how much the ceiling may exceed the program's value."""
        return float(self.ceiling - self.earned[-1])


Solver = Callable[[Program, Floats, Aim, Effort], Iterator[CheckedFlow]]
"""From a first guess at the prices [step, budget], it yields ever better solutions."""


def solvers_for(program: Program) -> list[Solver]:
    """The solvers to try, in order."""
    if not program.counts_plays:
        return [by_simplex] if program.entries <= MOST_ENTRIES else []
    rows, tuned = program.rows, _tuned_solvers(program)
    solvers: list[Solver] = []
    if rows > _RANKING_ROWS * program.models:
        solvers.append(by_ranking)
    is_long = program.steps > _SIMPLEX_STEPS and rows > _SIMPLEX_ROWS
    is_small = rows * program.models <= _SIMPLEX_SIZE and program.entries <= _SIMPLEX_ENTRIES
    if (is_small and not is_long) or not tuned:
        solvers.append(by_simplex)
    return solvers + tuned


def _tuned_solvers(program: Program) -> list[Solver]:
    """For programs that are too large or too long for HiGHS, in the order in which to try them."""
    if not kernels_are_on():
        return []
    is_long = program.steps > _INTERIOR_STEPS and len(program.counts) <= _INTERIOR_STATES
    return [by_interior, by_dual] if is_long else [by_dual]


def has_many_models(program: Program) -> bool:
    """Whether so many arms differ that only the last of the tuned solvers suits the program."""
    return program.counts_plays and solvers_for(program) == _tuned_solvers(program)[-1:]


def solve(
    program: Program, prices: Floats, aim: Aim, effort: Effort, solvers: Sequence[Solver] = ()
) -> CheckedFlow:
    """The narrowest enclosure that the solvers find, from these prices and with this effort."""
    require_memory(
        40.0 * program.steps * len(program.counts), f"an LP over {program.steps:,} steps"
    )
    best = None
    for solver in solvers or solvers_for(program):
        for solution in solver(program, prices, aim, effort):
            effort.spend(2 * numpy_seconds(program))
            if best is None or solution.width < best.width:
                best = solution
            if best.width <= aim.width * aim.scale.of(best.ceiling) or effort.left <= 0:
                return best
    assert best is not None
    return best


def checked(program: Program, prices: Floats, shares: Floats, aim: Aim) -> CheckedFlow:
    """Work out what a solver's answer proves.

    No flow in floating point meets a budget exactly. What it misses by is charged at its price,
    plus ten times the mean worth of a unit.
    """
    upper = ceiling(program, prices)
    earned, used = np.empty(program.steps), np.empty(prices.shape)
    for step, flow in enumerate(follow(program, shares)):
        earned[step], used[step] = earnings(program, flow, step), program.dynamics.used(flow)
    units = np.maximum(program.limits.max(axis=0), 1) * program.weights.sum()
    worth = aim.scale.of(upper) / units
    earned -= (excess(program, used) * (np.abs(prices) + 10 * worth)).sum(axis=1)
    totals = np.cumsum(np.append(program.constant, program.weights * earned))
    return CheckedFlow(prices, shares, upper, totals)


def checked_plays(program: Program, prices: Floats, played: Floats, aim: Aim) -> CheckedFlow:
    """The same for a solver of plays, from its prices [step] and its shares [step, state]."""
    return checked(program, prices[:, None], played[..., None], aim)


def by_ranking(program: Program, prices: Floats, aim: Aim, effort: Effort) -> Iterator[CheckedFlow]:
    """Rank and price in turn, for as long as that narrows the enclosure quickly."""
    gains, width = gains_at(program, prices[:, 0]) + prices, np.inf
    for _ in range(_ROUNDS):
        shares, prices, gains = improve(program, gains)
        effort.spend(2 * numpy_seconds(program))
        solution = checked_plays(program, prices, shares, aim)
        yield solution
        if solution.width > 0.8 * width:
            return
        width = solution.width


def by_simplex(program: Program, prices: Floats, aim: Aim, effort: Effort) -> Iterator[CheckedFlow]:
    """Solve with HiGHS, and refine by solving again for the error in the prices."""
    from rmab.solve.lp.simplex import Simplex

    simplex = Simplex(program)
    simplex.set_counts(program.counts, program.allowed)
    regrets = regrets_at(program, prices)
    shares = best_shares(regrets)
    unit = aim.scale.of_rewards(ceiling(program, prices)) / program.arm_steps
    for refinement in range(_REFINEMENTS):
        simplex.set_regrets(regrets, prices, unit)
        if refinement == 0:
            simplex.start_from(simplex.basis_of_best_actions())
        if not simplex.solve(effort) and effort.left > 0:
            yield checked(program, prices, shares, aim)
            return
        prices, flows = simplex.prices(), simplex.flows()
        regrets = regrets_at(program, prices)
        # Where HiGHS sees no arms there may yet be a few, and they take the best action.
        arms, shares = flows.sum(axis=-1, keepdims=True), best_shares(regrets)
        np.divide(flows[..., 1:], arms, out=shares, where=arms > 1e-11 * program.counts.sum())
        solution = checked(program, prices, shares, aim)
        yield solution
        unit = solution.width / program.arm_steps


def by_dual(program: Program, prices: Floats, aim: Aim, effort: Effort) -> Iterator[CheckedFlow]:
    """Follow the minimum of the smoothed dual as the smoothing fades."""
    from rmab.solve.lp.dual import SHARP, Dual

    dual, plays = Dual(program, effort), program.plays.max()
    value = dual.at(prices[:, 0], SHARP).value + program.constant
    point = dual.at(prices[:, 0], aim.scale.of_rewards(value) / program.arm_steps / 8)
    for level in range(1, _LEVELS + 1):
        scale = aim.scale.of(point.value + program.constant)
        point = dual.settle(point, plays * np.clip(point.loss / scale, 1e-6, 1e-2))
        scale = aim.scale.of(point.value + program.constant)
        if point.loss <= aim.width / 2 * scale or level == _LEVELS or effort.left <= 0:
            point = dual.settle(point, 5e-8 * plays)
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
    from rmab.solve.lp.interior import InteriorPoint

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
