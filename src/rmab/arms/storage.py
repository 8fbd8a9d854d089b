"""How an arm's two transition matrices are held: as one dense array, or as two sparse ones."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rmab.arms.validation import as_numbers
from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SparsePair: TypeAlias = "tuple[csr_array, csr_array]"
"""P0 and P1, with sorted columns, and with no repeated entry and no stored zero."""

Stored: TypeAlias = "Floats | SparsePair"
"""Either way, `stored[action]` is that action's K x K matrix."""

_NAMES = "p_passive (P0)", "p_active (P1)"


def stored_copy(p_passive: Any, p_active: Any) -> Stored:
    """A copy of a user's matrices, which is sparse if both of them are."""
    passive, active = (
        matrix if _is_scipy_sparse(matrix) else as_numbers(matrix, name)
        for matrix, name in zip((p_passive, p_active), _NAMES, strict=True)
    )
    if passive.ndim != 2 or not 0 < passive.shape[0] == passive.shape[1]:
        raise InputError(f"{_NAMES[0]} has shape {passive.shape}; it must be a square matrix")
    if active.shape != passive.shape:
        raise InputError(f"{_NAMES[1]} has shape {active.shape}, but P0 has {passive.shape}")
    if _is_scipy_sparse(passive) and _is_scipy_sparse(active):
        return _sparse_copy(passive, _NAMES[0]), _sparse_copy(active, _NAMES[1])
    return dense_copy((passive, active))


def dense_copy(pair: Any) -> Floats:
    """[action, state, next state] from two matrices, each dense or sparse."""
    size = pair[0].shape[0]
    require_memory(3 * 8 * size**2, f"a dense copy of an arm with {size:,} states")
    transitions = np.empty((2, size, size))
    for action, name in enumerate(_NAMES):
        transitions[action] = as_numbers(pair[action], name)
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
