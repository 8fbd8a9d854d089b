"""Floats for kernels that have a double's digits, but do not overflow or underflow.

A long float is a mantissa between 2^-256 and 2^256 in size, times 2^512 to the power of a whole
number, its level. Scaling by a power of 2 is exact, so wherever doubles stay in range the two give
the same results. The pair is stored as a complex number. A kernel that is handed `LongFloats` in
place of arrays of doubles is compiled a second time, for this arithmetic.
"""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
    typeof_impl,
)

from rmab._support.arrays import Floats
from rmab._support.compiled import inlined

_LARGEST, _SMALLEST, _STEP = 2.0**256, 2.0**-256, 2.0**512
_TOP_LEVEL = 2.0**60
"""The level of infinity and of NaN. That of 0 is minus this."""

VANISHING = complex(1, -(2.0**40))
"""Above 0, yet far below the chance of any route through an arm that fits in memory."""


class LongFloats(np.ndarray):
    """An array of mantissas (the real parts) and levels (the imaginary parts)."""


def long_floats(doubles: Floats) -> LongFloats:
    """The same numbers, as long floats."""
    levels = (np.frexp(doubles)[1] + 255) // 512
    pairs = np.empty(doubles.shape, complex)
    np.ldexp(doubles, -512 * levels, out=pairs.real)
    pairs.imag = levels
    pairs.imag[doubles == 0] = -_TOP_LEVEL
    pairs.imag[~np.isfinite(doubles)] = _TOP_LEVEL
    return pairs.view(LongFloats)


def as_doubles(numbers: Any) -> Floats:
    """A copy of long floats, or of doubles, as doubles. Those out of range become 0 or infinite."""
    pairs = np.asarray(numbers)
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(pairs.real, 512 * np.clip(pairs.imag, -3, 3).astype(np.int32))


# The arithmetic, on pairs.


@inlined
def _normalized(mantissa: float, level: float) -> complex:
    size = abs(mantissa)
    if _SMALLEST <= size <= _LARGEST:
        return complex(mantissa, level)
    if size == 0:
        return complex(mantissa, -_TOP_LEVEL)
    if size < _SMALLEST:
        return complex(mantissa * _STEP, level - 1)
    if size < np.inf:
        return complex(mantissa / _STEP, level + 1)
    return complex(mantissa, _TOP_LEVEL)


@inlined
def _mantissa_beside(a: complex, b: complex) -> float:
    """The mantissa of a, at the higher of the two levels."""
    if a.imag >= b.imag:
        return a.real
    return a.real / _STEP if a.imag == b.imag - 1 else 0.0


def _from_double(double: float) -> complex:
    nearer = _normalized(double, 0.0)
    return _normalized(nearer.real, nearer.imag)


def _additive(operation: Callable[[float, float], float]) -> Callable[..., complex]:
    def on_pairs(a: complex, b: complex) -> complex:
        mantissa = operation(_mantissa_beside(a, b), _mantissa_beside(b, a))
        return _normalized(mantissa, max(a.imag, b.imag))

    return on_pairs


def _comparison(operation: Callable[[float, float], bool]) -> Callable[..., bool]:
    return lambda a, b: operation(_mantissa_beside(a, b), _mantissa_beside(b, a))


_SUM, _DIFFERENCE = _additive(operator.add), _additive(operator.sub)


def _product(a: complex, b: complex) -> complex:
    return _normalized(a.real * b.real, a.imag + b.imag)


def _quotient(a: complex, b: complex) -> complex:
    return _normalized(np.divide(a.real, b.real), a.imag - b.imag)


_ARITHMETIC = {
    operator.add: _SUM,
    operator.iadd: _SUM,
    operator.sub: _DIFFERENCE,
    operator.isub: _DIFFERENCE,
    operator.mul: _product,
    operator.imul: _product,
    operator.truediv: _quotient,
    min: lambda a, b: b if _mantissa_beside(b, a) < _mantissa_beside(a, b) else a,
    max: lambda a, b: b if _mantissa_beside(b, a) > _mantissa_beside(a, b) else a,
}
_CHANGES_OF_SIGN = {
    operator.neg: lambda a: complex(-a.real, a.imag),
    abs: lambda a: complex(abs(a.real), a.imag),
}
_COMPARISONS = operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne


# What Numba needs to know.


class _Type(types.Type):  # type: ignore[misc]
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None

    def unify(self, context: Any, other: Any) -> Any:
        """A variable that holds a plain number at times, and a long float at others, is long."""
        return self if isinstance(other, types.Float | types.Integer) else None


# Cached kernels are found by the names of their types, so an edit to this file changes the name.
_LONG = _Type(f"LongFloat({hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:16]})")


@register_model(_Type)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, [("mantissa", types.float64), ("level", types.float64)])


def _array_type(array: LongFloats, context: Any) -> Any:
    return types.Array(_LONG, array.ndim, "C")


def _lengthen(context: Any, builder: Any, given: Any, _: _Type, value: Any) -> Any:
    double = context.cast(builder, value, given, types.float64)
    return context.compile_internal(
        builder, _from_double, types.complex128(types.float64), [double]
    )


def _teach(operation: Any, on_pairs: Any, result: Any, operands: int = 2) -> None:
    """Have `operation` compile to `on_pairs` wherever one of its operands is a long float."""

    def typer(a: Any, b: Any = None) -> Any:
        return result if _LONG in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        pairs = [context.cast(builder, value, kind, _LONG) for value, kind in given]
        returned = types.complex128 if result is _LONG else result
        on_complex = returned(*[types.complex128] * operands)
        return context.compile_internal(builder, on_pairs, on_complex, pairs)

    type_callable(operation)(lambda _: typer)
    lower_builtin(operation, *[_Type] * operands)(lower)
    if operands == 2:
        lower_builtin(operation, _Type, types.Number)(lower)
        lower_builtin(operation, types.Number, _Type)(lower)


typeof_impl.register(LongFloats, _array_type)
lower_cast(types.Float, _Type)(_lengthen)
lower_cast(types.Integer, _Type)(_lengthen)
for _operation, _on_pairs in _ARITHMETIC.items():
    _teach(_operation, _on_pairs, _LONG)
for _operation, _on_pair in _CHANGES_OF_SIGN.items():
    _teach(_operation, _on_pair, _LONG, operands=1)
for _operation in _COMPARISONS:
    _teach(_operation, _comparison(_operation), types.boolean)
