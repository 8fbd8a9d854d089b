"""The single arms of Mittal, Meshram, Dev and Prakash, in the order of their figures."""

from collections.abc import Callable

import numpy as np

from rmab._support.errors import InputError, suggestion
from rmab.models import families
from rmab.models.families import Arrays
from rmab.problem.arm import Arm, checked_arm
from rmab.problem.validation import Places, check_stack

_FIVE_PASSIVE = [
    [0.1502, 0.0400, 0.4156, 0.0300, 0.3642],
    [0.4000, 0.3500, 0.0800, 0.1200, 0.0500],
    [0.5276, 0.0400, 0.3991, 0.0200, 0.0133],
    [0.0500, 0.1000, 0.1500, 0.2000, 0.5000],
    [0.0191, 0.0100, 0.0897, 0.0300, 0.8512],
]
_FIVE_ACTIVE = [
    [0.7196, 0.0500, 0.0903, 0.0100, 0.1301],
    [0.5500, 0.2000, 0.0500, 0.0800, 0.1200],
    [0.1903, 0.0100, 0.1663, 0.0100, 0.6234],
    [0.2000, 0.0500, 0.1500, 0.1000, 0.5000],
    [0.2501, 0.0100, 0.3901, 0.0300, 0.3198],
]


def _printed(
    p0: list[list[float]], p1: list[list[float]], r0: list[float], r1: list[float]
) -> Arrays:
    return np.array([p0, p1]), np.column_stack([r0, r1])


EXAMPLES: dict[str, Callable[[], Arrays]] = {
    "circular": lambda: families.circulant(4),
    "restart_5": lambda: families.restart(5, decay=0.9),
    "nonindexable_5": lambda: _printed(
        _FIVE_PASSIVE,
        _FIVE_ACTIVE,
        [0.458, 0.51, 0.5308, 0.671, 0.6873],
        [0.9631, 0.81, 0.7963, 0.1061, 0.1057],
    ),
    "restart_10": lambda: families.restart(10, decay=0.95),
    "restart_100": lambda: families.restart(100, decay=0.99),
    "random_walk": lambda: families.random_walk(5),
    "akbarzadeh": lambda: _printed(
        [
            [0.3629, 0.5026, 0.1343],
            [0.0823, 0.7534, 0.1643],
            [0.2460, 0.0294, 0.7246],
        ],
        [
            [0.1719, 0.1749, 0.6532],
            [0.0547, 0.9317, 0.0136],
            [0.1547, 0.6271, 0.2182],
        ],
        [0.0, 0.0, 0.0],
        [0.44138, 0.8033, 0.14257],
    ),
    "nino_mora_indexable": lambda: _printed(
        [
            [0.1810, 0.4801, 0.3389],
            [0.2676, 0.2646, 0.4678],
            [0.5304, 0.2843, 0.1853],
        ],
        [
            [0.2841, 0.4827, 0.2332],
            [0.5131, 0.0212, 0.4657],
            [0.4612, 0.0081, 0.5307],
        ],
        [0.0, 0.0, 0.0],
        [0.9016, 0.10949, 0.01055],
    ),
    "nino_mora_nonindexable": lambda: _printed(
        [
            [0.1902, 0.4156, 0.3942],
            [0.5676, 0.4191, 0.0133],
            [0.0191, 0.1097, 0.8712],
        ],
        [
            [0.7796, 0.0903, 0.1301],
            [0.1903, 0.1863, 0.6234],
            [0.2901, 0.3901, 0.3198],
        ],
        [0.458, 0.5308, 0.6873],
        [0.9631, 0.7963, 0.1057],
    ),
    "modified_rewards": lambda: _printed(
        _FIVE_PASSIVE,
        _FIVE_ACTIVE,
        [0.458, 0.51, 0.6508, 0.671, 0.6873],
        [0.9631, 0.81, 0.7963, 0.6061, 0.5057],
    ),
    "monotone_rewards": lambda: _printed(
        _FIVE_PASSIVE,
        _FIVE_ACTIVE,
        [0.458, 0.51, 0.6508, 0.671, 0.6873],
        [0.5057, 0.6061, 0.7963, 0.81, 0.9631],
    ),
}
"""Each example's arrays as printed: row 1 of Akbarzadeh's P0 sums to 0.9998."""


def example(name: str) -> Arm:
    """One of the paper's arms, with its rows rescaled to sum to 1.

    Args:
        name: such as "circular". The command `rmab examples` lists them.

    Returns:
        The arm.

    Raises:
        InputError: if there is no such example.

    Example:
        >>> rmab.example("circular")
        <Arm 'circular' with 4 states>
    """
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; {suggestion(str(name), EXAMPLES)}")
    transitions, rewards = EXAMPLES[name]()
    check_stack(transitions[None], rewards[None], Places())
    return checked_arm(transitions, rewards, name)
