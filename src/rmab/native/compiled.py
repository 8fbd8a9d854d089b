"""Compiled kernels, and the threads that run them.

Kernels release the interpreter lock and are run from a plain thread pool, which keeps the main
thread free to show progress and to take Ctrl-C.
"""

import hashlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, so its caller hands it a workspace. In return
# no reference counts are kept, which would cost more than the arithmetic in these small loops.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    # Numba notices edits only to a function's own file. With a hash of all kernels in the
    # name of the cache entry, an edit to a kernel that it calls is noticed too.
    function.__qualname__ += "_" + _kernels_hash()
    try:
        return numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # no folder is writable
        return numba.njit(function, nogil=True, **_OPTIONS)


def inlined(function: Function) -> Function:
    """A piece of a kernel, compiled into its callers."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def subroutine(function: Function) -> Function:
    """A piece of a kernel that is too rarely run, or too long, to be copied into its callers."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS` if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


def in_threads(
    tasks: Iterable[Callable[[], None]],
    *,
    tick: Callable[[], None] = lambda: None,
    cancel: Callable[[], None] = lambda: None,
) -> None:
    """Run the tasks. Call `tick` now and then, and `cancel` if the wait is cut short."""
    with ThreadPoolExecutor(thread_count()) as pool:
        try:
            pending = {pool.submit(task) for task in tasks}
            while pending:
                done, pending = wait(pending, timeout=0.1)
                for future in done:
                    future.result()
                tick()
        except BaseException:
            cancel()
            pool.shutdown(cancel_futures=True)
            raise


@cache
def _kernels_hash() -> str:
    sources = (file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    marks = b"@kernel", b"@inlined", b"@subroutine", b"lower_builtin"
    compiled = [source for source in sources if any(mark in source for mark in marks)]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:8]
