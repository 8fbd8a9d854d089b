"""How an arm is held: its parts, with the matrices as one dense array or as sparse ones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.problem.validation import as_numbers

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SparseMatrices: TypeAlias = "tuple[csr_array, ...]"
"""P0, P1 and so on, with sorted columns, and with no repeated entry and no stored zero."""

Stored: TypeAlias = "Floats | SparseMatrices"
"""Either way, `stored[action]` is that action's K x K matrix."""


class Parts(NamedTuple):
    """All that an arm is. None stands for the default."""

    stored: Stored
    rewards: Floats
    name: str
    states: tuple[str, ...] | None
    usage: Floats | None = None
    actions: tuple[str, ...] | None = None
    estimated: bool = False
    has_rates: bool = False
    """Whether `stored` holds rates in continuous time, which only `stored_rates` hands out."""


def stored_copy(given: Sequence[Any], names: Sequence[str]) -> Stored:
    """A copy of a user's matrices, which is sparse if all of them are."""
    matrices = [
        matrix if _is_scipy_sparse(matrix) else as_numbers(matrix, name)
        for matrix, name in zip(given, names, strict=True)
    ]
    shape = matrices[0].shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(f"{names[0]} has shape {shape}; it must be a square matrix")
    for matrix, name in zip(matrices, names, strict=True):
        if matrix.shape != shape:
            raise InputError(f"{name} has shape {matrix.shape}, but P0 has {shape}")
    if all(map(_is_scipy_sparse, matrices)):
        return tuple(map(_sparse_copy, matrices, names))
    return dense_copy(matrices)


def dense_copy(matrices: Any) -> Floats:
    """[action, state, next state] from matrices that are each dense or sparse."""
    size = matrices[0].shape[0]
    needed = 8 * (len(matrices) + 1) * size**2
    require_memory(needed, f"a dense copy of an arm with {size:,} states")
    transitions = np.empty((len(matrices), size, size))
    for action, matrix in enumerate(matrices):
        transitions[action] = as_numbers(matrix, f"P{action}")
    return transitions


def frozen(stored: Stored) -> Stored:
    """The same numbers, contiguous and read-only."""
    if not isinstance(stored, tuple):
        stored = np.ascontiguousarray(stored)
        stored.flags.writeable = False
        return stored
    for matrix in stored:
        for array in (matrix.data, matrix.indices, matrix.indptr):
            array.flags.writeable = False
    return stored


def _is_scipy_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def _sparse_copy(matrix: Any, name: str) -> "csr_array":
    from scipy.sparse import csr_array

    given = matrix.tocsr()
    probabilities = as_numbers(given.data, name)
    copy = csr_array((probabilities, given.indices, given.indptr), shape=given.shape, copy=True)
    try:
        copy.check_format(full_check=True)  # kernels index by these without checking
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    copy.sum_duplicates()
    copy.eliminate_zeros()
    return copy
