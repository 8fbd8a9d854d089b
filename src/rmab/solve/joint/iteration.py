"""Value iteration on the joint chain, which returns a value only when it has proved it.

If a sweep changes the value of every state by the same amount g, then the values solve the Bellman
equation but for a constant, which g determines. If it does so within a tolerance for each state,
they solve it for rewards that are off by no more than that tolerance. So the tolerance is 1e-9 of
the reward per step, plus the rounding error of that state's own terms. A constant in all rewards
hardly counts as part of that reward.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.progress import progress
from rmab.solve.joint.chain import Backup

ACCURACY = 1e-9
_UNDERFLOW = 1e-320

_OFFSET_SHARE = 1e-5
"""How much of a constant in all rewards counts in the tolerance."""

_SWEEPS_IN_ROUND = 4
"""The values are checked, and extrapolated, once in a round."""

_DAMPING = 0.7
"""A round begins with a shorter step, which makes periodic chains converge."""

_SETBACK = 10
"""An extrapolation that multiplies the error by more than this is taken back."""

_ROUNDS_BETWEEN_JUMPS = 4

_PATIENCE = 512
"""The fewest rounds before giving up, since a long transient can look like a stall."""

_LONGEST_REACH = 1e3
"""Of an extrapolation under average reward, in rounds. Where gains differ between states the values
drift apart, and they must not get so far that their rounding errors hide the difference."""

MEMORY = 6
"""How many results an extrapolation combines."""


class Iterate(NamedTuple):
    """Where the iteration stopped."""

    value: float | None
    """From the start, or None if that is not yet proved."""
    relative_values: Floats
    tolerances: Floats


@np.errstate(all="ignore")  # overflow fails the check
def iterate(sweep: Backup, max_sweeps: int) -> Iterate:
    """Sweep until the value is proved, or `max_sweeps` are done, or nothing moves any more."""
    iteration, largest_error = _ValueIteration(sweep), 2.0
    with progress("Solving the joint chain") as report:
        for count in range(1, 1 + max_sweeps // _SWEEPS_IN_ROUND):
            error = iteration.check()
            if error <= 1:
                return Iterate(iteration.value, iteration.relative, iteration.tolerances)
            if not math.isfinite(error):
                break
            if count >= 8 and count.bit_count() == 1:
                iteration.allow_for_cancellation()
                if iteration.has_stalled() and count >= _PATIENCE:
                    break
                iteration.reconsider_extrapolation()
            largest_error = max(largest_error, error)
            report(1 - math.log(error) / math.log(largest_error))
            iteration.advance(may_jump=count % _ROUNDS_BETWEEN_JUMPS == 0)
    return Iterate(None, iteration.relative, iteration.tolerances)


class _ValueIteration:
    """The values are `offset + relative`, where the offset is the value of a reference state.

    That state's value is the nearest to 0, so no relative value is much larger than its value.
    """

    def __init__(self, sweep: Backup) -> None:
        self._sweep, self._chain = sweep, sweep.chain
        self._discount = self._chain.criterion.discount
        self._rounding = 1e-15 * (self._chain.arms + 1)
        self._is_average = 1 - self._discount < 1e7 * self._rounding  # or too near to tell apart
        # What discounting leaves of a change by the last sweep of its round.
        self._shrinkage = 1 - _DAMPING * (1 - self._discount)
        self._shrinkage *= self._discount ** (_SWEEPS_IN_ROUND - 2)
        reach = _LONGEST_REACH if self._is_average else 10 / (1 - self._discount)
        self._extrapolation, self._extrapolates = Extrapolation(reach), True
        self.relative, self._offset, self._reference = np.zeros(self._chain.size), 0.0, 0
        self._unextrapolated = self.relative
        self._change = self._earlier_change = self._terms = self.tolerances = self.relative
        self._per_step, self._error, self._earlier_error = 0.0, math.inf, math.inf

    @property
    def value(self) -> float:
        return float(self._per_step * self._chain.criterion.total_weight)

    @property
    def _scale(self) -> float:
        """The size of the reward per step."""
        constant = self._chain.offset
        without = abs(self._per_step - constant) + _OFFSET_SHARE * abs(constant)
        return min(abs(self._per_step), without)

    def check(self) -> float:
        """Sweep once, and return the largest error, in units of each state's tolerance."""
        updated = self._sweep(self.relative)
        self._change = updated - self.relative
        common_change = self._change[self._reference]
        errors = np.abs(self._change - common_change)
        is_extrapolated = self.relative is not self._unextrapolated
        if is_extrapolated and not (errors <= _SETBACK * self._error * self.tolerances).all():
            self.relative = self._unextrapolated
            self._extrapolation.forget()
            return self.check()
        from_start = (1 - self._discount) * updated[self._chain.start]
        self._per_step = from_start + self._discount * common_change
        self.tolerances = self._noise(updated) + (ACCURACY * self._scale + _UNDERFLOW)
        self._error = float((errors / self.tolerances).max())
        return self._error

    def _noise(self, updated: Floats) -> Floats:
        """The rounding error of each state's change."""
        noise = self._rounding * (np.abs(updated) + np.abs(self.relative) + self._terms)
        if not self._is_average:
            return noise
        # The noise of a huge reward that is earned once could hide a better gain.
        most = 1e-7 * self._scale + 1e3 * noise[self._reference]
        return np.where(self.relative > 0, np.minimum(noise, most), noise)

    def allow_for_cancellation(self) -> None:
        """A value may be far smaller than its terms. Measuring those costs a sweep."""
        self._terms = self._sweep.smallest_terms(self.relative)

    def reconsider_extrapolation(self) -> None:
        """Switch it off, or on again, if little was gained since the last call.

        Where it does not help, it keeps the changes from settling.
        """
        if self._error > self._earlier_error / 10:
            self._extrapolates = not self._extrapolates
        self._earlier_error = self._error

    def has_stalled(self) -> bool:
        """Whether the changes are as they were, because the gain differs between states."""
        if self._extrapolates or not self._is_average:
            return False
        drift, self._earlier_change = self._change - self._earlier_change, self._change
        return bool(np.ptp(drift) < 1e-3 * np.ptp(self._change))

    def advance(self, may_jump: bool) -> None:
        """Finish the round that `check` began."""
        values = self.relative + _DAMPING * self._change
        for _ in range(_SWEEPS_IN_ROUND - 1):
            before, values = values, self._sweep(values)
        self._offset *= self._shrinkage * self._discount
        if may_jump and self._shrinks_by_discount(values - before):
            values += (values - before) * self._discount / (1 - self._discount)
            self._offset = 0.0
            self._extrapolation.forget()
        if not self._extrapolates:
            self._extrapolation.forget()
        self._reference = int(np.abs(values + self._offset).argmin())
        self._offset += values[self._reference]
        self._unextrapolated = values - values[self._reference]
        self.relative = self._extrapolation.propose(
            self.relative, self._unextrapolated, self._reference, self.tolerances
        )

    def _shrinks_by_discount(self, last_change: Floats) -> bool:
        """Whether all the sweeps to come can be added up at once, as a geometric series.

        That is so where parts of the chain never meet, as with rested arms.
        """
        if self._is_average:
            return False
        irregular = last_change - self._shrinkage * self._change
        allowed = 0.1 * (1 - self._discount) * self._error * self.tolerances
        allowed += self._noise(self.relative + self._change)
        return bool((np.abs(irregular - irregular[self._reference]) <= allowed).all())


class Extrapolation:
    """Anderson's acceleration, for values that matter only up to a constant.

    The last few results are combined so that their residuals nearly cancel. That only proposes the
    next point, which the caller checks like any other.
    """

    def __init__(self, reach: float) -> None:
        """No value is moved by more than `reach` times its own residual."""
        self._reach = reach
        self._results: deque[Floats] = deque(maxlen=MEMORY)
        self._residuals: deque[Floats] = deque(maxlen=MEMORY)

    def forget(self) -> None:
        self._results.clear()
        self._residuals.clear()

    def propose(self, point: Floats, result: Floats, reference: int, scales: Floats) -> Floats:
        """The next point, after `point` led to `result`. It is 0 at the state `reference`.

        Each state's residual counts in the unit that `scales` gives it.
        """
        self._results.append(result)
        self._residuals.append(result - point)
        if len(self._results) == 1:
            return result
        residuals = np.array(self._residuals)
        residuals -= residuals[:, reference, None].copy()
        longest_move = self._reach * np.abs(residuals).max(axis=0)
        residuals /= scales
        residuals[:-1] -= residuals[-1]
        factors = _least_squares(residuals @ residuals.T)
        move = np.zeros_like(result)
        for factor, earlier in zip(factors, self._results, strict=False):
            move += factor * (result - earlier)
        move -= move[reference]
        return result + np.minimum(np.maximum(move, -longest_move), longest_move)


def _least_squares(products: Floats) -> Floats:
    """The combination of some vectors that is nearest to the last, from all their dot products."""
    normal_matrix = products[:-1, :-1]
    ridge = np.diag(1e-12 * normal_matrix.diagonal() + 1e-300)
    try:
        return np.asarray(np.linalg.solve(normal_matrix + ridge, products[:-1, -1]), np.float64)
    except np.linalg.LinAlgError:
        return np.zeros(len(normal_matrix))


def induct_backwards(sweep: Backup, periods: int) -> float:
    """The value from the start over a finite horizon."""
    values = np.zeros(sweep.chain.size)
    with progress("Solving the joint chain") as report:
        for step in reversed(range(periods)):
            values = sweep(values, step)
            report(1 - step / periods)
    return float(values[sweep.chain.start])
