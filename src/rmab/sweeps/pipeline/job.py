"""One job: python -m rmab.sweeps.pipeline.job FOLDER THREADS SETTINGS INPUT... -- OUTPUT...

FOLDER is that of the results, and SETTINGS a file that `settings` wrote. Standard error is the log.
What a job of the reproduction reads through users' code is kept beside its settings.
"""

import errno
import gc
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from rmab._support.errors import InputError
from rmab._support.output import write_text
from rmab.sweeps.own_code import found
from rmab.sweeps.own_code.freshness import Inspection, observing
from rmab.sweeps.own_code.script import as_a_script
from rmab.sweeps.store import digest

KEPT_SETTINGS = ".settings"
NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@contextmanager
def recording(kept: Path, names: Sequence[str], arguments: dict[str, Any]) -> Iterator[None]:
    """Run a job within, whose settings are kept in this file, and write down what it read."""
    record = _record_of(kept)
    record.unlink(missing_ok=True)
    data = Inspection().data_beside(names)
    with observing(names, arguments, arguments["seed"]) as reads:
        for name in names:
            found(name)
        with as_a_script():
            yield
    write_text(record, json.dumps({"reads": reads, "data": data}))


def edition(kept: Path, names: Sequence[str]) -> str:
    """A word for the job's settings. It is the kept one while those files are unchanged."""
    try:
        settings = json.loads(kept.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return "first"
    try:
        record = json.loads(_record_of(kept).read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return digest(settings)
    is_current = Inspection([record["reads"]]).is_current(names, record["reads"], record["data"])
    return str(settings.get("edition")) if is_current else digest(settings)


def _record_of(kept: Path) -> Path:
    return kept.with_suffix(".reads")


def run(folder: Path, settings: Path, inputs: list[Path], outputs: list[Path]) -> None:
    """Snakemake has removed the old outputs, so the kept settings never describe an older one."""
    text = settings.read_text(encoding="utf-8")
    kept = folder / KEPT_SETTINGS / settings.name
    if settings != kept:
        write_text(kept, text)
    call = json.loads(text)
    module, arguments = import_module(call["module"]), call["arguments"]
    if "watched" not in call:
        module.run(inputs, outputs, **arguments)
        return
    from rmab.sweeps.pipeline.job import recording

    # Users' code runs in another folder.
    inputs, outputs = [*map(Path.absolute, inputs)], [*map(Path.absolute, outputs)]
    with recording(kept, call["watched"], arguments):
        module.run(inputs, outputs, **arguments)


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
