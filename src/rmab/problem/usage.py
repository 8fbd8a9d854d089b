"""What an action spends of each budget: its usage. Action 0 is resting, and uses nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.validation import Places, as_numbers

ONE_PLAY = np.array([0.0, 1.0])
"""The usage of an arm that is either rested or played."""


def checked_usage(usage: Any, size: int, actions: int, where: str = "") -> Floats:
    """A user's [action], [state, action] or [budget, state, action], as a copy of the last form."""
    given = as_numbers(usage, f"{where}usage")
    shapes = (actions,), (size, actions), (*given.shape[:1], size, actions)
    if given.shape not in shapes or not given.size:
        raise InputError(
            f"{where}usage has shape {given.shape}; it must be ({actions},) by action, "
            f"({size}, {actions}) by state and action, or (budgets, {size}, {actions})"
        )
    table = np.array(np.broadcast_to(given, (len(given) if given.ndim == 3 else 1, size, actions)))
    check_usage_stack(table[None], lambda _: where)
    return table


def check_usage_stack(usage: Floats, arm_place: Callable[[int], str]) -> None:
    """Validate [arm, budget, state, action]."""
    resting = np.arange(usage.shape[-1]) == 0
    faults = (
        (~(np.isfinite(usage) & (usage >= 0)), "usage must be a finite number, and not negative"),
        (resting & (usage != 0), "action 0 is resting, and must use nothing"),
    )
    for is_wrong, rule in faults:
        if is_wrong.any():
            arm, budget, state, action = place = tuple(np.argwhere(is_wrong)[0].tolist())
            of_budget = f" of budget {budget + 1}" if usage.shape[1] > 1 else ""
            raise InputError(
                f"{arm_place(arm)}action {action} uses {usage[place]:.10g}{of_budget} "
                f"in state {state + 1}; {rule}"
            )


def check_budgets(whose: str, usage: Floats, limits: Floats | None) -> None:
    """Refuse a usage [..., budget, state, action] that the limits, or `plays`, do not cover."""
    if limits is None and not is_one_play(usage):
        raise InputError(
            f"the actions of {whose} have a usage other than [0, 1], so give a budget, not plays"
        )
    if limits is not None and usage.shape[-3] != limits.shape[-1]:
        raise InputError(
            f"budget lists {limits.shape[-1]}, but the usage of {whose} is for {usage.shape[-3]}; "
            "with several budgets, usage has the axes budget, state, action, "
            "and a budget that changes has the axes period, budget"
        )


def usage_by_arm(usage: ArrayLike, shape: tuple[int, ...], limits: Floats | None) -> Floats:
    """[arm, state, action, budget] for rewards of this shape."""
    table, (count, size, actions) = as_numbers(usage, "usage"), shape
    if table.shape == shape and (limits is None or limits.shape[-1] == 1):
        table = table[:, None]
    if table.ndim < 4:
        table = checked_usage(table, size, actions)[None]
    elif table.shape != (count, table.shape[1], size, actions):
        raise InputError(
            f"usage has shape {table.shape}; it must be ({count}, budgets, {size}, {actions})"
        )
    check_usage_stack(table, Places().arm)
    check_budgets("the arms", table, limits)
    return np.broadcast_to(np.moveaxis(table, 1, -1).copy(), (*shape, table.shape[1]))


def is_one_play(usage: Floats) -> bool:
    """Whether [..., budget, state, action] has two actions, which use 0 and 1 of one budget."""
    return usage.shape[-3] == 1 and usage.shape[-1] == 2 and bool((usage == ONE_PLAY).all())
