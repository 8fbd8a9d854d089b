"""Solvers for the linear system of a policy, which never exchange rows.

The matrix I - discount P has a dominant diagonal and no positive entry beside it. Elimination on
the diagonal keeps those signs, so a state's value is accurate relative to the rewards that it can
reach. The usual partial pivoting would mix a cost of 2^60 into the equations of all other states.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import ConvergenceError

Solve = Callable[[Floats], Floats]
"""From right-hand sides [column, state, process] to solutions of the same shape."""

_MOST_PRECISE_OPERATIONS = 2e7


def dense_solver(matrices: Floats) -> Solve:
    """For [row, column, process], dominant by rows or by columns. It may be overwritten."""
    size, _, count = matrices.shape
    if size > 100:
        return _lapack_solver(matrices)
    if size <= 12 and count >= 50:
        inverses = _invert_together(matrices)
    else:
        # LAPACK pivots on the largest entry of a column, which in the transpose is the diagonal.
        inverses = np.asarray(np.linalg.inv(matrices.T).T, np.float64)
    return lambda right: np.einsum("stn,ctn->csn", inverses, right)


def _invert_together(matrices: Floats) -> Floats:
    """Gauss-Jordan elimination in place, on all matrices at once."""
    for k in range(len(matrices)):
        column = matrices[:, k].copy()
        matrices[:, k], matrices[k, k] = 0, 1
        matrices[k] /= column[k]
        column[k] = 0
        matrices -= column[:, None] * matrices[k]
    return matrices


def _lapack_solver(matrices: Floats) -> Solve:
    from scipy.linalg.lapack import dgetrf, dgetrs

    factors = [dgetrf(transposed)[:2] for transposed in matrices.T]

    def solve(right: Floats) -> Floats:
        solutions = [dgetrs(*own, right[..., k].T, trans=1)[0] for k, own in enumerate(factors)]
        return np.array(solutions).T

    return solve


def sparse_solver(
    rows: Ints, columns: Ints, entries: Floats, diagonal: Floats, transposed: bool = False
) -> Solve:
    """For a matrix given by its diagonal and the entries beside it, or for its transpose."""
    factors = _superlu(rows, columns, entries, diagonal)

    def solve(right: Floats) -> Floats:
        solutions = factors.solve(right.reshape(len(right), -1).T, "T" if transposed else "N")
        return solutions.T.reshape(right.shape)

    return solve


def _superlu(rows: Ints, columns: Ints, entries: Floats, diagonal: Floats) -> Any:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    every = np.arange(len(diagonal))
    places = np.concatenate([rows, every]), np.concatenate([columns, every])
    matrix = csc_array((np.concatenate([entries, diagonal]), places), (len(every), len(every)))
    try:
        return splu(matrix, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


def precise_solver(rows: Ints, columns: Ints, entries: Floats, diagonal: Floats) -> Solve:
    """`sparse_solver` for arrays of multiple-precision numbers, in plain Python."""
    size = len(diagonal)
    pattern = _superlu(rows, columns, np.full(len(rows), -1.0), np.full(size, 2.0 * size))
    if (np.diff(pattern.L.indptr) ** 2.0).sum() > _MOST_PRECISE_OPERATIONS:
        raise ConvergenceError("double precision cannot resolve it, and it is too large for more")
    place = pattern.perm_c  # an order of elimination that keeps the rows short
    order = np.argsort(place)
    table = [{k: entry} for k, entry in enumerate(diagonal[order])]
    for row, column, entry in zip(
        place[rows].tolist(), place[columns].tolist(), entries, strict=True
    ):
        table[row][column] = entry
    lower, pivots = _eliminate(table)

    def solve(right: Floats) -> Floats:
        solutions = right.reshape(len(right), -1)[:, order].tolist()
        for x in solutions:
            for k in range(size):
                for row, multiple in lower[k]:
                    x[row] -= multiple * x[k]
            for k in reversed(range(size)):
                x[k] = (x[k] - sum(entry * x[j] for j, entry in table[k].items())) / pivots[k]
        return np.array(solutions, object)[:, place].reshape(right.shape)

    return solve


def _eliminate(table: list[dict[int, Any]]) -> tuple[list[list[tuple[int, Any]]], list[Any]]:
    """Leave the part above the diagonal in `table`. Return the multipliers and the pivots."""
    rows_with: list[set[int]] = [set() for _ in table]
    for row, entries in enumerate(table):
        for column in entries:
            rows_with[column].add(row)
    lower, pivots = [], []
    for k, pivot_row in enumerate(table):
        pivots.append(pivot_row.pop(k))
        lower.append([(row, table[row].pop(k) / pivots[k]) for row in rows_with[k] if row > k])
        for row, multiple in lower[k]:
            target = table[row]
            for column, entry in pivot_row.items():
                target[column] = target.get(column, 0) - multiple * entry
                rows_with[column].add(row)
    return lower, pivots
