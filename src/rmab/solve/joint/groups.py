"""Groups of interchangeable arms, which the joint chain treats as one axis each."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import kernel, kernels_are_on
from rmab.problem.arm import Arm, matrices
from rmab.problem.bandit import Bandit
from rmab.solve.joint.multisets import Multisets

_CHUNK_NUMBERS = 2**14
"""Temporary tables of this size stay in the cache, and need no fresh memory from the system."""
_COPIES_ENTRIES, _COPIES_STATES = 50_000, 16
"""Many copies of a small arm are worth the wait for a compiler. Larger arms are left to BLAS."""


class Group:
    """Some copies of one arm. Their joint state is the multiset of their states."""

    def __init__(self, members: Ints, arm: Arm, sets: Multisets) -> None:
        self.members, self.sets, self.rewards = members, sets, arm.rewards
        self.count, self.size = len(members), sets.count(len(members))
        self.matrices: list[Any] = [_normalised(matrix) for matrix in matrices(arm)]
        self._uses_kernel = kernels_are_on() and self._suits_kernel()
        self._widened: dict[tuple[int, int], Any] = {}

    def entries(self, played: int) -> int:
        """The number of pairs of a multiset of played arms and one of resting arms."""
        return self.sets.count(played) * self.sets.count(self.count - played)

    def unions(self, played: int) -> Ints:
        """The group's state for each such pair."""
        return self.sets.unions(played, self.count - played).ravel()

    def totals(self, by_state: Floats, played: int) -> Floats:
        """For each such pair, the sum of a table [state, action] over the arms."""
        active = self.sets.reduce(np.add, by_state[:, 1], played, 0)
        passive = self.sets.reduce(np.add, by_state[:, 0], self.count - played, 0)
        return np.add.outer(active, passive).ravel()

    def step_back(self, later: Floats, action: int, moved: int, waiting: int) -> Floats:
        """Take the expectation over one arm's move.

        The axes are [outer, the `moved` arms after their move, the `waiting` arms before their move
        x inner]. One arm passes from the second axis to the third.
        """
        if self.count == 1:
            return self._expect(later, action).reshape(len(later), 1, -1)
        outer, _, width = later.shape
        added, inner = self._added[moved - 1], width // self.sets.count(waiting)
        earlier = np.empty((outer, added.shape[1], self.sets.count(waiting + 1) * inner))
        if self._uses_kernel:
            tables = self.matrices[action], added, self._no_higher[waiting]
            _step_back(np.ascontiguousarray(later), *tables, earlier)
            return earlier
        chunk = 1 + _CHUNK_NUMBERS // (outer * len(added) * width)
        for first in range(0, added.shape[1], chunk):
            by_next_state = later.take(added[:, first : first + chunk], axis=1)
            by_state = self._expect(by_next_state.reshape(outer, len(added), -1), action)
            by_state = by_state.reshape(by_next_state.shape)
            own = earlier[:, first : first + chunk]
            if waiting == 0:
                own.reshape(outer, -1, len(added), inner)[:] = by_state.swapaxes(1, 2)
            else:
                # To count each multiset once, the arm joins only those with no higher state.
                lengths = enumerate(self._no_higher[waiting].tolist())
                stretches = [by_state[:, s, :, : length * inner] for s, length in lengths]
                np.concatenate(stretches, axis=2, out=own)
        return earlier

    def _suits_kernel(self) -> bool:
        is_dense = all(isinstance(matrix, np.ndarray) for matrix in self.matrices)
        is_large = self.entries(self.count // 2) > _COPIES_ENTRIES
        return is_dense and is_large and len(self.rewards) <= _COPIES_STATES

    @cached_property
    def _added(self) -> list[Ints]:
        """For each size, [state, multiset] the multiset with that state added."""
        return [np.ascontiguousarray(table.T) for table in self.sets.added]

    @cached_property
    def _no_higher(self) -> list[Ints]:
        """For each size and state, how many multisets have no higher state."""
        states = self.sets.states
        return [
            np.bincount(highest, minlength=states).cumsum() for highest in self.sets.highest[:-1]
        ]

    def _expect(self, values: Floats, action: int) -> Floats:
        """From [outer, next state, inner] to [outer, state, inner]."""
        matrix, (outer, states, inner) = self.matrices[action], values.shape
        if not isinstance(matrix, np.ndarray):
            product = matrix @ values.swapaxes(0, 1).reshape(states, -1)
            return product.reshape(states, outer, inner).swapaxes(0, 1)
        if inner > 1 and (states * inner > 32 or outer < 100):
            return matrix @ values
        # One large product with some zeros in it is quicker than many tiny ones.
        if (action, inner) not in self._widened:
            self._widened[action, inner] = np.kron(matrix.T, np.eye(inner))
        return (values.reshape(outer, -1) @ self._widened[action, inner]).reshape(values.shape)


@kernel
def _step_back(later: Floats, matrix: Floats, added: Ints, lengths: Ints, earlier: Floats) -> None:
    """`Group.step_back` without temporary tables, and without the sums that it throws away."""
    inner = later.shape[2] // lengths[-1]
    for outer in range(len(earlier)):
        for moved in range(earlier.shape[1]):
            first = 0
            for state in range(len(matrix)):
                length = lengths[state] * inner
                target = earlier[outer, moved, first : first + length]
                for i in range(length):
                    target[i] = 0.0
                for next_state in range(len(matrix)):
                    chance = matrix[state, next_state]
                    if chance == 0:
                        continue
                    source = later[outer, added[next_state, moved]]
                    for i in range(length):
                        target[i] += chance * source[i]
                first += length


def common_reward(rewards: Floats) -> float:
    """An arm's reward that is nearest to 0, which stands for any constant in all its rewards.

    Taking it off changes no decision, and at most doubles the size of any other reward.
    """
    return float(rewards.flat[np.abs(rewards).argmin()])


def _normalised(matrix: Any) -> Any:
    """Rows may miss 1 by 1e-14, which a discount of 0.999999 would magnify a million times."""
    sums = matrix.sum(axis=1)[:, None]
    if isinstance(matrix, np.ndarray):
        return np.ascontiguousarray(matrix / sums)
    return matrix.multiply(1 / sums).tocsr()


def groups_of(bandit: Bandit, partition: list[Ints]) -> list[Group]:
    """The groups with these members, each of which are copies of one model."""
    models, multisets = bandit.models, cache(Multisets)
    arms = (models.arm(models.of_arm[members[0]]) for members in partition)
    return [
        Group(members, arm, multisets(arm.size, len(members)))
        for members, arm in zip(partition, arms, strict=True)
    ]


def partition_by(labels: Ints) -> list[Ints]:
    """The arms that share each label, in the order of their first arms."""
    order = np.argsort(labels, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return sorted(parts, key=lambda members: members[0])
