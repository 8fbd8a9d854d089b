"""The checks that every arm passes, written for stacks so that many arms cost one pass."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from rmab.arrays import Floats
from rmab.errors import InputError, RmabWarning

ROW_SUM_SLACK = 0.01
"""A row this near to summing to 1 is rescaled. One further off is an error."""

SILENT_SLACK = 1e-6
"""Single-precision noise: rescaled without a warning."""

ROUNDING_SLACK = 1e-14
"""Double-precision noise: left alone, so that 0.1 stays the decimal that it prints as."""


@dataclass(frozen=True)
class Places:
    """Words for a position in a stack of arms, counted from 1 or by the user's labels.

    A file reader overrides the two methods to add the file and the line.
    """

    arm: Callable[[int], str] = lambda arm: f"arm {arm + 1}: "
    states: Callable[[int], Sequence[str] | None] = lambda arm: None

    def row(self, arm: int, action: int, state: int) -> str:
        labels = self.states(arm)
        label = f" (state {labels[state]!r})" if labels else ""
        return f"{self.arm(arm)}P{action} row {state + 1}{label}"

    def reward(self, arm: int, action: int, state: int) -> str:
        labels = self.states(arm)
        label = repr(labels[state]) if labels else state + 1
        return f"{self.arm(arm)}the {('passive', 'active')[action]} reward of state {label}"


def as_numbers(values: Any, what: str) -> Floats:
    """`values` as doubles, without a copy where they already are."""
    try:
        if hasattr(values, "toarray"):
            values = values.toarray()
        if np.ma.is_masked(values):
            raise ValueError("some entries are masked")
        array = np.asarray(values)
        if array.dtype.kind in "cmMV":
            raise ValueError(f"its type is {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        cause = "its rows differ in length" if "inhomogeneous" in str(error) else error
        raise InputError(f"{what} is not an array of real numbers: {cause}") from None


def whole_number(value: Any, what: str, least: int) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} is {value!r}; it must be a whole number, at least {least}")
    return int(value)


def check_stack_shapes(transitions: tuple[int, ...], rewards: tuple[int, ...]) -> None:
    """Refuse shapes other than [n, 2, K, K] and [n, K, 2]."""
    if len(transitions) != 4 or transitions[1] != 2 or not 0 < transitions[2] == transitions[3]:
        raise InputError(
            f"transitions has shape {transitions}; it must be (arms, 2, states, states), "
            "with the axes arm, action, state, next state"
        )
    if rewards != (wanted := (transitions[0], transitions[2], 2)):
        raise InputError(
            f"rewards has shape {rewards}; it must be {wanted}, with the axes arm, state, action"
        )


def check_stack(transitions: Floats, rewards: Floats, places: Places) -> str | None:
    """Validate [n, 2, K, K] and [n, K, 2], and rescale in place the rows that nearly sum to 1.

    Returns what the user should be told about rescaled rows, for `warn_rescaled`.
    """
    if not np.isfinite(rewards).all():
        arm, state, action = _first(~np.isfinite(rewards))
        raise InputError(
            f"{places.reward(arm, action, state)} is {rewards[arm, state, action]}; "
            "rewards must be finite numbers"
        )
    with np.errstate(invalid="ignore", over="ignore"):
        sums = np.einsum("nasj->nas", transitions)
    drift = np.abs(sums - 1)
    worst, least = drift.max(initial=0), transitions.min(initial=0)
    if least < 0:  # such as 1 - 0.9 - 0.1
        transitions[(transitions < 0) & (transitions >= -ROUNDING_SLACK)] = 0
    if not (worst <= ROW_SUM_SLACK + ROUNDING_SLACK and least >= -ROUNDING_SLACK):
        raise InputError(_first_fault(transitions, sums, places))
    if worst <= ROUNDING_SLACK:
        return None
    np.divide(transitions, sums[..., None], transitions, where=drift[..., None] > ROUNDING_SLACK)
    if worst <= SILENT_SLACK:
        return None
    place = _first(drift > SILENT_SLACK)
    others = " (as were others like it)" if np.count_nonzero(drift > SILENT_SLACK) > 1 else ""
    return f"{places.row(*place)} sums to {sums[place]:.10g}; it was rescaled to sum to 1{others}"


def warn_rescaled(note: str | None) -> None:
    """Issue the warning, if any, that `check_stack` returned."""
    if note:
        warnings.warn(note, RmabWarning, stacklevel=3)


def _first(mask: Any) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(np.argmax(mask), mask.shape)))


def _first_fault(transitions: Floats, sums: Floats, places: Places) -> str:
    improper = ~((transitions >= 0) & (transitions < np.inf))
    if improper.any():
        *row, column = place = _first(improper)
        return (
            f"{places.row(*row)} has {transitions[place]:.10g} in column {column + 1}; "
            "a probability must be a finite number, and not negative"
        )
    place = _first(np.abs(sums - 1) > ROW_SUM_SLACK + ROUNDING_SLACK)
    if np.abs(transitions[place[:2]].sum(axis=0) - 1).max() <= ROW_SUM_SLACK + ROUNDING_SLACK:
        mend = "the columns do sum to 1, so transpose the matrix: a row is the current state"
    elif sums[place] == 0:
        mend = "every state needs transitions under both actions"
    elif abs(sums[place] - 100) <= 100 * ROW_SUM_SLACK:
        mend = "if these are percentages, divide them by 100"
    else:
        mend = "a row holds the probabilities of all next states"
    return f"{places.row(*place)} sums to {sums[place]:.10g}, not 1; {mend}"
