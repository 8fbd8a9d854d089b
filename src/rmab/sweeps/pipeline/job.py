"""One job: python -m rmab.sweeps.pipeline.job FOLDER THREADS SETTINGS INPUT... -- OUTPUT...

FOLDER is that of the results, and SETTINGS a file that `settings` wrote. Standard error is the log.
"""

import errno
import gc
import json
import os
import sys
from importlib import import_module
from pathlib import Path

from rmab._support.errors import InputError
from rmab._support.output import write_text

KEPT_SETTINGS = ".settings"
NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def run(folder: Path, settings: Path, inputs: list[Path], outputs: list[Path]) -> None:
    """Snakemake has removed the old outputs, so the kept settings never describe an older one."""
    text = settings.read_text(encoding="utf-8")
    kept = folder / KEPT_SETTINGS / settings.name
    if settings != kept:
        write_text(kept, text)
    call = json.loads(text)
    module, _, name = call["function"].partition(":")
    function, arguments = getattr(import_module(module), name or "run"), call["arguments"]
    if "watched" not in call:
        function(inputs, outputs, **arguments)
        return
    from rmab.sweeps.pipeline.own_reads import recording

    # Users' code runs in another folder.
    inputs, outputs = [*map(Path.absolute, inputs)], [*map(Path.absolute, outputs)]
    with recording(kept, call["watched"], arguments):
        function(inputs, outputs, **arguments)


def main(words: list[str]) -> int:
    """Do the job, and return its exit status."""
    folder, threads, settings, *paths = words
    split = paths.index("--")
    inputs, outputs = [*map(Path, paths[:split])], [*map(Path, paths[split + 1 :])]
    # These are read when the libraries load, so they are set before the job's module is imported.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, threads), MPLBACKEND="Agg")
    os.environ.setdefault("RMAB_STARTED_IN", str(Path.cwd()))  # after a bare `snakemake`
    terminal = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what users' code prints goes to the log
    try:
        run(Path(folder), Path(settings), inputs, outputs)
    except (InputError, OSError) as error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:  # nor is there any for the log
            os.write(terminal, f"error: {os.strerror(error.errno)}\n".encode())
        else:
            print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    gc.set_threshold(200_000)  # most objects come from imports, and last
    try:
        status = main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit("interrupted")
    gc.freeze()  # spares a last search of them
    sys.exit(status)
