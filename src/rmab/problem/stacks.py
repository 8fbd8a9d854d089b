"""Arms of one size, stacked, so that an operation on all of them is one call.

A stack is dense or sparse. That is chosen once, when the bandit is made, and both kinds
answer the same methods, so no algorithm needs to ask.

All stacks of a bandit have the same number of actions, A. An arm with fewer is padded with copies
of action 0, which change no value.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import in_threads
from rmab._support.memory import require_memory
from rmab.problem.arm import (
    Arm,
    checked_arm,
    is_binary,
    is_sparse,
    matrices,
    sparse_matrices,
    with_actions,
)
from rmab.problem.arm_storage import Stored
from rmab.problem.transitions import (
    ALWAYS_DENSE,
    DENSEST_SPARSE,
    DenseTransitions,
    Rows,
    SparseTransitions,
    Transitions,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BATCH_MOVES = 2**18
"""About how many transitions are worked on at once, so that the tables stay in the cache."""

_BATCHES_FOR_THREADS = 4


class Stack(ABC):
    """n arms with K states each. Across the stack, state s of arm k has the number k K + s."""

    rewards: Floats
    """[n, K, A]."""

    usage: Floats
    """[n, K, A, budget]."""

    offered: int
    """The number of actions before padding."""

    transitions: Floats
    """[n, A, K, K]. A sparse stack builds this when asked, which is only sensible for small K."""

    @abstractmethod
    def expect(self, values: Floats) -> Floats:
        """The mean value of the next state: [n, K, ...] gives [n, K, action, ...]."""

    @abstractmethod
    def batch(self, arms: Ints) -> Transitions:
        """The transitions of these arms, as `rmab.solve.mdp` takes them."""

    @abstractmethod
    def moves_per_arm(self) -> float:
        """The mean number of probabilities that are stored for an arm."""

    def in_batches(self, work: Callable[[Ints], None], arms: Ints) -> None:
        """Call `work` for these arms, a batch at a time. Many batches are shared among threads."""
        length = 1 + int(_BATCH_MOVES / self.moves_per_arm())
        batches = [arms[first : first + length] for first in range(0, len(arms), length)]
        if len(batches) >= _BATCHES_FOR_THREADS:
            in_threads(partial(work, batch) for batch in batches)
        else:
            for batch in batches:
                work(batch)

    @abstractmethod
    def rows(self) -> Rows:
        """The transitions, with states numbered across the stack. The probabilities are a copy."""

    @abstractmethod
    def part(self, arms: Ints) -> "Stack":
        """The stack of these arms alone."""

    @abstractmethod
    def played_at_random(self, chance: float) -> "Stack":
        """For two actions, the stack in which either stands for playing with this chance."""

    @abstractmethod
    def stored(self, k: int) -> Stored:
        """The matrices of one arm."""

    @property
    def distinct_usage(self) -> Floats:
        """`usage`, or only the first arm's if all arms share one table."""
        return self.usage if self.usage.strides[0] else self.usage[:1]

    def with_usage(self, usage: Floats) -> "Stack":
        """The same arms with another usage, which has a table for each arm or one for all."""
        stack = copy.copy(self)
        stack.usage = np.broadcast_to(usage, (*self.rewards.shape, usage.shape[-1]))
        return stack

    def arm(self, k: int, name: str = "arm") -> Arm:
        """One arm of the stack, without its padding."""
        usage = np.moveaxis(self.usage[k], -1, 0)
        padded = checked_arm(self.stored(k), self.rewards[k], name, usage=usage)
        return with_actions(padded, range(self.offered))


@dataclass(eq=False)
class DenseStack(Stack):
    transitions: Floats
    rewards: Floats
    usage: Floats
    offered: int

    def expect(self, values: Floats) -> Floats:
        count, size, actions = self.rewards.shape
        columns = values.reshape(count, size, -1)
        means = self.transitions.reshape(count, actions * size, size) @ columns
        return means.reshape(count, actions, size, *values.shape[2:]).swapaxes(1, 2)

    def batch(self, arms: Ints) -> Transitions:
        return DenseTransitions(np.moveaxis(self.transitions.take(arms, axis=0), 0, -1))

    def moves_per_arm(self) -> float:
        return self.transitions[0].size

    def rows(self) -> Rows:
        if self.transitions.min() > 0:
            return self._full_rows()
        count, size, _ = self.rewards.shape
        by_state = self.transitions.swapaxes(1, 2)
        numbers = np.arange(count * size, dtype=np.uint32).reshape(count, 1, 1, size)
        positive = by_state > 0
        starts = np.concatenate([[0], np.cumsum(positive.sum(axis=-1))])
        return Rows(starts, np.broadcast_to(numbers, positive.shape)[positive], by_state[positive])

    def _full_rows(self) -> Rows:
        """`rows` where there is no zero to leave out."""
        count, size, actions = self.rewards.shape
        by_action = self.transitions.reshape(count, actions * size, size)
        order = np.arange(actions * size).reshape(actions, size).T.ravel()
        own_states = np.tile(np.arange(size, dtype=np.uint32), actions * size)
        next_states: Any = np.empty((count, len(own_states)), np.uint32)
        probabilities = np.empty(by_action.shape)

        def fill(arms: Ints) -> None:
            batch = slice(arms[0], arms[-1] + 1)
            probabilities[batch] = by_action[batch].take(order, axis=1)
            next_states[batch] = size * arms[:, None].astype(np.uint32) + own_states

        self.in_batches(fill, np.arange(count))
        starts = np.arange(0, probabilities.size + 1, size)
        return Rows(starts, next_states.ravel(), probabilities.ravel())

    def part(self, arms: Ints) -> "DenseStack":
        return DenseStack(
            self.transitions[arms], self.rewards[arms], self.usage[arms], self.offered
        )

    def played_at_random(self, chance: float) -> "Stack":
        mixed = (1 - chance) * self.transitions[:, :1] + chance * self.transitions[:, 1:]
        return DenseStack(
            mixed.repeat(2, axis=1), _mixed_rewards(self.rewards, chance), self.usage, 2
        )

    def stored(self, k: int) -> Stored:
        return self.transitions[k]


class SparseStack(Stack):
    def __init__(self, arms: Sequence[Arm], offered: int) -> None:
        self._arms, self.offered, self.usage = arms, offered, stacked_usage(arms)
        self.rewards = np.array([arm.rewards for arm in arms])

    @cached_property
    def _matrix(self) -> "csr_array":
        """Block diagonal, with the rows in the order of `Rows`."""
        from scipy import sparse

        by_arm = [sparse_matrices(arm) for arm in self._arms]
        by_action = [
            sparse.block_diag(blocks, format="csr") for blocks in zip(*by_arm, strict=True)
        ]
        interleaved = np.arange(self.rewards.size).reshape(len(by_action), -1).T.ravel()
        return sparse.csr_array(sparse.vstack(by_action, format="csr"))[interleaved]

    @cached_property
    def transitions(self) -> Floats:  # type: ignore[override]
        size = self.rewards.shape[1]
        require_memory(
            16.0 * self.rewards.size * size, f"a dense copy of arms with {size:,} states"
        )
        return np.array([arm.transitions for arm in self._arms])

    def expect(self, values: Floats) -> Floats:
        columns = values.reshape(self._matrix.shape[1], -1)
        return (self._matrix @ columns).reshape(*self.rewards.shape, *values.shape[2:])

    def batch(self, arms: Ints) -> Transitions:
        _, size, actions = self.rewards.shape
        states = arms * size + np.arange(size)[:, None]
        numbers = actions * states + np.arange(actions)[:, None, None]
        batch = SparseTransitions.of_rows(self._rows, numbers)
        batch.next_states %= size
        return batch

    def moves_per_arm(self) -> float:
        return self._matrix.nnz / len(self._arms)

    def rows(self) -> Rows:
        return self._rows._replace(probabilities=self._rows.probabilities.copy())

    @cached_property
    def _rows(self) -> Rows:
        matrix = self._matrix
        return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)

    def part(self, arms: Ints) -> "Stack":
        if np.array_equal(arms, np.arange(len(self._arms))):
            return self
        return SparseStack([self._arms[k] for k in arms], self.offered).with_usage(self.usage[arms])

    def played_at_random(self, chance: float) -> "Stack":
        arms = []
        for arm in self._arms:
            passive, active = sparse_matrices(arm)
            mixed = (1 - chance) * passive + chance * active
            arms.append(checked_arm((mixed, mixed), _mixed_rewards(arm.rewards, chance)))
        return SparseStack(arms, 2)

    def stored(self, k: int) -> Stored:
        return sparse_matrices(self._arms[k])


def stacked_usage(arms: Sequence[Arm]) -> Floats:
    """[arm, state, action, budget]. Binary arms share one table."""
    distinct = arms[:1] if all(map(is_binary, arms)) else arms
    usage = np.moveaxis(np.array([arm.usage for arm in distinct]), 1, -1)
    return np.broadcast_to(usage, (len(arms), *usage.shape[1:]))


def _mixed_rewards(rewards: Floats, chance: float) -> Floats:
    return ((1 - chance) * rewards[..., :1] + chance * rewards[..., 1:]).repeat(2, axis=-1)


def suits_sparse_stack(arm: Arm) -> bool:
    """Whether the arm is large and has few transitions, however it was given."""
    if arm.size <= ALWAYS_DENSE:
        return False
    moves = sum(p.nnz if is_sparse(arm) else int(np.count_nonzero(p)) for p in matrices(arm))
    return moves <= DENSEST_SPARSE * arm.rewards.size * arm.size
