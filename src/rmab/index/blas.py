"""BLAS calls that work in place on blocks of column-major arrays.

SciPy's Python wrappers would copy such blocks, so these call the same routines by address.
"""

from ctypes import CFUNCTYPE, byref, c_double, c_int, c_void_p
from typing import Any

from numba.extending import get_cython_function_address
from scipy.linalg.lapack import dgetrf

from rmab.arrays import Floats, Ints

_LEAF = 96


def _routine(name: str, arguments: int) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    return CFUNCTYPE(None, *[c_void_p] * arguments)(address)


_gemm, _trsm = _routine("dgemm", 13), _routine("dtrsm", 11)
_ONE, _MINUS_ONE = byref(c_double(1)), byref(c_double(-1))


def subtract_product(target: Floats, left: Floats, right: Floats) -> None:
    """target -= left @ right."""
    sizes = _integers(*target.shape, len(right))
    _gemm(b"N", b"N", *sizes, _MINUS_ONE, *_block(left), *_block(right), _ONE, *_block(target))


def solve_unit_lower(target: Floats, lower: Floats) -> None:
    """target = inverse(L) @ target, for L the identity plus the strict lower part of `lower`."""
    _solve(b"L", b"L", b"U", lower, target)


def divide(target: Floats, matrix: Floats) -> tuple[float, Ints]:
    """target = target @ inverse(matrix), up to swaps of its columns; `matrix` is overwritten.

    Returns the least pivot, and the swaps in LAPACK's form.
    """
    factors, swaps, _ = dgetrf(matrix, overwrite_a=True)
    _divide_by_upper(target, factors)
    _divide_by_unit_lower(target, factors)
    return float(abs(factors.diagonal()).min()), swaps


def _divide_by_upper(target: Floats, factors: Floats) -> None:
    """target = target @ inverse(U), split so that most of the work is matrix products."""
    if len(factors) <= _LEAF:
        _solve(b"R", b"U", b"N", factors, target)
        return
    first, second = _halves(len(factors))
    _divide_by_upper(target[:, first], factors[first, first])
    subtract_product(target[:, second], target[:, first], factors[first, second])
    _divide_by_upper(target[:, second], factors[second, second])


def _divide_by_unit_lower(target: Floats, factors: Floats) -> None:
    """target = target @ inverse(L), likewise."""
    if len(factors) <= _LEAF:
        _solve(b"R", b"L", b"U", factors, target)
        return
    first, second = _halves(len(factors))
    _divide_by_unit_lower(target[:, second], factors[second, second])
    subtract_product(target[:, first], target[:, second], factors[second, first])
    _divide_by_unit_lower(target[:, first], factors[first, first])


def _halves(size: int) -> tuple[slice, slice]:
    middle = size // 32 * 16
    return slice(middle), slice(middle, None)


def _solve(side: bytes, part: bytes, diagonal: bytes, triangle: Floats, target: Floats) -> None:
    sizes = _integers(*target.shape)
    _trsm(side, part, b"N", diagonal, *sizes, _ONE, *_block(triangle), *_block(target))


def _integers(*values: int) -> list[Any]:
    return [byref(c_int(value)) for value in values]


def _block(array: Floats) -> tuple[int, Any]:
    return array.ctypes.data, byref(c_int(max(array.strides[1] // 8, len(array))))
