"""The size of a bandit's values, against which errors are judged and in which solvers count.

It follows the rewards' unit. Neither a penalty that is avoided nor a constant that is added to all
rewards makes it larger, and it comes from no sample of the data.
"""

from typing import NamedTuple

import numpy as np

from rmab.problem.bandit import Bandit, once_per_bandit
from rmab.solve.lp.program import best_values

_SHORTFALLS = 4
"""A value counts for at most so many times its distance from the top."""


class Scale(NamedTuple):
    """What is needed to say how large a value is."""

    top: float
    """The value if every arm earned its highest reward at every step."""
    smallest: float
    """The value if every arm earned the reward of the smallest size that is not 0."""
    precision: float
    """The share of a value below which a size would be lost in rounding."""

    def of(self, value: float) -> float:
        """What the errors of this value are relative to."""
        return self._at_least(1e-6 * self.smallest, value)

    def of_rewards(self, value: float) -> float:
        """The same, for the rewards that make up the value, even if they cancel."""
        return self._at_least(min(self.smallest, self.top - value), value)

    def _at_least(self, floor: float, value: float) -> float:
        size = min(abs(value), _SHORTFALLS * (self.top - value))
        return max(size, floor, 1e-6 * self.smallest, self.precision * abs(value))


@once_per_bandit
def scale_of(bandit: Bandit) -> Scale:
    """The scale of the bandit's values."""
    models, weight = bandit.models, bandit.criterion.total_weight
    highest = np.maximum.reduceat(best_values(models.rewards), models.origins)
    sizes = np.abs(models.rewards)
    smallest = float(sizes[sizes > 0].min()) if sizes.any() else 1.0
    return Scale(
        top=float(highest[models.of_arm].sum() * weight),
        smallest=smallest * len(bandit) * weight,
        precision=min(1e-8 * max(weight, 100), 1),
    )
