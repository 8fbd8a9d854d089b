"""A bandit's knapsack: what its actions use, in the form that `knapsack.py` takes."""

from collections.abc import Iterator

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.policies.knapsack import Options, best_actions, filled, size_weights, usage_unit
from rmab.problem.bandit import Bandit

_MOST_RUNS, _MOST_ENTRIES = 512, 2**19
"""So many runs are packed at once, with so many entries of usage in all."""


class Packer:
    """Takes flat states [run, arm] and values [run, arm, action], and gives actions [run, arm].

    Attributes:
        sizes: [flat state, action] the usage of all budgets, weighted by their prices.
        is_possible: [flat state, action] whether the arm has the action, and it fits on its own.
        seconds: a guess at the time for one run.
    """

    def __init__(self, bandit: Bandit, prices: Floats | float = 0.0) -> None:
        models, budget = bandit.models, bandit.constraint
        self._usage, self._most = models.usage, budget.most
        self.sizes = models.usage @ size_weights(budget.limits, prices)
        self.is_possible = models.offered & (models.usage <= budget.most).all(axis=-1)
        self._unit = usage_unit(models.usage[self.is_possible])
        entries = len(bandit) * models.usage[0].size
        self._at_once = int(np.clip(_MOST_ENTRIES // entries, 1, _MOST_RUNS))
        self.seconds = 5e-6 + 1e-7 * (len(bandit) * models.action_count**2 + entries)

    def best(self, states: Ints, values: Floats, errors: Floats) -> Ints:
        """The most value, where rounding may have moved each value by its error."""
        parts = self._parts(states, values, errors)
        return np.concatenate([best_actions(options) for options in parts])

    def greedy(self, states: Ints, values: Floats, errors: Floats, start: Ints) -> Ints:
        """From these actions on, by falling value per unit of size, until nothing more fits."""
        starts = np.split(start, range(self._at_once, len(start), self._at_once))
        parts = zip(self._parts(states, values, errors), starts, strict=True)
        return np.concatenate([filled(options, own)[0] for options, own in parts])

    def _parts(self, states: Ints, values: Floats, errors: Floats) -> Iterator[Options]:
        for first in range(0, len(states), self._at_once):
            runs = slice(first, first + self._at_once)
            own = states[runs]
            possible = np.where(self.is_possible[own], values[runs], -np.inf)
            yield Options(
                possible, self._usage[own], self.sizes[own], self._most, self._unit, errors[runs]
            )
