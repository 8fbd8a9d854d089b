"""The Lagrangian relaxation of a finite horizon, with a price for each period.

    bound = min over the prices p[t] of  sum_n V_n(s_n, p) + sum_t discount^t p[t] . limits[t]

This is the dual of the fluid program (Brown and Smith 2020), so the program's solvers find the
prices. Their first guess is shared by all periods. Where the program is too large for them, several
periods share each price, which is still a bound. Shared prices are found by the searches of
solve/lagrangian/, on the ceiling of the program.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab._support.memory import require_memory
from rmab._support.progress import progress
from rmab.problem.bandit import Bandit, once_per_bandit
from rmab.solve.lagrangian import one_price, several_prices
from rmab.solve.lagrangian.one_price import Line
from rmab.solve.lagrangian.several_prices import Planes
from rmab.solve.lp.greedy_flows import fill_budget
from rmab.solve.lp.program import (
    Program,
    action_values,
    best_values,
    ceiling,
    program_of,
    values_at,
    window,
    with_reachable,
)
from rmab.solve.lp.solvers import has_many_models, solve, solvers_for
from rmab.solve.lp.stopping import Aim, Effort, Scale, full_seconds, scale_of

_MOST_PERIODS, _MOST_ROWS = 10_000, 50_000_000
"""With more periods, or more periods times states, all periods share their prices."""

_SAMPLE_PERIODS = 1000
"""So many periods stand for a longer horizon."""

_MOST_PRICES = 64
"""Of a program that has no solver."""

_TIE = 1e-8
"""Values that differ by less than this share of a mean reward are ranked by the program's flow."""

_GROUPS, _ROUNDS = 32, 60
"""The models make up at most so many groups, which get so many cutting planes each."""

_REACH = 0.02
"""The first step of those planes, as a share of the guess. It grows as needed."""


@dataclass(frozen=True, eq=False)
class PeriodRelaxation:
    """The arms' optimal values at some prices. Its tables are those of a `Relaxation`."""

    program: Program
    scale: Scale
    prices: Floats
    """[period, budget] in the units of the budget's standard form."""
    bound: float
    earned: float = -np.inf
    """What the program's flow earns, if it was solved,"""
    shares: Floats | None = None
    """and that flow's shares [period, state, action - 1]."""

    @cached_property
    def next_values(self) -> Floats:
        """[period, state] the value after the step."""
        program = self.program
        require_memory(
            32.0 * program.steps * program.rewards.size,
            f"the relaxation's table of {program.steps:,} periods",
        )
        return values_at(program, self.prices[1:])

    @cached_property
    def expected_next(self) -> Floats:
        """[period, state, action] the mean of `next_values` over the next state."""
        return np.array([self.program.dynamics.expect(values) for values in self.next_values])

    @cached_property
    def action_values(self) -> Floats:
        """[period, state, action] what an action is worth in the real problem, which has no prices.

        The best prices leave many arms indifferent, and it matters which of them act. So each
        action gains a trifle, in proportion to the share of the flow that takes it.
        """
        program = self.program
        values = program.discount * self.expected_next
        # A rounding error must not pass for a reason to act.
        rounding = 1e-13 * (np.abs(values) + np.abs(program.rewards))
        values += program.rewards
        resting = values[..., :1]
        is_like_resting = np.abs(values - resting) <= rounding
        values = np.where(is_like_resting, resting, values)
        for own, prices in zip(values, self.prices, strict=True):
            costs = program.dynamics.costs(prices)
            own -= best_values(own - costs)[:, None]
            if not program.at_most:  # the price takes the same from every choice of M plays
                own -= costs
        if self.shares is not None:
            trifle = _TIE * self.scale.of_rewards(self.bound) / program.arm_steps
            # Solvers that smooth give half of the arms an action that makes no difference.
            is_needless = program.at_most & is_like_resting[..., 1:] & (self.shares <= 0.5)
            values[..., 1:] += trifle * np.where(is_needless, 0, self.shares)
        return values


@once_per_bandit
def relax_by_period(bandit: Bandit) -> PeriodRelaxation:
    """The relaxation at the best prices that are within reach."""
    periods = _periods(bandit)
    if periods <= _MOST_PERIODS and periods * len(bandit.models.rewards) <= _MOST_ROWS:
        return solved_by_period(bandit)
    program = _program(bandit)
    mean_limits = np.average(program.allowed, axis=0, weights=program.weights)
    sample = replace(program, steps=min(periods, _SAMPLE_PERIODS), limits=mean_limits[None])
    prices = np.broadcast_to(_constant_prices(sample)[0], program.allowed.shape)
    return PeriodRelaxation(program, scale_of(bandit), prices, _long_ceiling(program, prices))


@once_per_bandit
def solved_by_period(bandit: Bandit) -> PeriodRelaxation:
    """The relaxation at the prices that the solvers find, however long the horizon is."""
    program = program_over_periods(bandit)
    with progress("Finding the price of each period") as report:
        guess = _myopic_prices(program) if has_many_models(program) else _constant_prices(program)
        scale = scale_of(bandit)
        if not solvers_for(program):
            prices = _prices_by_block(program, guess, max(1, _MOST_PRICES // guess.shape[1]))
            return PeriodRelaxation(program, scale, prices, ceiling(program, prices))
        found = solve(program, guess, Aim(scale), Effort(full_seconds(program), report))
    # If the solvers did not finish, the guess may be the better.
    bound = min(found.ceiling, ceiling(program, guess))
    prices = found.prices if bound == found.ceiling else guess
    return PeriodRelaxation(program, scale, prices, bound, float(found.earned[-1]), found.shares)


@once_per_bandit
def program_over_periods(bandit: Bandit) -> Program:
    """The program of all periods, which knows where the arms can be."""
    periods = _periods(bandit)
    require_memory(40.0 * periods * len(bandit.models.rewards), f"an LP over {periods:,} steps")
    return with_reachable(_program(bandit))


@np.errstate(over="ignore")
def _program(bandit: Bandit) -> Program:
    program = program_of(bandit, _periods(bandit))
    if not np.isfinite(program.constant):
        raise ConvergenceError("the value is beyond the range of floating-point numbers")
    return program


def _periods(bandit: Bandit) -> int:
    assert bandit.criterion.periods is not None
    return bandit.criterion.periods


def _long_ceiling(program: Program, prices: Floats) -> float:
    """A ceiling at constant prices [step, budget], without going through all the steps.

    A stretch of steps adds to no value of a model more than the stretch after it added to any,
    discounted (MacQueen's bound).
    """
    stretches = program.steps // _SAMPLE_PERIODS - 3
    if stretches <= 0:
        return ceiling(program, prices)
    last = window(program, stretches * _SAMPLE_PERIODS, program.steps)
    for done, q in enumerate(action_values(last, prices[: last.steps]), start=1):
        if done == last.steps - _SAMPLE_PERIODS:
            later = best_values(q)
    values, origins = best_values(q), program.dynamics.origins[:-1]
    added = np.maximum.reduceat(values - later, origins) @ np.add.reduceat(program.counts, origins)
    repeats = program.weights[_SAMPLE_PERIODS::_SAMPLE_PERIODS][:stretches].sum()
    worth = program.weights @ program.allowed @ prices[0]
    terms = np.array([program.counts @ values, added * repeats, worth, program.constant])
    return float(terms.sum() + 1e-11 * np.abs(terms).sum())


def _myopic_prices(program: Program) -> Floats:
    """[step, budget] what the last play of the first step gains at that step."""
    gains = program.rewards[:, 1] - program.rewards[:, 0]
    occupied = np.flatnonzero(program.counts)
    _, last_played = fill_budget(program, program.counts[occupied], gains[occupied])
    price = max(gains[occupied[last_played]], program.lowest_price)
    return np.full(program.allowed.shape, price)


def _constant_prices(program: Program) -> Floats:
    """[step, budget] the best prices that are the same at all steps."""
    one_block, budgets = np.zeros(program.steps, np.int64), program.limits.shape[1]
    allowed = program.weights @ program.allowed
    planes_at = partial(_planes, program, one_block)

    def tangent(price: float) -> Line:
        planes = planes_at(np.full(budgets, price))
        slope = allowed.sum() - planes.usage.sum()
        is_spent = abs(slope) <= 1e-12 * allowed.sum()
        return Line(float(planes.rewards.sum()), 0.0 if is_spent else float(slope))

    price = one_price.minimise(tangent, 0.0, _small_reward(program), program.lowest_price).price
    prices = np.full(program.allowed.shape, price)
    return prices if budgets == 1 else _prices_by_block(program, prices, blocks=1)


def _prices_by_block(program: Program, guess: Floats, blocks: int) -> Floats:
    """[step, budget] better than a constant `guess`, and the same within each block of steps.

    This is for budgets that need not be spent.
    """
    blocks = min(blocks, program.steps)
    block_of = np.arange(program.steps) * blocks // program.steps
    allowed = np.zeros((blocks, guess.shape[1]))
    np.add.at(allowed, block_of, program.weights[:, None] * program.allowed)
    first = np.tile(guess[0], blocks)
    reach = _REACH * (float(guess.max()) or _small_reward(program))
    planes_at = partial(_planes, program, block_of)
    best = several_prices.minimise(planes_at, allowed.ravel(), first, reach, _ROUNDS)
    return best.reshape(allowed.shape)[block_of]


@np.errstate(all="ignore")
def _planes(program: Program, block_of: Ints, prices: Floats) -> Planes:
    """What the best actions earn and use, where each budget of each block has its own price."""
    dynamics, (size, actions) = program.dynamics, program.rewards.shape
    prices = prices.reshape(-1, program.limits.shape[1])
    backwards = [
        q.argmax(axis=1).astype(np.int16) for q in action_values(program, prices[block_of])
    ]
    firsts = dynamics.origins[: -1 : math.ceil(program.models / _GROUPS)]
    columns = np.column_stack([program.rewards.ravel(), dynamics.usage.T.toarray()])
    totals, counts = np.zeros((len(firsts), len(prices), columns.shape[1])), program.counts
    for weight, block, best in zip(program.weights, block_of, backwards[::-1], strict=True):
        taken, flow = actions * np.arange(size) + best, np.zeros(size * actions)
        totals[:, block] += weight * np.add.reduceat(counts[:, None] * columns[taken], firsts)
        flow[taken] = counts
        counts = dynamics.advance(flow)
    if not np.isfinite(totals).all():
        raise ConvergenceError("the value is beyond the range of floating-point numbers")
    return Planes(totals[..., 0].sum(axis=1), totals[..., 1:].reshape(len(firsts), -1))


def _small_reward(program: Program) -> float:
    """The first step of a search: a low quantile of the rewards' sizes."""
    sizes = np.abs(program.rewards[program.rewards != 0])
    return float(np.quantile(sizes, 1 / 8, method="lower")) if len(sizes) else 1.0
