"""What the standard models are built from: checked parameters, and lists of moves."""

from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.problem.arm import Arm
from rmab.problem.validation import whole_number

Move = tuple[Ints, Ints | int, Fraction | Floats | int]
"""States, the next state of each, and the chance of that move."""


def arm_from_moves(
    name: str,
    passive: list[Move],
    active: list[Move],
    r_passive: Floats,
    r_active: Floats,
    labels: list[Any] | None,
) -> Arm:
    """The sparse arm that makes these moves under each action."""
    p_passive, p_active = (_matrix(moves, len(r_passive)) for moves in (passive, active))
    return Arm(p_passive, p_active, r_passive + 0.0, r_active + 0.0, name=name, states=labels)


def _matrix(moves: list[Move], size: int) -> Any:
    """The sparse matrix of these moves. Where two of them meet, their chances add up."""
    from scipy.sparse import coo_array

    entries = [np.broadcast_arrays(rows, to, np.asarray(p, float)) for rows, to, p in moves]
    rows, columns, chances = map(np.concatenate, zip(*entries, strict=True))
    matrix = coo_array((chances, (rows, columns)), shape=(size, size)).tocsr()
    # Drop the rounding error of those sums, so that 0.1 + 0.2 is the decimal 0.3.
    summed = ~np.isin(matrix.data, chances)
    matrix.data[summed] = [float(f"{chance:.15g}") for chance in matrix.data[summed]]
    return matrix


def state_numbers(states: int) -> Ints:
    """0 to `states` - 1, if an arm of that size fits in memory."""
    require_memory(500.0 * whole_number(states, "states", 1), f"an arm with {states:,} states")
    return np.arange(states)


def finite_powers(base: Any, exponent: Any) -> Floats:
    """base^exponent by state, unless a float cannot hold it."""
    with np.errstate(over="ignore"):
        costs = np.power(base, exponent, dtype=float)
    if not np.isfinite(costs).all():
        most = np.isfinite(costs).sum()
        raise InputError(f"the costs are too large for a float; use at most {most:,} states")
    return costs


def real_number(value: Any, what: str, least: float = -np.inf) -> float:
    """`value` as a finite float of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{what} is {value!r}; it must be a finite number")
    if float(value) < least:
        raise InputError(f"{what} is {value!r}; it must be at least {least:g}")
    return float(value)


def as_decimal(value: Any, what: str) -> Fraction:
    """The decimal that a float prints as, so that 1 - 0.45 is exactly 0.55."""
    return Fraction(repr(real_number(value, what)))


def probability(value: Any, what: str) -> Fraction:
    """`value` as a decimal from 0 to 1."""
    if not 0 <= real_number(value, what) <= 1:
        raise InputError(f"{what} is {value!r}; a probability is between 0 and 1")
    return as_decimal(value, what)
