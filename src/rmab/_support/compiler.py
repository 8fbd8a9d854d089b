"""Where kernels meet Numba. Imported only when one has to be compiled or loaded."""

import copy
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils, types
from numba.core.caching import NullCache
from numba.core.compiler import Compiler, CompileResult
from numba.core.runtime import rtsys

import rmab._support.vector_code  # noqa: F401  (teaches Numba the vectors)
from rmab._support.cache import CacheEntries

# Without Numba's runtime a kernel cannot allocate, so its caller hands it a workspace. In return
# no reference counts are kept, which would cost more than the arithmetic in these small loops.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
"""Those of Numba's environment variables that change the machine code."""


def compile_kernel(function: Callable[..., Any], entries: CacheEntries) -> Any:
    """Numba's dispatcher for a function that Python calls."""
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    dispatcher._cache = _Cache(entries)
    return dispatcher


def compile_piece(function: Callable[..., Any], inline: bool) -> Any:
    """Numba's dispatcher for a function that only kernels call."""
    options = {"forceinline": inline, "no_cpython_wrapper": True, "pipeline_class": _PieceCompiler}
    return numba.njit(function, **options, **_OPTIONS)


class _PieceCompiler(Compiler):  # type: ignore[misc]
    """Stops at LLVM's intermediate code, which is all that a kernel takes from its pieces.

    Left to itself, Numba would also optimise each piece with all that it calls, and make machine
    code of it that nothing runs. That is a third of the time that a kernel takes to compile.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        codegen = copy.copy(self.state.targetctx.codegen())
        codegen._add_module = codegen.set_env = _do_nothing
        self.state.library = codegen.create_library(function.__qualname__)
        self.state.library._optimize_final_module = _do_nothing
        return super().compile_extra(function)


def _do_nothing(*_: Any) -> None:
    pass


class _Cache(NullCache):  # type: ignore[misc]
    """Our entries, behind the interface that a dispatcher expects of its cache."""

    def __init__(self, entries: CacheEntries) -> None:
        self._entries = entries

    def load_overload(self, signature: Any, context: Any) -> Any:
        arguments, _ = sigutils.normalize_signature(signature)
        content = self._entries.read(_variant(arguments, context.codegen()))
        if content is None:
            return None
        rtsys.initialize(context)  # a tenth of the cost of getting Numba ready to compile
        result = CompileResult._rebuild(context, *pickle.loads(content))
        return result if tuple(result.signature.args) == tuple(arguments) else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses hold in this process only
            variant = _variant(result.signature.args, result.codegen)
            self._entries.write(variant, serialize.dumps(result._reduce()))


def _variant(arguments: Any, codegen: Any) -> str:
    """All that decides the machine code, apart from the kernel's own code."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return repr((list(map(_describe, arguments)), codegen.magic_tuple(), versions, settings))


def _describe(kind: Any) -> Any:
    """Numba's own name for a named tuple's type leaves out the names of its fields."""
    if isinstance(kind, types.BaseNamedTuple):
        home = kind.instance_class.__module__, kind.instance_class.__qualname__
        return home, kind.fields, list(map(_describe, kind))
    if isinstance(kind, types.BaseTuple):
        return list(map(_describe, kind))
    return str(kind)
