"""Prices that several steps share: the solvers' first guess, and a bound where they cannot go.

The searches are those of the Lagrangian relaxation, on the ceiling of a program.
"""

from functools import partial

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab.solve.lagrangian import one_price, several_prices
from rmab.solve.lagrangian.one_price import Line
from rmab.solve.lagrangian.several_prices import Planes
from rmab.solve.lp.greedy_flows import fill_budget
from rmab.solve.lp.program import Program, action_values

_GROUPS, _ROUNDS = 32, 60
"""The models make up at most so many groups, which get so many cutting planes each."""

_REACH = 0.02
"""The first step of those planes, as a share of the guess. It grows as needed."""


def myopic_prices(program: Program) -> Floats:
    """[step, budget] what the last play of the first step gains at that step."""
    gains = program.rewards[:, 1] - program.rewards[:, 0]
    occupied = np.flatnonzero(program.counts)
    _, last_played = fill_budget(program, program.counts[occupied], gains[occupied])
    price = max(gains[occupied[last_played]], program.lowest_price)
    return np.full(program.allowed.shape, price)


def constant_prices(program: Program) -> Floats:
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
    return prices if budgets == 1 else prices_by_block(program, prices, blocks=1)


def prices_by_block(program: Program, guess: Floats, blocks: int) -> Floats:
    """[step, budget] better than a constant `guess`, and the same within each block of steps.

    This is for budgets that need not be spent.
    """
    blocks = min(blocks, program.steps)
    block_of = np.arange(program.steps) * blocks // program.steps
    allowed = np.zeros((blocks, guess.shape[1]))
    np.add.at(allowed, block_of, program.weights[:, None] * program.allowed)
    first, reach = (
        np.tile(guess[0], blocks),
        _REACH * (float(guess.max()) or _small_reward(program)),
    )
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
    firsts = dynamics.origins[: -1 : -(-program.models // _GROUPS)]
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
