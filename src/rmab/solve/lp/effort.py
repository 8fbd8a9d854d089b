"""A limit on the solvers' work. It is counted, not timed, so all machines give one answer."""

from dataclasses import dataclass

from rmab._support.progress import Report
from rmab.solve.lp.program import Program

_FULL_SECONDS, _FULL_PASSES = 30.0, 400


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
