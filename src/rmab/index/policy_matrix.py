"""Policy matrices: the optimal action in each state (row) at each subsidy (column)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError, suggestion
from rmab._support.memory import require_memory
from rmab.index.analysis import subsidy_path
from rmab.index.value_iteration import MAX_ITERATIONS, TOLERANCE, algorithm_1
from rmab.problem.arm import Arm, require_arm
from rmab.problem.validation import as_numbers, check_discount


def policy_matrix(
    arm: Arm,
    discount: float,
    subsidies: ArrayLike,
    method: Literal["exact", "value_iteration"] = "exact",
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Ints:
    """The K x J matrix of optimal actions, 0 for passive and 1 for active.

    Resting wins a tie. A sparse arm stays sparse under either method.

    Args:
        arm: an arm that is rested or played. It need not be indexable.
        discount: in (0, 1]. With 1 the criterion is average reward, for the exact method only.
        subsidies: the J subsidies, in any order.
        method: "exact" reads the switch points; "value_iteration" is the paper's Algorithm 1.
        tolerance: Algorithm 1's tie tolerance, relative to the largest reward; or, where that is
            less, to 100 times the terms of the state's own advantage.
        max_iterations: Algorithm 1's cap on sweeps. Reaching it is an error.

    Returns:
        Integers, with a row for each state and a column for each subsidy.

    Raises:
        InputError: if an argument is out of range.
        ConvergenceError: if Algorithm 1 has not settled after `max_iterations` sweeps.
        TooLargeError: if the matrix or the analysis does not fit in memory.

    Example:
        >>> rmab.policy_matrix(rmab.models.age(4), discount=0.9, subsidies=[0, 1, 3, 10])
        array([[1, 0, 0, 0],
               [1, 1, 0, 0],
               [1, 1, 1, 0],
               [1, 1, 1, 0]])
    """
    require_arm(arm)
    grid = as_numbers(subsidies, "subsidies")
    if grid.ndim != 1 or not np.isfinite(grid).all():
        raise InputError("subsidies must be a flat list of finite numbers")
    require_memory(8.0 * arm.size * len(grid), f"a {arm.size:,} x {len(grid):,} policy matrix")
    if method == "exact":
        return subsidy_path(arm, discount).actions(grid)
    if method == "value_iteration":
        return algorithm_1(arm, check_discount(discount), grid, tolerance, max_iterations)
    raise InputError(
        f"there is no method {method!r}; {suggestion(str(method), ['exact', 'value_iteration'])}"
    )


# The readings below take a matrix whose columns are in order of rising subsidy.


def passive_sets(matrix: Ints) -> list[list[int]]:
    """The passive states of each column."""
    return [np.flatnonzero(column == 0).tolist() for column in matrix.T]


def violations(matrix: Ints) -> Bools:
    """The entries that are active though the state was passive at a lower subsidy."""
    return matrix > np.minimum.accumulate(matrix, axis=1)


def looks_indexable(matrix: Ints) -> bool:
    """No row returns from passive to active. A grid can miss a return, so this is no proof."""
    return not violations(matrix).any()


def grid_indices(matrix: Ints, subsidies: Floats) -> Floats:
    """The first subsidy at which each state is passive; NaN where the grid holds none."""
    return np.where((matrix == 0).any(axis=1), subsidies[np.argmin(matrix, axis=1)], np.nan)


def state_thresholds(matrix: Ints) -> Ints:
    """How often each column changes action along the states; at most 1 for a threshold policy."""
    return np.count_nonzero(np.diff(matrix, axis=0), axis=0)
