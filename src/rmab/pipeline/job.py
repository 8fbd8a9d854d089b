"""Run one task: python -m rmab.pipeline.job TASK THREADS INPUT... -- OUTPUT..."""

import json
import os
import sys
from importlib import import_module
from pathlib import Path

from rmab.errors import InputError

_THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def main(text: str, threads: str, *paths: str) -> None:
    # These are read when the libraries load, so they are set before the task's module is imported.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, threads), MPLBACKEND="Agg")
    task, split = json.loads(text), paths.index("--")
    inputs, outputs = ([*map(Path, part)] for part in (paths[:split], paths[split + 1 :]))
    try:
        import_module(task["module"]).run(inputs, outputs, **task["arguments"])
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")


if __name__ == "__main__":
    main(*sys.argv[1:])
