"""From a table of values to decisions. The budget picks the chooser, in `policy_of`.

A number of plays goes to the M arms that gain most by a play, as in `priority.py`. Under any other
budget the choice is a knapsack, which takes far longer.
"""

from collections.abc import Iterator

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.policies.action_values import Values, rounding_errors
from rmab.policies.keyed import KeyedPolicy, Random
from rmab.policies.knapsack import Options, best_actions, filled, size_weights
from rmab.policies.priority import PriorityPolicy
from rmab.problem.bandit import Bandit, flat_states
from rmab.problem.budget import is_in_whole_units
from rmab.problem.sampling import Key, uniform
from rmab.solve.joint.multisets import multiset_count

_USUAL_RUNS = 1000
"""About so many runs, or trajectories of a rollout, are decided at once."""

_MOST_RUNS, _MOST_ENTRIES = 512, 2**19
"""So many runs are packed at once, with so many entries of usage in all."""


class Packer:
    """Takes flat states [run, arm] and values [run, arm, action], and gives actions [run, arm].

    Attributes:
        is_possible: [flat state, action] whether the arm has the action, and it ever fits alone.
        seconds: a guess at the time for one run.
    """

    def __init__(self, bandit: Bandit, prices: Floats | float = 0.0) -> None:
        models, budget = bandit.models, bandit.constraint
        self._usage, self._budget, self._prices = models.usage, budget, np.atleast_2d(prices)
        self.is_possible = models.offered & (models.usage <= budget.most_ever).all(axis=-1)
        self._in_units = is_in_whole_units(models.usage[self.is_possible])
        entries = len(bandit) * models.usage[0].size
        self._at_once = int(np.clip(_MOST_ENTRIES // entries, 1, _MOST_RUNS))
        self.seconds = 5e-6 + 1e-7 * (len(bandit) * models.action_count**2 + entries)

    def sizes(self, states: Ints, step: int) -> Floats:
        """[..., action] in these flat states, the usage of all budgets weighted by their prices."""
        prices = self._prices[min(step, len(self._prices) - 1)]
        return (self._usage @ size_weights(self._budget.limits_at(step), prices))[states]

    def best(self, states: Ints, values: Floats, errors: Floats, step: int) -> Ints:
        """The most value, where rounding may have moved each value by its error."""
        parts = self._parts(states, values, errors, step)
        return np.concatenate([best_actions(options) for options in parts])

    def greedy(self, states: Ints, values: Floats, errors: Floats, start: Ints, step: int) -> Ints:
        """From these actions on, by falling value per unit of size, until nothing more fits."""
        starts = np.split(start, range(self._at_once, len(start), self._at_once))
        parts = zip(self._parts(states, values, errors, step), starts, strict=True)
        return np.concatenate([filled(options, own)[0] for options, own in parts])

    def _parts(self, states: Ints, values: Floats, errors: Floats, step: int) -> Iterator[Options]:
        most = self._budget.at(step).most
        fits = self.is_possible & (self._usage <= most).all(axis=-1)
        for first in range(0, len(states), self._at_once):
            runs = slice(first, first + self._at_once)
            own = states[runs]
            possible = np.where(fits[own], values[runs], -np.inf)
            yield Options(
                possible,
                self._usage[own],
                self.sizes(own, step),
                most,
                self._in_units,
                errors[runs],
            )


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
        np.put_along_axis(result, order, self._packer.greedy(rows, *tables, start, step), 1)
        return result

    def _best(self, states: Ints, step: int) -> Ints:
        """[run, arm] for arms in the rising flat states [run, arm]."""
        stage = min(step, len(self._values) - 1)
        tables = self._values[stage][states], self._errors[stage][states]
        return self._packer.best(states, *tables, step)


class RandomActions(KeyedPolicy):
    """Gives each action a random value per unit of usage, and so spends the budgets at random."""

    def prepare(self, bandit: Bandit) -> None:
        self._packer = Packer(bandit)
        self.decision_seconds = self._packer.seconds

    def choose(self, states: Ints, step: int, streams: Key) -> Ints:
        sizes = self._packer.sizes(states, step)
        counters = np.arange(sizes.shape[-2] * sizes.shape[-1]).reshape(sizes.shape[-2:])
        values = sizes * uniform(streams[..., None, None], counters)
        rows = states.reshape(-1, states.shape[-1])
        values = values.reshape(-1, *counters.shape)
        actions = self._packer.greedy(
            rows, values, np.zeros(values.shape), np.zeros_like(rows), step
        )
        return actions.reshape(states.shape)


def _share_distinct(bandit: Bandit) -> float:
    """A guess at the share of the runs that repeat no other, but for the order of copies."""
    models, joint_states = bandit.models, 1
    for size, copies in zip(models.sizes, np.bincount(models.of_arm), strict=True):
        joint_states *= multiset_count(size, copies)
        if joint_states >= _USUAL_RUNS:
            return 1.0
    return joint_states / _USUAL_RUNS


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Those rows, and the place among them of each row. Many runs of few arms have many repeats."""
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}")[:, 0]
    _, firsts, which = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[firsts], which
