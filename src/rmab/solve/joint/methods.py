"""Which method solves a joint chain, within a given effort."""

from typing import NamedTuple

import numpy as np

from rmab._support.errors import ConvergenceError
from rmab.solve.joint.bellman import Backup
from rmab.solve.joint.explicit import Solved, explicit_cost, solve_explicitly
from rmab.solve.joint.iteration import Iterate, induct_backwards, iterate
from rmab.solve.joint.reach import ADVICE

_MAX_SWEEPS = 100_000
_FIRST_SWEEPS = 110
_SWEEP_OVERHEAD = 1e5


class Answer(NamedTuple):
    """The value of a chain from its start."""

    value: float
    details: Iterate | Solved | None
    """What the method that succeeded left behind. Backward induction leaves nothing."""


@np.errstate(all="ignore")  # overflow is reported below
def solve_chain(sweep: Backup, sweep_cost: float, effort: float) -> Answer:
    """The value from the start, or a `ConvergenceError`."""
    criterion = sweep.chain.criterion
    if criterion.periods is not None:
        answer = Answer(induct_backwards(sweep, criterion.periods), None)
    else:
        answer = _solve_for_ever(sweep, sweep_cost + _SWEEP_OVERHEAD, effort)
    if not np.isfinite(answer.value):
        raise ConvergenceError("the value is beyond the range of floating-point numbers")
    return answer


def _solve_for_ever(sweep: Backup, sweep_cost: float, effort: float) -> Answer:
    """Value iteration goes first, for as long as policy iteration on the matrix would take."""
    matrix_cost = explicit_cost(sweep.chain)
    sweeps = max(_FIRST_SWEEPS, matrix_cost / sweep_cost)
    result = iterate(sweep, int(min(sweeps, effort / sweep_cost, _MAX_SWEEPS)))
    if result.value is not None:
        return Answer(result.value, result)
    if matrix_cost > effort:
        raise ConvergenceError(
            f"value iteration does not settle on the {sweep.chain.size:,} joint states, and they "
            "are too many to solve directly. The chain mixes very slowly, or its long-run average "
            f"depends on the state. Try a lower discount or a number of periods; {ADVICE}"
        )
    try:
        solved = solve_explicitly(sweep, result.relative_values)
    except ConvergenceError as error:
        raise ConvergenceError(f"the joint chain cannot be solved: {error}; {ADVICE}") from None
    return Answer(solved.value, solved)
