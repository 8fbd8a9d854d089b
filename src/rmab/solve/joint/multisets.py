"""Identical arms, counted: the multisets of their states.

The multisets of one size are ordered by their highest state, and then as what is left without it.
Those with the highest state s are therefore a leading stretch of the size below, with s added.
"""

import math
from functools import cached_property

import numpy as np

from rmab._support.arrays import Floats, Ints


def multiset_count(states: int, size: int) -> int:
    return math.comb(size + states - 1, size)


class Multisets:
    """Index tables for the multisets of up to `most` out of `states` states, by size."""

    def __init__(self, states: int, most: int) -> None:
        self.states = states
        empty = np.zeros(1, np.int64)
        self.highest: list[Ints] = [empty]
        """highest[j][m]: the highest state in multiset m of size j."""
        self.rest: list[Ints] = [empty]
        """rest[j][m]: the multiset of size j - 1 that is left without that state."""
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
            self.highest.append(np.repeat(every, lengths))
            self.rest.append(np.arange(starts[-1]) - np.repeat(starts[:-1], lengths))
        self.counts = np.array([len(highest) for highest in self.highest])
        """The number of multisets of each size."""
        self.firsts = np.cumsum(self.counts) - self.counts
        """Where each size begins, if the multisets of all sizes are numbered in one sequence."""

    def count(self, size: int) -> int:
        return len(self.highest[size])

    def as_pairs(self, size: int) -> Ints:
        """The place of each multiset in a table [its highest state, the rest of it]."""
        return self.highest[size] * self.count(size - 1) + self.rest[size]

    def reduce(self, combine: np.ufunc, by_state: Floats, size: int, start: float) -> Floats:
        """`combine` applied over the members of each multiset."""
        if self.states == 1:
            return np.array([combine.reduce(np.full(size, by_state[0]), initial=start)])
        result = np.array([start])
        for j in range(1, size + 1):
            result = combine(result[self.rest[j]], by_state[self.highest[j]])
        return result

    def unions(self, first: int, second: int) -> Ints:
        """[a, b] the union of multiset a of size `first` and b of size `second`."""
        result = np.arange(self.count(second))[None]
        if self.states == 1:
            return result
        for j in range(1, first + 1):
            result = self.added[second + j - 1][result[self.rest[j]], self.highest[j][:, None]]
        return result

    def numbers(self, members: Ints) -> Ints:
        """[...] the number of each multiset [..., member], among those of its size."""
        numbers = np.zeros(members.shape[:-1], np.int64)
        for size in range(members.shape[-1]):
            numbers = self.added[size][numbers, members[..., size]]
        return numbers

    def members(self, numbers: Ints, size: int) -> Ints:
        """[multiset, member] the other way round, in rising order."""
        members = np.empty((len(numbers), size), np.int64)
        for j in range(size, 0, -1):
            members[:, j - 1], numbers = self.highest[j][numbers], self.rest[j][numbers]
        return members

    def with_state(self, numbers: Ints, states: Ints) -> Ints:
        """Each multiset with a state added, in the numbering of `firsts`."""
        return self._all_added.take(numbers * self.states + states)

    def without_highest(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The rest of each multiset, and its highest state or -1, in the numbering of `firsts`."""
        return self._all_rests[numbers], self._all_highest[numbers]

    @cached_property
    def _all_added(self) -> Ints:
        return np.concatenate([self.firsts[j + 1] + own for j, own in enumerate(self.added)])

    @cached_property
    def _all_rests(self) -> Ints:
        return np.concatenate([[0], *(self.firsts[j] + own for j, own in enumerate(self.rest[1:]))])

    @cached_property
    def _all_highest(self) -> Ints:
        return np.concatenate([[-1], *self.highest[1:]])
