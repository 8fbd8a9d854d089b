"""The LP bound of a bandit, with a certificate of how near it is to the program's value."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import TooLargeError
from rmab._support.progress import progress
from rmab.problem.bandit import Bandit, once_per_bandit
from rmab.problem.criterion import Average
from rmab.solve.lagrangian.relaxation import Relaxation, best_prices, relax, relax_at
from rmab.solve.lp.periods import PeriodRelaxation, program_over_periods, solved_by_period
from rmab.solve.lp.program import Program, program_of, values_at
from rmab.solve.lp.solvers import MOST_ENTRIES, CheckedFlow, solve, solvers_for
from rmab.solve.lp.stopping import (
    Aim,
    Effort,
    Scale,
    compiled_seconds,
    full_seconds,
    numpy_seconds,
    pivot_seconds,
    scale_of,
)
from rmab.solve.lp.tail import LONG_STEPS, continued, counts_at, with_tail

ACCURACY = 1e-5
_FIRST_STEPS = 16

_YARDSTICK_SECONDS, _FEWEST_PASSES = 4.0, 60
"""The effort for the yardstick of a comparison, and the passes that it must pay for to be tried."""

_LARGE_ROWS, _LONG_SIMULATION = 500_000, 2000
"""A program with more rows takes longer than simulating this many steps in all."""

_MOST_KEPT_VALUES = 2**17


class Enclosure(NamedTuple):
    """The value of the LP lies between `lower` and `upper`."""

    lower: float
    upper: float
    scale: Scale
    next_values: Floats | None = None
    """[stage, state] as in a `Relaxation`, but at the LP's prices. Kept for small programs."""
    tail: Relaxation | None = None
    prices: Floats | None = None
    """[step, budget] added to those of the `tail`, they give `upper`."""

    @property
    def error(self) -> float:
        """The width, relative to the value's scale."""
        return (self.upper - self.lower) / self.scale.of(self.upper)

    @property
    def caveat(self) -> str:
        """What the user should be told if the enclosure is not narrow enough."""
        if self.error <= ACCURACY:
            return ""
        if self.lower == -np.inf:
            return (
                f"{self.upper:.8g} is a valid bound, but it may not be the tightest: the linear "
                "program is too large to solve, so several periods share a price"
            )
        return (
            f"{self.upper:.8g} is a valid bound, but it may not be the tightest: the value of "
            f"the linear program is only known to lie between that and {self.lower:.8g}"
        )


def enclose(bandit: Bandit) -> Enclosure:
    """Enclose the value of the bandit's LP, to `ACCURACY` if that is within reach."""
    if isinstance(bandit.criterion, Average):
        return _stationary(bandit)
    periods = bandit.criterion.periods
    program = program_over_periods(bandit) if periods else program_of(bandit, _FIRST_STEPS)
    if not solvers_for(program):
        raise TooLargeError(
            f"with a budget, the LP may have {MOST_ENTRIES:,} entries, and this one has "
            f"{program.entries:,}; the Lagrangian bound has no limit"
        )
    if periods:
        return over_periods(solved_by_period(bandit))
    return _enclose(bandit, program, full_seconds(program))


def over_periods(relaxation: PeriodRelaxation) -> Enclosure:
    """Over a finite horizon the relaxation is the program's dual, and has its value."""
    return Enclosure(relaxation.earned, relaxation.bound, relaxation.scale)


def is_affordable(bandit: Bandit, simulated_steps: int) -> bool:
    """Whether the LP is worth trying, beside a simulation of so many steps in all its runs."""
    rows = len(bandit.models.rewards) * _FIRST_STEPS
    return rows <= _LARGE_ROWS or simulated_steps >= _LONG_SIMULATION


@once_per_bandit
def affordable_enclosure(bandit: Bandit) -> Enclosure | None:
    """The enclosure that a few seconds give for an endless horizon, or None if they add nothing."""
    if isinstance(bandit.criterion, Average):
        return _stationary(bandit)
    program = program_of(bandit, _FIRST_STEPS)
    if not solvers_for(program) or _least_seconds(program) > _YARDSTICK_SECONDS:
        return None
    enclosure = _enclose(bandit, program, _YARDSTICK_SECONDS)
    if enclosure.error > ACCURACY and enclosure.upper >= relax(bandit).bound:
        return None
    return enclosure


def _least_seconds(program: Program) -> float:
    """What it takes to get anywhere with the program."""
    if program.counts_plays:
        return _FEWEST_PASSES * compiled_seconds(program) + 8 * numpy_seconds(program)
    return program.steps * program.models * pivot_seconds(program)


def _stationary(bandit: Bandit) -> Enclosure:
    """The stationary program is the dual of the Lagrangian relaxation, and has its value."""
    return Enclosure(relax(bandit).bound, relax(bandit).bound, scale_of(bandit))


def _enclose(bandit: Bandit, program: Program, seconds: float) -> Enclosure:
    with progress("Tightening the LP bound") as report:
        return _over_all_time(bandit, program, Effort(seconds, report))


def _next_values(program: Program, solution: CheckedFlow, tail: Floats) -> Floats | None:
    """The value of an arm after each step, if it pays the solution's prices."""
    if program.steps * len(program.counts) > _MOST_KEPT_VALUES:
        return None
    return values_at(program, solution.prices[1:]) + tail


def _over_all_time(bandit: Bandit, plain: Program, effort: Effort) -> Enclosure:
    """Lengthen the program until its tail is known to give away next to nothing."""
    relaxation, discount, steps = relax(bandit), bandit.criterion.discount, plain.steps
    enclosure = Enclosure(-np.inf, relaxation.bound, scale_of(bandit))
    while True:
        program, spent_before = with_tail(plain, relaxation, steps), effort.spent
        # What the solver gives away in these steps is given away again if they are repeated.
        aim = Aim(enclosure.scale, max(0.3 * ACCURACY * (1 - discount**steps), 1e-9))
        solution = solve(program, np.zeros((steps, program.limits.shape[1])), aim, effort)
        # The advantages are differences of values, and carry their rounding errors.
        rounding = 1e-14 / (1 - discount) * (abs(program.constant) + abs(solution.ceiling))
        if solution.ceiling + rounding < enclosure.upper:
            next_values = _next_values(program, solution, relaxation.next_values[0])
            enclosure = enclosure._replace(
                upper=solution.ceiling + rounding,
                next_values=next_values,
                tail=relaxation,
                prices=solution.prices,
            )
        scale = aim.scale.of(enclosure.upper)
        lower = continued(program, solution, relaxation, scale, ACCURACY, effort)
        enclosure = enclosure._replace(lower=max(lower, enclosure.lower))
        affordable_growth = effort.left / (effort.spent - spent_before)
        has_failed = solution.width > 100 * ACCURACY * scale  # as it would on a longer program
        is_far = steps >= LONG_STEPS and enclosure.error > 100 * ACCURACY
        longer = steps * (4 if is_far and affordable_growth > 5 else 2)
        can_grow = affordable_growth >= 2 and solvers_for(replace(plain, steps=longer))
        if enclosure.error <= 0.8 * ACCURACY or has_failed or not can_grow:
            return enclosure
        prices = best_prices(bandit, counts_at(program, solution, 3 * steps // 4))
        if (prices != relaxation.prices).any():
            relaxation = relax_at(bandit, prices)
        steps = longer
