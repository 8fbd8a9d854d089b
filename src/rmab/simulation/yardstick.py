"""What a comparison measures its gaps from: the optimum if it is affordable, and else a bound."""

import warnings
from dataclasses import dataclass

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import RmabWarning
from rmab.problem.bandit import Bandit
from rmab.problem.criterion import Criterion, Discounted
from rmab.solve.bounds import tightened_by_information, tightest_bound, upper_bound
from rmab.solve.joint.interface import Optimum
from rmab.solve.joint.optimum import affordable_optimum

_PRECISION = 1e-9
"""The relative error of the optimum, which estimates by regrets inherit."""

_FULL_RUNS = 200
"""A comparison of fewer runs is meant to be quick, and does not wait for the information bound."""


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The "optimum", a "bound" by some method or, with no kind, nothing."""

    kind: str = ""
    value: float = np.nan
    bound_method: str = ""
    lp_values: Floats | None = None
    """With an LP bound, the arms' values at its prices."""
    optimum: Optimum | None = None
    """The solved joint chain, if the runs measure just what it maximises."""
    ceiling: float = np.inf
    """No estimate is reported above this."""

    def limit(self, value: float, low: float, high: float) -> tuple[float, float, float]:
        """An estimate and its interval, without the part that a known optimum rules out."""
        if self.kind != "optimum":
            return value, low, high
        value, low, high = (min(number, self.ceiling) for number in (value, low, high))
        rounding = _PRECISION * abs(self.value)
        return value, low - rounding, high + rounding

    def gap(self, value: float) -> float:
        """How far a value is below the yardstick. From the optimum, that is never negative."""
        return max(self.value - value, 0.0) if self.kind == "optimum" else self.value - value


def yardstick_of(
    bandit: Bandit, measured: Criterion, runs: int, steps: int, wanted: str, may_sample: bool
) -> Yardstick:
    """The yardstick for runs that measure the bandit's own criterion, or its sum cut short."""
    whole = bandit.criterion
    if measured != whole and steps < whole.default_steps:
        return Yardstick()
    if wanted == "bound":
        return Yardstick("bound", upper_bound(bandit), "lagrangian")
    if wanted == "lp":
        return Yardstick("bound", upper_bound(bandit, "lp"), "lp")
    if wanted == "information":
        value = upper_bound(bandit, "information")
        return Yardstick("bound", value, wanted, tightest_bound(bandit, runs * steps).next_values)
    optimum = affordable_optimum(bandit)
    if optimum is None:
        bound = tightest_bound(bandit, runs * steps)
        if bound.caveat:
            warnings.warn(bound.caveat, RmabWarning, stacklevel=4)
        elif may_sample and runs >= _FULL_RUNS and bound.method == "lp":
            bound = tightened_by_information(bandit, bound)
        return Yardstick("bound", bound.value, bound.method, lp_values=bound.next_values)
    if isinstance(whole, Discounted) and measured != whole:
        # A sum that is cut short may leave out costs, and so exceed the optimum by that much.
        worst_cost = max(0.0, -len(bandit) * float(bandit.models.rewards.min()))
        left_out = worst_cost * whole.remainder_weight(steps)
        return Yardstick("optimum", optimum.value, ceiling=optimum.value + left_out)
    return Yardstick("optimum", optimum.value, optimum=optimum, ceiling=optimum.value)
