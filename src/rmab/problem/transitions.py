"""The transitions of a batch of processes: dense, sparse, or sparse in multiple precision.

A move is a state, an action and a next state. Expectations are taken of the change in value over
a move, not of the value after it. Then what all states have in common cannot round the rest away,
and each row counts as summing to exactly 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.problem.linear_systems import Solve, dense_solver, precise_solver, sparse_solver

ALWAYS_DENSE = 64
"""Up to this many states, dense arithmetic is the quicker."""

DENSEST_SPARSE = 0.1
"""The largest share of positive probabilities at which sparse arithmetic is the quicker."""


class Rows(NamedTuple):
    """Transitions in compressed sparse rows, as kernels take them.

    The row of state s under action a is number A s + a, and its entries are those from
    `starts[row]` up to `starts[row + 1]`. Only positive probabilities are listed, by rising state.
    """

    starts: Ints
    next_states: Ints
    probabilities: Floats


class Transitions(ABC):
    """A batch with A actions, K states and n processes. With one action it is a batch of chains."""

    shape: tuple[int, int, int]
    rounding: float = 2.0**-52
    """The relative error of one arithmetic operation."""

    def numbers(self, table: Floats) -> Floats:
        """The table in the precision that this batch computes in."""
        return table

    @abstractmethod
    def after(self, values: Floats) -> Floats:
        """For each move, the value [column, state, process] of the state that it reaches."""

    @abstractmethod
    def before(self, values: Floats) -> Floats:
        """For each move, the value of the state that it leaves."""

    @abstractmethod
    def mean(self, by_move: Floats) -> Floats:
        """The expectation over the next state: [column, action, state, process]."""

    @abstractmethod
    def following(self, policy: Ints) -> "Transitions":
        """The chains of a policy [state, process]."""

    @abstractmethod
    def part(self, processes: Ints) -> "Transitions":
        """The batch of these processes alone."""

    @abstractmethod
    def solver(self, discount: float, stops: Bools | None = None, visits: bool = False) -> Solve:
        """For chains, solve x = b + discount P x, where the states `stops` have no successors.

        The diagonal is raised by a few roundings, so that it dominates in floating point too.
        With `visits`, solve the transposed system instead.
        """

    @abstractmethod
    def sparse(self) -> "SparseTransitions":
        """The same batch, as a list of moves."""

    def changes(self, values: Floats) -> Floats:
        """For each move, by how much the value rises."""
        return self.after(values) - self.before(values)

    def common_successors(self) -> Ints | None:
        """For each chain, a state that all states often move to, if that is quick to see."""
        return None


@dataclass(eq=False)
class DenseTransitions(Transitions):
    probabilities: Floats
    """[action, state, next state, process]."""

    def __post_init__(self) -> None:
        actions, size, _, count = self.probabilities.shape
        self.shape = actions, size, count
        self._many = count >= size
        if self._many:
            self.probabilities = np.ascontiguousarray(self.probabilities)

    def after(self, values: Floats) -> Floats:
        return self._laid_out(values)[:, None]

    def before(self, values: Floats) -> Floats:
        return self._laid_out(values)[:, :, None]

    def _laid_out(self, values: Floats) -> Floats:
        """The same table, with the longer of the last two axes contiguous in memory."""
        if self._many:
            return values
        return np.ascontiguousarray(values.transpose(2, 0, 1)).transpose(1, 2, 0)

    def mean(self, by_move: Floats) -> Floats:
        if self.shape[1] > 30 and not self._many:  # long rows, for which BLAS is the quicker
            return np.vecdot(self.probabilities.mT, by_move[:, None].mT)
        return np.einsum("astn,cstn->casn", self.probabilities, by_move)

    def following(self, policy: Ints) -> Transitions:
        return DenseTransitions(choose(self.probabilities, policy[:, None])[None])

    def part(self, processes: Ints) -> Transitions:
        return DenseTransitions(self.probabilities.take(processes, axis=-1))

    def solver(self, discount: float, stops: Bools | None = None, visits: bool = False) -> Solve:
        matrices, every = -discount * self.probabilities[0], np.arange(self.shape[1])
        matrices[every, every] = 0
        diagonal = (1 - discount - matrices.sum(axis=1)) * (1 + 4 * self.rounding)
        if stops is not None:
            np.copyto(matrices, 0, where=stops[:, None])
            diagonal[stops] = 1
        matrices[every, every] = diagonal
        return dense_solver(matrices.swapaxes(0, 1) if visits else matrices)

    def sparse(self) -> "SparseTransitions":
        by_row = self.probabilities.swapaxes(2, 3).reshape(-1, self.shape[1])
        rows, next_states = np.nonzero(by_row)
        starts = np.searchsorted(rows, np.arange(len(by_row) + 1))
        return SparseTransitions(self.shape, starts, next_states, by_row[rows, next_states])

    def common_successors(self) -> Ints | None:
        least = self.probabilities[0].min(axis=0)
        return least.argmax(axis=0) if least.max(axis=0).min() > 1e-4 else None


@dataclass(eq=False)
class SparseTransitions(Transitions):
    """Compressed sparse rows, in the order of a table [action, state, process]."""

    shape: tuple[int, int, int]
    starts: Ints
    next_states: Ints
    probabilities: Floats

    @classmethod
    def of_rows(cls, arrays: tuple[Ints, Ints, Floats], numbers: Ints) -> Self:
        """From compressed sparse rows, and the number of the row for [action, state, process]."""
        all_starts, next_states, probabilities = arrays
        firsts = all_starts[numbers.ravel()]
        lengths = all_starts[numbers.ravel() + 1] - firsts
        starts = np.concatenate([[0], np.cumsum(lengths)])
        moves = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], lengths)
        actions, size, count = numbers.shape
        return cls((actions, size, count), starts, next_states[moves], probabilities[moves])

    @property
    def _arrays(self) -> tuple[Ints, Ints, Floats]:
        return self.starts, self.next_states, self.probabilities

    @cached_property
    def origins(self) -> Ints:
        """Where each move starts, as a place in a flattened table [state, process]."""
        actions, size, count = self.shape
        return np.repeat(np.tile(np.arange(size * count), actions), np.diff(self.starts))

    @cached_property
    def targets(self) -> Ints:
        """Where each move ends, likewise."""
        return self.next_states * self.shape[2] + self.origins % self.shape[2]

    def after(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1).take(self.targets, axis=1)

    def before(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1).take(self.origins, axis=1)

    def mean(self, by_move: Floats) -> Floats:
        sums = np.add.reduceat(by_move * self.probabilities, self.starts[:-1], axis=1)
        return sums.reshape(len(by_move), *self.shape)

    def following(self, policy: Ints) -> Transitions:
        numbers = policy * policy.size + np.arange(policy.size).reshape(policy.shape)
        return self.of_rows(self._arrays, numbers[None])

    def part(self, processes: Ints) -> Transitions:
        numbers = np.arange(len(self.starts) - 1).reshape(self.shape)
        return self.of_rows(self._arrays, numbers[..., processes])

    def solver(self, discount: float, stops: Bools | None = None, visits: bool = False) -> Solve:
        return sparse_solver(*self._system(discount, stops), transposed=visits)

    def _system(self, discount: float, stops: Bools | None) -> tuple[Ints, Ints, Floats, Floats]:
        goes_on = np.ones(len(self.starts) - 1, bool) if stops is None else ~stops.ravel()
        leaves = (self.origins != self.targets) & goes_on[self.origins]
        weights = discount * self.numbers(np.where(leaves, self.probabilities, 0))
        diagonal = np.add.reduceat(weights, self.starts[:-1]) + np.where(goes_on, 1 - discount, 1)
        diagonal += diagonal * (4 * self.rounding)
        return self.origins[leaves], self.targets[leaves], -weights[leaves], diagonal

    def sparse(self) -> "SparseTransitions":
        return self


@dataclass(eq=False)
class PreciseTransitions(SparseTransitions):
    """Computes with arrays of gmpy2's numbers, at the precision of the current gmpy2 context."""

    def __post_init__(self) -> None:
        import gmpy2

        self.rounding = gmpy2.exp2(-gmpy2.get_context().precision)

    @classmethod
    def of(cls, transitions: Transitions) -> "PreciseTransitions":
        plain = transitions.sparse()
        return cls(plain.shape, *plain._arrays)

    def numbers(self, table: Floats) -> Floats:
        import gmpy2

        return np.frompyfunc(gmpy2.mpfr, 1, 1)(table)

    def solver(self, discount: float, stops: Bools | None = None, visits: bool = False) -> Solve:
        if visits:  # these only guide a choice, for which doubles will do
            return SparseTransitions(self.shape, *self._arrays).solver(discount, stops, visits)
        return precise_solver(*self._system(discount, stops))


def choose(by_action: Floats, policy: Ints) -> Floats:
    """The entries of a table [action, ...] for the policy's actions."""
    if len(by_action) == 1:
        return by_action[0]
    if len(by_action) == 2:  # several times as fast as the general case
        return np.where(policy, by_action[1], by_action[0])
    places = np.broadcast_to(policy, by_action.shape[1:])
    return np.take_along_axis(by_action, places[None], axis=0)[0]


def transitions_of(matrices: Sequence[Any]) -> Transitions:
    """A batch of one process, from a CSR matrix for each action."""
    from scipy import sparse

    whole = sparse.csr_array(sparse.vstack(matrices, format="csr"))
    shape = len(matrices), whole.shape[1], 1
    if (
        whole.shape[1] <= ALWAYS_DENSE
        or whole.nnz > DENSEST_SPARSE * whole.shape[0] * whole.shape[1]
    ):
        return DenseTransitions(whole.toarray().reshape(*shape[:2], shape[1], 1))
    rows = Rows(whole.indptr.astype(np.int64), whole.indices.astype(np.int64), whole.data)
    return SparseTransitions.of_rows(rows, np.arange(whole.shape[0]).reshape(shape))
