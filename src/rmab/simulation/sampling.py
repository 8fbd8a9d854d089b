"""Random numbers, and transitions drawn with them.

A random number is a hash of a key and a counter (SplitMix64, by Steele, Lea and Flood), so it
depends on what it is for and never on the order of the work. Transitions are drawn by inverting
the row's distribution function at a 53-bit uniform number.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Floats, Index, Ints
from rmab.bandit.stacks import Models
from rmab.native.compiled import inlined

Key = Any
"""An unsigned 64-bit integer."""

States = NDArray[np.uint32]
"""Flat states. Unsigned, so that kernels index by them without a check for negatives."""


class Chain(NamedTuple):
    """How the arms move."""

    cumulative: Floats  # every row's distribution function, end to end
    rows: Ints  # [flat state, action] where its row starts
    origins: Ints  # [N] each arm's first flat state
    sizes: Ints  # [N]


def chain_of(models: Models) -> Chain:
    """The tables for sampling; identical arms share theirs."""
    pieces = []
    for transitions, _ in models.stacks:
        sums = np.cumsum(transitions.transpose(0, 2, 1, 3), axis=-1)
        pieces.append((sums / sums[..., -1:]).ravel())
    lengths = np.repeat(models.sizes, 2 * models.sizes)
    rows = (np.cumsum(lengths) - lengths).reshape(-1, 2)
    of_arm = models.of_arm
    return Chain(np.concatenate(pieces), rows, models.origins[of_arm], models.sizes[of_arm])


@inlined
def derive(key: Key, counter: int) -> Key:
    """64 random bits, which can serve as the key of a further stream."""
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: Key, counter: int) -> float:
    """A number in [0, 1)."""
    return np.int64(derive(key, counter) >> np.uint64(11)) * 2.0**-53


@inlined
def draw(chain: Chain, arm: int, state: Index, action: Index, u: float) -> int:
    """The next flat state, by a binary search without branches."""
    first = place = chain.rows[state, action]
    left = chain.sizes[arm]
    while left > 1:
        half = left >> 1
        place += half * (chain.cumulative[np.uint64(place + half - 1)] <= u)
        left -= half
    return chain.origins[arm] + place - first
