"""The draws of problem/sampling.py, one at a time and for two actions, as kernels make them."""

import numpy as np

from rmab._support.arrays import Floats, Index
from rmab._support.compiled import inlined
from rmab.problem.sampling import Chain

_SHORT_ROW = np.uint64(8)
"""So few entries are passed one by one, which is quicker than a binary search."""


def dense_cumulative(chain: Chain, widest: int) -> Floats:
    """[flat state, action, next state of the same arm] the distribution function."""
    rows = len(chain.starts) - 1
    row_of_entry = np.repeat(np.arange(rows), np.diff(chain.starts))
    origins = np.unique(chain.origins)
    origin_of_entry = origins[np.searchsorted(origins, chain.next_states, side="right") - 1]
    table = np.zeros((rows, widest))
    table[row_of_entry, chain.next_states - origin_of_entry] = chain.cumulative
    return np.maximum.accumulate(table, axis=1).reshape(-1, 2, widest)


@inlined
def row_of(state: Index, action: Index) -> Index:
    """The row of the chain for a flat state and an action."""
    return np.uint64(2 * np.int64(state) + np.int64(action))


@inlined
def draw(chain: Chain, row: Index, u: float) -> Index:
    """The next flat state: the first in the row whose distribution function exceeds u."""
    one = np.uint64(1)
    first, last = np.uint64(chain.starts[row]), np.uint64(chain.starts[row + one]) - one
    while last - first > _SHORT_ROW:
        middle = (first + last) >> one
        first, last = (middle + one, last) if chain.cumulative[middle] <= u else (first, middle)
    for _ in range(last - first):
        first += np.uint64(chain.cumulative[first] <= u)
    return chain.next_states[first]
