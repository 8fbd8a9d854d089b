"""The LP bound of a bandit, with a certificate of how near it is to the program's value."""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Floats
from rmab.bandit.problem import Bandit, criterion_of, models_of, once_per_bandit
from rmab.bounds.lagrangian import Relaxation, best_prices, relax, relax_at
from rmab.bounds.lp.effort import Effort, compiled_seconds, numpy_seconds
from rmab.bounds.lp.program import Program, action_values, follow, gains_at, least_scale, program_of
from rmab.bounds.lp.ranking import fill_budget
from rmab.bounds.lp.solve import Aim, CheckedFlow, has_many_models, solve
from rmab.bounds.lp.tail import continued_by_priority, continued_by_repeating, counts_at, with_tail
from rmab.bounds.one_price import Line
from rmab.progress import progress

ACCURACY = 1e-5
_FIRST_STEPS, _LONG_STEPS = 16, 128

_FULL_SECONDS, _FULL_PASSES = 30.0, 400
"""The effort for a bound that is asked for: seconds, and passes so that any size is solved."""

_YARDSTICK_SECONDS, _FEWEST_PASSES = 4.0, 60
"""The effort for the yardstick of a comparison, and the passes that it must pay for to be tried."""

_LARGE_ROWS, _LONG_SIMULATION = 500_000, 2000
"""A program with more rows takes longer than simulating this many steps in all."""

_MOST_KEPT_VALUES = 2**17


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

    @property
    def caveat(self) -> str:
        """What the user should be told if the enclosure is not narrow enough."""
        if self.error <= ACCURACY:
            return ""
        return (
            f"{self.upper:.8g} is a valid bound, but it may not be the tightest: the value of "
            f"the linear program is only known to lie between that and {self.lower:.8g}"
        )


def enclose(bandit: Bandit) -> Enclosure:
    """Enclose the value of the bandit's LP, to `ACCURACY` if that is within reach."""
    program = program_of(bandit, criterion_of(bandit).periods or _FIRST_STEPS)
    return _enclose(bandit, program, _FULL_SECONDS + _FULL_PASSES * compiled_seconds(program))


def is_affordable(bandit: Bandit, simulated_steps: int) -> bool:
    """Whether the LP is worth trying, beside a simulation of so many steps in all its runs."""
    rows = len(models_of(bandit).rewards) * (criterion_of(bandit).periods or _FIRST_STEPS)
    return rows <= _LARGE_ROWS or simulated_steps >= _LONG_SIMULATION


@once_per_bandit
def affordable_enclosure(bandit: Bandit) -> Enclosure | None:
    """The enclosure that a few seconds of work give, or None if they add nothing."""
    program = program_of(bandit, criterion_of(bandit).periods or _FIRST_STEPS)
    if _FEWEST_PASSES * compiled_seconds(program) + 8 * numpy_seconds(program) > _YARDSTICK_SECONDS:
        return None
    enclosure = _enclose(bandit, program, _YARDSTICK_SECONDS)
    if enclosure.error > ACCURACY and enclosure.upper >= relax(bandit).bound:
        return None
    return enclosure


def _enclose(bandit: Bandit, program: Program, seconds: float) -> Enclosure:
    if criterion_of(bandit).periods is None and bandit.discount == 1:
        # The stationary program is the dual of the Lagrangian relaxation, and has its value.
        return Enclosure(relax(bandit).bound, relax(bandit).bound, least_scale(bandit))
    method = _over_all_time if criterion_of(bandit).periods is None else _over_periods
    with progress("Tightening the LP bound") as report:
        return method(bandit, program, Effort(seconds, report))


def _over_periods(bandit: Bandit, program: Program, effort: Effort) -> Enclosure:
    scale, is_large = least_scale(bandit), has_many_models(program)
    guess = _myopic_price(program) if is_large else relax(bandit).prices[0]
    solution = solve(program, np.full(program.steps, guess), Aim(scale), effort)
    upper = solution.ceiling
    # The Lagrangian bound may be the same number with less error, but it can take longer than this.
    if not (is_large and _lagrangian_exceeds(program, solution)):
        upper = min(upper, relax(bandit).bound)
    return Enclosure(float(solution.earned[-1]), upper, scale, _next_values(program, solution))


def _next_values(
    program: Program, solution: CheckedFlow, tail: Floats | float = 0.0
) -> Floats | None:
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


def _lagrangian_exceeds(program: Program, solution: CheckedFlow) -> bool:
    """Whether two tangents prove that no constant price gives a ceiling as low as this one."""
    prices = solution.prices
    mean = np.average(prices, weights=program.weights)
    spread = np.average(np.abs(prices - mean), weights=program.weights)
    falling, rising = _tangent(program, mean - spread), _tangent(program, mean + spread)
    if not falling.slope < 0 < rising.slope:
        return False
    crossing = (falling.height - rising.height) / (rising.slope - falling.slope)
    return rising.at(crossing) > solution.ceiling


def _tangent(program: Program, price: float) -> Line:
    """Of the ceiling, as a function of one price for all steps: the line of the best flow there."""
    plays = gains_at(program, np.full(program.steps, price)) > 0
    by_step = [((x * program.rewards).sum(), x[:, 1].sum()) for x in follow(program, plays)]
    earned, played = program.weights @ np.array(by_step)
    return Line(earned, program.plays * program.weights.sum() - played)


def _over_all_time(bandit: Bandit, plain: Program, effort: Effort) -> Enclosure:
    """Lengthen the program until its tail is known to give away next to nothing."""
    relaxation, discount, steps = relax(bandit), bandit.discount, plain.steps
    enclosure = Enclosure(-np.inf, relaxation.bound, least_scale(bandit))
    while True:
        program, spent_before = with_tail(plain, relaxation, steps), effort.spent
        # What the solver gives away in these steps is given away again if they are repeated.
        aim = Aim(enclosure.least_scale, max(0.3 * ACCURACY * (1 - discount**steps), 1e-9))
        solution = solve(program, np.zeros(steps), aim, effort)
        # The advantages are differences of values, and carry their rounding errors.
        rounding = 1e-14 / (1 - discount) * (abs(program.constant) + abs(solution.ceiling))
        if solution.ceiling + rounding < enclosure.upper:
            next_values = _next_values(program, solution, relaxation.next_values[0])
            enclosure = enclosure._replace(
                upper=solution.ceiling + rounding, next_values=next_values
            )
        scale = aim.scale(enclosure.upper)
        lower = _continued(program, solution, relaxation, scale, effort)
        enclosure = enclosure._replace(lower=max(lower, enclosure.lower))
        affordable_growth = effort.left / (effort.spent - spent_before)
        has_failed = solution.width > 100 * ACCURACY * scale  # as it would on a longer program
        if enclosure.error <= 0.8 * ACCURACY or has_failed or affordable_growth < 2:
            return enclosure
        subsidy = best_prices(bandit, counts_at(program, solution, 3 * steps // 4))
        if subsidy[0] != relaxation.prices[0]:
            relaxation = relax_at(bandit, subsidy)
        is_far = steps >= _LONG_STEPS and enclosure.error > 100 * ACCURACY
        steps *= 4 if is_far and affordable_growth > 5 else 2


def _continued(
    program: Program, solution: CheckedFlow, relaxation: Relaxation, scale: float, effort: Effort
) -> float:
    """The most that the solution is found to earn if it is continued for ever.

    Its last steps may leave trouble for the tail, where the budget is relaxed. So it is also
    continued from earlier on, and in a long program by the ranking that it has there.
    """
    steps, late = program.steps, 3 * program.steps // 4
    value = continued_by_repeating(program, solution, steps // 2, late, relaxation.next_values[0])
    tail_gains = program.rewards[:, 1] - program.rewards[:, 0]
    rankings = [(late, tail_gains), (steps, tail_gains)]
    if steps >= _LONG_STEPS:
        rankings.insert(
            0, (late, gains_at(program, solution.prices[late:])[0] + solution.prices[late])
        )
    for step, gains in rankings:
        if solution.ceiling - value > ACCURACY / 2 * scale:
            earned = continued_by_priority(
                program, solution, step, gains, ACCURACY / 20 * scale, effort
            )
            value = max(value, earned)
    return value
