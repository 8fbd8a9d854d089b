"""Who competes for which plays, or for which budget."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rmab._support.arrays import Bools
from rmab._support.errors import InputError, RmabWarning
from rmab.cohort.decision import Pool
from rmab.problem.budget import checked_limits
from rmab.problem.labels.words import listed, shown
from rmab.problem.validation import whole_number
from rmab.readers.logs.log_table import as_text, counted
from rmab.readers.logs.today import Today


def pools_of_plays(today: Today, plays: int | Mapping[Any, int], forced: Bools) -> list[Pool]:
    """One for each group. The `forced` arms take their plays first."""
    pools = []
    for where, members, given in _groups(today, plays, "plays"):
        quota = whole_number(given, "plays", 0 if today.groups else 1)
        left = quota - int((members & forced).sum())
        if left < 0:
            raise InputError(
                f"{quota - left:,} arms must be played{where}, and there are {quota:,} plays"
            )
        is_refused_later = not today.groups and quota > len(members)
        if members.sum() < quota and not is_refused_later:
            arms = counted(int(members.sum()), "arm")
            message = f"the list has only {arms}{where} to choose from: no more are available"
            warnings.warn(message, RmabWarning, stacklevel=3)
        pools.append(Pool(np.flatnonzero(members & ~forced), left))
    return pools


def pools_of_budget(today: Today, budget: Any) -> list[Pool]:
    """One for each group."""
    groups = list(_groups(today, budget, "budget"))
    limits = [checked_limits(given) for _, _, given in groups]
    if len(set(map(len, limits))) != 1:
        raise InputError("budget must give each group the same number of limits")
    return [
        Pool(np.flatnonzero(members), None, own, where)
        for (where, members, _), own in zip(groups, limits, strict=True)
    ]


def _groups(today: Today, amounts: Any, what: str) -> Iterator[tuple[str, Bools, Any]]:
    """Words for each group, its available arms, and its amount."""
    available = np.ones(len(today.states), bool) if today.available is None else today.available
    if not isinstance(amounts, Mapping):
        yield "", available, amounts
        return
    groups = np.array(today.groups, object)
    named = {as_text(group): amount for group, amount in amounts.items()}
    if unknown := sorted(set(groups[available]) - named.keys()):
        raise InputError(
            f"{what} has no number for the group {listed(unknown)}; it has {listed([*named])}"
        )
    for group, amount in named.items():
        yield f" in the group {shown(group)}", available & (groups == group), amount
