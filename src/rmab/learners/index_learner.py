"""What the built-in learners share: each learns an index for every state, and plays by it.

All runs advance together, and so do the arms of one shape, so a learner's arrays begin with
[run, arm]. No run sees another's observations. Learners that build a model of each arm also share
the functions at the end, which count its moves and find its indices.
"""

from abc import abstractmethod
from numbers import Real
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.policies.knapsack import Options, best_actions, size_weights
from rmab.policies.learner import ArmsOfOneShape, Learner
from rmab.policies.whittle import index_values, indices_or_gains

Memory = TypeVar("Memory")

_BYTES_PER_PROBABILITY = 48
"""A count, a prior, a model, and working copies of it."""

_NOISE = 1e-6
"""A model is mixed with this share of random moves. Then every state can be reached, as average
reward needs, and arms about which nothing is known yet are not exactly tied."""


class Observed(NamedTuple):
    """What happened in one step. Each array is [run, arm], or broadcasts to that."""

    run: Ints
    arm: Ints
    state: Ints
    action: Ints
    reward: Floats
    next_state: Ints


class IndexLearner(Learner, Generic[Memory]):
    """A subclass says what it remembers of some arms, how that changes, and what indices follow."""

    vectorized = True
    _episode = 1
    """The indices are worked out again after this many steps."""
    _takes_any_budget = False

    @abstractmethod
    def _begin(self, arms: ArmsOfOneShape, runs: int) -> Memory:
        """What is known of these arms before the first step."""

    @abstractmethod
    def _learn(self, memory: Memory, moves: Observed) -> None:
        """Take in one step."""

    @abstractmethod
    def _indices(self, memory: Memory, arms: ArmsOfOneShape, rng: np.random.Generator) -> Floats:
        """[run, arm, state, action - 1]."""

    def _exploration(self) -> float:
        """The chance that this step's arms are chosen at random."""
        return 0.0

    def prepare(self, bandit: object) -> None:
        if not (self._takes_any_budget or self.bandit._budget.counts_plays):
            raise InputError(
                f"{self.name} needs arms with two actions, and a number of plays. "
                "The learners thompson and posterior_mean take any actions and budgets"
            )

    def reset(self) -> None:
        self._memories: list[Memory] = []
        self._tables: list[Floats] = []
        self._steps_seen = 0

    def observe(self, states: Ints, actions: Ints, rewards: Floats, next_states: Ints) -> None:
        self._steps_seen += 1
        run = np.arange(len(states))[:, None]
        for arms, memory in self._shapes_and_memories(len(states)):
            own: list[Any] = [x[:, arms.numbers] for x in (states, actions, rewards, next_states)]
            self._learn(memory, Observed(run, np.arange(len(arms.numbers)), *own))

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> ArrayLike:
        if not self._tables or self._steps_seen % self._episode == 0:
            pairs = self._shapes_and_memories(len(states))
            self._tables = [self._indices(memory, arms, rng) for arms, memory in pairs]
        budget, indices = self.bandit._budget.at(step), self._indices_now(states)
        if not budget.counts_plays:
            return self._within_budgets(indices, states, step)
        indices[rng.random(len(states)) < self._exploration()] = 1
        order = np.lexsort((rng.random(states.shape), -indices[..., 0]), axis=1)
        played = np.zeros(states.shape, bool)
        np.put_along_axis(played, order[:, : budget.plays], True, axis=1)
        return played & (indices[..., 0] > 0) if budget.at_most else played

    def _within_budgets(self, indices: Floats, states: Ints, step: int) -> Ints:
        """As `whittle` does it. Several budgets count as one, each by the share that is used."""
        budget = self.bandit._budget.at(step)
        usage = np.zeros((*states.shape, indices.shape[-1] + 1, len(budget.limits)))
        values = np.full(usage.shape[:3], -np.inf)
        for arms in self.bandit._shapes:
            own = arms.usage[np.arange(len(arms.numbers)), states[:, arms.numbers]]
            count = own.shape[2]
            usage[:, arms.numbers, :count] = own
            values[:, arms.numbers, :count] = index_values(
                indices[:, arms.numbers, : count - 1], self._sizes(own)
            )
        return best_actions(Options(values, usage, self._sizes(usage), budget.most))

    def _sizes(self, usage: Floats) -> Floats:
        """[...] from the usage [..., budget], in the units of the first budget."""
        weights = size_weights(self.bandit._budget.rows.mean(axis=0))
        return usage @ (weights / weights[0])

    def priorities(self, states: Ints, step: int) -> Floats | None:
        """The indices on which the last decision was made, in these states."""
        if not self._tables or not self.bandit._budget.counts_plays:
            return None
        return self._indices_now(states[None])[0, :, 0]

    def _shapes_and_memories(self, runs: int) -> list[tuple[ArmsOfOneShape, Memory]]:
        """The number of runs is known only when the first states come."""
        if not self._memories:
            self._memories = [self._begin(arms, runs) for arms in self.bandit._shapes]
        return list(zip(self.bandit._shapes, self._memories, strict=True))

    def _indices_now(self, states: Ints) -> Floats:
        """[run, arm, action - 1]. An action that an arm lacks is never worth its price."""
        most = max(table.shape[-1] for table in self._tables)
        indices = np.full((*states.shape, most), -np.inf)
        run = np.arange(len(states))[:, None]
        for arms, table in zip(self.bandit._shapes, self._tables, strict=True):
            own = table[run, np.arange(len(arms.numbers)), states[:, arms.numbers]]
            indices[:, arms.numbers, : own.shape[-1]] = own
        return indices


def number_within(value: float, what: str, low: float, high: float) -> float:
    """A learner's parameter, as a finite number from `low` to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and np.isfinite(value) and low <= value <= high):
        limits = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{what} is {value!r}; it must be a number, {limits}")
    return float(value)


def no_counts(arms: ArmsOfOneShape, runs: int) -> Floats:
    """Zeros [run, arm, action, state, next state]."""
    count, size, actions = arms.rewards.shape
    require_memory(
        _BYTES_PER_PROBABILITY * float(runs) * count * actions * size**2,
        f"learning {count:,} arms with {size:,} states in {runs:,} runs",
    )
    return np.zeros((runs, count, actions, size, size))


def count_moves(counts: Floats, moves: Observed) -> None:
    """Add each arm's move to the row of its own state and action."""
    counts[moves.run, moves.arm, moves.action, moves.state, moves.next_state] += 1


def normalized(weights: Floats) -> Floats:
    """Rows that add up to 1."""
    return weights / (weights @ np.ones(weights.shape[-1]))[..., None]


def with_noise(transitions: Floats, rng: np.random.Generator) -> Floats:
    """The models, each move with a small chance at least."""
    return normalized(transitions + _NOISE * (1 + rng.random(transitions.shape)))


def indices_of_models(
    transitions: Floats, rewards: Floats, usage: Floats, discount: float
) -> Floats:
    """From [run, arm, action, state, next state], the indices [run, arm, state, action - 1]."""
    runs, stack = len(transitions), transitions.reshape(-1, *transitions.shape[2:])
    each = np.tile(rewards, (runs, 1, 1)), np.tile(usage, (runs, 1, 1))
    return indices_or_gains(stack, *each, discount).reshape(runs, *rewards.shape[:2], -1)
