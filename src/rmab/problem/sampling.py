"""Random numbers, and transitions drawn with them.

A random number is a hash of a key and a counter (SplitMix64, by Steele, Lea and Flood), so it
depends on what it is for and never on the order of the work. Transitions are drawn by inverting
the row's distribution function at a 53-bit uniform number.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab._support.arrays import Floats, Index, Ints
from rmab._support.compiled import inlined, kernel
from rmab.problem.bandit import Bandit, once_per_bandit

Key = Any
"""An unsigned 64-bit integer."""

States = NDArray[np.uint32]
"""Flat states. Unsigned, so that kernels index by them without a check for negatives."""


class Chain(NamedTuple):
    """How the arms move. With A actions, row A s + a lists where flat state s leads under a."""

    starts: Ints  # [row + 1] where each row's entries begin
    next_states: States  # [entry]
    cumulative: Floats  # [entry] the row's distribution function
    origins: Ints  # [N] each arm's first flat state
    sizes: Ints  # [N] each arm's number of states


@once_per_bandit
def chain_of(bandit: Bandit) -> Chain:
    """The tables for sampling. Identical arms share theirs."""
    models = bandit.models
    starts, next_states, cumulative = models.rows()
    starts = starts.astype(np.int64, copy=False)
    _accumulate_rows(starts, cumulative)
    return Chain(
        starts=starts,
        next_states=next_states.astype(np.uint32, copy=False),
        cumulative=cumulative,
        origins=models.origins[models.of_arm],
        sizes=models.sizes[models.of_arm],
    )


def draw_next(chain: Chain, rows: Ints, uniforms: Floats) -> Ints:
    """For each row, the first next state whose distribution function exceeds the uniform number.

    This is a binary search in all the rows at once. The two arrays are broadcast together.
    """
    places, lasts = chain.starts[rows], chain.starts[rows + 1] - 1
    for power in reversed(range(max(1, int((lasts - places).max()).bit_length()))):
        probes = np.minimum(places + (2**power - 1), lasts)
        places = places + 2**power * (chain.cumulative[probes] <= uniforms)
    return chain.next_states[places].astype(np.int64)


@kernel(work=lambda starts, probabilities: len(probabilities))
def _accumulate_rows(starts: Ints, probabilities: Floats) -> None:
    """Cumulative sums within each row, in place. One sum over all would lose the small entries."""
    for row in range(len(starts) - 1):
        first, end, total = np.uint64(starts[row]), np.uint64(starts[row + 1]), 0.0
        for entry in range(first, end):
            total += probabilities[entry]
            probabilities[entry] = total
        for entry in range(first, end):
            probabilities[entry] /= total


@inlined
def derive(key: Key, counter: Index) -> Key:
    """64 random bits, which can serve as the key of a further stream."""
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: Key, counter: Index) -> float:
    """A number in [0, 1)."""
    return np.int64(derive(key, counter) >> np.uint64(11)) * 2.0**-53
