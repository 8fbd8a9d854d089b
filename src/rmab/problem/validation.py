"""The checks on users' numbers: parameters, probabilities, rates and rewards.

Those of an arm are written for stacks, so that many arms cost one pass.
"""

import warnings
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Ge, Gt, Le

from rmab._support.arrays import Bools, Floats
from rmab._support.errors import InputError, RmabWarning

# Commands, configs and sweeps check a parameter against its annotation before anything runs.
Whole = Annotated[int, Ge(0)]
Count = Annotated[int, Ge(1)]
NonNegative = Annotated[float, Ge(0)]
Positive = Annotated[float, Gt(0)]
Probability = Annotated[float, Ge(0), Le(1)]
Decay = Annotated[float, Gt(0), Le(1)]

ROW_SUM_SLACK = 0.01
"""A row this near to summing to 1 is rescaled. One further off is an error."""

SILENT_SLACK = 1e-6
"""Single-precision noise: rescaled without a warning."""

ROUNDING_SLACK = 1e-14
"""Double-precision noise: left alone, so that 0.1 stays the decimal that it prints as."""

_USE_RATES = (
    ". If these are rates in continuous time, give them to Arm.from_rates, or call them Q0 and Q1 "
    "in an arm file"
)
_WIDEST_DRIFT = ROW_SUM_SLACK + ROUNDING_SLACK


class Places(NamedTuple):
    """Words for a position in a stack of arms, counted from 1 or by the user's labels."""

    arm: Callable[[int], str] = lambda arm: f"arm {arm + 1}: "
    states: Callable[[int], Sequence[str] | None] = lambda arm: None
    origin: Callable[[int, int, int], str] = lambda arm, action, state: ""  # file and line
    letter: str = "P"  # what the matrices are called

    def row(self, arm: int, action: int, state: int) -> str:
        labels = self.states(arm)
        label = f" (state {labels[state]!r})" if labels else ""
        row = f"{self.letter}{action} row {state + 1}{label}"
        return f"{self.origin(arm, action, state)}{self.arm(arm)}{row}"

    def reward(self, arm: int, action: int, state: int) -> str:
        labels = self.states(arm)
        label = repr(labels[state]) if labels else state + 1
        reward = {0: "the passive reward", 1: "the active reward"}.get(action, f"R{action}")
        return f"{self.origin(arm, action, state)}{self.arm(arm)}{reward} of state {label}"


def as_numbers(values: Any, what: str) -> Floats:
    """`values` as doubles, without a copy where they already are."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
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


def check_discount(discount: float) -> float:
    """The discount as a float in (0, 1]."""
    if (
        isinstance(discount, bool)
        or not isinstance(discount, float | Real)
        or not 0 < discount <= 1
    ):
        raise InputError(
            f"discount is {discount!r}; it must be a number above 0 and at most 1 "
            "(1 means average reward)"
        )
    return float(discount)


def check_stack_shapes(
    transitions: tuple[int, ...], rewards: tuple[int, ...], actions: int = 2
) -> None:
    """Refuse shapes other than [n, A, K, K] and [n, K, A]."""
    is_square = len(transitions) == 4 and transitions[2] == transitions[3] and transitions[2] > 0
    if not is_square or transitions[1] != actions:
        raise InputError(
            f"transitions has shape {transitions}; it must be (arms, {actions}, states, states), "
            "with the axes arm, action, state, next state"
        )
    wanted = transitions[0], transitions[2], actions
    if rewards != wanted:
        raise InputError(
            f"rewards has shape {rewards}; it must be {wanted}, with the axes arm, state, action"
        )


def check_stack(transitions: Floats, rewards: Floats, places: Places) -> str | None:
    """Validate [n, A, K, K] and [n, K, A], and rescale in place the rows that nearly sum to 1.

    Returns what the user should be told about rescaled rows, for `warn_rescaled`.
    """
    check_rewards(rewards, places)
    with np.errstate(invalid="ignore", over="ignore"):
        sums = np.einsum("nasj->nas", transitions)
    worst = np.maximum(sums.max(initial=1) - 1, 1 - sums.min(initial=1))
    least = transitions.min(initial=0)
    if least < 0:
        _clear_rounding_below_zero(transitions)
    if not (worst <= _WIDEST_DRIFT and least >= -ROUNDING_SLACK):
        improper = ~_is_probability(transitions)
        if improper.any():
            *row, column = place = _first(improper)
            raise _improper_entry(places.row(*row), row[-1], column, transitions[place])
        place = _first(np.abs(sums - 1) > _WIDEST_DRIFT)
        raise _wrong_sum(places.row(*place), sums[place], transitions[place[:2]])
    if worst <= ROUNDING_SLACK:
        return None
    drifts = np.abs(sums - 1) > ROUNDING_SLACK
    np.divide(transitions, sums[..., None], transitions, where=drifts[..., None])
    return _rescaling_note(sums, places)


def check_sparse(matrices: Any, rewards: Floats, places: Places) -> str | None:
    """`check_stack` for one arm, given as a CSR matrix for each action and [K, A] rewards."""
    check_rewards(rewards[None], places)
    for action, matrix in enumerate(matrices):
        _clear_rounding_below_zero(matrix.data)
        matrix.eliminate_zeros()
        improper = ~_is_probability(matrix.data)
        if improper.any():
            entry = int(np.argmax(improper))
            state = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
            row = places.row(0, action, state)
            raise _improper_entry(row, state, matrix.indices[entry], matrix.data[entry])
    with np.errstate(over="ignore"):
        sums = np.array([matrix.sum(axis=1) for matrix in matrices])
    drift = np.abs(sums - 1)
    if drift.max() > _WIDEST_DRIFT:
        action, state = _first(drift > _WIDEST_DRIFT)
        raise _wrong_sum(places.row(0, action, state), sums[action, state], matrices[action])
    divisors = np.where(drift > ROUNDING_SLACK, sums, 1.0)
    for action, matrix in enumerate(matrices):
        matrix.data /= np.repeat(divisors[action], np.diff(matrix.indptr))
    return _rescaling_note(sums[None], places)


def warn_rescaled(note: str | None) -> None:
    """Issue the warning, if any, that `check_stack` returned."""
    if note:
        warnings.warn(note, RmabWarning, stacklevel=3)


def _first(mask: Any) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(np.argmax(mask), mask.shape)))


def check_rewards(rewards: Floats, places: Places) -> None:
    """Refuse rewards [n, K, A] that are not finite."""
    if not np.isfinite(rewards).all():
        arm, state, action = _first(~np.isfinite(rewards))
        raise InputError(
            f"{places.reward(arm, action, state)} is {rewards[arm, state, action]}; "
            "rewards must be finite numbers"
        )


def _clear_rounding_below_zero(probabilities: Floats) -> None:
    """An entry such as 1 - 0.9 - 0.1 is meant to be 0."""
    probabilities[(probabilities < 0) & (probabilities >= -ROUNDING_SLACK)] = 0


def _is_probability(values: Floats) -> Bools:
    return (values >= 0) & (values < np.inf)


def _improper_entry(row: str, state: int, column: int, value: float) -> InputError:
    if np.isnan(value):
        return InputError(f"{row} has nan in column {column + 1}: the value is missing; fill it in")
    advice = _USE_RATES if column == state and -np.inf < value < 0 else ""
    return InputError(
        f"{row} has {value:.10g} in column {column + 1}; "
        f"a probability must be a finite number, and not negative{advice}"
    )


def _wrong_sum(row: str, total: float, matrix: Any) -> InputError:
    if np.abs(matrix.sum(axis=0) - 1).max() <= _WIDEST_DRIFT:
        advice = "the columns do sum to 1, so transpose the matrix: a row is the current state"
    elif total == 0:
        advice = "every state needs transitions under both actions"
    elif abs(total - 100) <= 100 * ROW_SUM_SLACK:
        advice = "if these are percentages, divide them by 100"
    else:
        advice = "a row holds the probabilities of all next states"
    return InputError(f"{row} sums to {total:.10g}, not 1; {advice}")


def _rescaling_note(sums: Floats, places: Places) -> str | None:
    noticeable = np.abs(sums - 1) > SILENT_SLACK
    if not noticeable.any():
        return None
    place = _first(noticeable)
    others = " (as were others like it)" if np.count_nonzero(noticeable) > 1 else ""
    return f"{places.row(*place)} sums to {sums[place]:.10g}; it was rescaled to sum to 1{others}"


def checked_rates(given: Any, rewards: Floats, places: Places, arm: int = 0) -> Any:
    """One arm's matrices, with minus the total rate out of each state on their diagonals.

    Q[s, t] is the rate of jumps from s to t. A diagonal that is given must agree with those totals,
    unless all of it is 0.
    """
    from scipy import sparse

    own = Places(
        lambda _: places.arm(arm),
        lambda _: places.states(arm),
        lambda _, action, state: places.origin(arm, action, state),
        letter="Q",
    )
    check_rewards(rewards[None], own)
    checked = tuple(
        _with_diagonal(sparse.csr_array(q), own, action) for action, q in enumerate(given)
    )
    return checked if isinstance(given, tuple) else np.array([q.toarray() for q in checked])


def _with_diagonal(matrix: Any, places: Places, action: int) -> Any:
    from scipy import sparse

    entries = matrix.tocoo()
    is_jump = entries.row != entries.col
    improper = ~np.isfinite(entries.data) | (is_jump & (entries.data < 0))
    if improper.any():
        at = int(np.argmax(improper))
        raise InputError(
            f"{places.row(0, action, int(entries.row[at]))} has {entries.data[at]:.10g} in column "
            f"{entries.col[at] + 1}; a rate must be a finite number, and not negative"
        )
    diagonal = matrix.diagonal()
    jumps = matrix - sparse.diags_array(diagonal)
    totals = jumps.sum(axis=1)
    disagrees = np.abs(diagonal + totals) > ROW_SUM_SLACK * totals
    if diagonal.any() and disagrees.any():
        state = int(np.argmax(disagrees))
        advice = "the diagonal holds minus the total rate out of each state, or else only zeros"
        if np.allclose(jumps.sum(axis=0), -diagonal, rtol=ROW_SUM_SLACK, atol=0):
            advice = "the columns do sum to 0, so transpose the matrix: a row is the current state"
        total = diagonal[state] + totals[state]
        raise InputError(f"{places.row(0, action, state)} sums to {total:.10g}, not 0; {advice}")
    return sparse.csr_array(jumps - sparse.diags_array(totals))
