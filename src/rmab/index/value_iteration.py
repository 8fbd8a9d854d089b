"""Algorithm 1 of the paper: value iteration at each subsidy of a grid."""

import warnings
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import ConvergenceError, InputError, RmabWarning
from rmab._support.memory import require_memory
from rmab.problem.arm import Arm, matrices, require_binary
from rmab.problem.validation import whole_number

TOLERANCE = 1e-9
MAX_ITERATIONS = 100_000

_ROUNDING = 4 * 2.0**-52
_DWARFED = 100
"""The largest reward sets the size of a tie only up to this many times a comparison's own terms."""
_SWEEPS_BETWEEN_TESTS = 16


class _Comparison(NamedTuple):
    """Acting against resting, in each state (row) at each subsidy (column)."""

    advantages: Floats
    ties: Floats  # a smaller advantage counts as a tie
    rounding: Floats  # the error that the values' last digits leave in the advantage


def algorithm_1(
    arm: Arm, discount: float, subsidies: Floats, tolerance: float, max_iterations: int
) -> Ints:
    """The K x J policy matrix. Actions whose values are within the tolerance count as passive.

    The paper always runs T_max sweeps from V = 0. This leaves a subsidy once no later sweep can
    change its column (to a tenth of the tolerance), and raises if T_max sweeps do not get that far.
    """
    require_binary(arm, "value iteration")
    if discount == 1:
        raise InputError("value iteration needs a discount below 1; use the exact method")
    if not (isinstance(tolerance, Real) and 0 < tolerance < np.inf):
        raise InputError(f"tolerance is {tolerance!r}; it must be a positive number")
    sweeps = whole_number(max_iterations, "max_iterations", 1)
    require_memory(
        100.0 * arm.size * len(subsidies), f"value iteration at {len(subsidies):,} subsidies"
    )
    p_passive, p_active = matrices(arm)
    gap = discount * (p_active - p_passive)
    # Shifting all rewards changes no advantage, and a shift towards 0 costs no precision.
    rewards = arm.rewards - np.clip(0, arm.rewards.min(), arm.rewards.max())
    matrix = np.zeros((arm.size, len(subsidies)), np.int64)
    too_close = np.zeros(matrix.shape, bool)
    columns, values = np.arange(len(subsidies)), np.zeros(matrix.shape)
    for sweep in range(1, sweeps + 1):
        passive = rewards[:, :1] + subsidies[columns] + discount * (p_passive @ values)
        active = rewards[:, 1:] + discount * (p_active @ values)
        before, values = values, np.maximum(passive, active)
        if sweep % _SWEEPS_BETWEEN_TESTS != 0 and sweep < sweeps:
            continue
        comparison = _compare(arm, gap, subsidies[columns], values, tolerance)
        settled = _is_settled(comparison, before, values, discount)
        advantages, ties, rounding = comparison
        matrix[:, columns] = advantages >= np.maximum(ties, rounding)
        too_close[:, columns] = (np.abs(advantages) < rounding) & (rounding > _DWARFED * ties)
        columns, values = columns[~settled], values[:, ~settled]
        if len(columns) == 0:
            _warn_if_too_close(arm, subsidies, too_close)
            return matrix
    raise ConvergenceError(
        f"{arm.name}: value iteration at subsidy {subsidies[columns[0]]:g} and discount "
        f"{discount} has not converged after {max_iterations} sweeps; raise max_iterations or "
        "use the exact method"
    )


def _compare(
    arm: Arm, gap: Any, subsidies: Floats, values: Floats, tolerance: float
) -> _Comparison:
    """The advantages under these values, for `gap` = discount (P1 - P0)."""
    now, later = (arm.r_active - arm.r_passive)[:, None], gap @ values
    distinct_rewards = np.unique(arm.rewards)
    largest = np.abs(distinct_rewards).max() or 1.0
    finest = np.diff(distinct_rewards).min(initial=largest)
    terms = np.maximum(np.abs(now) + np.abs(subsidies) + np.abs(later), finest)
    return _Comparison(
        advantages=now - subsidies + later,
        ties=tolerance * np.minimum(largest, _DWARFED * terms),
        rounding=_ROUNDING * (abs(gap) @ np.abs(values)),
    )


def _is_settled(comparison: _Comparison, before: Floats, values: Floats, discount: float) -> Bools:
    """The columns that no later sweep can change, by the span of the last sweep's change."""
    change = values - before
    # The last digit of a very costly state may flicker for ever. That must not hold up the others.
    change[np.abs(change) < _ROUNDING * np.abs(values)] = 0
    uncertainty = discount / (1 - discount) * np.ptp(change, axis=0)
    is_clear = np.abs(comparison.advantages - comparison.ties) > uncertainty
    return (is_clear | (uncertainty <= comparison.ties / 10)).all(axis=0)


def _warn_if_too_close(arm: Arm, subsidies: Floats, too_close: Bools) -> None:
    if too_close.any():
        state, column = np.argwhere(too_close)[0]
        warnings.warn(
            f"{arm.name}: in state {arm.states[state]} at subsidy {subsidies[column]:g} the values "
            "are too large for value iteration to tell the actions apart, and resting was taken; "
            "use the exact method",
            RmabWarning,
            stacklevel=4,
        )
