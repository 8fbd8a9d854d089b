"""What may be done at one step. Only the budget says what is feasible.

The actions of all arms add their usage up, and each total is held to its limit. With `plays` there
is one limit, each play uses 1, and the total must equal the limit unless `at_most` is set.
Over a finite horizon, the limits may change with the period.

A user can state one budget in many ways. `standard_form` makes them all the same, once, when the
bandit is made. No algorithm sees the user's units, or a budget that cannot bind.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError
from rmab.problem.distinct_arms import Models
from rmab.problem.usage import is_one_play
from rmab.problem.validation import as_numbers, whole_number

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
    """[stated budget], or [period, stated budget] if they change."""
    kept: Ints
    """[budget] its place among the stated ones."""
    units: Floats
    """[budget] the stated usage that counts as 1."""


@dataclass(frozen=True, eq=False)
class Budget:
    """Limits on the total usage at each step.

    Attributes:
        rows: [period, budget] the limits, in one row if they never change.
        at_most: whether a total may be below its limit.
        counts_plays: whether every arm is rested or played, and the limit is a number of arms.
        stated: None if the user gave `plays`.
    """

    rows: Floats
    at_most: bool
    counts_plays: bool
    stated: Statement | None = None

    @classmethod
    def of_plays(cls, plays: int | list[int], at_most: bool = False) -> "Budget":
        """Exactly, or at most, so many plays, or so many in each period."""
        rows = np.array(plays, dtype=float).reshape(-1, 1)
        return cls(_one_if_equal(rows), at_most, counts_plays=True)

    @property
    def by_period(self) -> Floats | None:
        """[period, budget] the limits, or None if they never change."""
        return self.rows if len(self.rows) > 1 else None

    @property
    def limits(self) -> Floats:
        """[budget] the limits of every step. If they change, ask `at(step)` for them."""
        if self.by_period is not None:
            raise InputError("this needs the same limits in every period, and the bandit's change")
        return np.asarray(self.rows[0])

    def limits_at(self, step: int) -> Floats:
        """[budget] the limits at a step, counted from 0."""
        return self.at(step).limits

    def at(self, step: int) -> "Budget":
        """What may be done at a step, counted from 0, as a budget that does not change."""
        return self if self.by_period is None else self._of_periods[step]

    @cached_property
    def distinct(self) -> list["Budget"]:
        """Each budget that `at` gives, once."""
        return list(dict.fromkeys(map(self.at, range(len(self.rows)))))

    @cached_property
    def _of_periods(self) -> list["Budget"]:
        """Periods with the same stated limits share a budget."""
        given = self.rows if self.stated is None else self.stated.limits
        shared = {}
        for row, limits in zip(self.rows, given, strict=True):
            stated = None if self.stated is None else self.stated._replace(limits=limits)
            shared[limits.tobytes()] = replace(self, rows=row[None], stated=stated)
        return [shared[limits.tobytes()] for limits in given]

    @cached_property
    def most_ever(self) -> Floats:
        """[budget] the largest totals that some period allows."""
        return np.asarray(np.max([own.most for own in self.distinct], axis=0))

    @cached_property
    def plays(self) -> int:
        """The most arms that may be played."""
        if not self.counts_plays:
            raise InputError(f"this needs a number of plays, and the bandit has {self}")
        return int(self.limits[0])

    @property
    def fewest(self) -> int:
        """The fewest arms that may be played."""
        return 0 if self.at_most else self.plays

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
        stated = np.zeros((*prices.shape[:-1], self.stated.limits.shape[-1]))
        stated[..., self.stated.kept] = prices / self.stated.units
        return stated

    def __str__(self) -> str:
        if self.by_period is not None:
            if not self.counts_plays:
                return "a budget for each period"
            span = f"{self.rows.min():,.0f} to {self.rows.max():,.0f} (by period)"
            return f"at most {span}" if self.at_most else span
        if self.counts_plays or self.stated is None:
            return f"at most {self.plays:,}" if self.at_most else f"{self.plays:,}"
        if self.stated.limits.ndim == 2:  # only a budget that cannot bind changes
            return "a budget for each period"
        *others, last = (f"{limit:,.10g}" for limit in self.stated.limits)
        return f"budgets of {', '.join(others)} and {last}" if others else f"a budget of {last}"


def checked_plays(plays: Any, arms: int, periods: int | None) -> list[int]:
    """A user's `plays`, one number or one for each period, as a list."""
    if isinstance(plays, Mapping | set | frozenset):
        raise InputError(
            f"plays is a {type(plays).__name__}; give a number, or a list with one for each period"
        )
    is_scalar = isinstance(plays, str) or (isinstance(plays, np.ndarray) and plays.ndim == 0)
    if isinstance(plays, Iterable) and not is_scalar:
        numbers = [whole_number(each, f"plays[{t}]", 0) for t, each in enumerate(plays)]
        _require_one_per_period("plays", len(numbers), periods)
        if not any(numbers):
            raise InputError("plays is 0 in every period, which leaves nothing to decide")
    else:
        numbers = [whole_number(plays, "plays", 1)]
    if max(numbers) > arms:
        raise InputError(f"plays is {max(numbers)}, which is more than the {arms} arms")
    return numbers


def checked_budget(budget: Any, periods: int | None) -> Floats:
    """A user's `budget` as [budget], or as [period, budget] if it changes."""
    if as_numbers(budget, "budget").ndim != 2:
        return checked_limits(budget)
    rows = np.array([checked_limits(row) for row in np.asarray(budget).tolist()])
    _require_one_per_period("budget", len(rows), periods)
    return rows if len(_one_if_equal(rows)) > 1 else rows[0]


def _require_one_per_period(what: str, count: int, periods: int | None) -> None:
    if periods is None:
        raise InputError(f"{what} is given by period, so periods is needed too")
    if count != periods:
        raise InputError(f"{what} is given for {count:,} periods, but periods is {periods}")


def _one_if_equal(rows: Floats) -> Floats:
    return rows[:1] if (rows == rows[0]).all() else rows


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
    by_period = np.atleast_2d(stated)
    tables = [stack.distinct_usage for stack in models.stacks]
    rows = np.concatenate([table.reshape(-1, stated.shape[-1]) for table in tables])
    largest = np.concatenate([stack.usage.max(axis=(1, 2)) for stack in models.stacks])
    demand = np.bincount(models.of_arm) @ largest
    kept = np.flatnonzero(demand > by_period.min(axis=0) * (1 + TOLERANCE))
    if not len(kept):  # an index is still a price of something
        kept = np.argmax(demand > 0, keepdims=True)
    units = np.array([_unit(rows[:, budget], by_period[:, budget].max()) for budget in kept])
    limits = _whole_if_near(by_period[:, kept] / units)
    tables = [_whole_if_near(table[..., kept] / units) for table in tables]

    by_budget = (table[:, None, ..., budget] for table in tables for budget in range(len(kept)))
    least = limits.min(axis=1, keepdims=True)
    plays = np.floor(np.minimum(least * (1 + TOLERANCE), len(models.of_arm)))
    tightest = np.flatnonzero((limits == least).all(axis=0))[:1]  # in every period
    counts_plays = bool(plays.any()) and len(tightest) == 1 and all(map(is_one_play, by_budget))
    if counts_plays:
        kept, units, limits = kept[tightest], units[tightest], plays
        tables = [table[..., :1] for table in tables]
    budget = Budget(_one_if_equal(limits), True, counts_plays, Statement(stated, kept, units))
    return models.with_usage(tables), budget


def is_in_whole_units(usage: Floats) -> bool:
    """Whether a usage [..., budget] in standard form is small whole numbers of a single budget."""
    return usage.shape[-1] == 1 and not (usage % 1).any() and bool(0 < usage.max() <= _MOST_UNITS)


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
