"""What is maximised. With r_t the total reward of all arms at step t:

    discounted    the sum of discount^t r_t over all steps
    average       the long-run mean of r_t
    finite        the sum of discount^t r_t over steps 0 to periods - 1

A criterion owns the weights of the steps, the length of a run, and what follows the run.
"""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import TooLargeError
from rmab.problem.validation import check_discount, whole_number

NEGLIGIBLE = 1e-4
"""A discounted run lasts at least until the weight of a step falls below this."""

MOST_PERIODS = 10**7
"""Every method takes the periods one by one, and this many already take minutes to hours."""


class RunWeights(NamedTuple):
    """Three weighted sums of the rewards of a run. The last two are near 0 if it is long enough."""

    value: Floats
    """Estimates the value, with what follows the run."""
    trend: Floats
    """How much that estimate changes if it is taken from later steps in place of earlier ones."""
    start: Floats
    """How much it differs from an estimate taken in the burn-in, where there is one."""


@dataclass(frozen=True)
class Discounted:
    """The discounted sum over all steps, with a discount below 1."""

    discount: float
    periods = None
    running_label = "Discounted reward so far"

    @property
    def total_weight(self) -> float:
        """The value of earning 1 at every step."""
        return 1 / (1 - self.discount)

    @property
    def default_steps(self) -> int:
        """The usual length of a run."""
        return self.steps_until(NEGLIGIBLE)

    def steps_until(self, weight: float) -> int:
        """The first step whose weight is below this."""
        return math.floor(math.log(weight) / math.log(self.discount)) + 1

    def remainder_weight(self, steps: int) -> float:
        """The total weight of the steps after a run of this length."""
        return self.discount**steps * self.total_weight

    def weights(self, steps: int) -> Floats:
        """The weight of each of the first steps."""
        return self.discount ** np.arange(steps, dtype=np.float64)

    def run_weights(self, steps: int) -> RunWeights:
        """The steps after the run are counted at the mean reward of its last quarter."""
        quarter = max(1, steps // 4)
        share = self.remainder_weight(steps) / quarter
        value, trend = self.weights(steps), np.zeros(steps)
        value[-quarter:] += share
        if steps > 1:
            trend[-quarter:] = share
            trend[-2 * quarter : -quarter] = -share
        return RunWeights(value, trend, np.zeros(steps))

    def running_value(self, sums: Floats, times: Ints) -> Floats:
        """What a figure shows, from the discounted sums of the rewards before these steps."""
        return sums

    def __str__(self) -> str:
        return f"discount {self.discount}"


@dataclass(frozen=True)
class Average:
    """The long-run average reward per step."""

    discount = 1.0
    periods = None
    running_label = "Mean reward per step so far"
    total_weight = 1.0
    default_steps = 1000

    def weights(self, steps: int) -> Floats:
        """The weight of each step in a run of this length."""
        return np.full(steps, 1 / steps)

    def run_weights(self, steps: int) -> RunWeights:
        """The first quarter of the run is a burn-in, and the value is the mean of the rest."""
        burn_in = steps // 4
        value = _tapered_mean(steps, burn_in, steps)
        if not burn_in:
            return RunWeights(value, np.zeros(steps), np.zeros(steps))
        middle = (burn_in + steps) // 2
        trend = _tapered_mean(steps, middle, steps) - _tapered_mean(steps, burn_in, middle)
        return RunWeights(value, trend, value - _tapered_mean(steps, burn_in // 4, burn_in))

    def running_value(self, sums: Floats, times: Ints) -> Floats:
        """What a figure shows, from the sums of the rewards before these steps."""
        return sums / times

    def __str__(self) -> str:
        return "average reward"


@dataclass(frozen=True)
class Finite:
    """The sum over a fixed number of periods, with any discount up to 1."""

    discount: float
    periods: int

    @property
    def running_label(self) -> str:
        return "Total reward so far" if self.discount == 1 else "Discounted reward so far"

    @property
    def total_weight(self) -> float:
        """The value of earning 1 at every step."""
        if self.discount == 1:
            return float(self.periods)
        return -math.expm1(self.periods * math.log(self.discount)) / (1 - self.discount)

    @property
    def default_steps(self) -> int:
        """The length of a run."""
        return self.periods

    def weights(self, steps: int) -> Floats:
        """The weight of each of the first steps, which is 0 after the last period."""
        numbers = np.arange(steps)
        return np.where(numbers < self.periods, self.discount**numbers, 0.0)

    def run_weights(self, steps: int) -> RunWeights:
        """Nothing follows the run."""
        return RunWeights(self.weights(steps), np.zeros(steps), np.zeros(steps))

    def running_value(self, sums: Floats, times: Ints) -> Floats:
        """What a figure shows, from the discounted sums of the rewards before these steps."""
        return sums

    def __str__(self) -> str:
        length = "1 period" if self.periods == 1 else f"{self.periods:,} periods"
        return length if self.discount == 1 else f"{length} at discount {self.discount}"


Criterion: TypeAlias = Discounted | Average | Finite


def make_criterion(discount: float, periods: int | None, has_changing_limits: bool) -> Criterion:
    """The criterion that a user's two arguments stand for.

    Periods that last until their weight underflows to 0 give the discounted sum over all steps,
    unless the limits change with the period: only a finite horizon follows those.
    """
    discount = check_discount(discount)
    if periods is None:
        return Average() if discount == 1 else Discounted(discount)
    periods = whole_number(periods, "periods", 1)
    if discount ** min(periods, sys.maxsize) == 0 and not has_changing_limits:
        return Discounted(discount)
    if periods > MOST_PERIODS:
        endless = "the average reward per step" if discount == 1 else "the sum over all steps"
        raise TooLargeError(
            f"periods is {periods:,}, and the limit is {MOST_PERIODS:,}; leave it out for {endless}"
        )
    return Finite(discount, periods)


def _tapered_mean(steps: int, first: int, last: int) -> Floats:
    """The weights of a mean from step `first` up to `last`, which fade in and out (Tukey's window).

    With sharp ends, the mean of a periodic chain would depend on where in its cycle they fall.
    """
    places = (np.arange(last - first) + 0.5) / (last - first)
    from_end = np.minimum(places, 1 - places)
    weights = np.zeros(steps)
    weights[first:last] = np.sin(2 * np.pi * np.minimum(from_end, 0.25)) ** 2
    return weights / weights.sum()
