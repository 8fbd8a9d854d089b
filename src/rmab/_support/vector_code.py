"""How the operations of `vectors` compile: to LLVM's portable vector instructions.

Each operation has a typer, which gives the type of its result, and a lowering, which writes its
instructions with llvmlite's builder.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from rmab._support import vectors


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element}, {lanes})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _vector_of(element: Any) -> _VectorType:
    return _VectorType(element, vectors.LANES[element.name])


def _vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, kind: _VectorType) -> Any:
    """A vector as it is, and a number in every lane."""
    if isinstance(given, _VectorType):
        return value
    number = context.cast(builder, value, given, kind.element)
    empty, index = context.get_value_type(kind)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, kind.lanes)(None))


def _define(function: Any, typer: Any, lower: Any, *argument_kinds: Any) -> None:
    type_callable(function)(lambda _: typer)
    lower_builtin(function, *argument_kinds)(lower)


# Operations lane by lane


def _define_binary(function: Any, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def typer(a: Any, b: Any) -> Any:
        kind = _vector_among(a, b)
        return _VectorType(types.boolean, kind.lanes) if kind and gives_mask else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = _vector_among(*signature.args), zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, kind) for pair in pairs))

    _define(function, typer, lower, _VectorType, _VectorType)
    lower_builtin(function, _VectorType, types.Number)(lower)
    lower_builtin(function, types.Number, _VectorType)(lower)


def _define_unary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """By default the result has the type of the argument."""

    def typer(a: Any) -> Any:
        return (result or a) if isinstance(a, _VectorType) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, values[0])

    _define(function, typer, lower, _VectorType)


def _is_integer(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.IntType)


def _arithmetic(name: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, name if _is_integer(a) else f"f{name}")(a, b)


def _compare(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    """Integers are compared as unsigned."""
    compare = builder.icmp_unsigned if _is_integer(a) else builder.fcmp_ordered
    return compare(symbol, a, b)


def _first_if(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(symbol, builder, a, b), a, b)


def _intrinsic(name: str, builder: Any, a: Any) -> Any:
    name = f"llvm.{name}.v{a.type.count}{a.type.element.intrinsic_name}"
    signature = ir.FunctionType(a.type, [a.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a])


def _invert(builder: Any, a: Any) -> Any:
    return builder.xor(a, a.type([-1] * a.type.count))


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


def _widen(builder: Any, a: Any) -> Any:
    return builder.zext(a, ir.VectorType(ir.IntType(64), a.type.count))


def _lower_spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _as_vector(context, builder, values[0], signature.args[0], signature.return_type)


def _lower_where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    sides = (_as_vector(context, builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(values[0], *sides)


def _define_lane_operations() -> None:
    for name in ("add", "sub", "mul"):
        _define_binary(getattr(operator, name), partial(_arithmetic, name))
    comparisons = {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}
    for name, symbol in comparisons.items():
        _define_binary(getattr(operator, name), partial(_compare, symbol), gives_mask=True)
    _define_binary(operator.truediv, ir.IRBuilder.fdiv)
    _define_binary(operator.and_, ir.IRBuilder.and_)
    _define_binary(operator.or_, ir.IRBuilder.or_)
    _define_binary(vectors.least, partial(_first_if, "<"))
    _define_binary(vectors.most, partial(_first_if, ">"))
    _define_unary(abs, partial(_intrinsic, "fabs"))
    _define_unary(operator.invert, _invert)
    _define_unary(vectors.bits, _bits, types.int64)
    _define_unary(vectors.count_ones, partial(_intrinsic, "ctpop"))
    _define_unary(vectors.widen, _widen, _vector_of(types.int64))
    _define(vectors.spread, _vector_of, _lower_spread, types.Number)
    reals, three = _vector_of(types.float64), (_VectorType, types.Any, types.Any)
    _define(vectors.where, lambda mask, chosen, other: reals, _lower_where, *three)


# Operations on memory


def _array_and_index(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    array_type, index_type = signature.args[:2]
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    return context.make_array(array_type)(context, builder, values[0]), index


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The last axis is one vector long. Telling LLVM so saves a multiplication."""
    array, index = _array_and_index(context, builder, signature, values)
    layout, kind = signature.args[0].layout, _vector_of(signature.args[0].dtype)
    shape = [*cgutils.unpack_tuple(builder, array.shape)[:-1], cgutils.intp_t(kind.lanes)]
    strides = cgutils.unpack_tuple(builder, array.strides)
    first = cgutils.get_item_pointer2(
        context, builder, array.data, shape, strides, layout, [*index, cgutils.intp_t(0)]
    )
    return builder.bitcast(first, context.get_value_type(kind).as_pointer())


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=2)


def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = _vector_of(signature.args[0].dtype)
    vector = _as_vector(context, builder, values[2], signature.args[2], kind)
    builder.store(vector, _address(context, builder, signature, values), align=2)
    return context.get_dummy_value()


def _lower_gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, (first, *rest) = _array_and_index(context, builder, signature, values)
    last = builder.sub(builder.extract_value(array.shape, 0), cgutils.intp_t(1))
    vector = context.get_value_type(signature.return_type)(ir.Undefined)
    for lane in range(signature.return_type.lanes):
        place = builder.add(first, cgutils.intp_t(lane))
        place = builder.select(builder.icmp_signed("<", place, last), place, last)
        entry = cgutils.get_item_pointer(context, builder, signature.args[0], array, [place, *rest])
        vector = builder.insert_element(vector, builder.load(entry), cgutils.int32_t(lane))
    return vector


def _lower_prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = _array_and_index(context, builder, signature, values)
    entry = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    hints = [cgutils.int32_t(hint) for hint in (0, 2, 1)]  # for reading, second-level cache, data
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(entry, cgutils.voidptr_t), *hints])
    return context.get_dummy_value()


def _define_memory_operations() -> None:
    place = types.Array, types.BaseTuple
    _define(vectors.load, lambda array, index: _vector_of(array.dtype), _lower_load, *place)
    _define(vectors.gather, lambda array, index: _vector_of(array.dtype), _lower_gather, *place)
    _define(vectors.store, lambda array, index, vector: types.none, _lower_store, *place, types.Any)
    _define(vectors.prefetch, lambda array, index: types.none, _lower_prefetch, *place)


_define_lane_operations()
_define_memory_operations()
