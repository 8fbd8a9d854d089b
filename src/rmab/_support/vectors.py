"""Short vectors as values in kernels. The type of the elements decides the number of lanes.

Arithmetic, comparisons, `&`, `|`, `~`, `abs` and the functions here work lane by lane, and a plain
number stands for itself in every lane. In Python a vector is a NumPy array. Compiled, it lives in
AVX-512, AVX2 or NEON registers (see `vector_code`), where Numba's own loop vectoriser cannot keep
it between loops.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

REAL_LANES, WORD_LANES, INTEGER_LANES = 16, 32, 8
LANES = {
    "float64": REAL_LANES,
    "uint16": WORD_LANES,
    "uint32": INTEGER_LANES,
    "int64": INTEGER_LANES,
}

Vector = Any
Place = tuple[Any, ...]


def spread(number: Any) -> Vector:
    """This NumPy number in every lane."""
    return np.full(LANES[number.dtype.name], number)


def load(array: NDArray[Any], index: Place) -> Vector:
    """The last axis of the array, which must be one vector long, at this index of the others."""
    return array[index].copy()


def store(array: NDArray[Any], index: Place, vector: Vector) -> None:
    """The reverse of `load`."""
    array[index] = vector


def gather(array: NDArray[Any], index: Place) -> Vector:
    """Entries along the first axis, from `index` on. Past the end, the last one is repeated."""
    rows = np.minimum(index[0] + np.arange(LANES[array.dtype.name]), len(array) - 1)
    return array[rows, *index[1:]]


def prefetch(array: NDArray[Any], index: Place) -> None:
    """Ask for an entry to be brought into the processor's cache. It may lie past the end."""


def where(mask: Vector, chosen: Vector, other: Vector) -> Vector:
    """Doubles: `chosen` in the lanes of the mask, and `other` in the rest."""
    return np.asarray(np.where(mask, chosen, other), np.float64)


def least(a: Vector, b: Vector) -> Vector:
    """The smaller of the two in each lane; `b` if either is NaN."""
    return np.where(a < b, a, b)


def most(a: Vector, b: Vector) -> Vector:
    """The larger of the two in each lane; `b` if either is NaN."""
    return np.where(a > b, a, b)


def bits(mask: Vector) -> Any:
    """The integer whose bit i is lane i of the mask."""
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def count_ones(vector: Vector) -> Vector:
    """How many bits are set in each lane."""
    return np.bitwise_count(vector).astype(vector.dtype)


def widen(vector: Vector) -> Vector:
    """Lanes of 32 bits as 64-bit integers."""
    return vector.astype(np.int64)
