"""The checks on matrices of rates, in which Q[s, t] is the rate of jumps from s to t."""

from typing import Any

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.arm_storage import Stored, dense_copy
from rmab.problem.validation import ROW_SUM_SLACK, Places, check_rewards


def checked_rates(given: Stored, rewards: Floats, places: Places, arm: int = 0) -> Stored:
    """One arm's matrices, with minus the total rate out of each state on their diagonals.

    A diagonal that is given must agree with that, unless all of it is 0.
    """
    from scipy import sparse

    own = Places(
        lambda _: places.arm(arm),
        lambda _: places.states(arm),
        lambda _, action, state: places.origin(arm, action, state),
        letter="Q",
    )
    check_rewards(rewards[None], own)
    checked = tuple(_checked(sparse.csr_array(q), own, action) for action, q in enumerate(given))
    return checked if isinstance(given, tuple) else dense_copy(checked)


def _checked(matrix: Any, places: Places, action: int) -> Any:
    from scipy import sparse

    entries = matrix.tocoo()
    is_jump = entries.row != entries.col
    improper = ~np.isfinite(entries.data) | (is_jump & (entries.data < 0))
    if improper.any():
        at = int(np.argmax(improper))
        raise InputError(
            f"{places.row(0, action, int(entries.row[at]))} has {entries.data[at]:.10g} in column "
            f"{entries.col[at] + 1}; a rate must be a finite number, and not negative"
        )
    diagonal = matrix.diagonal()
    jumps = matrix - sparse.diags_array(diagonal)
    totals = jumps.sum(axis=1)
    disagrees = np.abs(diagonal + totals) > ROW_SUM_SLACK * totals
    if diagonal.any() and disagrees.any():
        state = int(np.argmax(disagrees))
        advice = "the diagonal holds minus the total rate out of each state, or else only zeros"
        if np.allclose(jumps.sum(axis=0), -diagonal, rtol=ROW_SUM_SLACK, atol=0):
            advice = "the columns do sum to 0, so transpose the matrix: a row is the current state"
        total = diagonal[state] + totals[state]
        raise InputError(f"{places.row(0, action, state)} sums to {total:.10g}, not 0; {advice}")
    return sparse.csr_array(jumps - sparse.diags_array(totals))
