"""The fluid program over a fixed number of steps, and the two sides that enclose its value.

Let x[t, s, a] be the expected number of arms in flat state s that take action a at step t.

    maximise    sum_t discount^t x[t] . rewards  +  discount^T (arms at step T) . terminal
    subject to  the arms start as `counts` and move by their transitions,
                x[t] . usage = limits[t], or at most that, for every budget and every step t < T.

Charge prices[t] for usage at step t, and the arms no longer depend on each other. Whatever the
prices, their best values plus the worth of the budgets are at least the program's value
(`ceiling`). Whatever a solver proposes, following it gives a value that can be earned (`follow`).
Both are plain recursions on the true rewards and probabilities, so neither trusts a solver's
tolerances.

A solver proposes `shares` [step, state, action - 1]: the share of the arms in a state that takes
each action other than resting.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import csc_array, csr_array

from rmab._support.arrays import Bools, Floats, Ints
from rmab.problem.bandit import Bandit, start_counts

_EPSILON = np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class FlowDynamics:
    """How the arms of all models move between flat states, and what they use."""

    matrix: csr_array
    """Row A s + a is the distribution of the state that follows s under action a."""
    usage: csr_array
    """Column A s + a is what that action uses of each budget."""
    origins: Ints
    """The first flat state of each model, and then the number of flat states."""

    @cached_property
    def _transposed(self) -> tuple[csc_array, csc_array]:
        return self.matrix.T, self.usage.T

    def expect(self, values: Floats) -> Floats:
        """The mean value of the next state: [state] gives [state, action]."""
        return (self.matrix @ values).reshape(len(values), -1)

    def advance(self, flow: Floats) -> Floats:
        """Where the arms are one step later: [state, action] gives [state]."""
        return self._transposed[0] @ flow.ravel()

    def costs(self, prices: Floats) -> Floats:
        """What each action pays: [budget] gives [state, action]."""
        return (self._transposed[1] @ prices).reshape(self.matrix.shape[1], -1)

    def used(self, flow: Floats) -> Floats:
        """The total usage: [state, action] gives [budget]."""
        return self.usage @ flow.ravel()


@dataclass(frozen=True, eq=False)
class Program:
    """The data of the program above."""

    dynamics: FlowDynamics
    rewards: Floats
    """[state, action]."""
    terminal: Floats
    """[state] the value of an arm after the last step."""
    counts: Floats
    """[state] the number of arms at step 0."""
    limits: Floats
    """[step, budget], or a single row that serves all steps."""
    lowest_prices: Floats
    """[budget]. If these are finite, a unit may be left unused, and then earns this much."""
    counts_plays: bool
    discount: float
    steps: int
    constant: float
    """What is added to the objective."""
    reachable: Bools | None = None
    """[step, state] where arms can be, if that has been worked out from the counts."""

    @cached_property
    def allowed(self) -> Floats:
        """[step, budget] the limits, with a row for each step."""
        return np.broadcast_to(self.limits[: self.steps], (self.steps, self.limits.shape[1]))

    @cached_property
    def weights(self) -> Floats:
        """[step]."""
        return self.discount ** np.arange(self.steps, dtype=np.float64)

    @property
    def arm_steps(self) -> float:
        """The number of arms times the total weight of the steps."""
        return float(self.counts.sum() * self.weights.sum())

    @property
    def models(self) -> int:
        """The number of distinct arms."""
        return len(self.dynamics.origins) - 1

    @cached_property
    def _visits(self) -> Ints:
        """[state] at how many steps arms can be there."""
        if self.reachable is None:
            return np.full(len(self.counts), self.steps)
        return np.asarray(self.reachable.sum(axis=0))

    @property
    def rows(self) -> int:
        """The pairs of a step and a state that the program needs."""
        return int(self._visits.sum())

    @cached_property
    def entries(self) -> int:
        """The numbers in the program's constraints, if they are written out."""
        matrix, usage = self.dynamics.matrix, self.dynamics.usage
        by_column = 1 + np.diff(matrix.indptr) + np.diff(usage.tocsc().indptr)
        return int((self._visits @ by_column.reshape(self.rewards.shape)).sum())

    @property
    def at_most(self) -> bool:
        """Whether the budgets may be left unused."""
        return bool(np.isfinite(self.lowest_prices[0]))

    @property
    def plays(self) -> Floats:
        """[step] for the solvers that need a number of plays."""
        return self.allowed[:, 0]

    @property
    def lowest_price(self) -> float:
        """Of a play, for the same solvers."""
        return float(self.lowest_prices[0])


def program_of(bandit: Bandit, steps: int) -> Program:
    """The program for the bandit's first steps, with nothing after them."""
    models, budget = bandit.models, bandit.constraint
    size, rows = len(models.rewards), models.rows()
    matrix = csr_array(
        (rows.probabilities, rows.next_states, rows.starts), shape=(models.rewards.size, size)
    )
    usage = csr_array(models.usage.reshape(models.rewards.size, -1).T)
    total_weight = (bandit.criterion.discount ** np.arange(steps)).sum()
    return Program(
        dynamics=FlowDynamics(matrix, usage, np.append(models.origins, size)),
        rewards=models.rewards - models.level,
        terminal=np.zeros(size),
        counts=start_counts(bandit),
        limits=budget.rows,
        lowest_prices=np.full(budget.rows.shape[1], budget.lowest_price),
        counts_plays=budget.counts_plays,
        discount=bandit.criterion.discount,
        steps=steps,
        constant=float(models.level * len(bandit) * total_weight),
    )


def window(program: Program, first: int, last: int) -> Program:
    """The steps from `first` up to `last`, for arms that may be in any state."""
    return replace(program, limits=program.allowed[first:last], steps=last - first, reachable=None)


def with_reachable(program: Program) -> Program:
    """The same program, which knows where its arms can be at each step."""
    reachable = np.empty((program.steps, len(program.counts)), bool)
    reachable[0] = program.counts > 0
    for step in range(1, program.steps):
        every_action = reachable[step - 1].repeat(program.rewards.shape[1]).astype(float)
        reachable[step] = program.dynamics.advance(every_action) > 0
    return replace(program, reachable=reachable)


def best_values(action_values: Floats) -> Floats:
    """V [...] from Q [..., action]. NumPy's `max` is slow along a short last axis."""
    return reduce(np.maximum, action_values.T).T


def action_values(program: Program, prices: Floats) -> Iterator[Floats]:
    """Q [state, action] of single arms that pay these prices, from the last step to the first."""
    values = program.terminal
    for own_prices in prices[::-1]:
        q = program.rewards + program.discount * program.dynamics.expect(values)
        q -= program.dynamics.costs(own_prices)
        values = best_values(q)
        yield q


def values_at(program: Program, prices: Floats) -> Floats:
    """V [step, state] before each step that has these prices, and then after the last."""
    backwards = [best_values(q) for q in action_values(program, prices)]
    return np.array([*backwards[::-1], program.terminal])


def regrets_at(program: Program, prices: Floats) -> Floats:
    """V - Q [step, state, action] at these prices. It is 0 for the best action."""
    return np.array([best_values(q)[:, None] - q for q in action_values(program, prices)])[::-1]


def best_shares(regrets: Floats) -> Floats:
    """The shares in which all arms take the first of their best actions."""
    return (regrets.argmin(axis=-1)[..., None] == np.arange(1, regrets.shape[-1])).astype(float)


def ceiling(program: Program, prices: Floats) -> float:
    """A number that the program's value does not exceed.

    Each term is raised by the most that rounding can take from it. The allowance is relative to
    that term alone, so a huge cost that the arms avoid adds nothing.
    """
    prices = np.maximum(prices, program.lowest_prices)
    longest_row = np.diff(program.dynamics.matrix.indptr).max()

    def raised(numbers: Floats, roundings: float) -> Floats:
        return numbers + roundings * _EPSILON * np.abs(numbers)

    rewards, values = raised(program.rewards, 3), program.terminal
    for payments in raised(-prices[::-1], 1 + prices.shape[1]):
        q = program.dynamics.expect(program.discount * raised(values, longest_row + 3))
        q += rewards
        q += program.dynamics.costs(payments)
        values = best_values(q)
    worth = program.weights[:, None] * prices * program.allowed
    terms = np.concatenate([program.counts * values, worth.ravel(), [program.constant]])
    return float(raised(terms, 32).sum())


def flow_of(counts: Floats, shares: Floats | Bools) -> Floats:
    """x [state, action] from one step's shares. With two actions, those may be by state alone."""
    flow, resting = np.empty((len(counts), 1 + shares.size // len(counts))), np.ones(len(counts))
    for action, share in enumerate(np.asarray(shares, float).reshape(len(counts), -1).T, start=1):
        flow[:, action] = counts * share
        resting -= share
    flow[:, 0] = counts * np.where(resting > 2 * _EPSILON, resting, 0)
    return flow


def follow(program: Program, shares: Floats | Bools) -> Iterator[Floats]:
    """The flow x [state, action] at each step."""
    counts = program.counts
    for share in shares:
        flow = flow_of(counts, share)
        counts = program.dynamics.advance(flow)
        yield flow


def excess(program: Program, used: Floats) -> Floats:
    """By how much each of these totals [step, budget] breaks its budget."""
    over = used - program.allowed
    return np.maximum(over, 0) if program.at_most else np.abs(over)


def earnings(program: Program, flow: Floats, step: int = 0) -> float:
    """What one step's flow earns, with what it leaves unused."""
    earned = (flow * program.rewards).sum()
    if program.at_most:
        earned += program.lowest_prices @ (program.allowed[step] - program.dynamics.used(flow))
    return float(earned)


def throttled(program: Program, flow: Floats) -> Floats:
    """The flow within budgets that need not be spent: of those who use too much, some rest."""
    used, kept = program.dynamics.used(flow), np.ones(flow.shape)
    (limits,) = program.limits
    for budget in np.flatnonzero(used > limits):
        uses_it = program.dynamics.costs(np.eye(len(used))[budget]) > 0
        kept[uses_it] = np.minimum(kept[uses_it], limits[budget] / used[budget])
    within = flow * kept
    within[:, 0] += (flow - within).sum(axis=1)
    return within
