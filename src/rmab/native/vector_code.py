"""How the operations of `vectors` compile: to LLVM's portable vector instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from rmab.native.vectors import (
    REAL_LANES,
    WORD_LANES,
    bits,
    count,
    gather,
    least,
    load,
    most,
    prefetch,
    store,
    where,
)


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element}, {lanes})")

    @property
    def mask(self) -> "_Type":
        return _Type(types.boolean, self.lanes)


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


_OF_ELEMENT = {
    types.float64: _Type(types.float64, REAL_LANES),
    types.uint16: _Type(types.uint16, WORD_LANES),
}


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _Type) -> Any:
    """`value` as a vector of this kind."""
    if isinstance(given, _Type):
        return value
    empty, index = context.get_value_type(kind)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(
        empty, context.cast(builder, value, given, kind.element), index(0)
    )
    return builder.shuffle_vector(first, empty, ir.VectorType(index, kind.lanes)(None))


def _binary(function: Any, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def vector_among(*kinds: Any) -> Any:
        return next((kind for kind in kinds if isinstance(kind, _Type)), None)

    def typer(a: Any, b: Any) -> Any:
        kind = vector_among(a, b)
        return kind.mask if kind and gives_mask else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = vector_among(*signature.args), zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, kind) for pair in pairs))

    type_callable(function)(lambda _: typer)
    for kinds in ((_Type, _Type), (_Type, types.Number), (types.Number, _Type)):
        lower_builtin(function, *kinds)(lower)


def _unary(function: Any, result: Callable[[_Type], Any], emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: result(a) if isinstance(a, _Type) else None)
    lower_builtin(function, _Type)(lambda _, builder, __, values: emit(builder, values[0]))


def _compare(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        whole = isinstance(a.type.element, ir.IntType)
        return (builder.icmp_unsigned if whole else builder.fcmp_ordered)(symbol, a, b)

    return emit


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


def _absolute(builder: Any, a: Any) -> Any:
    signature, name = ir.FunctionType(a.type, [a.type]), f"llvm.fabs.v{a.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a])


_build = ir.IRBuilder
for _name, _emit in {"add": _build.fadd, "sub": _build.fsub, "mul": _build.fmul}.items():
    _binary(getattr(operator, _name), _emit)
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "eq": "==",
    "ne": "!=",
    "ge": ">=",
    "gt": ">",
}.items():
    _binary(getattr(operator, _name), _compare(_symbol), gives_mask=True)
_binary(operator.truediv, _build.fdiv)
_binary(operator.and_, _build.and_)
_binary(operator.or_, _build.or_)
_binary(least, lambda builder, a, b: builder.select(_compare("<")(builder, a, b), a, b))
_binary(most, lambda builder, a, b: builder.select(_compare(">")(builder, a, b), a, b))
_unary(abs, lambda kind: kind, _absolute)
_unary(operator.invert, lambda kind: kind, lambda b, a: b.xor(a, a.type([1] * a.type.count)))
_unary(bits, lambda _: types.int64, _bits)
_unary(count, lambda _: types.int64, lambda builder, mask: builder.ctpop(_bits(builder, mask)))


def _type_where(mask: Any, chosen: Any, other: Any) -> Any:
    return next(kind for kind in _OF_ELEMENT.values() if kind.lanes == mask.lanes)


def _lower_where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    sides = (_spread(context, builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(values[0], *sides)


def _indexed(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any]]:
    array_type, index_type = signature.args[:2]
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    return context.make_array(array_type)(context, builder, values[0]), index


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array, index), kind = _indexed(context, builder, signature, values), signature.args[0]
    first = cgutils.get_item_pointer(context, builder, kind, array, [*index, cgutils.intp_t(0)])
    return builder.bitcast(first, context.get_value_type(_OF_ELEMENT[kind.dtype]).as_pointer())


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=2)


def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = _OF_ELEMENT[signature.args[0].dtype]
    vector = _spread(context, builder, values[2], signature.args[2], kind)
    builder.store(vector, _address(context, builder, signature, values), align=2)
    return context.get_dummy_value()


def _lower_gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, (first, *rest) = _indexed(context, builder, signature, values)
    last = builder.sub(builder.extract_value(array.shape, 0), cgutils.intp_t(1))
    vector = context.get_value_type(signature.return_type)(ir.Undefined)
    for lane in range(signature.return_type.lanes):
        place = builder.add(first, cgutils.intp_t(lane))
        place = builder.select(builder.icmp_signed("<", place, last), place, last)
        entry = cgutils.get_item_pointer(context, builder, signature.args[0], array, [place, *rest])
        vector = builder.insert_element(vector, builder.load(entry), cgutils.int32_t(lane))
    return vector


def _lower_prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Ask for an entry to be brought into the cache. An index past the end does no harm."""
    array, index = _indexed(context, builder, signature, values)
    entry = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    hints = [cgutils.int32_t(hint) for hint in (0, 2, 1)]  # for reading, second-level cache, data
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(entry, cgutils.voidptr_t), *hints])
    return context.get_dummy_value()


type_callable(prefetch)(lambda _: lambda array, index: types.none)
lower_builtin(prefetch, types.Array, types.BaseTuple)(_lower_prefetch)
type_callable(where)(lambda _: _type_where)
for _function, _lower in ((load, _lower_load), (gather, _lower_gather)):
    type_callable(_function)(lambda _: lambda array, index: _OF_ELEMENT[array.dtype])
    lower_builtin(_function, types.Array, types.BaseTuple)(_lower)
type_callable(store)(lambda _: lambda array, index, vector: types.none)
lower_builtin(where, _Type, types.Any, types.Any)(_lower_where)
lower_builtin(store, types.Array, types.BaseTuple, types.Any)(_lower_store)
