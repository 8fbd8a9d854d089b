"""The command line: parsing and printing only.

Results go to standard output, and warnings and progress to standard error. The exit status is 0
for an answer, 1 for a run that failed, and 2 for bad input.
"""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from rmab._support.errors import InputError
from rmab.cli.parser import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, or else on the command line, and return its exit status."""
    if argv is None:
        _collect_garbage_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that it cannot encode is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else list(argv)
    try:
        arguments = parse(words)
        # Imported after parsing, so that --help is instant.
        from rmab.sweeps.own_code import own_errors
        from rmab.sweeps.own_code.script import apart_from_results

        with warnings.catch_warnings(), own_errors(), apart_from_results():
            warnings.showwarning = _show_warning
            status = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `rmab index ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        can_resume = words[:1] in (["sweep"], ["reproduce"])
        advice = "; the same command goes on from here" if can_resume else ""
        print(f"interrupted{advice}", file=sys.stderr)
        return 130
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return status


def _collect_garbage_rarely() -> None:
    """Importing and compiling make millions of objects that last, and searching them takes long."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
