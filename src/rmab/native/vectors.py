"""Short vectors as values in kernels: 16 doubles, or 32 unsigned 16-bit integers.

Arithmetic, comparisons, `&`, `|`, `~`, `abs` and the functions here work lane by lane, and a plain
number stands for itself in every lane. In Python a vector is a NumPy array. Compiled, it lives in
AVX-512, AVX2 or NEON registers (see `vector_code`), where Numba's own loop vectoriser cannot keep
it between loops.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

REAL_LANES, WORD_LANES = 16, 32
Vector = Any
Place = tuple[Any, ...]


def load(array: NDArray[Any], index: Place) -> Vector:
    """The last axis of the array, at this index of the other axes."""
    return array[index].copy()


def store(array: NDArray[Any], index: Place, vector: Vector) -> None:
    """The reverse of `load`."""
    array[index] = vector


def gather(array: NDArray[Any], index: Place) -> Vector:
    """Entries along the first axis, from `index` on. Past the end, the last one is repeated."""
    lanes = REAL_LANES if array.dtype == np.float64 else WORD_LANES
    rows = np.minimum(index[0] + np.arange(lanes), len(array) - 1)
    return array[rows, *index[1:]]


def prefetch(array: NDArray[Any], index: Place) -> None:
    """Ask for an entry to be brought into the processor's cache. It may lie past the end."""


def where(mask: Vector, chosen: Vector, other: Vector) -> Vector:
    """`chosen` in the lanes of the mask, and `other` in the rest."""
    element = np.float64 if len(mask) == REAL_LANES else np.uint16
    return np.asarray(np.where(mask, chosen, other), element)


def least(a: Vector, b: Vector) -> Vector:
    """The smaller of the two in each lane; `b` if either is NaN."""
    return where(a < b, a, b)


def most(a: Vector, b: Vector) -> Vector:
    """The larger of the two in each lane; `b` if either is NaN."""
    return where(a > b, a, b)


def bits(mask: Vector) -> Any:
    """The integer whose bit i is lane i of the mask."""
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def count(mask: Vector) -> Any:
    """The number of lanes that are set in the mask."""
    return int(np.count_nonzero(mask))
