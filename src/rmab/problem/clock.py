"""Continuous time, as the ticks of a Poisson clock at which one arm may jump.

Arm n leaves no state faster than at the rate c_n. The clock has the rate C = sum of c_n, and a tick
belongs to arm n with the chance c_n / C. With a = -ln(discount), each arm alone is then the
discrete arm with P = I + Q / C, the rewards r / (C + a) and the discount C / (C + a). This is
uniformisation. Under average reward the rewards stay r, since each tick shows the rate of reward.

Whatever looks at single arms serves unchanged: indices, priorities and both relaxations. But two
arms never jump together, so the simulator and the joint chain must ask for `Bandit.clock`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.arm import Arm, checked_arm, has_rates, stored_rates
from rmab.problem.arm_storage import Stored
from rmab.problem.criterion import Average, Criterion, Discounted
from rmab.problem.validation import check_discount

_TICKS_EACH = 250
"""At first, a run under average reward gives the fastest arm at least so many ticks."""

_SLIGHTEST_DISCOUNTING = 1e-9
"""The least a / C for which the discount of a tick, as a float, still holds a to seven digits."""


@dataclass(frozen=True)
class DiscountedInTime(Discounted):
    """`discount` is that of a tick."""

    per_unit_of_time: float

    def __str__(self) -> str:
        return f"discount {self.per_unit_of_time} per unit of time"


@dataclass(frozen=True)
class AverageInTime(Average):
    """`default_steps` counts ticks."""

    default_steps: int = Average.default_steps
    running_label = "Mean reward per unit of time so far"

    def __str__(self) -> str:
        return "average reward per unit of time"


@dataclass(frozen=True, eq=False)
class Clock:
    """The clock of some arms."""

    rate: float
    """C, the mean number of ticks in a unit of time."""
    shares: Floats
    """[arm] c_n / C."""
    discount: float
    """Per unit of time."""

    @classmethod
    def of(cls, arms: Sequence[Arm], discount: float) -> "Clock":
        """For arms from `Arm.from_rates`."""
        discount = check_discount(discount)
        fastest = {arm: _fastest_rate(arm) for arm in dict.fromkeys(arms)}
        rates = np.array([fastest[arm] for arm in arms])
        if not rates.any():  # nothing ever jumps, so any clock will do
            rates = np.ones(len(arms))
        total = math.fsum(rates)
        if 0 < -math.log(discount) < _SLIGHTEST_DISCOUNTING * total:
            raise InputError(
                f"beside rates that add up to {total:.3g}, the discount {discount} is too near to "
                "1 for double precision; use 1, for the average reward"
            )
        return cls(total, rates / total, discount)

    @property
    def criterion(self) -> Criterion:
        """The user's criterion, in ticks."""
        if self.discount == 1:
            ticks = round(_TICKS_EACH / self.shares.max())
            return AverageInTime(max(ticks, Average.default_steps))
        return DiscountedInTime(self.rate * self.reward_scale, self.discount)

    @property
    def reward_scale(self) -> float:
        """What a tick earns at a rate of reward of 1."""
        return 1.0 if self.discount == 1 else 1 / (self.rate - math.log(self.discount))

    def uniformised(self, arm: Arm, reward_scale: float) -> Arm:
        """The discrete arm that this one is from tick to tick, with its rewards times a scale."""
        from scipy import sparse

        rates = stored_rates(arm)
        transitions: Stored
        if isinstance(rates, tuple):
            identity = sparse.eye_array(arm.size, format="csr")
            # SciPy's own division multiplies by 1 / C, which can leave a diagonal below 0.
            chances = [
                sparse.csr_array((q.data / self.rate, q.indices, q.indptr), q.shape) for q in rates
            ]
            transitions = tuple((identity + own).sorted_indices() for own in chances)
        else:
            transitions = np.eye(arm.size) + rates / self.rate
        return checked_arm(transitions, arm.rewards * reward_scale, arm.name, arm.states)


def check_continuous(arms: Sequence[Arm], periods: int | None, budget: object) -> None:
    """Refuse a bandit with some arms in continuous time, unless a clock can serve it."""
    kinds = [has_rates(arm) for arm in arms]
    if not all(kinds):
        raise InputError(
            f"arm {kinds.index(True) + 1} is in continuous time and arm {kinds.index(False) + 1} "
            "moves in steps, which have no length; give rates for all arms, or for none"
        )
    if periods is not None:
        raise InputError(
            "arms in continuous time have no periods; use a discount per unit of time, or 1 for "
            "the average"
        )
    if budget is not None:
        raise InputError("arms in continuous time take plays, perhaps with at_most, not a budget")


def _fastest_rate(arm: Arm) -> float:
    return max(float(-matrix.diagonal().min()) for matrix in stored_rates(arm))
