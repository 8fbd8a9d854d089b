"""One job of a workflow: python -m rmab.pipeline.job.

Standard input holds TASK, THREADS, FOLDER, INPUT..., --, OUTPUT..., each ended by a zero byte.
As arguments, those of a large sweep would be more than the system allows.
"""

import json
import os
import sys
import traceback
import warnings
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from rmab.errors import InputError
from rmab.pipeline import receipts, workers

_THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Job(NamedTuple):
    """A task (see `tasks`), with the output folder and the files that Snakemake gave it."""

    task: str
    threads: str
    folder: Path
    inputs: list[Path]
    outputs: list[Path]


def parse(request: bytes) -> Job:
    """The job that standard input described."""
    task, threads, folder, *paths = os.fsdecode(request).split("\0")[:-1]
    split = paths.index("--")
    inputs = [Path(path) for path in paths[:split]]
    outputs = [Path(path) for path in paths[split + 1 :]]
    return Job(task, threads, Path(folder), inputs, outputs)


def run(request: bytes) -> int:
    """Do the job in this process, and return its exit status."""
    job = parse(request)
    call = json.loads(job.task)
    # These are read when the libraries load, so they are set before the task's module is imported.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, job.threads), MPLBACKEND="Agg")
    try:
        module = import_module(call["module"])
        with warnings.catch_warnings():  # so that each job's log gets its own warnings
            module.run(job.inputs, job.outputs, **call["arguments"])
        receipts.write(job.folder, job.task, job.inputs, job.outputs)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def main() -> int:
    """Be a worker; or hand the job to one; or do the job here."""
    if sys.argv[1:2] == ["--worker"]:
        workers.serve(int(sys.argv[2]), run)
    request = sys.stdin.buffer.read()
    # A worker's libraries are loaded for one thread.
    status = workers.hand_over(request) if parse(request).threads == "1" else None
    return run(request) if status is None else status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("interrupted")
