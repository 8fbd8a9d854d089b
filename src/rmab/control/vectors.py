"""A vector of 32 unsigned 16-bit integers for use in kernels, and the operations on it.

These emit LLVM's portable vector instructions, which become AVX-512, AVX2 or NEON as the machine
allows. A comparison gives an integer with one bit for each lane. In memory a vector is the last
axis of a uint16 array.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 32
_LANES = ir.VectorType(ir.IntType(16), WIDTH)
_BITS, _WORD = ir.IntType(WIDTH), ir.IntType(64)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LANES)


_VECTOR = _VectorType("Vector")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    first = cgutils.get_item_pointer(context, builder, array_type, array, [*index, _WORD(0)])
    return builder.bitcast(first, _LANES.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return _VECTOR(array, index), emit


def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)

    return types.void(array, index, _VECTOR), emit


def _zeros(typing: Any) -> Any:
    return _VECTOR(), lambda *_: _LANES(None)


def _comparison(operator: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.icmp_unsigned(operator, *arguments)
        return builder.zext(builder.bitcast(lanes, _BITS), _WORD)

    return intrinsic(lambda typing, a, b: (types.int64(_VECTOR, _VECTOR), emit))


def _where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.trunc(arguments[0], _BITS)
        lanes = builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(lanes, *arguments[1:])

    return _VECTOR(types.int64, _VECTOR, _VECTOR), emit


def _count(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


load: Callable[[Any, tuple[int, ...]], Any] = intrinsic(_load)
store: Callable[[Any, tuple[int, ...], Any], None] = intrinsic(_store)
zeros: Callable[[], Any] = intrinsic(_zeros)
equal: Callable[[Any, Any], int] = _comparison("==")
unequal: Callable[[Any, Any], int] = _comparison("!=")
at_least: Callable[[Any, Any], int] = _comparison(">=")
where: Callable[[int, Any, Any], Any] = intrinsic(_where)
count: Callable[[int], int] = intrinsic(_count)
