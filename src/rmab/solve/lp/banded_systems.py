"""Positive definite banded systems, whose entry (i, i + j) is stored as band[i, j].

LAPACK's rounding may depend on the number of threads, and it stops at a pivot that rounding has
spoilt. These kernels do neither.
"""

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import kernel


@kernel
def fill_product(starts: Ints, rows: Ints, entries: Floats, scales: Floats, band: Floats) -> None:
    """Set the band to A diag(scales) A', given the sorted columns of A."""
    band.fill(0.0)
    for column in range(len(scales)):
        for i in range(starts[column], starts[column + 1]):
            for j in range(i, starts[column + 1]):
                band[rows[i], rows[j] - rows[i]] += scales[column] * entries[i] * entries[j]


@kernel
def factor(band: Floats) -> None:
    """Gaussian elimination in place. An unknown whose pivot is not positive will be set to 0."""
    size, reach = band.shape
    for i in range(size):
        if not band[i, 0] > 0:
            band[i, 0] = np.inf
        length, inverse = np.uint64(min(reach, size - i)), 1 / band[i, 0]
        for j in range(np.uint64(1), length):  # unsigned, which spares a check for negatives
            multiple, row = band[i, j] * inverse, np.uint64(i) + j
            if multiple != 0:
                for k in range(length - j):
                    band[row, k] -= multiple * band[i, j + k]


@kernel
def solve_factored(band: Floats, vector: Floats) -> None:
    """Solve the system in place, after `factor`."""
    size, reach = band.shape
    for i in range(size):
        multiple, later = vector[i] / band[i, 0], vector[i:]
        for j in range(1, min(reach, size - i)):
            later[j] -= multiple * band[i, j]
    for i in range(size - 1, -1, -1):
        total, later = vector[i], vector[i:]
        for j in range(min(reach, size - i) - 1, 0, -1):
            total -= band[i, j] * later[j]
        vector[i] = total / band[i, 0]
