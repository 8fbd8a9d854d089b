"""Algorithm 1 of the paper: value iteration at each subsidy of a grid."""

from numbers import Real

import numpy as np

from rmab.arms.arm import Arm
from rmab.arms.validation import whole_number
from rmab.arrays import Floats, Ints
from rmab.errors import ConvergenceError, InputError

TOLERANCE = 1e-9
MAX_ITERATIONS = 100_000


def algorithm_1(
    arm: Arm, discount: float, subsidies: Floats, tolerance: float, max_iterations: int
) -> Ints:
    """The K x J policy matrix. Actions whose values are within the tolerance count as passive.

    The paper always runs T_max sweeps from V = 0. This stops as soon as no later sweep can change
    an entry (to a tenth of the tolerance), and raises if T_max sweeps do not get that far.
    """
    if discount == 1:
        raise InputError("value iteration needs a discount below 1; use the exact method")
    if not (isinstance(tolerance, Real) and 0 < tolerance < np.inf):
        raise InputError(f"tolerance is {tolerance!r}; it must be a positive number")
    tie = tolerance * (np.abs(arm.rewards).max() or 1.0)
    value = np.zeros((arm.size, len(subsidies)))
    for _ in range(whole_number(max_iterations, "max_iterations", 1)):
        passive = arm.r_passive[:, None] + subsidies + discount * (arm.p_passive @ value)
        active = arm.r_active[:, None] + discount * (arm.p_active @ value)
        change = np.maximum(passive, active) - value
        value += change
        uncertainty = discount / (1 - discount) * np.ptp(change, axis=0)
        clear = np.abs(active - passive - tie).min(axis=0) > uncertainty
        if (settled := clear | (uncertainty <= tie / 10)).all():
            return (active - passive >= tie).astype(np.int64)
    raise ConvergenceError(
        f"{arm.name}: value iteration at subsidy {subsidies[~settled][0]:g} and discount "
        f"{discount} has not converged after {max_iterations} sweeps; raise max_iterations or "
        "use the exact method"
    )
