"""The Lagrangian relaxation: an upper bound on every policy, and values to steer by.

    bound = min over the prices p of  sum_n V_n(s_n, p) + W p . limits

V_n is the optimal value of arm n alone when it pays p for its usage, and W is the value of earning
1 at every step. The price of a budget that need not be spent is at least 0. With a number of plays,
the price of a play is Whittle's subsidy for resting. No arm needs to be indexable.

A finite horizon has a price for each period instead: see solve/lp/periods.py.
"""

import math
import warnings
from functools import cached_property

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import RmabWarning
from rmab.problem.bandit import Bandit, once_per_bandit, start_counts
from rmab.solve.lagrangian import one_price, several_prices
from rmab.solve.lagrangian.one_price import Line, Minimum
from rmab.solve.lagrangian.relaxed_arms import RelaxedArms, RelaxedStack, Tables, fill_tables
from rmab.solve.lagrangian.several_prices import Planes

_ACCURACY = 1e-7

_SAMPLE = 4000
"""With many times this many different arms, so many of them give a first guess at the price."""

_GROUPS = 256
"""With several budgets, the arms of a stack make up at most so many groups."""


class Dual:
    """The bound as a function of the prices, without the level that all rewards share."""

    def __init__(self, bandit: Bandit, arms: list[RelaxedArms]) -> None:
        self.bandit, self.arms = bandit, arms
        self.allowed = bandit.constraint.limits * bandit.criterion.total_weight

    @classmethod
    def of(cls, bandit: Bandit, counts: Floats) -> "Dual":
        """If `counts` [flat state] of the arms, even fractions, start in each state."""
        models, criterion = bandit.models, bandit.criterion
        stacks = [RelaxedStack(stack, criterion, models.level) for stack in models.stacks]
        return cls(bandit, list(map(RelaxedArms, stacks, models.split(counts))))

    def tangent(self, prices: Floats, direction: Floats) -> Line:
        """What the policies that are optimal at these prices give at multiples of a direction."""
        reward, *used = np.sum([own.totals(prices).sum(axis=1) for own in self.arms], axis=0)
        unused = self.allowed - used
        # Times a large price, a rounding error would spoil the bound.
        is_spent = np.abs(unused) <= 1e-13 * self.allowed + 1e-280
        slope, error = np.where(is_spent, 0, [unused, 2e-15 * self.allowed]) @ direction
        return Line(float(reward), float(slope), float(error))

    def at(self, prices: Floats) -> Minimum:
        """The bound at these prices, rounded up."""
        line = self.tangent(prices, prices)
        return line._replace(slope_error=abs(line.slope_error)).bound_at(1.0)

    def minimum(self) -> tuple[Floats, Minimum]:
        """The best prices, and their bound."""
        if len(self.allowed) == 1:
            point = self._along(np.ones(1))
            return np.array([point.price]), point
        prices = np.zeros(len(self.allowed))
        is_short = self._planes(prices).usage.sum(axis=0) > self.allowed
        if is_short.any():
            price = self._along(is_short.astype(np.float64)).price
            reach = price or _first_step(self.arms)
            first = np.where(is_short, price, 0.0)
            prices = several_prices.minimise(self._planes, self.allowed, first, reach)
        return prices, self.at(prices)

    def _along(self, direction: Floats) -> Minimum:
        """The best multiple of these prices."""
        guess, step = 0.0, _first_step(self.arms)
        if max(len(own.starts) for own in self.arms) > 5 * _SAMPLE:
            guess = Dual(self.bandit, [_sample(own) for own in self.arms])._along(direction).price
            step = 0.02 * (abs(guess) or step)
        return one_price.minimise(
            lambda price: self.tangent(price * direction, direction),
            guess,
            step,
            self.bandit.constraint.lowest_price,
        )

    def _planes(self, prices: Floats) -> Planes:
        sums = []
        for own in self.arms:
            count = len(own.starts)
            firsts = np.arange(0, count, math.ceil(count / _GROUPS))
            sums.append(np.add.reduceat(own.totals(prices), firsts, axis=1))
        totals = np.hstack(sums)
        return Planes(totals[0], totals[1:].T)


class Relaxation:
    """The arms' optimal values at some prices, by flat state. Tables are built when first used.

    They have a single stage, which serves all steps.
    """

    def __init__(self, dual: Dual, prices: Floats, point: Minimum) -> None:
        bandit = dual.bandit
        self._models = bandit.models
        self._solved = [(own.relaxed, own.policy) for own in dual.arms]
        self._criterion, self._budget = bandit.criterion, bandit.constraint
        self.prices = prices
        """[budget] in the units of the budget's standard form."""
        weight = self._criterion.total_weight
        self.bound = float(point.bound + self._models.level * len(bandit) * weight)
        is_blurred = point.error > _ACCURACY * max(abs(self.bound), _first_step(dual.arms) * weight)
        self.slack = 2 * point.error if is_blurred else 0.0
        """How far rounding may have raised the bound, if that matters, and else 0."""

    @property
    def advantages(self) -> Floats:
        """[stage, state, action] Q - V, prices included: 0 for the best action and for its ties.

        Under average reward, a loss of gain outweighs any difference in bias.
        """
        return self._tables.advantages

    @cached_property
    def action_values(self) -> Floats:
        """[stage, state, action] what an action is worth in the real problem, which has no prices.

        With exactly M plays, the price takes the same from every choice. A budget that need not be
        spent would be left unspent, so there this step's usage is made free again.
        """
        if not self._budget.at_most:
            return self.advantages
        costs = self._models.usage @ self.prices
        values = self.advantages + costs
        # That leaves a rounding error, which must not pass for a reason to act.
        rounding = 1e-14 * costs * self._criterion.total_weight
        resting = values[..., :1]
        return np.where(np.abs(values - resting) <= rounding, resting, values)

    @property
    def next_values(self) -> Floats:
        """[stage, state] the value or bias after the step, less a constant for each model."""
        return self._tables.next_values

    @property
    def expected_next(self) -> Floats:
        """[stage, state, action] the mean of `next_values` over the next state."""
        return self._tables.expected_next

    @cached_property
    def _tables(self) -> Tables:
        models = self._models
        shape = 1, *models.rewards.shape
        tables = Tables(np.zeros(shape[:2]), np.zeros(shape), np.zeros(shape))
        for (first, stack), (relaxed, policy) in zip(models.numbered(), self._solved, strict=True):
            count, size, _ = stack.rewards.shape
            origin = models.origins[first]
            own = (table[:, origin : origin + count * size] for table in tables)
            views = Tables(*(part.reshape(-1, count, size, *part.shape[2:]) for part in own))
            fill_tables(views, relaxed, self.prices, policy)
        return tables


def lagrangian_bound(bandit: Bandit) -> float:
    """A value that no policy exceeds, for any number of arms, indexable or not."""
    relaxation = relax(bandit)
    if relaxation.slack:
        warnings.warn(
            f"{relaxation.bound:.8g} is a valid bound, but it may be up to {relaxation.slack:.2g} "
            "too high: the best price is so large that it magnifies rounding errors",
            RmabWarning,
            stacklevel=3,
        )
    return relaxation.bound


@once_per_bandit
def relax(bandit: Bandit) -> Relaxation:
    """The relaxation at the best prices."""
    assert bandit.criterion.periods is None
    dual = Dual.of(bandit, start_counts(bandit))
    return Relaxation(dual, *dual.minimum())


def relax_at(bandit: Bandit, prices: Floats) -> Relaxation:
    """The relaxation at given prices. Any that the budget allows give a valid bound."""
    dual = Dual.of(bandit, start_counts(bandit))
    return Relaxation(dual, prices, dual.at(prices))


def best_prices(bandit: Bandit, counts: Floats) -> Floats:
    """The best prices if `counts` [flat state] of the arms, even fractions, start in each state."""
    return Dual.of(bandit, counts).minimum()[0]


def _first_step(arms: list[RelaxedArms]) -> float:
    """Where the search for a price starts: a low quantile of the rewards' sizes."""
    rewards = [own.relaxed.stack.rewards[:_SAMPLE].ravel() - own.relaxed.level for own in arms]
    sizes = np.abs(np.concatenate(rewards))
    sizes = np.sort(sizes[sizes > 0])
    return float(sizes[len(sizes) // 8]) if len(sizes) else 1.0


def _sample(arms: RelaxedArms) -> RelaxedArms:
    """Some of the arms, weighted to stand for all. The choice affects only the speed."""
    count = len(arms.starts)
    chosen = np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)
    starts = arms.starts[chosen] * (arms.starts.sum() / arms.starts[chosen].sum())
    return RelaxedArms(arms.relaxed._replace(stack=arms.relaxed.stack.part(chosen)), starts)
