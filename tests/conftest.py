import gc
import os
import subprocess
import sys

import pytest
from hypothesis import settings
from in_process import run_jobs

from rmab.cli import main

# The tests run in two processes, whose idle BLAS threads would spin on each other's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_code_left_behind():
    """A user's module or folder from one test must not stand in the way of the next one's."""
    from rmab.sweeps.own_code.code import forget
    from rmab.sweeps.own_code.importing import loaded

    yield
    if loaded.folders:
        forget()


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """Work there. Users' code may change `sys.path`, so that is put back too."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. Returns (status, stdout, stderr).

    A sweep's jobs run in this process too.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rmab.cli.sweep.run_snakemake", run_jobs)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return run


def pytest_collection_finish():
    """The libraries and the tests are millions of objects that last. Spare the collector those."""
    gc.freeze()
    gc.set_threshold(200_000)


def pytest_sessionstart(session):
    """Compile the slowest kernels before the workers start, so that none waits for another."""
    if session.config.getoption("numprocesses", None):
        words = ["compare", "circular", "--copies", "12", "--plays", "2", "--discount", "0.9"]
        subprocess.run([sys.executable, "-m", "rmab", *words], check=False, capture_output=True)
