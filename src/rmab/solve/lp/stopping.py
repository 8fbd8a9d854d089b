"""When the solvers stop: once their error is small for the values' scale, or their effort is spent.

Effort is counted, not timed, so all machines give one answer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rmab._support.progress import Report
from rmab.problem.bandit import Bandit, once_per_bandit
from rmab.solve.lp.program import Program, best_values

_FULL_SECONDS, _FULL_PASSES = 30.0, 400

_SHORTFALLS = 4
"""A value counts for at most so many times its distance from the top."""


class Scale(NamedTuple):
    """The size of a bandit's values, against which errors are judged and in which solvers count.

    It follows the rewards' unit. Neither a penalty that is avoided nor a constant that is added to
    all rewards makes it larger, and it comes from no sample of the data.
    """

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


class Aim(NamedTuple):
    """How narrow an enclosure must be for the solvers to stop."""

    scale: Scale
    width: float = 3e-6
    """Relative to the value's scale."""


@dataclass
class Effort:
    """The work that may be done and has been done, in rough seconds of one core."""

    limit: float = float("inf")
    report: Report | None = None
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.limit - self.spent

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        if self.report is not None:
            self.report(min(self.spent / self.limit, 1))


def full_seconds(program: Program) -> float:
    """The effort for a bound that is asked for: seconds, and passes so that any size is solved."""
    return _FULL_SECONDS + _FULL_PASSES * compiled_seconds(program)


def compiled_seconds(program: Program) -> float:
    """One pass over the steps, backwards and forwards, by the kernels."""
    return 5e-10 * program.steps * (program.dynamics.matrix.nnz + 16 * len(program.counts))


def numpy_seconds(program: Program) -> float:
    """One pass over the steps by NumPy."""
    return 3e-5 * program.steps + 3 * compiled_seconds(program)


def pivot_seconds(program: Program) -> float:
    """One pivot of the simplex method."""
    return 1e-5 + 4e-9 * program.entries
