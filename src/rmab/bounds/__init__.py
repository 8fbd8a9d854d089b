"""Upper bounds on the value of every policy, from relaxations of the budget."""

import warnings
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from rmab.arrays import Floats
from rmab.bandit.problem import Bandit, models_of
from rmab.bounds.lagrangian import lagrangian_bound
from rmab.errors import InputError, RmabWarning, suggestion

METHODS = ("lagrangian", "lp")


class Bound(NamedTuple):
    """An upper bound, and the method that gave it."""

    value: float
    method: str
    next_values: Floats | None = None
    """[stage, flat state] an arm's value after each step at the LP's prices, if that was kept."""


_tightest: WeakKeyDictionary[Bandit, Bound] = WeakKeyDictionary()


def upper_bound(bandit: Bandit, method: Literal["lagrangian", "lp"] = "lagrangian") -> float:
    """A value that no policy exceeds, for any number of arms, indexable or not.

    Args:
        bandit: with any criterion and either budget.
        method: "lagrangian" holds the budget only on average over time. "lp" holds it in
            expectation at every step. That is never looser, and becomes tight as the arms grow in
            number. Under average reward it is the stationary LP, and the two bounds are equal.

    Returns:
        The bound, in the units of the bandit's criterion.

    Raises:
        InputError: if `bandit` is not a bandit, or there is no such method.
        TooLargeError: if the linear program does not fit in memory.

    Warns:
        RmabWarning: if the "lp" bound is not known to be within a relative 1e-5 of the LP's value.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("random_walk")] * 1000, plays=400, discount=0.9)
        >>> round(rmab.upper_bound(bandit)), round(rmab.upper_bound(bandit, method="lp"))
        (3284, 2988)
    """
    models_of(bandit)  # refuses what is not a bandit
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; {suggestion(str(method), METHODS)}")
    if method == "lagrangian":
        return lagrangian_bound(bandit)

    from rmab.bounds.lp.bound import ACCURACY, lp_bound

    enclosure = lp_bound(bandit)
    if enclosure.error > ACCURACY:
        warnings.warn(
            f"{enclosure.upper:.8g} is a valid bound, but it may not be the tightest: the value of "
            f"the linear program is only known to lie between that and {enclosure.lower:.8g}",
            RmabWarning,
            stacklevel=2,
        )
    return enclosure.upper


def tightest_bound(bandit: Bandit, simulated_steps: int) -> Bound:
    """The tightest bound that is affordable beside a simulation of so many steps in all its runs.

    Work is counted, not timed, so the answer is the same on every machine.
    """
    from rmab.bounds.lp.bound import affordable_lp_bound, is_affordable

    if not is_affordable(bandit, simulated_steps):
        return Bound(lagrangian_bound(bandit), "lagrangian")
    if bandit not in _tightest:
        enclosure = affordable_lp_bound(bandit)
        if enclosure is None:
            _tightest[bandit] = Bound(lagrangian_bound(bandit), "lagrangian")
        else:
            _tightest[bandit] = Bound(enclosure.upper, "lp", enclosure.next_values)
    return _tightest[bandit]
