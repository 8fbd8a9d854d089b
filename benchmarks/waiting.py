"""How long a user waits. Each command runs in a process of its own.

The baseline is a Python that only imports NumPy and pandas.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rmab
from benchmarks.measure import duration
from rmab._support.output import Row
from rmab.models import families

COMPARE_SAVED_ARMS = """
import numpy, rmab
arms = numpy.load("arms.npz")
bandit = rmab.Bandit.from_arrays(arms["p"], arms["r"], 100_000, 0.9)
print(rmab.compare(bandit, ["whittle"], 4, 100).value[0])
"""


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    output: str


def first_commands() -> Iterator[Row]:
    """The first index and the first compare on a small arm, with nothing compiled yet."""
    arm = ["circular", "--discount", "0.9", "--json"]
    with _empty_folder() as folder:
        run = _run_python(["-m", "rmab", "index", *arm], folder)
        expected = rmab.analyze(rmab.example("circular"), 0.9).indices
        np.testing.assert_allclose(
            json.loads(run.output)["arms"][0]["indices"], expected, atol=1e-9
        )
        yield _row("first index", run, folder)
    with _empty_folder() as folder:
        run = _run_python(["-m", "rmab", "compare", *arm, "--copies", "3"], folder)
        yield _row("first compare", run, folder)


def reproduction() -> Iterator[Row]:
    """The whole reproduction, with nothing compiled yet."""
    with _empty_folder() as folder:
        yield _row("rmab reproduce", _run_python(["-m", "rmab", "reproduce"], folder), folder)


def million_arms() -> Iterator[Row]:
    """Compare on a million different 3-state arms: Whittle, M = N / 10, 4 runs of 100 steps."""
    p, r = families.dense(np.random.default_rng(0), 1_010_000, 3)
    kept = np.flatnonzero(rmab.analyze_many(p, r, 0.9).indexable)[:1_000_000]
    with _empty_folder() as folder:
        np.savez(folder / "arms.npz", p=p[kept], r=r[kept])
        for label in ("with nothing compiled", "again"):
            yield _row(label, _run_python(["-c", COMPARE_SAVED_ARMS], folder), folder)


@contextmanager
def _empty_folder() -> Iterator[Path]:
    """A folder to run in, with the package's bytecode ready, as after an install."""
    compileall.compile_dir(Path(rmab.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def _run_python(words: Sequence[str], folder: Path) -> Run:
    """Runs in the same folder share their compiled code."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    start, before = time.perf_counter(), os.times()
    done = subprocess.run(
        [sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True
    )
    seconds, after = time.perf_counter() - start, os.times()
    if done.returncode:
        sys.exit(done.stderr)
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return Run(seconds, user + system, done.stdout)


def _row(label: str, run: Run, folder: Path) -> Row:
    baseline = _run_python(["-c", "import numpy, pandas"], folder)
    return {
        "run": label,
        "rmab": duration(run.seconds),
        "processor time": duration(run.processor_seconds),
        "importing NumPy and pandas": duration(baseline.seconds),
    }
