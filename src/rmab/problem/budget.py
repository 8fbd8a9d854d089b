"""What may be done at one step. Only the budget says what is feasible.

The actions of all arms add their usage up, and each total is held to its limit. With `plays` there
is one limit, each play uses 1, and the total must equal the limit unless `at_most` is set.

A user can state one budget in many ways. `standard_form` makes them all the same, once, when the
bandit is made. No algorithm sees the user's units, or a budget that cannot bind.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError
from rmab.problem.distinct_arms import Models
from rmab.problem.usage import is_one_play
from rmab.problem.validation import as_numbers

TOLERANCE = 1e-10
"""A total may pass its limit by this share of it, so that 0.1 + 0.2 fits in 0.3. That covers the
rounding of a sum over a million arms."""

_MOST_UNITS = 50
"""Usage is counted in whole units if so many of them make up the largest."""

_WHOLE = 1e-13
"""A number this near to a whole one, for its size, differs from it only by rounding."""


class Statement(NamedTuple):
    """The budgets as the user gave them, and how their standard form was made."""

    limits: Floats
    """[stated budget]."""
    kept: Ints
    """[budget] its place among the stated ones."""
    units: Floats
    """[budget] the stated usage that counts as 1."""


@dataclass(frozen=True, eq=False)
class Budget:
    """Limits on the total usage at each step.

    Attributes:
        limits: [budget].
        at_most: whether a total may be below its limit.
        counts_plays: whether every arm is rested or played, and the limit is a number of arms.
        stated: None if the user gave `plays`.
    """

    limits: Floats
    at_most: bool
    counts_plays: bool
    stated: Statement | None = None

    @classmethod
    def of_plays(cls, plays: int, at_most: bool = False) -> "Budget":
        """Exactly, or at most, so many plays."""
        return cls(np.array([float(plays)]), at_most, counts_plays=True)

    @cached_property
    def plays(self) -> int:
        """The most arms that may be played."""
        if not self.counts_plays:
            raise InputError(f"this needs a number of plays, and the bandit has {self}")
        return int(self.limits[0])

    @property
    def fewest(self) -> int:
        """The fewest arms that may be played."""
        return self.plays * (not self.at_most)

    @cached_property
    def most(self) -> Floats:
        """[budget] the largest totals that are allowed."""
        return self.limits * (1 + TOLERANCE)

    @cached_property
    def least(self) -> Floats:
        """[budget] the smallest totals that are allowed."""
        return np.zeros_like(self.limits) if self.at_most else self.limits

    @property
    def lowest_price(self) -> float:
        """The lowest price of usage at which a relaxation is a bound.

        A budget that need not be spent cannot have a negative price.
        """
        return 0.0 if self.at_most else -np.inf

    def allows(self, used: Floats | Ints) -> Bools:
        """[...] whether the totals [..., budget] are feasible."""
        return np.asarray(((self.least <= used) & (used <= self.most)).all(axis=-1))

    def stated_prices(self, prices: Floats) -> Floats:
        """Prices [..., budget] as those of the user's budgets, in the user's units."""
        if self.stated is None:
            return prices.copy()
        stated = np.zeros((*prices.shape[:-1], len(self.stated.limits)))
        stated[..., self.stated.kept] = prices / self.stated.units
        return stated

    def __str__(self) -> str:
        if self.counts_plays or self.stated is None:
            return f"at most {self.plays:,}" if self.at_most else f"{self.plays:,}"
        *others, last = (f"{limit:,.10g}" for limit in self.stated.limits)
        return f"budgets of {', '.join(others)} and {last}" if others else f"a budget of {last}"


def checked_limits(budget: Any) -> Floats:
    """A user's `budget`, one number or a list, as [budget]."""
    limits = np.array(as_numbers(budget, "budget"), ndmin=1)
    is_amount = np.isfinite(limits) & (limits >= 0) & (np.asarray(budget).dtype != bool)
    if limits.ndim != 1 or not len(limits) or not is_amount.all():
        raise InputError(
            f"budget is {budget!r}; it must be a finite number that is not negative, "
            "or a list with one for each budget"
        )
    return limits


def standard_form(models: Models, stated: Floats) -> tuple[Models, Budget]:
    """The same problem with only the budgets that can bind, each in a unit of its own usage.

    If that leaves arms that are rested or played, the budget is a number of plays.
    """
    tables = [stack.distinct_usage for stack in models.stacks]
    rows = np.concatenate([table.reshape(-1, len(stated)) for table in tables])
    largest = np.concatenate([stack.usage.max(axis=(1, 2)) for stack in models.stacks])
    demand = np.bincount(models.of_arm) @ largest
    kept = np.flatnonzero(demand > stated * (1 + TOLERANCE))
    if not len(kept):  # an index is still a price of something
        kept = np.argmax(demand > 0, keepdims=True)
    units = np.array([_unit(rows[:, budget], stated[budget]) for budget in kept])
    limits = _whole_if_near(stated[kept] / units)
    tables = [_whole_if_near(table[..., kept] / units) for table in tables]

    by_budget = (table[:, None, ..., budget] for table in tables for budget in range(len(kept)))
    plays = math.floor(min(limits.min() * (1 + TOLERANCE), len(models.of_arm)))
    counts_plays = plays >= 1 and all(map(is_one_play, by_budget))
    if counts_plays:
        tightest = np.argmin(limits, keepdims=True)
        kept, units, limits = kept[tightest], units[tightest], np.array([float(plays)])
        tables = [table[..., :1] for table in tables]
    budget = Budget(limits, True, counts_plays, Statement(stated, kept, units))
    return models.with_usage(tables), budget


def _unit(usage: Floats, limit: float) -> float:
    """What each usage is a small multiple of, or else the largest.

    An action that passes the limit by itself is never taken, so it has no say.
    """
    amounts = np.unique(usage[usage > 0])
    if not len(amounts):
        return 1.0
    amounts = amounts[amounts <= max(limit * (1 + TOLERANCE), amounts[0])]
    if len(amounts) <= _MOST_UNITS:
        for unit in amounts[-1] / np.arange(1, _MOST_UNITS + 1):
            if not (_whole_if_near(amounts / unit) % 1).any():
                return float(unit)
    return float(amounts[-1])


def _whole_if_near(numbers: Floats) -> Floats:
    whole = np.round(numbers)
    return np.where(np.abs(numbers - whole) <= _WHOLE * numbers, whole, numbers)
