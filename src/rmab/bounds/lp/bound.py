"""The LP bound of a bandit, with a certificate of how near it is to the program's value."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rmab.arrays import Floats
from rmab.bandit.problem import Bandit, models_of
from rmab.bounds.lagrangian import Relaxation, best_subsidy, relax, relax_at
from rmab.bounds.lp.program import Program, action_values, least_scale, program_of
from rmab.bounds.lp.ranking import fill_budget
from rmab.bounds.lp.solve import Aim, Solution, Solver, solve, solvers_for
from rmab.bounds.lp.tail import continued_by_priority, continued_by_repeating, counts_at, with_tail

ACCURACY = 1e-5
_FIRST_STEPS = 16

_MOST_STEPS, _MOST_DUAL_STEPS, _MOST_WORK = 2**15, 1024, 2e9
"""An endless program is not lengthened beyond these."""

_AFFORDABLE_WORK, _AFFORDABLE_ROWS, _AFFORDABLE_STEPS = 1e8, 16_384, 1024
"""What a comparison spends on its yardstick: at most a few seconds."""

_LARGE_ROWS, _LONG_SIMULATION = 500_000, 2000
"""A program with more rows takes longer than simulating this many steps in all."""

_MOST_KEPT_VALUES = 2**17

Allowance = Callable[[Program], tuple[Solver, ...]]
"""Names the solvers that may be spent on a program: none, if it is too large."""


class Enclosure(NamedTuple):
    """The value of the LP lies between `lower` and `upper`."""

    lower: float
    upper: float
    least_scale: float
    next_values: Floats | None = None
    """[stage, state] as in a `Relaxation`, but at the LP's prices. Kept for small programs."""

    @property
    def error(self) -> float:
        """The width, relative to the value."""
        return (self.upper - self.lower) / max(abs(self.upper), self.least_scale)


def lp_bound(bandit: Bandit) -> Enclosure:
    """Enclose the value of the bandit's LP, to `ACCURACY` if that is within reach."""
    enclosure = _enclose(bandit, solvers_for if bandit.periods else _solvers_within_reach)
    assert enclosure is not None
    return enclosure


def _solvers_within_reach(program: Program) -> tuple[Solver, ...]:
    if program.steps > _FIRST_STEPS and (
        program.steps > _MOST_STEPS or _work(program) > _MOST_WORK
    ):
        return ()
    solvers = solvers_for(program)
    return solvers if program.steps <= _MOST_DUAL_STEPS else solvers[:-1]


def is_affordable(bandit: Bandit, simulated_steps: int) -> bool:
    """Whether the LP is worth trying, beside a simulation of so many steps in all its runs."""
    rows = len(models_of(bandit).rewards) * (bandit.periods or _FIRST_STEPS)
    if rows > _LARGE_ROWS and simulated_steps < _LONG_SIMULATION:
        return False
    return 16 * rows <= _AFFORDABLE_WORK


def affordable_lp_bound(bandit: Bandit) -> Enclosure | None:
    """The enclosure that a few seconds of work give, or None if that is too little to start."""
    return _enclose(bandit, _affordable_solvers)


def _affordable_solvers(program: Program) -> tuple[Solver, ...]:
    rows, work = program.steps * len(program.counts), _work(program)
    # Few models make a dual with sharp kinks, which takes more evaluations.
    dual_work = work * (1 + 50 / program.models**0.5) * max(1, program.steps / 64) ** 2
    is_affordable = {
        "ranking": work <= _AFFORDABLE_WORK / 4 and program.steps <= _AFFORDABLE_STEPS,
        "simplex": rows <= _AFFORDABLE_ROWS,
        "dual": dual_work <= _AFFORDABLE_WORK,
    }
    return tuple(solver for solver in solvers_for(program) if is_affordable[solver])


def _work(program: Program) -> float:
    """The multiplications in one evaluation of the dual, with a charge for each state."""
    return float(program.steps * (program.dynamics.matrix.nnz + 16 * len(program.counts)))


def _enclose(bandit: Bandit, allowance: Allowance) -> Enclosure | None:
    if bandit.periods is not None:
        return _over_periods(bandit, program_of(bandit, bandit.periods), allowance)
    if bandit.discount == 1:
        # The stationary program is the dual of the Lagrangian relaxation, and has its value.
        return Enclosure(relax(bandit).bound, relax(bandit).bound, least_scale(bandit))
    return _over_all_time(bandit, program_of(bandit, _FIRST_STEPS), allowance)


def _over_periods(bandit: Bandit, program: Program, allowance: Allowance) -> Enclosure | None:
    solvers, scale = allowance(program), least_scale(bandit)
    if not solvers:
        return None
    has_many_models = "simplex" not in solvers and "ranking" not in solvers
    guess = _myopic_price(program) if has_many_models else relax(bandit).subsidy
    solution = solve(program, np.full(program.steps, guess), Aim(scale), solvers)
    upper = solution.ceiling
    # The Lagrangian bound may be the same number with less error, but it can take longer than this.
    if not (has_many_models and _lagrangian_exceeds(program, solution)):
        upper = min(upper, relax(bandit).bound)
    return Enclosure(float(solution.earned[-1]), upper, scale, _next_values(program, solution))


def _next_values(program: Program, solution: Solution, tail: Floats | float = 0.0) -> Floats | None:
    """The value of an arm after each step, if it pays the solution's prices."""
    if program.steps * len(program.counts) > _MOST_KEPT_VALUES:
        return None
    backwards = [q.max(axis=1) for q in action_values(program, solution.prices[1:])]
    return np.array([*backwards[::-1], program.terminal]) + tail


def _myopic_price(program: Program) -> float:
    """What the last play of the first step gains at that step."""
    gains = program.rewards[:, 1] - program.rewards[:, 0]
    occupied = np.flatnonzero(program.counts)
    _, last_played = fill_budget(program, program.counts[occupied], gains[occupied])
    return max(gains[occupied[last_played]], program.lowest_price)


def _lagrangian_exceeds(program: Program, solution: Solution) -> bool:
    """Whether two tangents prove that no constant price gives a ceiling as low as this one."""
    from rmab.bounds.lp.dual import Dual

    dual, prices = Dual(program), solution.prices
    mean = np.average(prices, weights=program.weights)
    spread = np.average(np.abs(prices - mean), weights=program.weights)
    falling, rising = dual.tangent(mean - spread), dual.tangent(mean + spread)
    if not falling.slope < 0 < rising.slope:
        return False
    crossing = (falling.height - rising.height) / (rising.slope - falling.slope)
    return rising.at(crossing) > solution.ceiling


def _over_all_time(bandit: Bandit, plain: Program, allowance: Allowance) -> Enclosure | None:
    """Lengthen the program until its tail is known to give away next to nothing."""
    if not allowance(plain):
        return None
    relaxation, discount = relax(bandit), bandit.discount
    enclosure = Enclosure(-np.inf, relaxation.bound, least_scale(bandit))
    program = with_tail(plain, relaxation, _FIRST_STEPS)
    while solvers := allowance(program):
        steps = program.steps
        # What the solver gives away in these steps is given away again if they are repeated.
        aim = Aim(enclosure.least_scale, max(0.3 * ACCURACY * (1 - discount**steps), 1e-9))
        solution = solve(program, np.zeros(steps), aim, solvers)
        # The advantages are differences of values, and carry their rounding errors.
        rounding = 1e-14 / (1 - discount) * (abs(program.constant) + abs(solution.ceiling))
        before = enclosure.upper
        upper = min(before, solution.ceiling + rounding)
        lower = _continued(program, solution, relaxation, aim.scale(upper))
        enclosure = enclosure._replace(lower=lower, upper=upper)
        if upper < before:
            next_values = _next_values(program, solution, relaxation.next_values[0])
            enclosure = enclosure._replace(next_values=next_values)
        if enclosure.error <= 0.8 * ACCURACY or solution.width > 100 * ACCURACY * aim.scale(upper):
            break  # done, or the solvers have failed and would fail on a longer program too
        subsidy = best_subsidy(bandit, counts_at(program, solution, 3 * steps // 4))
        if subsidy != relaxation.subsidy:
            relaxation = relax_at(bandit, subsidy)
        program = with_tail(plain, relaxation, 2 * steps)
    return enclosure


def _continued(program: Program, solution: Solution, relaxation: Relaxation, scale: float) -> float:
    """The most that the solution is found to earn if it is continued for ever.

    Its last steps may leave trouble for the tail, where the budget is relaxed. So it is also
    continued from earlier on.
    """
    steps, late = program.steps, 3 * program.steps // 4
    value = continued_by_repeating(program, solution, steps // 2, late, relaxation.next_values[0])
    tolerance, most_steps = ACCURACY / 20 * scale, min(64 * steps, _MOST_STEPS)
    for step in (late, steps):
        if solution.ceiling - value > ACCURACY / 2 * scale:
            value = max(
                value, continued_by_priority(program, solution, step, tolerance, most_steps)
            )
    return value
