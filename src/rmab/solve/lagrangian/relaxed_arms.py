"""A stack of arms on their own, each paying prices for its usage. Tables have the arm last.

A policy's value is its reward less the prices times its usage, so each policy is evaluated for
those columns. With one budget, that also gives the prices between which the policy stays optimal,
and an arm is solved again only when the price leaves them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab.problem.criterion import Criterion
from rmab.problem.stacks import Stack
from rmab.solve.mdp.policy_evaluation import for_policy
from rmab.solve.mdp.policy_iteration import Problem, solve, weighted

_SAME = 1e-13
"""Prices count as equal within this share of their size."""

_LOOK_AHEAD = 4
"""The steps of value iteration that give the first policy."""

_LARGEST = 1e250
"""A bias can pass the range of doubles. In the tables it is cut to this."""


class Tables(NamedTuple):
    """What `Relaxation` holds about each state."""

    next_values: Floats
    expected_next: Floats
    advantages: Floats


class RelaxedStack(NamedTuple):
    """A stack of arms, and what they maximise."""

    stack: Stack
    criterion: Criterion
    level: float = 0.0
    """What is taken off every reward."""


class RelaxedArms:
    """The policies that were optimal at the latest prices, and what they earn and use."""

    def __init__(self, relaxed: RelaxedStack, starts: Floats) -> None:
        """`starts` [arm, state] counts the copies that start in each state."""
        self.relaxed, self.starts = relaxed, starts
        count, size, actions, budgets = relaxed.stack.usage.shape
        self.policy: Ints = np.zeros((size, count), np.int16)
        """[state, arm]."""
        self._prices: Floats | None = None
        # The policies at the nearest prices that were tried on either side of the latest.
        self._below, self._above = np.full_like(self.policy, actions - 1), self.policy.copy()
        self._totals = np.zeros((1 + budgets, count))
        # Each arm's policy is optimal between these prices, which are NaN where not known.
        self._range = np.full((2, count), np.nan)
        # Roughly what each action adds to each column, which suggests the next policy.
        self._advantages = np.zeros((1 + budgets, actions, size, count), np.float32)

    def totals(self, prices: Floats) -> Floats:
        """[column, arm] the reward and each usage of all copies, under optimal policies."""
        rises = self._prices is None or prices.sum() > self._prices.sum()
        if self._prices is not None:
            np.copyto(self._below if rises else self._above, self.policy)
        update = partial(self._update, prices, self._above if rises else self._below)
        is_known = (self._range[0] <= prices[0]) & (prices[0] <= self._range[1])
        self.relaxed.stack.in_batches(update, np.flatnonzero(~is_known))
        if not np.isfinite(self._totals).all():
            raise ConvergenceError("the value is beyond the range of floating-point numbers")
        self._prices = prices
        return self._totals

    @np.errstate(all="ignore")
    def _update(self, prices: Floats, other_side: Ints, arms: Ints) -> None:
        """Solve these arms. `other_side` has policies from beyond these prices."""
        problem, places = _problem(self.relaxed, arms, prices), _places(arms)
        values, optimal_in = self._solve(problem, places, other_side[:, places])
        if len(prices) == 1:
            self._range[:, places] = optimal_in
        starts = self.starts[places].T
        self._totals[:, places] = (np.where(starts > 0, values, 0) * starts).sum(axis=1)

    def _solve(self, problem: Problem, places: Ints | slice, guess: Ints) -> tuple[Floats, Floats]:
        """The value of each column, and the prices between which the policy is optimal."""
        last_action = problem.rewards.shape[1] - 1
        starts = guess, np.full_like(guess, last_action), np.zeros_like(guess)
        other_starts = (start.astype(np.int64) for start in starts)
        solution = solve(problem, self._first_policy(problem, places), other_starts)
        self.policy[:, places] = solution.policy
        self._advantages[..., places] = solution.column_advantages
        optimal_in = _range_of(solution.policy, solution.column_advantages)
        # Where gains differ between states, the advantages of the bias do not tell the whole range.
        optimal_in[:, solution.gains_differ] = np.nan
        return solution.gains if problem.discount == 1 else solution.values, optimal_in

    def _first_policy(self, problem: Problem, places: Ints | slice) -> Ints:
        """The last policy, improved at the new prices."""
        if self._prices is None:
            return _look_ahead(problem)
        advantages = weighted(problem.weights, self._advantages[..., places])
        is_finite = np.isfinite(advantages.sum(axis=0))
        return np.where(is_finite, _best(advantages), self.policy[:, places])


def _range_of(policy: Ints, action_values: Floats) -> Floats:
    """[low or high, arm] the first budget's prices between which no other action is better."""
    own, actions = for_policy(action_values[:2], policy), action_values.shape[1]
    low, high = np.full(policy.shape, -np.inf), np.full(policy.shape, np.inf)
    for shift in range(1, actions):
        other = 1 - policy if actions == 2 else (policy + shift) % actions
        more_reward, more_usage = for_policy(action_values[:2], other) - own
        crossing = more_reward / more_usage
        slack = _SAME * np.abs(crossing)
        low = np.maximum(low, np.where(more_usage <= 0, -np.inf, crossing - slack))
        high = np.minimum(high, np.where(more_usage >= 0, np.inf, crossing + slack))
    return np.array([low.max(axis=0), high.min(axis=0)])


def _places(arms: Ints) -> Ints | slice:
    """Rising arm numbers as an index. A slice is much the quicker."""
    return slice(arms[0], arms[-1] + 1) if arms[-1] - arms[0] == len(arms) - 1 else arms


def _problem(relaxed: RelaxedStack, arms: Ints, prices: Floats) -> Problem:
    """These arms, with a column for the reward and one for the usage of each budget."""
    stack, places = relaxed.stack, _places(arms)
    _, size, actions, budgets = stack.usage.shape
    columns = np.empty((1 + budgets, actions, size, len(arms)))
    columns[0], columns[1:] = stack.rewards[places].T, stack.usage[places].T
    columns[0] -= relaxed.level
    return Problem(stack.batch(arms), columns, np.append(1, -prices), relaxed.criterion.discount)


def _best(values: Floats) -> Ints:
    """The first of the best actions. NumPy's argmax is slow along a short first axis."""
    best, highest = (values[1] > values[0]).astype(np.int64), values[0]
    for action in range(2, len(values)):
        highest = np.maximum(highest, values[action - 1])
        best = np.where(values[action] > highest, action, best)
    return best


def _look_ahead(problem: Problem) -> Ints:
    """The policy after a few steps of value iteration, which save dearer rounds later."""
    transitions, rewards = problem.transitions, weighted(problem.weights, problem.rewards)
    action_values = rewards
    for _ in range(_LOOK_AHEAD):
        values = problem.discount * action_values.max(axis=0, keepdims=True)
        action_values = rewards + transitions.mean(transitions.after(values))[0]
    return _best(action_values)


def fill_tables(tables: Tables, relaxed: RelaxedStack, prices: Floats, policy: Ints) -> None:
    """Write the optimal values at these prices into tables [stage, arm, state, ...]."""

    def fill(numbers: Ints) -> None:
        problem, places = _problem(relaxed, numbers, prices), _places(numbers)
        solution = solve(problem, policy[:, places].astype(np.int64))
        values = weighted(problem.weights, np.clip(solution.values, -_LARGEST, _LARGEST))
        # Near discount 1, most of a value is the same in all states. This takes that part out.
        values -= np.clip(0, values.min(axis=0), values.max(axis=0))
        expected = problem.transitions.mean(problem.transitions.after(values[None]))[0]
        tables.next_values[0, places] = values.T
        tables.expected_next[0, places] = expected.T
        tables.advantages[0, places] = np.maximum(solution.advantages, -_LARGEST).T

    relaxed.stack.in_batches(fill, np.arange(policy.shape[1]))
