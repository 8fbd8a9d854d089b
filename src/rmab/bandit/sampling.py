"""Random numbers, and transitions drawn with them.

A random number is a hash of a key and a counter (SplitMix64, by Steele, Lea and Flood), so it
depends on what it is for and never on the order of the work. Transitions are drawn by inverting
the row's distribution function at a 53-bit uniform number.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Floats, Index, Ints
from rmab.bandit.stacks import Models
from rmab.native.compiled import inlined

_CHUNK_ENTRIES = 2**16

Key = Any
"""An unsigned 64-bit integer."""

States = NDArray[np.uint32]
"""Flat states. Unsigned, so that kernels index by them without a check for negatives."""


class Chain(NamedTuple):
    """How the arms move. Row 2 s + a lists the next states of flat state s under action a."""

    starts: Ints  # [row + 1] where each row's entries begin
    next_states: States  # [entry]
    cumulative: Floats  # [entry] the row's distribution function
    origins: Ints  # [N] each arm's first flat state
    sizes: Ints  # [N] each arm's number of states


_chains: WeakKeyDictionary[Models, Chain] = WeakKeyDictionary()


def chain_of(models: Models) -> Chain:
    """The tables for sampling, built once. Identical arms share theirs."""
    if models not in _chains:
        starts, next_states, probabilities = models.rows()
        _chains[models] = Chain(
            starts=starts.astype(np.int64, copy=False),
            next_states=next_states.astype(np.uint32),
            cumulative=_distribution_functions(starts, probabilities),
            origins=models.origins[models.of_arm],
            sizes=models.sizes[models.of_arm],
        )
    return _chains[models]


def _distribution_functions(starts: Ints, probabilities: Floats) -> Floats:
    """Cumulative sums within each row. One sum over all rows would lose the small probabilities."""
    lengths = np.diff(starts)
    cumulative = np.empty(len(probabilities))
    for length in np.flatnonzero(np.bincount(lengths)):
        firsts = starts[:-1][lengths == length]
        for part in np.array_split(firsts, 1 + len(firsts) * length // _CHUNK_ENTRIES):
            entries = part[:, None] + np.arange(length)
            sums = np.cumsum(probabilities[entries], axis=1)
            cumulative[entries] = sums / sums[:, -1:]
    return cumulative


@inlined
def derive(key: Key, counter: Index) -> Key:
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
def draw(chain: Chain, state: Index, action: Index, u: float) -> Index:
    """The next flat state at the uniform number u, by a binary search without branches."""
    row = np.uint64(2 * np.int64(state) + np.int64(action))
    place = chain.starts[row]
    left = chain.starts[row + np.uint64(1)] - place
    while left > 1:
        half = left >> 1
        place += half * (chain.cumulative[np.uint64(place + half - 1)] <= u)
        left -= half
    return chain.next_states[np.uint64(place)]
