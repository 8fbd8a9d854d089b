"""Upper bounds on the value of every policy, from relaxations of the budget."""

import warnings
from typing import TYPE_CHECKING, Literal, NamedTuple

from rmab._support.arrays import Floats
from rmab._support.errors import InputError, RmabWarning, suggestion
from rmab.problem.bandit import Bandit, once_per_bandit, require_bandit, reward_scale
from rmab.solve.lagrangian.relaxation import Relaxation, lagrangian_bound, relax

if TYPE_CHECKING:
    from rmab.solve.lp.periods import PeriodRelaxation

METHODS = ("lagrangian", "lp", "information")


class Bound(NamedTuple):
    """An upper bound, and the method that gave it."""

    value: float
    method: str
    next_values: Floats | None = None
    """[stage, flat state] an arm's value after each step at the LP's prices, if that was kept."""
    caveat: str = ""
    """What to warn of, if the LP is unfinished."""


def upper_bound(
    bandit: Bandit, method: Literal["lagrangian", "lp", "information"] = "lagrangian"
) -> float:
    """A value that no policy exceeds, for any number of arms, indexable or not.

    Args:
        bandit: with any criterion and either budget.
        method: "lagrangian" holds the budget only on average over time. "lp" holds it in
            expectation at every step. That is never looser, and becomes tight as the arms grow in
            number. Under average reward it is the stationary LP, and the two bounds are equal.
            So they are over a finite horizon, where the relaxation has a price for each period.
            "information" is tighter still for up to a few hundred arms, and takes seconds. It is
            statistical: the upper end of a 95% interval from seeded scenarios, so it may lie a
            little below the optimum for one bandit in forty.

    Returns:
        The bound, in the units of the bandit's criterion.

    Raises:
        InputError: if `bandit` is not a bandit, there is no such method, or "information" is
            asked for in continuous time.
        TooLargeError: if the linear program or a scenario is too large.

    Warns:
        RmabWarning: if a bound from the LP is not known to be within a relative 1e-5 of its value.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("random_walk")] * 1000, plays=400, discount=0.9)
        >>> round(rmab.upper_bound(bandit)), round(rmab.upper_bound(bandit, method="lp"))
        (3284, 2988)
    """
    require_bandit(bandit, takes_rates=True)
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; {suggestion(str(method), METHODS)}")
    if method == "information":
        from rmab.solve.information import information_bound

        return information_bound(bandit)
    if method == "lagrangian" and not bandit.criterion.periods:
        return lagrangian_bound(bandit)

    bound = lp_bound(bandit) if method == "lp" else _bound_by_period(bandit)
    if bound.caveat:
        warnings.warn(bound.caveat, RmabWarning, stacklevel=2)
    return bound.value


def relaxation_of(bandit: Bandit) -> "Relaxation | PeriodRelaxation":
    """The Lagrangian relaxation at its best prices, under any criterion."""
    if not bandit.criterion.periods:
        return relax(bandit)
    from rmab.solve.lp.periods import relax_by_period

    return relax_by_period(bandit)


def _bound_by_period(bandit: Bandit) -> Bound:
    from rmab.solve.lp.enclosure import over_periods
    from rmab.solve.lp.periods import relax_by_period

    enclosure = over_periods(relax_by_period(bandit))
    method = "lp" if enclosure.lower > float("-inf") else "lagrangian"
    return Bound(enclosure.upper, method, caveat=enclosure.caveat)


@once_per_bandit
def lp_bound(bandit: Bandit) -> Bound:
    """The LP bound, with all the effort that it needs."""
    from rmab.solve.lp.enclosure import enclose

    enclosure = enclose(bandit)
    return Bound(enclosure.upper, "lp", enclosure.next_values, enclosure.caveat)


def tightest_bound(bandit: Bandit, simulated_steps: int) -> Bound:
    """The tightest bound that is affordable beside a simulation of so many steps in all its runs.

    Work is counted, not timed, so the answer is the same on every machine.
    """
    from rmab.solve.lp.enclosure import affordable_enclosure, is_affordable

    if bandit.criterion.periods:
        return _bound_by_period(bandit)
    enclosure = affordable_enclosure(bandit) if is_affordable(bandit, simulated_steps) else None
    if enclosure is None:
        return Bound(lagrangian_bound(bandit), "lagrangian")
    return Bound(enclosure.upper, "lp", enclosure.next_values, enclosure.caveat)


def tightened_by_information(bandit: Bandit, lp: Bound) -> Bound:
    """The information bound in place of the LP's, where that is quick and makes a difference."""
    from rmab.solve.information import worthwhile_bound

    value = worthwhile_bound(bandit)
    return lp if value is None else lp._replace(value=value, method="information")


def prices(bandit: Bandit) -> Floats:
    """The price of each budget in the Lagrangian relaxation.

    A price is what one more unit of that budget at each step adds to the bound, per step. A budget
    that does not bind has the price 0. With `plays`, the price is the subsidy for resting.

    Over a finite horizon each period has its own prices: what one more unit in that period adds,
    before discounting.

    Args:
        bandit: with any criterion and any budgets.

    Returns:
        A price for each budget, or over a finite horizon an array [period, budget].

    Raises:
        InputError: if `bandit` is not a bandit.

    Example:
        >>> arm = rmab.Arm.from_actions([[[1]], [[1]], [[1]]], [[0, 3, 4]], [0, 1, 2])
        >>> rmab.prices(rmab.Bandit([arm] * 4, budget=2.5, discount=0.9)).round(6).tolist()
        [3.0]
    """
    require_bandit(bandit, takes_rates=True)
    return bandit.constraint.stated_prices(relaxation_of(bandit).prices) / reward_scale(bandit)
