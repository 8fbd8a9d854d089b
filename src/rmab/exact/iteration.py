"""Value iteration that stops on the span bound.

After a sweep that changes the values by between `low` and `high`, the true values lie between
`low` and `high` times discount / (1 - discount) above the new ones. For chains that mix well that
range is narrow after tens of sweeps.
"""

from collections.abc import Callable

import numpy as np

from rmab.arrays import Floats
from rmab.errors import ConvergenceError
from rmab.progress import progress

_ACCURACY = 1e-8
_PATIENCE = 50


def fixed_point(
    sweep: Callable[[Floats], Floats],
    size: int,
    start: int,
    discount: float,
    rounding: float,
    most_sweeps: float,
) -> float:
    """The value of state `start`. `rounding` is the relative error of one sweep."""
    values, change, reach = np.zeros(size), np.zeros(size), discount / (1 - discount)
    count, estimate, first_width, last_sweep = 0, np.inf, 0.0, np.inf
    with progress("Solving the joint chain") as report:
        while (count := count + 1) <= min(most_sweeps, 1000 / (1 - discount)):
            updated = sweep(values)
            earlier, change = change, updated - values
            before, estimate = estimate, float(updated[start] + reach * change[start])
            span, noise = np.ptp(change), rounding * np.abs(updated).max()
            goal = _ACCURACY * abs(estimate)
            if span <= noise:
                # Rounding in states of far greater size, such as those under a huge penalty, keeps
                # the bound from narrowing further. The start's own value can still settle.
                last_sweep = min(last_sweep, 2 * count + _PATIENCE)
            settled = last_sweep < np.inf and abs(estimate - before) * reach <= goal
            if reach * span <= goal or settled or count >= last_sweep:
                return estimate
            first_width = first_width or 2 * span
            report(np.log(first_width / span) / -np.log(_ACCURACY / reach) if span else 1)
            values += _step(count, change, earlier, discount, noise) * change
            values -= values[start]  # a constant shift changes no later estimate
    raise ConvergenceError(f"value iteration has not converged after {count - 1:,} sweeps")


def _step(count: int, change: Floats, earlier: Floats, discount: float, noise: float) -> float:
    """How far to move along `change`. The bound holds wherever that leads."""
    if count < _PATIENCE:
        return 1.0
    short = 0.9  # which damps periodic chains
    if count % _PATIENCE == _PATIENCE - 1:
        # Where parts of the chain never meet, as with rested arms, the changes end up shrinking
        # by the discount alone. All the steps to come can then be taken at once.
        irregular = np.ptp(change - (1 - short * (1 - discount)) * earlier)
        if irregular <= max(0.1 * (1 - discount) * np.ptp(change), noise):
            return 1 / (1 - discount)
    return short
