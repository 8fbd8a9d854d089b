"""BLAS calls that work in place on blocks of column-major arrays.

SciPy's Python wrappers would copy such blocks, so these call the same routines by address.
"""

from ctypes import CFUNCTYPE, byref, c_double, c_int, c_void_p
from typing import Any

from numba.extending import get_cython_function_address
from scipy.linalg.blas import dswap, dtrsm
from scipy.linalg.lapack import dgetrf

from rmab._support.arrays import Floats

_LEAF = 96


def _routine(name: str, arguments: int) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    return CFUNCTYPE(None, *[c_void_p] * arguments)(address)


_gemm, _trsm = _routine("dgemm", 13), _routine("dtrsm", 11)
_ONE, _MINUS_ONE = byref(c_double(1)), byref(c_double(-1))


def subtract_product(target: Floats, left: Floats, right: Floats, form: bytes = b"N") -> None:
    """target -= left @ right, or left @ right.T if `form` is b"T"."""
    sizes = _integers(*target.shape, left.shape[1])
    _gemm(b"N", form, *sizes, _MINUS_ONE, *_block(left), *_block(right), _ONE, *_block(target))


def solve_unit_lower(target: Floats, lower: Floats) -> None:
    """target = inverse(L) @ target, for L the identity plus the strict lower part of `lower`."""
    _solve(b"LLNU", lower, target)


def divide(target: Floats, transpose: Floats) -> float:
    """target = target @ inverse(transpose.T). Overwrites `transpose`; returns the least pivot.

    Factoring the transpose matters. Its columns have a dominant diagonal, but for the row of ones,
    whereas in the matrix itself the column of ones can grow exponentially under elimination.
    """
    factors, swaps, _ = dgetrf(transpose, overwrite_a=True)
    for column, other in enumerate(swaps.tolist()):
        if other != column:
            dswap(target[:, column], target[:, other])
    if len(factors) <= _LEAF:  # whole arrays need no copy, and SciPy's wrapper is then quicker
        dtrsm(1.0, factors, target, side=1, lower=1, trans_a=1, diag=1, overwrite_b=1)
        dtrsm(1.0, factors, target, side=1, trans_a=1, overwrite_b=1)
    else:
        _divide_by_triangle(target, factors, is_lower=True)
        _divide_by_triangle(target, factors, is_lower=False)
    return float(abs(factors.diagonal()).min())


def _divide_by_triangle(target: Floats, factors: Floats, is_lower: bool) -> None:
    """target = target @ inverse(L.T), or of U.T, split so that most work is matrix products."""
    if len(factors) <= _LEAF:
        _solve(b"RLTU" if is_lower else b"RUTN", factors, target)
        return
    middle = len(factors) // 32 * 16
    top, bottom = slice(middle), slice(middle, None)
    first, second = (top, bottom) if is_lower else (bottom, top)
    _divide_by_triangle(target[:, first], factors[first, first], is_lower)
    subtract_product(target[:, second], target[:, first], factors[second, first], b"T")
    _divide_by_triangle(target[:, second], factors[second, second], is_lower)


def _solve(options: bytes, triangle: Floats, target: Floats) -> None:
    """`options` are BLAS's letters for the side, the triangle, transposing, and the diagonal."""
    letters = options[:1], options[1:2], options[2:3], options[3:]
    _trsm(*letters, *_integers(*target.shape), _ONE, *_block(triangle), *_block(target))


def _integers(*values: int) -> list[Any]:
    return [byref(c_int(value)) for value in values]


def _block(array: Floats) -> tuple[int, Any]:
    return array.ctypes.data, byref(c_int(max(array.strides[1] // 8, len(array))))
