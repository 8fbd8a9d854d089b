"""From a table of values to decisions. The budget picks the chooser, in `policy_of`.

A number of plays goes to the M arms that gain most by a play, as in `priority.py`. Under any other
budget the choice is a knapsack, which takes far longer.
"""

import math

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.policies.action_values import Values, rounding_errors
from rmab.policies.keyed import KeyedPolicy, Random
from rmab.policies.packing import Packer
from rmab.policies.priority import PriorityPolicy
from rmab.problem.bandit import Bandit, flat_states
from rmab.problem.sampling import Key, uniform

_USUAL_RUNS = 1000
"""About so many runs, or trajectories of a rollout, are decided at once."""


def policy_of(bandit: Bandit, values: Values) -> KeyedPolicy:
    """The policy that takes the most value that the bandit's budget allows."""
    if bandit.constraint.counts_plays:
        return Random() if values.table is None else PriorityPolicy(values.table)
    return RandomActions() if values.table is None else KnapsackPolicy(values.table, values.prices)


class KnapsackPolicy(KeyedPolicy):
    """Takes the actions of the most value within the budgets.

    Arms are put in the order of their models and states first, so identical arms are treated alike
    and ties go to the earlier of them in that order.
    """

    def __init__(self, table: Floats, prices: Floats | float) -> None:
        self._table, self._prices = table, prices

    def prepare(self, bandit: Bandit) -> None:
        self._packer = Packer(bandit, self._prices)
        self.decision_seconds = 1e-7 * len(bandit) + _share_distinct(bandit) * self._packer.seconds
        # Measured from the best action, so that a penalty on another costs the rest no digits.
        possible = np.where(self._packer.is_possible, self._table, -np.inf)
        self._values = possible - possible.max(axis=-1, keepdims=True)
        self._errors = rounding_errors(bandit, self._values, np.abs(bandit.models.rewards))
        self._errors += 2e-14 * np.abs(self._table)

    def choose(self, states: Ints, step: int, streams: Key) -> Ints:
        rows = states.reshape(-1, states.shape[-1])
        order = np.argsort(rows, axis=1, kind="stable")
        distinct, which = _distinct_rows(np.take_along_axis(rows, order, 1))
        actions = np.empty(rows.shape, np.int64)
        np.put_along_axis(actions, order, self._best(distinct, step)[which], 1)
        return actions.reshape(states.shape)

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Ints:
        return self.choose(flat_states(self.bandit, states), step, None)

    def completed(self, states: Ints, actions: Ints, step: int) -> Ints:
        """These actions in the flat states [run, arm], with what they leave spent greedily."""
        stage, order = min(step, len(self._values) - 1), np.argsort(states, axis=1, kind="stable")
        rows, start = (np.take_along_axis(own, order, 1) for own in (states, actions))
        tables = self._values[stage][rows], self._errors[stage][rows]
        result = np.empty_like(actions)
        np.put_along_axis(result, order, self._packer.greedy(rows, *tables, start), 1)
        return result

    def _best(self, states: Ints, step: int) -> Ints:
        """[run, arm] for arms in the rising flat states [run, arm]."""
        stage = min(step, len(self._values) - 1)
        return self._packer.best(states, self._values[stage][states], self._errors[stage][states])


class RandomActions(KeyedPolicy):
    """Gives each action a random value per unit of usage, and so spends the budgets at random."""

    def prepare(self, bandit: Bandit) -> None:
        self._packer = Packer(bandit)
        self.decision_seconds = self._packer.seconds

    def choose(self, states: Ints, step: int, streams: Key) -> Ints:
        sizes = self._packer.sizes[states]
        counters = np.arange(sizes.shape[-2] * sizes.shape[-1]).reshape(sizes.shape[-2:])
        values = sizes * uniform(streams[..., None, None], counters)
        rows = states.reshape(-1, states.shape[-1])
        values = values.reshape(-1, *counters.shape)
        actions = self._packer.greedy(rows, values, np.zeros(values.shape), np.zeros_like(rows))
        return actions.reshape(states.shape)


def _share_distinct(bandit: Bandit) -> float:
    """A guess at the share of the runs that repeat no other, but for the order of copies."""
    models, joint_states = bandit.models, 1
    for size, copies in zip(models.sizes, np.bincount(models.of_arm), strict=True):
        joint_states *= math.comb(copies + size - 1, copies)
        if joint_states >= _USUAL_RUNS:
            return 1.0
    return joint_states / _USUAL_RUNS


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Those rows, and the place among them of each row. Many runs of few arms have many repeats."""
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}")[:, 0]
    _, firsts, which = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[firsts], which
