"""How long a user waits, against the last release. Each command runs in a process of its own.

The release is unpacked from this repository's history, and runs on the same libraries.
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
from rmab._support.result_tables import read_table
from rmab.models import families

ROOT = Path(__file__).parent.parent
RELEASE_COMMIT = "805e886"

COMPARE_SAVED_ARMS = """
import sys, numpy, rmab
arms = numpy.load(sys.argv[1])
bandit = rmab.Bandit.from_arrays(arms["p"], arms["r"], 100_000, 0.9)
print(rmab.compare(bandit, ["whittle"], 4, 100).value[0])
"""


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    output: str


class Version(NamedTuple):
    """A copy of the source, and the folder in which it runs."""

    project: Path
    folder: Path

    def run(self, words: Sequence[str], kernel_cache: str) -> Run:
        """Run Python. Runs that name the same kernel cache share their compiled code."""
        settings = {
            "PYTHONPATH": str(self.project / "src"),
            "NUMBA_CACHE_DIR": str(self.folder / kernel_cache),
        }
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
            start = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *words],
                cwd=self.folder,
                env=os.environ | settings,
                stdout=output,
                stderr=log,
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            output.seek(0)
            log.seek(0)
            if status:
                sys.exit(f"{self.project} failed:\n{log.read()}")
            return Run(seconds, usage.ru_utime + usage.ru_stime, output.read())


def first_commands() -> Iterator[Row]:
    """The first index and the first compare on a small arm, with nothing compiled yet."""
    arm = ["circular", "--discount", "0.9", "--json"]
    with both_versions() as versions:
        runs = [version.run(["-m", "rmab", "index", *arm], "index") for version in versions]
        indices = [json.loads(run.output)["arms"][0]["indices"] for run in runs]
        np.testing.assert_allclose(*indices, atol=1e-9)
        yield _row("first index", *runs)

        words = ["-m", "rmab", "compare", *arm, "--copies", "3"]
        runs = [version.run(words, "compare") for version in versions]
        ours, released = (json.loads(run.output)["policies"] for run in runs)
        assert {row["policy"] for row in ours} >= {row["policy"] for row in released}
        np.testing.assert_allclose(ours[0]["yardstick_value"], released[0]["yardstick_value"])
        yield _row("first compare", *runs)


def reproduction() -> Iterator[Row]:
    """The whole reproduction, with nothing compiled yet: the same runs, figures and verdicts."""
    with both_versions() as versions:
        runs = [version.run(["-m", "rmab", "reproduce"], "kernels") for version in versions]
        ours, released = (_contents(version.folder / "results") for version in versions)
        yield _row("rmab reproduce", *runs) | {"results changed or missing": len(released - ours)}
        assert ours >= released, sorted(released - ours)


def million_arms() -> Iterator[Row]:
    """Compare on a million different 3-state arms: Whittle, M = N / 10, 4 runs of 100 steps."""
    p, r = families.dense(np.random.default_rng(0), 1_010_000, 3)
    kept = np.flatnonzero(rmab.analyze_many(p, r, 0.9).indexable)[:1_000_000]
    with both_versions() as versions:
        file = versions[0].folder / "arms.npz"
        np.savez(file, p=p[kept], r=r[kept])
        words = ["-c", COMPARE_SAVED_ARMS, str(file)]
        for label in ("with nothing compiled", "again"):
            runs = [version.run(words, "kernels") for version in versions]
            np.testing.assert_allclose(*(float(run.output) for run in runs), rtol=1e-3)
            yield _row(label, *runs)


@contextmanager
def both_versions() -> Iterator[list[Version]]:
    """This checkout and the release, each with its bytecode ready, as after an install."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for folder in ("source", "ours", "released"):
            (scratch / folder).mkdir()
        archive = subprocess.run(["git", "archive", RELEASE_COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"this part needs a clone whose history holds the commit {RELEASE_COMMIT}")
        subprocess.run(["tar", "-x"], cwd=scratch / "source", input=archive.stdout, check=True)
        versions = [
            Version(ROOT, scratch / "ours"),
            Version(scratch / "source", scratch / "released"),
        ]
        for version in versions:
            compileall.compile_dir(version.project / "src", quiet=1)
        printed = versions[1].run(["-m", "rmab", "--version"], "none").output
        assert printed.split() == ["rmab", "0.2.0"]
        yield versions


def _contents(results: Path) -> set[tuple[str, ...]]:
    """A reproduction's figures, its simulations with their numbers of runs, and its verdicts."""
    contents = {(path.name,) for path in results.glob("figures/**/*.*")}
    columns = {
        "comparisons": ("scenario", "arms", "horizon", "policy", "trajectories", "runs"),
        "claims": ("id", "verdict"),
    }
    for table, names in columns.items():
        rows = read_table(results / "tables" / f"{table}.csv")
        contents |= {tuple(row[name] for name in names) for row in rows}
    return contents


def _row(label: str, ours: Run, released: Run) -> Row:
    return {
        "run": label,
        "rmab": duration(ours.seconds),
        "0.2.0": duration(released.seconds),
        "share of the time": f"{ours.seconds / released.seconds:.2f}",
        "of the processor time": f"{ours.processor_seconds / released.processor_seconds:.2f}",
    }
