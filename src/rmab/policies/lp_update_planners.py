"""The programs that LP-update solves at each step, each starting from the last one's solution."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from rmab.arrays import Floats
from rmab.bandit.problem import Bandit, models_of
from rmab.bounds.lagrangian import best_subsidy, relax, relax_at
from rmab.bounds.lp.program import (
    Program,
    action_values,
    advantages,
    least_scale,
    program_of,
    typical_regret,
)
from rmab.bounds.lp.solve import solve, solvers_for
from rmab.bounds.lp.tail import counts_at, with_tail

_LOOKAHEAD = 20
_SIMPLEX_SIZE = 400
"""HiGHS is the quicker while the flat states times the models are at most this."""


class Planner(ABC):
    """Looks `lookahead` steps ahead, or to the end of a finite horizon.

    Attributes:
        program: over the whole of a finite horizon, and otherwise over the lookahead.
        prices: [step] the first guess at the program's prices.
    """

    def __init__(self, program: Program, prices: Floats, lookahead: int, finite: bool) -> None:
        self.program, self.prices, self.finite = program, prices, finite
        self.lookahead = min(lookahead, program.steps)

    @abstractmethod
    def reset(self) -> None:
        """Go back to the first guess."""

    @abstractmethod
    def plays(self, counts: Floats, step: int) -> Floats:
        """[state] how many of these arms the program plays at this step, in fractions."""


class SimplexPlanner(Planner):
    """Only the program's right-hand side changes with the states, so a few pivots restore it."""

    def __init__(self, program: Program, prices: Floats, lookahead: int, finite: bool) -> None:
        from rmab.bounds.lp.simplex import Simplex

        super().__init__(program, prices, lookahead, finite)
        self._regrets = -advantages(program, prices)
        self._unit = typical_regret(self._regrets)
        self._simplex = Simplex(replace(program, steps=self.lookahead))
        self._move_window(0)
        self._simplex.set_counts(program.counts)
        self._simplex.start_from_best_actions()
        self._simplex.solve()
        self._first_basis = self._simplex.highs.getBasis()

    def _move_window(self, first: int) -> None:
        self._first = first
        window = slice(first, first + self.lookahead)
        self._simplex.set_regrets(self._regrets[window], self.prices[window], self._unit)

    def reset(self) -> None:
        self._move_window(0)
        self._simplex.highs.clearSolver()
        self._simplex.highs.setBasis(self._first_basis)

    def plays(self, counts: Floats, step: int) -> Floats:
        now = step if self.finite else 0
        first = min(now, self.program.steps - self.lookahead)
        if first != self._first:
            self._move_window(first)
        self._simplex.set_counts(counts, now - first)
        if not self._simplex.solve():
            self._simplex.highs.clearSolver()
            self._simplex.solve()
        return self._simplex.flows()[now - first, :, 1]


class DualPlanner(Planner):
    """A few Newton steps on the smoothed dual bring the last prices up to date."""

    def __init__(self, program: Program, prices: Floats, lookahead: int, finite: bool) -> None:
        from rmab.bounds.lp.dual import Dual

        super().__init__(program, prices, lookahead, finite)
        later = [q.max(axis=1) for q in action_values(program, prices)]
        self._values = [*later[::-1], program.terminal]
        self._dual = Dual(replace(program, steps=self.lookahead))
        self._widest = self._dual.first_point(prices[: self.lookahead]).width
        self.reset()

    def reset(self) -> None:
        self._corrections = np.zeros(0)

    def plays(self, counts: Floats, step: int) -> Floats:
        first = step if self.finite else 0
        last = min(first + self.lookahead, self.program.steps)
        dual, guess = self._dual, self.prices[first:last]
        dual.program = replace(
            self.program, counts=counts, terminal=self._values[last], steps=last - first
        )
        prices = guess.copy()
        prices[: len(self._corrections)] += self._corrections[: len(prices)]
        point = dual.at(np.maximum(prices, self.program.lowest_price), self._widest / 16, kept=1)
        for _ in range(2):
            point = dual.sharpen(dual.minimise(point, 0.01 * self.program.plays, 10), 0.25)
        point = dual.minimise(point, 0.001 * self.program.plays, 10)
        self._corrections = (point.prices - guess)[1:]
        return counts * point.shares[0]


def planner_for(bandit: Bandit) -> Planner:
    """The planner that suits the bandit."""
    relaxation, scale = relax(bandit), least_scale(bandit)
    plain = program_of(bandit, bandit.periods or _LOOKAHEAD)
    if bandit.periods is not None:
        program = plain
        prices = np.full(program.steps, relaxation.subsidy)
        prices = solve(program, prices, scale, solvers_for(program)[:1]).prices
    else:
        program, prices = with_tail(plain, relaxation, _LOOKAHEAD), np.zeros(_LOOKAHEAD)
        if bandit.discount < 1:
            # The best subsidy for the start may suit the later steps badly.
            solution = solve(program, prices, scale, solvers_for(program)[:1])
            subsidy = best_subsidy(bandit, counts_at(program, solution, 3 * _LOOKAHEAD // 4))
            program = with_tail(plain, relax_at(bandit, subsidy), _LOOKAHEAD)
    kind = SimplexPlanner if _suits_simplex(bandit) else DualPlanner
    return kind(program, prices, _LOOKAHEAD, bandit.periods is not None)


def decision_seconds(bandit: Bandit) -> float:
    """A rough guess at the time of one decision."""
    states = len(models_of(bandit).rewards)
    return 2e-4 + 5e-5 * states if _suits_simplex(bandit) else 1e-3 + 5e-6 * states


def _suits_simplex(bandit: Bandit) -> bool:
    models = models_of(bandit)
    return len(models.rewards) * len(models.sizes) <= _SIMPLEX_SIZE
