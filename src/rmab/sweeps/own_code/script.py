"""Users' code runs as a script: its folder, its input and output, its seeds and its exceptions."""

import io
import os
import random
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from rmab._support.errors import InputError
from rmab.sweeps.own_code.importing import loaded

_QUOTED_FOLDER = re.compile(r"""(?<=['"])/[^'"\n]*/(?=[^'"\n]+['"])""")
_FOLDER = re.compile(r"(?<![^\s(\[=,:])/(?:[^/\s'\"]+/)+")


def started_in() -> Path:
    """The folder in which rmab was started. A job is told it."""
    return Path(os.environ.get("RMAB_STARTED_IN") or Path.cwd())


@contextmanager
def as_a_script() -> Iterator[None]:
    """Run in the user's folder, with no input. Standard output is kept for rmab's results."""
    results = os.dup(1)
    os.dup2(2, 1)  # for what a C library or another process prints
    # Bytecode is trusted by its size and second, so a quick edit could go unseen.
    usual, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with chdir(loaded.moved_to or started_in()), _no_input(), redirect_stdout(sys.stderr):
            yield
    finally:
        sys.dont_write_bytecode = usual
        os.dup2(results, 1)
        os.close(results)


@contextmanager
def apart_from_results() -> Iterator[None]:
    """For a whole command, in which a user's policy may print or ask at any step."""
    with _no_input(), redirect_stdout(_Results(sys.stdout)):
        yield


class _Results:
    """Standard output, except that what users' code writes goes to standard error."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        return (sys.stderr if loaded.is_running() else self._stream).write(text)


@contextmanager
def _no_input() -> Iterator[None]:
    usual, sys.stdin = sys.stdin, io.StringIO()
    try:
        yield
    finally:
        sys.stdin = usual


def seed_global_generators(seed: int) -> None:
    """Seed `random` and `numpy.random`, from which users' code may draw. rmab's never does."""
    seed %= 2**32
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if loaded.uses_numba:
        _compiled_seeder()(seed)


@cache
def _compiled_seeder() -> Callable[[int], None]:
    """Compiled code has generators of its own, which only compiled code can seed."""
    import numba

    def seed_both(seed: int) -> None:
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002

    compiled: Callable[[int], None] = numba.njit(seed_both)
    return compiled


class OwnCodeError(InputError):
    """A user's code raised an exception, which is this one's cause."""


@contextmanager
def own_errors() -> Iterator[None]:
    """Tell an exception that passes through a user's code by their file and line."""
    try:
        yield
    except (OwnCodeError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        message = _located(error)
        if message is None:
            raise
        raise OwnCodeError(message) from error


def fit_to_share(message: str) -> str:
    """The message as valid text, without the folders of this machine, for a table or a report."""
    for folder in sorted({*loaded.folders, started_in(), Path.home()} - {Path("/")}, reverse=True):
        start = rf"(?<![\w/.]){re.escape(str(folder))}"
        message = re.sub(rf"{start}(?![\w.-])", ".", re.sub(f"{start}/", "", message))
    message = _FOLDER.sub("", _QUOTED_FOLDER.sub("", message))
    return message.encode("utf-8", "backslashreplace").decode()


def _located(error: BaseException) -> str | None:
    if isinstance(error, SyntaxError) and loaded.holds(error.filename or ""):
        file = Path(error.filename or "").name
        return f"{file}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if loaded.holds(frame.filename)]
    if not own:
        return None
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}"
    if own[-1].name != "<module>":
        place += f", in {own[-1].name}"
    if type(error).__name__ == "BdbQuit" or str(error) == "EOF when reading a line":
        return f"{place}: rmab gives your code no standard input, for input() or breakpoint()"
    if isinstance(error, InputError):
        return f"{place}: {error}"
    return f"{place}: {type(error).__name__}: {error}".removesuffix(": ")
