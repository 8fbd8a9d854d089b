"""Numba's cache on disk, made safe to share between processes, installations and cluster nodes.

Numba notices a change only in a kernel's own file, not in the pieces and constants that are
compiled into it, and two processes that compile at once can mix up its entries. So each version of
a kernel has a folder, named by a hash of all that goes into it, and is compiled under a lock.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import platformdirs

_LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}
"""Packages whose code is known by their version."""
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
"""Those of Numba's settings that change the machine code."""


def cache_root() -> Path:
    """The folder that holds all compiled kernels."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return (Path(chosen, "rmab") if chosen else platformdirs.user_cache_path("rmab")).absolute()


def folder_of(function: Any) -> Path:
    """Where this version of a kernel is cached. The same wherever the package is installed."""
    compiler = [_file_hash(Path(__file__).with_name(n)) for n in ("compiled.py", "vector_code.py")]
    return cache_root() / f"{function.__name__}-{_hash([*compiler, *_facts(function, set())])}"


def cached_njit(function: Any, folder: Path, tuples: tuple[Any, ...], **options: Any) -> Any:
    """`numba.njit` with its cache in `folder`, or with none if that cannot be written.

    Args:
        function: The kernel's Python function.
        folder: From `folder_of`.
        tuples: The classes of the named tuples among the arguments. Numba knows them by name
            alone, and would not notice that their fields have changed places.
        **options: For `numba.njit`.
    """
    import numba
    from filelock import FileLock

    if numba.config.DISABLE_JIT:
        return function
    source = Path(function.__code__.co_filename)
    variant = [
        (sys.version, numba.__version__, np.__version__),
        [getattr(numba.config, name, None) for name in _SETTINGS],
        [(kind.__module__, kind.__qualname__, kind._fields) for kind in tuples],
    ]
    # Numba files a function's machine code by the path of its source, so we show it a copy.
    copy = folder / f"{source.stem}_{_hash(variant)}.py"
    lock = FileLock(copy.with_suffix(".lock"))
    try:
        with lock:
            if not copy.exists():
                copy.write_bytes(source.read_bytes())
    except OSError:
        return numba.njit(function, **options)
    dispatcher = numba.njit(_as_if_from(copy, function), cache=True, **options)
    dispatcher.compile = _locked_compile(dispatcher, lock)
    return dispatcher


def _as_if_from(file: Path, function: FunctionType) -> FunctionType:
    code = function.__code__.replace(co_filename=str(file))
    return FunctionType(
        code, function.__globals__, argdefs=function.__defaults__, closure=function.__closure__
    )


def _locked_compile(dispatcher: Any, lock: Any) -> Callable[[Any], Any]:
    """The dispatcher's `compile`, which also reads and writes the cache, one process at a time."""
    load_or_compile = dispatcher.compile

    def locked(signature: Any) -> Any:
        with lock:
            try:
                return load_or_compile(signature)
            except OSError:  # the disk is full, but the code is now in memory
                return load_or_compile(signature)
            except (EOFError, pickle.UnpicklingError):  # a file was cut short
                dispatcher.recompile()  # empties the cache
                return load_or_compile(signature)

    return locked


def _facts(value: Any, seen: set[int]) -> Iterator[Any]:
    """What is compiled in with this value, as things whose `repr` is the same in every process.

    These are the files that hold the functions, and also the code and constants as they are in
    memory: a constant may come from any file, and a file may have been edited since its import.
    """
    if isinstance(value, np.ndarray):
        yield value.dtype.descr, value.shape, value.strides, value.tobytes()
    elif isinstance(value, tuple | list):
        yield getattr(value, "_fields", ()), len(value)
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif callable(value):
        yield from _facts_of_callable(value, seen)
    else:
        yield type(value).__name__, value


def _facts_of_callable(value: Any, seen: set[int]) -> Iterator[Any]:
    module = getattr(value, "__module__", None) or type(value).__module__
    yield module, getattr(value, "__name__", None), getattr(value, "_fields", ())
    if module.partition(".")[0] in _LIBRARIES or id(value) in seen:
        return
    seen.add(id(value))
    yield _file_hash(Path(getattr(sys.modules.get(module), "__file__", "")))
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        named = list(_values_named(value.__code__, value.__globals__))
        yield from _facts((value.__code__, value.__defaults__, cells, named), seen)
    elif hasattr(value, "__wrapped__"):  # a piece, or what one of Numba's decorators made
        yield from _facts(value.__wrapped__, seen)


def _values_named(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The value of each global that the code names, and of each `module.name` of our own."""
    for value in (namespace[name] for name in code.co_names if name in namespace):
        yield value
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES:
            yield [vars(value).get(name) for name in code.co_names]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _values_named(constant, namespace)


@cache
def _file_hash(file: Path) -> str:
    """Empty if the file has gone since its import."""
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""


def _hash(facts: list[Any]) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
