"""An exception in a user's code is told by their own file and line."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rmab._support.errors import InputError
from rmab.sweeps.own_code.importing import loaded
from rmab.sweeps.own_code.script import started_in

_QUOTED_FOLDER = re.compile(r"""(?<=['"])/[^'"\n]*/(?=[^'"\n]+['"])""")
_FOLDER = re.compile(r"(?<![^\s(\[=,:])/(?:[^/\s'\"]+/)+")


class OwnCodeError(InputError):
    """A user's code raised an exception, which is this one's cause."""


@contextmanager
def own_errors() -> Iterator[None]:
    """Turn what passes through a user's code into an `OwnCodeError`, and leave the rest alone."""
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
