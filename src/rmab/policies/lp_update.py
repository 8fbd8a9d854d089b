"""LP-update: at each step, solve the fluid program from the states, and round its first step.

The policy is that of Gast, Gaujal and Yan, and under average reward of Gast and Narasimha.

A solve starts from what was worked out for the bandit, never from the last solve. Where the program
has several solutions, the choice among them therefore depends on the states and the step alone.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.compiled import kernels_are_on
from rmab.policies.choosers import KnapsackPolicy
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit, flat_states, once_per_bandit
from rmab.problem.budget import Budget
from rmab.solve.bounds import relaxation_of
from rmab.solve.lagrangian.relaxation import best_prices, relax, relax_at
from rmab.solve.lp.greedy_flows import fill_smoothly
from rmab.solve.lp.periods import relax_by_period
from rmab.solve.lp.program import (
    Program,
    best_shares,
    best_values,
    flow_of,
    follow,
    program_of,
    regrets_at,
    values_at,
    window,
)
from rmab.solve.lp.solvers import solve, solvers_for
from rmab.solve.lp.stopping import Aim, Effort, compiled_seconds, scale_of
from rmab.solve.lp.tail import counts_at, with_tail

_DECIMALS = 6
"""A number of arms is known to so many decimals. Beyond them is the solver's noise."""

_MOST_REMEMBERED = 2**21
"""Numbers in the remembered solutions."""

_LOOKAHEAD, _SHORTEST_LOOKAHEAD = 20, 2
_MOST_COLUMNS = 4000
"""A program that only HiGHS can solve looks as far ahead as this many variables allow."""

_SIMPLEX_SIZE = 400
"""HiGHS is the quicker while the flat states times the models are at most this."""

_OUTLOOK_SECONDS, _OUTLOOK_PASSES = 10.0, 200
"""The effort that may go into the prices of later steps."""

_DECISION_SECONDS = 60.0
"""The effort after which HiGHS is taken to have failed."""

_LARGE_REGRET, _UNIT_GROWTH = 1e5, 1e3
"""Arms that lose so many units may have met the cap on regrets, and need a larger unit."""

_FIRST_WIDTH, _ALLOWED_LOSS = 1 / 32, 2e-4
"""The dual's first smoothing, and what smoothing may give away for each arm and step, in units."""

_LEVELS, _NEWTON_STEPS = 4, 8
"""At most so many sharpenings for a decision, and Newton steps after each."""


class LpUpdate(Policy):
    """Takes the first step of the LP's solution, in whole arms. It needs no indexability."""

    name = "lp_update"
    vectorized = True

    def prepare(self, bandit: Bandit) -> None:
        self.bandit = bandit
        self.decision_seconds = _decision_seconds(bandit)
        self._origins = flat_states(bandit, np.zeros(len(bandit), np.int64))
        self._remembered: dict[tuple[int, bytes], Ints] = {}

    @cached_property
    def _planner(self) -> "Planner":
        if kernels_are_on() and not _suits_simplex(self.bandit):
            return DualPlanner(_outlook(self.bandit))
        return SimplexPlanner(_outlook(self.bandit))

    @cached_property
    def _knapsack(self) -> KnapsackPolicy:
        relaxation = relaxation_of(self.bandit)
        knapsack = KnapsackPolicy(relaxation.action_values, relaxation.prices)
        knapsack.prepare(self.bandit)
        return knapsack

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools | Ints:
        flat = self._origins + np.atleast_2d(states)
        stage = step if self.bandit.criterion.periods else 0
        actions = np.array([hand_out(self._whole_arms(own, stage), own) for own in flat])
        if self.bandit.constraint.counts_plays:
            return actions.astype(bool).reshape(states.shape)
        # Rounding down leaves some of the budgets, which goes by the relaxation's values.
        return self._knapsack.completed(flat, actions.astype(np.int64), stage).reshape(states.shape)

    def _whole_arms(self, flat: Ints, stage: int) -> Ints:
        """[flat state, action] for one run. With identical arms, the same counts come again."""
        models, budget = self.bandit.models, self.bandit.constraint.at(stage)
        counts = np.bincount(flat, minlength=len(models.rewards))
        key = stage, counts.tobytes()
        if key not in self._remembered:
            flow = self._planner.first_step(counts.astype(np.float64), stage).round(_DECIMALS)
            whole = np.where(models.offered, flow, 0).astype(np.int64)
            if budget.counts_plays:
                whole[:, 1] = round_plays(flow[:, 1], counts, budget)
            elif not budget.allows(np.tensordot(whole, models.usage)):  # the solver has failed
                whole[:] = 0
            whole[:, 0] = counts - whole[:, 1:].sum(axis=1)
            if len(self._remembered) * whole.size > _MOST_REMEMBERED:
                self._remembered.clear()
            self._remembered[key] = whole
        return self._remembered[key]


def round_plays(plays: Floats, counts: Ints, budget: Budget) -> Ints:
    """Whole numbers of plays in each state, near the given ones and always within the budget."""
    plays = np.clip(plays, 0, counts)
    total = min(max(round(plays.sum()), budget.fewest), budget.plays)
    whole = plays.astype(np.int64)
    while (missing := total - whole.sum()) != 0:
        change = np.sign(missing)
        movable = np.flatnonzero(whole < counts if missing > 0 else whole > 0)
        neediest = np.argsort(change * (whole - plays)[movable].round(_DECIMALS), kind="stable")
        whole[movable[neediest[: abs(missing)]]] += change
    return whole


def hand_out(whole: Ints, flat: Ints) -> Ints:
    """Each arm's action, if `whole` [state, action] take each. The first arms get the highest."""
    actions = whole.argmax(axis=1).astype(np.int16).take(flat)
    falling = np.arange(whole.shape[1])[::-1]
    for state in np.flatnonzero(np.count_nonzero(whole, axis=1) > 1):
        actions[np.flatnonzero(flat == state)] = np.repeat(falling, whole[state, ::-1])
    return actions


class Outlook(NamedTuple):
    """What is worked out before the first decision."""

    program: Program
    """Over the whole of a finite horizon, and otherwise over the lookahead with a tail."""
    prices: Floats
    """[step, budget] the first guess at the program's prices."""
    unit: float
    """A difference in value that matters to one arm at one step."""
    lookahead: int
    is_finite: bool


class Planner(ABC):
    """Solves the program over the lookahead. Later steps are valued at the outlook's prices."""

    def __init__(self, outlook: Outlook) -> None:
        self.program, self.prices, self.unit, self.lookahead, self.is_finite = outlook

    @abstractmethod
    def first_step(self, counts: Floats, step: int) -> Floats:
        """[state, action] what the program does with these arms at this step, in fractions."""


class SimplexPlanner(Planner):
    """Only the program's right-hand side changes with the states, so a few pivots restore it."""

    def __init__(self, outlook: Outlook) -> None:
        from rmab.solve.lp.simplex import Simplex

        super().__init__(outlook)
        self._regrets = regrets_at(self.program, self.prices)
        self._simplex = Simplex(window(self.program, 0, self.lookahead))
        self._objective: tuple[int, float] | None = None
        self._basis: Any = None
        self._settled_basis: Any = None
        if not self.is_finite:
            self._start_where_the_arms_settle()

    def _start_where_the_arms_settle(self) -> None:
        """The solution for the late counts of a first one is nearer to most than any other."""
        counts = self.program.counts
        for _ in range(2):
            self._simplex.set_counts(counts, self.program.allowed)
            if not self._solve(0, self.unit):
                return
            counts = self._simplex.flows()[3 * self.lookahead // 4].sum(axis=1)
        self._settled_basis = self._simplex.basis()

    def first_step(self, counts: Floats, step: int) -> Floats:
        now = step if self.is_finite else 0
        first = min(now, self.program.steps - self.lookahead)
        limits = self.program.allowed[first : first + self.lookahead]
        self._simplex.set_counts(counts, limits, now - first)
        # Where costs are steep, the arms may have gone to states whose regrets dwarf the usual.
        unit = self.unit
        while self._solve(first, unit):
            if self._simplex.regret() <= _LARGE_REGRET * counts.sum() ** 0.5:
                return self._simplex.flows()[now - first]
            unit *= _UNIT_GROWTH
        return flow_of(counts, best_shares(self._regrets[now]))

    def _solve(self, first: int, unit: float) -> bool:
        if (first, unit) != self._objective:
            self._objective, steps = (first, unit), slice(first, first + self.lookahead)
            self._simplex.set_regrets(self._regrets[steps], self.prices[steps], unit)
            self._basis = self._simplex.basis_of_best_actions()
        is_usual = unit == self.unit and self._settled_basis is not None
        self._simplex.start_from(self._settled_basis if is_usual else self._basis)
        return self._simplex.solve(Effort(_DECISION_SECONDS))


class DualPlanner(Planner):
    """A few Newton steps on the smoothed dual fit the outlook's prices to the states."""

    def __init__(self, outlook: Outlook) -> None:
        from rmab.solve.lp.dual import Dual

        super().__init__(outlook)
        self._values = values_at(self.program, self.prices)
        self._dual = Dual(window(self.program, 0, self.lookahead))

    def first_step(self, counts: Floats, step: int) -> Floats:
        first = step if self.is_finite else 0
        last = min(first + self.lookahead, self.program.steps)
        dual, guess = self._dual, self.prices[first:last, 0]
        dual.program = ahead = replace(
            window(self.program, first, last), counts=counts, terminal=self._values[last]
        )
        point = dual.at(np.maximum(guess, ahead.lowest_price), _FIRST_WIDTH * self.unit, kept=1)
        for level in range(_LEVELS):
            if level > 0:
                point = dual.sharpen(point, 0.25)
            point = dual.minimise(point, 0.002 * ahead.plays.max(), _NEWTON_STEPS)
            if point.loss <= _ALLOWED_LOSS * self.unit * ahead.arm_steps:
                break
        gains = point.gains[0] + point.prices[0]
        return flow_of(counts, fill_smoothly(ahead, counts, gains, point.width))


def _decision_seconds(bandit: Bandit) -> float:
    """A rough guess at the time of one decision."""
    rewards = bandit.models.rewards
    if _suits_simplex(bandit):
        return 3e-4 + 2e-6 * rewards.size * _lookahead(bandit)
    return 2e-3 + 3e-6 * len(rewards)


def _suits_simplex(bandit: Bandit) -> bool:
    models = bandit.models
    is_small = len(models.rewards) * len(models.sizes) <= _SIMPLEX_SIZE
    return is_small or not bandit.constraint.counts_plays


def _lookahead(bandit: Bandit) -> int:
    steps = _LOOKAHEAD
    if not bandit.constraint.counts_plays:
        steps = min(max(_MOST_COLUMNS // bandit.models.rewards.size, _SHORTEST_LOOKAHEAD), steps)
    return min(steps, bandit.criterion.periods or steps)


@once_per_bandit
def _outlook(bandit: Bandit) -> Outlook:
    periods, lookahead = bandit.criterion.periods, _lookahead(bandit)
    if periods:
        relaxation = relax_by_period(bandit)
        program, prices, bound = relaxation.program, relaxation.prices, relaxation.bound
    else:
        program, bound = _with_best_tail(bandit, lookahead), relax(bandit).bound
        prices = np.zeros(program.allowed.shape)
    arm_steps = len(bandit) * bandit.criterion.total_weight
    mean_reward = scale_of(bandit).of_rewards(bound) / arm_steps
    unit = np.clip(_mean_stake(program, prices), 1e-3 * mean_reward, mean_reward)
    return Outlook(program, prices, float(unit), lookahead, periods is not None)


def _with_best_tail(bandit: Bandit, lookahead: int) -> Program:
    """The lookahead of an endless horizon. The prices of its start may suit the tail badly."""
    plain = program_of(bandit, lookahead)
    program = with_tail(plain, relax(bandit), lookahead)
    if bandit.discount == 1 or not solvers_for(program):
        return program
    effort = Effort(_OUTLOOK_SECONDS + _OUTLOOK_PASSES * compiled_seconds(program))
    solution = solve(program, np.zeros(program.allowed.shape), Aim(scale_of(bandit), 1e-4), effort)
    later = best_prices(bandit, counts_at(program, solution, 3 * lookahead // 4))
    return with_tail(plain, relax_at(bandit, later), lookahead)


def _mean_stake(program: Program, prices: Floats) -> float:
    """What the worst action would lose, on average over arms that take the best ones."""
    regrets = regrets_at(program, prices)
    pairs = zip(follow(program, best_shares(regrets)), regrets, strict=True)
    stakes = [(best_values(own) @ flow).sum() for flow, own in pairs]
    return float(program.weights @ stakes / program.arm_steps)
