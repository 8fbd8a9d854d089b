"""Value iteration on the joint chain, which returns a value only when it has proved it.

If a sweep changes the value of every state by the same amount g, then the values solve the Bellman
equation but for a constant, which g determines. If it does so within a tolerance for each state,
they solve it for rewards that are off by no more than that tolerance. So the tolerance is 1e-9 of
the reward per step, plus the rounding error of that state's own terms.
"""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Floats
from rmab.exact.sweeps import Sweep
from rmab.progress import progress

ACCURACY = 1e-9

_UNDAMPED_SWEEPS = 40
_DAMPING = 0.7
"""Shorter steps make periodic chains converge."""

_JUMP_EVERY = 50


class Iterate(NamedTuple):
    """Where the iteration stopped."""

    value: float | None
    """From the start, or None if that is not yet proved."""
    relative_values: Floats
    tolerances: Floats


def iterate(sweep: Sweep, max_sweeps: int) -> Iterate:
    """Sweep until the value is proved, or `max_sweeps` are done, or nothing moves any more."""
    chain, discount = sweep.chain, sweep.chain.criterion.discount
    rounding = 1e-15 * (chain.arms + 1)
    is_long = rounding > 1e-7 * (1 - discount)
    # The values are `offset + relative`. The offset is the value of the state `reference`, chosen
    # nearest to 0, so that no state's relative value is much larger than its value.
    relative, offset, reference = np.zeros(chain.size), 0.0, 0
    change, checkpoint, terms, tolerances = np.zeros((4, chain.size))
    first_excess = 0.0
    with progress("Solving the joint chain") as report, np.errstate(all="ignore"):
        for count in range(1, max_sweeps + 1):
            updated = sweep(relative)
            last_change, change = change, updated - relative
            per_step = (1 - discount) * updated[chain.start] + discount * change[reference]
            if count >= 32 and count.bit_count() == 1:
                terms = sweep.smallest_terms(relative)  # in case they cancel each other
            noise = rounding * (np.abs(updated) + np.abs(relative) + terms)
            if is_long:  # the noise of a huge reward that is earned once could hide a better gain
                most = 1e-7 * abs(per_step) + 1e3 * noise[reference]
                noise = np.where(relative > 0, np.minimum(noise, most), noise)
            tolerances = ACCURACY * abs(per_step) + noise + 1e-300
            excess = (np.abs(change - change[reference]) / tolerances).max()
            if not np.isfinite(updated.sum()):
                break
            if excess <= 1:
                value = float(per_step * chain.criterion.total_weight)
                return Iterate(value, relative, tolerances)
            first_excess = max(first_excess, min(excess, 1e20))
            report(1 - np.log(min(excess, 1e20)) / np.log(first_excess))
            if is_long and count.bit_count() == 1:
                if count >= 2048 and np.ptp(change - checkpoint) < 1e-3 * np.ptp(change):
                    break  # the gain seems to differ between states
                checkpoint = change
            step = 1.0 if count < _UNDAMPED_SWEEPS else _DAMPING
            may_jump = not is_long and count % _JUMP_EVERY == 0
            if may_jump and _shrinks_by_discount(change, last_change, discount, noise):
                step = 1 / (1 - discount)
            relative = relative + step * change
            offset *= 1 - step * (1 - discount)
            reference = int(np.abs(relative + offset).argmin())
            offset += relative[reference]
            relative -= relative[reference]
    return Iterate(None, relative, tolerances)


def _shrinks_by_discount(change: Floats, last: Floats, discount: float, noise: Floats) -> bool:
    """Whether all the steps to come can be taken at once. The test of the result stays the same.

    That is so where parts of the chain never meet, as with rested arms.
    """
    irregular = np.ptp(change - (1 - _DAMPING * (1 - discount)) * last)
    return bool(irregular <= max(0.1 * (1 - discount) * np.ptp(change), noise.max()))


def induct_backwards(sweep: Sweep, periods: int) -> float:
    """The value from the start over a finite horizon."""
    values = np.zeros(sweep.chain.size)
    with progress("Solving the joint chain") as report, np.errstate(all="ignore"):
        for step in reversed(range(periods)):
            values = sweep(values, step)
            report(1 - step / periods)
    return float(values[sweep.chain.start])
