"""What is maximised. With r_t the total reward of all arms at step t:

    discounted    the sum of discount^t r_t over all steps
    average       the long-run mean of r_t
    finite        the sum of discount^t r_t over steps 0 to periods - 1

A criterion owns the weights of the steps, the length of a run, and what follows the run.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rmab.arms.validation import whole_number
from rmab.arrays import Floats
from rmab.index.analysis import check_discount


@dataclass(frozen=True)
class Discounted:
    """The discounted sum over all steps, with a discount below 1."""

    discount: float
    periods = None

    @property
    def total_weight(self) -> float:
        """The value of earning 1 at every step."""
        return 1 / (1 - self.discount)

    def weights(self, steps: int) -> Floats:
        """The weight of each of the first steps."""
        return self.discount ** np.arange(steps, dtype=np.float64)

    def __str__(self) -> str:
        return f"discount {self.discount}"


@dataclass(frozen=True)
class Average:
    """The long-run average reward per step."""

    discount = 1.0
    periods = None
    total_weight = 1.0

    def weights(self, steps: int) -> Floats:
        """The weight of each step in a run of this length."""
        return np.full(steps, 1 / steps)

    def __str__(self) -> str:
        return "average reward"


@dataclass(frozen=True)
class Finite:
    """The sum over a fixed number of periods, with any discount up to 1."""

    discount: float
    periods: int

    @property
    def total_weight(self) -> float:
        """The value of earning 1 at every step."""
        return float(self.weights(self.periods).sum())

    def weights(self, steps: int) -> Floats:
        """The weight of each of the first steps."""
        return self.discount ** np.arange(steps) * (np.arange(steps) < self.periods)

    def __str__(self) -> str:
        length = "1 period" if self.periods == 1 else f"{self.periods:,} periods"
        return length if self.discount == 1 else f"{length} at discount {self.discount}"


Criterion: TypeAlias = Discounted | Average | Finite


def make_criterion(discount: float, periods: int | None) -> Criterion:
    """The criterion that a user's two arguments stand for."""
    discount = check_discount(discount)
    if periods is not None:
        return Finite(discount, whole_number(periods, "periods", 1))
    return Average() if discount == 1 else Discounted(discount)
