"""Kernels: Python functions that Numba compiles when that is worth the wait.

Compiling a kernel takes seconds, and even importing Numba takes longer than a small problem does.
So nothing here imports it until a kernel needs it, and a kernel that can estimate its work runs as
plain Python for as long as that is quicker.

Kernels release the interpreter lock and are run from a plain thread pool, which keeps the main
thread free to show progress and to take Ctrl-C.
"""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, Literal, TypeVar, cast, overload

import numpy as np

from rmab._support import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])
Mode = Literal["python", "compiled"]

_SECONDS_PER_PASS = 1e-6
"""About what Python takes for one pass through a kernel's innermost loop."""
_PYTHON_SECONDS = 0.2
"""How long one kernel may run as Python, over all its calls, before it is compiled."""
_LOADING_SECONDS, _COMPILING_SECONDS = 1.0, 4.0
"""How long a NumPy version may stand in for a kernel that is cached, and for one that is not."""

# Without Numba's runtime a kernel cannot allocate, so its caller hands it a workspace. In return
# no reference counts are kept, which would cost more than the arithmetic in these small loops.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_forced_mode: Mode | None = None
_are_on = True


class Piece:
    """A function that kernels can call. Called from Python, it runs as Python."""

    def __init__(self, function: Callable[..., Any], inline: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self.inline = function, inline

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    @cached_property
    def callee(self) -> Any:
        """What a kernel calls in its place."""
        import numba

        options = {"forceinline": self.inline, "no_cpython_wrapper": True}
        return numba.njit(self.function, **options, **_OPTIONS)


class Kernel(Piece):
    """A piece that Python calls, and whose machine code is cached on disk."""

    def __init__(self, function: Callable[..., Any], work: Callable[..., float] | None) -> None:
        super().__init__(function)
        self._work = work
        self._python_seconds = 0.0
        self._is_compiled = False
        self._dispatchers: dict[tuple[type, ...], Any] = {}
        self.stand_in_seconds = 0.0

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._work and _forced_mode == "python":
            return self._run_as_python(arguments, keywords)
        if self._work and not (self._is_compiled or _forced_mode):
            if self._python_is_quicker(self._work(*arguments, **keywords)):
                return self._run_as_python(arguments, keywords)
            self._is_compiled = True
        return self.dispatcher(*arguments, *keywords.values())(*arguments, **keywords)

    def dispatcher(self, *arguments: Any) -> Any:
        """Numba's function for such arguments, which compiles or loads its code when called."""
        tuples = _named_tuples_in(arguments)
        if tuples not in self._dispatchers:
            _teach_numba()
            new = kernel_cache.cached_njit(
                self.function, self._folder, tuples, nogil=True, **_OPTIONS
            )
            self._dispatchers.setdefault(tuples, new)  # another thread may have been quicker
        return self._dispatchers[tuples]

    @cached_property
    def _folder(self) -> Path:
        return kernel_cache.folder_of(self.function)

    @cached_property
    def _is_cached(self) -> bool:
        return os.path.isdir(self._folder)  # noqa: PTH112  (Path.is_dir raises if access is denied)

    @property
    def is_at_hand(self) -> bool:
        """Whether loading the kernel takes only milliseconds."""
        return "numba" in sys.modules and self._is_cached

    @property
    def seconds_to_get(self) -> float:
        """About how long it would take to load or compile the kernel."""
        if self.is_at_hand:
            return 0.0
        return _LOADING_SECONDS if self._is_cached else _COMPILING_SECONDS

    def _python_is_quicker(self, work: float) -> bool:
        if self.is_at_hand:
            return False
        return self._python_seconds + work * _SECONDS_PER_PASS < _PYTHON_SECONDS

    def _run_as_python(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """As in compiled code, floats divide by zero and integers wrap around without a word."""
        started = time.perf_counter()
        keywords = {name: _with_numpy_floats(value) for name, value in keywords.items()}
        with np.errstate(all="ignore"):
            result = self.function(*_with_numpy_floats(arguments), **keywords)
        self._python_seconds += time.perf_counter() - started
        return _with_python_numbers(result)


@overload
def kernel(function: Function) -> Function: ...
@overload
def kernel(*, work: Callable[..., float]) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, *, work: Callable[..., float] | None = None) -> Any:
    """Compile on first use; or, given `work`, when running as Python has become too slow.

    Args:
        function: Allocates nothing and checks no bounds.
        work: Takes the kernel's arguments, and estimates the passes through its innermost loops.
            The kernel must then give the same numbers as Python and compiled, which a test should
            show with `running_as`. Python differs in that NumPy's booleans add by `or`, that its
            small integers stay small in arithmetic, and that a literal float cannot divide by 0.
    """
    if function is None:
        return partial(Kernel, work=work)
    return Kernel(function, work)


def inlined(function: Function) -> Function:
    """A piece of a kernel, compiled into its callers."""
    return cast(Function, Piece(function, inline=True))


def subroutine(function: Function) -> Function:
    """A piece of a kernel that is too rarely run, or too long, to be copied into its callers."""
    return cast(Function, Piece(function))


def stand_in_is_quicker(function: Any, seconds: float) -> bool:
    """Whether a NumPy version that takes this long should run in place of the kernel.

    It should until such versions have taken as long as it would take to get the kernel.
    """
    if _forced_mode:
        return _forced_mode == "python" and seconds < np.inf
    if function.stand_in_seconds + seconds > function.seconds_to_get:
        return False
    function.stand_in_seconds += seconds
    return True


def kernels_are_on() -> bool:
    """Whether a tuned kernel or solver may be chosen in place of its plain twin."""
    return _are_on


@contextmanager
def switched_off() -> Iterator[None]:
    """For tests: within this block the plain code does all the work."""
    global _are_on
    before, _are_on = _are_on, False
    try:
        yield
    finally:
        _are_on = before


@contextmanager
def running_as(mode: Mode) -> Iterator[None]:
    """For tests and benchmarks: run every kernel that has a choice in this one way."""
    global _forced_mode
    before, _forced_mode = _forced_mode, mode
    try:
        yield
    finally:
        _forced_mode = before


def thread_count() -> int:
    """The cores that this process may use, or `NUMBA_NUM_THREADS` if that is set."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return usable_cores()


@cache
def usable_cores() -> int:
    """The cores that this process may run on, or fewer if a container rations its time."""
    import loky

    return int(loky.cpu_count())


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
def _teach_numba() -> None:
    """Tell Numba what pieces and vectors are."""
    from numba import typeof
    from numba.extending import typeof_impl

    import rmab._support.vector_code  # noqa: F401

    typeof_impl.register(Piece, lambda piece, _: typeof(piece.callee))


def _named_tuples_in(values: tuple[Any, ...]) -> tuple[type, ...]:
    """The classes of the named tuples here, at any depth."""
    classes: tuple[type, ...] = (type(values),) if hasattr(values, "_fields") else ()
    for value in values:
        if isinstance(value, tuple):
            classes += _named_tuples_in(value)
    return classes


def _with_numpy_floats(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_with_numpy_floats, value))
    return np.float64(value) if isinstance(value, float) else value


def _with_python_numbers(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_with_python_numbers, value))
    return value.item() if isinstance(value, np.generic) else value
