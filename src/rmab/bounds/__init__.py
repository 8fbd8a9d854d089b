"""Upper bounds on the value of every policy, from relaxations of the budget."""

from typing import NamedTuple

from rmab.bandit.problem import Bandit
from rmab.bounds.lagrangian import relax


class Bound(NamedTuple):
    """An upper bound, and the method that gave it."""

    value: float
    method: str


def tightest_bound(bandit: Bandit) -> Bound:
    """The tightest bound that a fixed amount of work can give."""
    return Bound(relax(bandit).bound, "lagrangian")
