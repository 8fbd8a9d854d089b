"""The keyword parameters of a function or class, and the one check of their values.

A value has two forms. The plain one is what JSON can hold: it names a point, fills a cell and
travels to a job. The typed one, such as a `Path` or a tuple, is what the code is called with.
"""

import inspect
import json
import math
import re
import typing
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from rmab.readers.documents import Unquoted

if TYPE_CHECKING:
    from pydantic import TypeAdapter

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?|[+-]?\d+/\d+")
_LEADING_ZERO = re.compile(r"0\d")
_WANTED = {"bool": "true or false", "int": "a whole number", "float": "a number", "string": "text"}
"""What a message asks for, by the first word of pydantic's name for the fault."""

Place = tuple[str | int, ...]
"""The keys and positions that lead to a part of a value."""


@dataclass(frozen=True)
class Parameter:
    """One keyword argument.

    Attributes:
        default: None if it is `required`.
        namespace: the names that an annotation in quotes may use.
    """

    name: str
    default: Any = None
    required: bool = False
    annotation: Any = inspect.Parameter.empty
    namespace: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def checked(self, value: Any) -> Any:
        """The value in its plain form. Raises `ValueError` with what it should be."""
        plain, typed = self._read(value)
        if isinstance(typed, float) and not math.isfinite(typed):
            raise ValueError("it should be a finite number")
        is_respelt = isinstance(typed, bool) or (type(typed) in (int, float) and typed == plain)
        return typed if is_respelt else plain

    def typed(self, value: Any) -> Any:
        """A checked value as the code takes it. What is not plain is an object already."""
        return self._read(value)[1] if is_plain(value) else value

    def _read(self, value: Any) -> tuple[Any, Any]:
        if not is_plain(value):
            raise ValueError("it should hold only finite numbers, text, true, false and null")
        try:
            plain, typed = _validated(self._annotated or self._like_default, value)
            if isinstance(plain, bool) and type(typed) is int:  # pydantic's Literal[1] takes True
                raise ValueError("it should be a whole number")
            # For `Iterable`, pydantic gives an iterator, which could be gone through only once.
            return plain, list(typed) if isinstance(typed, Iterator) else typed
        except ValueError:
            plain = _reading(value)
            is_default = not self.required and repr(plain) == repr(self.default)
            if self._annotated and not is_default:
                raise
            return plain, _reading(value)

    @cached_property
    def _annotated(self) -> "TypeAdapter[Any] | None":
        """None unless the annotation names a type that pydantic can make from plain values."""
        from pydantic import TypeAdapter

        if self.annotation is inspect.Parameter.empty:
            return None
        holder = SimpleNamespace(__annotations__={"value": self.annotation})
        try:
            hints = typing.get_type_hints(holder, self.namespace, include_extras=True)
            adapter: TypeAdapter[Any] = TypeAdapter(hints["value"])
        except Exception:  # an annotation is any expression, and Python itself never minds it
            return None
        return adapter if adapter.pydantic_complete else None

    @cached_property
    def _like_default(self) -> "TypeAdapter[Any]":
        from pydantic import TypeAdapter

        return TypeAdapter(_type_like(self.default))


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """Those that can be given by name."""
    found, namespace = {}, vars(typing) | {"Path": Path} | _namespace(function)
    with suppress(ValueError):  # some compiled functions have no signature
        for name, own in inspect.signature(function).parameters.items():
            if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY):
                required = own.default is own.empty
                default = None if required else own.default
                found[name] = Parameter(name, default, required, own.annotation, namespace)
    return found


def checked_for_all(parameters: Collection[Parameter], value: Any) -> Any:
    """One plain form from which each of the parameters gets what it would from `value`."""
    forms = [parameter.checked(value) for parameter in parameters]
    if len(set(map(repr, forms))) == 1:
        return forms[0]
    for form in [_reading(value), *forms]:
        with suppress(ValueError):
            if repr([parameter.checked(form) for parameter in parameters]) == repr(forms):
                return form
    raise ValueError("it is text to some code here and not to the rest; annotate them alike")


def is_plain(value: Any) -> bool:
    """Whether JSON can hold it, so that it can be a cell of a table and travel to a job."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_plain(item) for key, item in value.items())
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, int | str)


def _namespace(function: Any) -> dict[str, Any]:
    """The global names where a function, or a class and its bases, were defined."""
    function = inspect.unwrap(function)
    if isinstance(function, partial):
        return _namespace(function.func)
    if inspect.isroutine(function):
        return dict(getattr(function, "__globals__", {}))
    names: dict[str, Any] = {}
    for base in reversed((function if inspect.isclass(function) else type(function)).__mro__):
        for method in ("__call__", "__init__"):
            names |= getattr(inspect.unwrap(vars(base).get(method, len)), "__globals__", {})
    return names


def _type_like(default: Any) -> Any:
    """The type that a default suggests, for a parameter without an annotation."""
    if isinstance(default, Enum):
        return type(default)
    if isinstance(default, list | tuple):
        kinds = set(map(_type_like, default))
        item = kinds.pop() if len(kinds) == 1 else Any
        container: Any = type(default) if type(default) is list else tuple
        return container[item] if container is list else container[item, ...]
    for kind in (bool, int | float, str, Path):
        if isinstance(default, kind):
            return kind
    return Any


def _validated(adapter: "TypeAdapter[Any]", value: Any) -> tuple[Any, Any]:
    """The plain and the typed form. A part whose type does not fit is read the other way."""
    from pydantic import ValidationError

    plain = _reading(value)
    try:
        return plain, adapter.validate_json(json.dumps(plain), strict=True)
    except ValidationError as error:
        misfits = {_place(value, fault["loc"]) for fault in error.errors() if _is_misfit(fault)}
    plain = _reading(value, misfits)
    try:
        return plain, adapter.validate_json(json.dumps(plain))
    except ValidationError as error:
        causes = dict.fromkeys(_cause(fault, value) for fault in error.errors()[:3])
        raise ValueError("; ".join(causes)) from None


def _is_misfit(fault: Any) -> bool:
    """Whether text stands for a number or the reverse. 1e3 for a whole number is neither."""
    if fault["type"] == "int_type" and isinstance(fault["input"], float):
        return False
    return bool(fault["type"].endswith("_type") or fault["type"] in ("literal_error", "enum"))


def _place(value: Any, location: Place) -> Place:
    """Pydantic's location of a fault, without the names that it gives to a union's members."""
    place = []
    for step in location:
        in_list = isinstance(value, list | tuple) and step in range(len(value))
        if in_list or (isinstance(value, dict) and step in value):
            place.append(step)
            value = value[step]
    return tuple(place)


def _cause(fault: Any, value: Any) -> str:
    place = _place(value, fault["loc"])
    part = f"its part {''.join(f'[{step!r}]' for step in place)}" if place else "it"
    kind, _, problem = fault["type"].partition("_")
    if kind in _WANTED and problem in ("type", "parsing", "from_float"):
        return f"{part} should be {_WANTED[kind]}"
    if kind == "missing":
        return f"{part} lacks item {fault['loc'][-1]!r}"
    cause: str = fault["msg"].replace("array", "list").replace("an object", "a mapping")
    return part + (cause.removeprefix("Input") if cause.startswith("Input") else f": {cause}")


def _reading(value: Any, misfits: Collection[Place] = (), place: Place = ()) -> Any:
    """The value as it was written: without quotes, true is a boolean and 1e-6 a number.

    A leading zero marks a label, such as 010. At the `misfits`, text and numbers change roles.
    """
    if isinstance(value, list | tuple):
        return [_reading(item, misfits, (*place, k)) for k, item in enumerate(value)]
    if isinstance(value, dict):
        return {str(key): _reading(item, misfits, (*place, key)) for key, item in value.items()}
    if value is None:
        return None
    text = str(value) if isinstance(value, str) else json.dumps(value)
    if isinstance(value, Unquoted):
        value = text if _LEADING_ZERO.match(text) else _meaning(text)
    if place in misfits:
        return _number(text) if isinstance(value, str) else text
    return value


def _meaning(text: str) -> Any:
    return text.lower() == "true" if text.lower() in ("true", "false") else _number(text)


def _number(text: str) -> Any:
    """The number that the text spells, such as 1e-6 or 1/3, or else the text."""
    if _NUMBER.fullmatch(text):
        with suppress(ZeroDivisionError, OverflowError, ValueError):
            return int(text) if text.lstrip("+-").isdigit() else float(Fraction(text))
    return text
