"""The programs that LP-update solves at each step, each starting from the last one's solution."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import rmab.accelerated.choice as choice
from rmab.arrays import Floats
from rmab.bandit.problem import Bandit, criterion_of, models_of
from rmab.bounds.lagrangian import best_prices, relax, relax_at
from rmab.bounds.lp.effort import Effort, compiled_seconds
from rmab.bounds.lp.program import (
    Program,
    gains_at,
    least_scale,
    program_of,
    regrets_at,
    smallest_reward,
    typical_regret,
)
from rmab.bounds.lp.ranking import fill_budget
from rmab.bounds.lp.solve import Aim, solve
from rmab.bounds.lp.tail import counts_at, with_tail

_LOOKAHEAD = 20
_SIMPLEX_SIZE = 400
"""HiGHS is the quicker while the flat states times the models are at most this."""

_OUTLOOK_SECONDS, _OUTLOOK_PASSES = 10.0, 200
"""The effort that may go into the prices of later steps."""


class Outlook(NamedTuple):
    """What is worked out before the first decision."""

    program: Program
    """Over the whole of a finite horizon, and otherwise over the lookahead with a tail."""
    prices: Floats
    """[step] the first guess at the program's prices."""
    unit: float
    """A difference in value that matters to one arm at one step."""
    is_finite: bool


class Planner(ABC):
    """Solves the program over the lookahead. Later steps are valued at the outlook's prices."""

    def __init__(self, outlook: Outlook) -> None:
        self.program, self.prices, self.unit, self.is_finite = outlook
        self.lookahead = min(_LOOKAHEAD, self.program.steps)

    @abstractmethod
    def reset(self) -> None:
        """Go back to the first guess."""

    @abstractmethod
    def plays(self, counts: Floats, step: int) -> Floats:
        """[state] how many of these arms the program plays at this step, in fractions."""


class SimplexPlanner(Planner):
    """Only the program's right-hand side changes with the states, so a few pivots restore it."""

    def __init__(self, outlook: Outlook) -> None:
        from rmab.bounds.lp.simplex import Simplex

        super().__init__(outlook)
        self._regrets = regrets_at(self.program, self.prices)
        self._simplex = Simplex(replace(self.program, steps=self.lookahead))
        self._set_objective(0, self.unit)
        self._simplex.set_counts(self.program.counts)
        self._simplex.start_from_best_actions()
        self._simplex.solve()
        self._first_basis = self._simplex.basis()

    def reset(self) -> None:
        self._set_objective(0, self.unit)
        self._simplex.start_from(self._first_basis)

    def plays(self, counts: Floats, step: int) -> Floats:
        now = step if self.is_finite else 0
        first = min(now, self.program.steps - self.lookahead)
        gains = self._regrets[now, :, 0] - self._regrets[now, :, 1]
        ranked_shares, last_played = fill_budget(self.program, counts, gains + self.prices[now])
        # Where costs are steep, the arms may have gone to states whose regrets dwarf the usual.
        unit = self.unit
        while ranked_shares[last_played] > 0 and abs(gains[last_played]) > 1e4 * unit:
            unit *= 1e3
        if (first, unit) != self._objective:
            self._set_objective(first, unit)
        self._simplex.set_counts(counts, now - first)
        if not self._simplex.solve():
            return counts * ranked_shares
        return self._simplex.flows()[now - first, :, 1]

    def _set_objective(self, first: int, unit: float) -> None:
        self._objective = first, unit
        window = slice(first, first + self.lookahead)
        self._simplex.set_regrets(self._regrets[window], self.prices[window], unit)


def planner_for(bandit: Bandit) -> Planner:
    """The planner that suits the bandit."""
    tuned = None if _suits_simplex(bandit) else choice.lp_planner()
    return (tuned or SimplexPlanner)(_outlook(bandit))


def decision_seconds(bandit: Bandit) -> float:
    """A rough guess at the time of one decision."""
    states = len(models_of(bandit).rewards)
    return 2e-4 + 3e-5 * states if _suits_simplex(bandit) else 2e-3 + 3e-6 * states


def _suits_simplex(bandit: Bandit) -> bool:
    models = models_of(bandit)
    return len(models.rewards) * len(models.sizes) <= _SIMPLEX_SIZE


def _outlook(bandit: Bandit) -> Outlook:
    relaxation, aim = relax(bandit), Aim(least_scale(bandit), 1e-4)
    program = plain = program_of(bandit, bandit.periods or _LOOKAHEAD)
    effort = Effort(_OUTLOOK_SECONDS + _OUTLOOK_PASSES * compiled_seconds(program))
    if bandit.periods is not None:
        prices = np.full(program.steps, relaxation.prices[0])
        if program.steps > _LOOKAHEAD or not _suits_simplex(bandit):
            prices = solve(program, prices, aim, effort).prices
    else:
        program, prices = with_tail(plain, relaxation, _LOOKAHEAD), np.zeros(_LOOKAHEAD)
        if bandit.discount < 1:
            # The best subsidy for the start may suit the later steps badly.
            solution = solve(program, prices, aim, effort)
            subsidy = best_prices(bandit, counts_at(program, solution, 3 * _LOOKAHEAD // 4))
            program = with_tail(plain, relax_at(bandit, subsidy), _LOOKAHEAD)
    mean_reward = abs(relaxation.bound) / (len(bandit) * criterion_of(bandit).total_weight)
    unit = min(
        typical_regret(np.abs(gains_at(program, prices))), max(mean_reward, smallest_reward(bandit))
    )
    return Outlook(program, prices, unit, bandit.periods is not None)
