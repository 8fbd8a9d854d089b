"""Identical arms, counted: the multisets of their states.

The multisets of one size are ordered by their highest state, and then as what is left without it.
Those with the highest state s are therefore a leading stretch of the size below, with s added.
"""

import math

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.native.compiled import kernel


def multiset_count(states: int, size: int) -> int:
    return math.comb(size + states - 1, size)


class Multisets:
    """Index tables for the multisets of up to `most` out of `states` states, by size."""

    def __init__(self, states: int, most: int) -> None:
        empty = np.zeros(1, np.int64)
        self.highest: list[Ints] = [empty]
        self.rest: list[Ints] = [empty]
        self.starts: list[Ints] = []
        """starts[j][s]: where the multisets of size j + 1 with the highest state s begin."""
        self.added: list[Ints] = []
        """added[j][m, s]: multiset m of size j with s added."""
        every = np.arange(states)
        for size in range(most):
            highest, rest = self.highest[size], self.rest[size]
            lengths = np.searchsorted(highest, every, side="right")
            starts = np.concatenate([[0], np.cumsum(lengths)])
            on_top = starts[:-1] + np.arange(len(highest))[:, None]
            below = starts[highest, None] + self.added[-1][rest] if size else on_top
            self.added.append(np.where(every >= highest[:, None], on_top, below))
            self.starts.append(starts)
            self.highest.append(np.repeat(every, lengths))
            self.rest.append(np.arange(starts[-1]) - np.repeat(starts[:-1], lengths))

    def count(self, size: int) -> int:
        return len(self.highest[size])

    def index(self, states: Ints) -> int:
        """The number of the multiset of these states."""
        number = 0
        for size, state in enumerate(states):
            number = self.added[size][number, state]
        return int(number)

    def reduce(self, combine: np.ufunc, by_state: Floats, size: int, start: float) -> Floats:
        """`combine` applied over the members of each multiset."""
        result = np.array([start])
        for j in range(1, size + 1):
            result = combine(result[self.rest[j]], by_state[self.highest[j]])
        return result

    def unions(self, first: int, second: int) -> Ints:
        """[a, b] the union of multiset a of size `first` and b of size `second`."""
        result = np.arange(self.count(second))[None]
        for j in range(1, first + 1):
            result = self.added[second + j - 1][result[self.rest[j]], self.highest[j][:, None]]
        return result


@kernel
def step_back(
    later: Floats, p: Floats, reward: Floats, added: Ints, starts: Ints, earlier: Floats
) -> None:
    """Take the expectation over one arm's move, and add its reward.

    The axes of both arrays are [outer, arms after their move, arms before their move x inner].
    One arm passes from the second axis of `later` to the third axis of `earlier`.
    """
    size = len(p)
    inner = earlier.shape[2] // starts[-1]
    for outer in range(len(earlier)):
        for moved in range(earlier.shape[1]):
            for s in range(size):
                first, length = starts[s] * inner, (starts[s + 1] - starts[s]) * inner
                target = earlier[outer, moved, first : first + length]
                if length < 8:
                    for i in range(length):
                        total = reward[s]
                        for t in range(size):
                            total += p[s, t] * later[outer, np.uint64(added[moved, t]), i]
                        target[i] = total
                    continue
                for i in range(length):
                    target[i] = reward[s]
                for t in range(size):
                    weight, source = p[s, t], later[outer, added[moved, t]]
                    for i in range(length if weight else 0):
                        target[i] += weight * source[i]
