"""Jobs, the workers that run them, and their receipts."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from processes import wait_for

from rmab.pipeline import receipts, workers

TASKS = """
import os, sys, time

def run(inputs, outputs, then="", **_):
    outputs[0].write_text(str(os.getpid()))
    print("a line for the log", file=sys.stderr)
    exec(then)
"""


def task(code="1", **arguments):
    return json.dumps({"module": "mock_tasks", "arguments": arguments, "code": code})


def start_job(output, **arguments):
    command = [sys.executable, "-m", "rmab.pipeline.job"]
    job = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    job.stdin.write("\0".join([task(**arguments), "1", ".", "--", output, ""]))
    job.stdin.close()
    return job


def run_job(output, **arguments):
    """The exit status, the log, and the process that did the work."""
    with start_job(output, **arguments) as job:
        log = job.stderr.read()
    return job.returncode, log, int(Path(output).read_text())


@pytest.fixture
def worker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mock_tasks.py").write_text(TASKS)
    workers.start(1)
    yield
    workers.stop()


def test_one_worker_runs_job_after_job_each_with_its_own_log(worker):
    status, log, process = run_job("first", then="1 / 0")
    assert (status, "ZeroDivisionError" in log) == (1, True)
    assert run_job("second", padding="x" * 3_000_000) == (0, "a line for the log\n", process)
    assert [file.name for file in Path(".receipts").iterdir()] == ["second.json"]
    address = Path(os.environ["RMAB_WORKERS"])
    workers.stop()
    assert not psutil.pid_exists(process)
    assert not address.parent.exists()


def test_a_killed_worker_fails_its_job_and_the_next_runs_by_itself(worker):
    status, log, process = run_job("first", then="os.kill(os.getpid(), 9)")
    assert (status, "killed" in log) == (1, True)
    status, _, other = run_job("second")
    assert status == 0
    assert other != process


def test_a_cancelled_job_stops_its_worker(worker):
    with start_job("slow", then="time.sleep(600)") as job:
        job.stderr.readline()
        job.terminate()
    process = psutil.Process(int(Path("slow").read_text()))
    wait_for(lambda: process.status() == psutil.STATUS_ZOMBIE, 30)


def test_a_receipt_holds_only_for_the_same_settings_code_inputs_and_outputs(tmp_path):
    table, figures = tmp_path / "table.csv", tmp_path / "figures"
    figures.mkdir()
    for file in (table, figures / "a.png"):
        file.write_text("old")

    def why(call=None, inputs=(table,)):
        return receipts.why_stale(tmp_path, call or task(seed=0), list(inputs), [figures])

    assert "no record" in why()
    receipts.write(tmp_path, task(seed=0), [table], [figures])
    assert why() is None
    assert "settings" in why(task(seed=7))
    assert "code" in why(task(code="2", seed=0))
    assert "inputs" in why(inputs=[table, table])
    (figures / "a.png").write_text("new")
    assert "not as its job left it" in why()
    table.write_text("new")
    assert "inputs" in why()
