"""A hash of all that is compiled into a kernel.

Numba freezes the globals that a kernel reads. So the hash follows them, into any module: the
pieces that it calls, their constants, and theirs. An edit to anything else recompiles nothing.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rmab._support.piece import Piece

_COMPILER_FILES = ("compiler.py", "vector_code.py")
_VERSIONED = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}
"""Packages whose versions are in the name of every cache entry."""


def code_key(piece: Piece) -> str:
    """Changes if, and only if, the machine code can."""
    digest = hashlib.sha256()
    for name in _COMPILER_FILES:
        digest.update(Path(__file__).with_name(name).read_bytes())
    for fact in _facts(piece, seen=set()):
        digest.update(repr(fact).encode())
    return digest.hexdigest()[:16]


def _facts(value: Any, seen: set[int]) -> Iterator[Any]:
    """Values whose `repr`s describe this one, and are the same in every process."""
    if isinstance(value, Piece):
        yield value.inline
        yield from _facts(value.function, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.descr, value.shape, value.strides, value.tobytes()
    elif isinstance(value, tuple | list):
        yield type(value).__name__, getattr(value, "_fields", ()), len(value)
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif callable(value):
        yield from _facts_of_callable(value, seen)
    else:
        yield type(value).__name__, value


def _facts_of_callable(value: Any, seen: set[int]) -> Iterator[Any]:
    module = getattr(value, "__module__", None) or type(value).__module__
    yield module, getattr(value, "__qualname__", None) or value.__name__
    if module.partition(".")[0] in _VERSIONED or id(value) in seen:
        return
    seen.add(id(value))
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        globals_read = list(_globals_read(value.__code__, value.__globals__))
        yield from _facts((value.__code__, value.__defaults__, cells, globals_read), seen)
    elif hasattr(value, "__wrapped__"):  # as by Numba's own decorators
        yield from _facts(value.__wrapped__, seen)
    elif isinstance(value, type) and issubclass(value, Enum):
        yield list(value)
    else:  # a named tuple's class
        defaults = tuple(getattr(value, "_field_defaults", {}).values())
        yield from _facts((getattr(value, "_fields", ()), defaults), seen)


def _globals_read(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The value of each global that the code reads, and of each `module.name`."""
    last = None
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            last = namespace.get(instruction.argval)
            yield last
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(last, ModuleType):
            last = getattr(last, instruction.argval, None)
            yield last
        elif instruction.opname != "EXTENDED_ARG":
            last = None
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant, namespace)
