"""A real Slurm of two nodes, without accounting and with it: `make test-cluster`."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
from processes import run, start, wait_for

pytestmark = pytest.mark.cluster
SWEEP = "sweep", "horizon", "--quick", "--set", "job_seconds=1.5"


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()


@pytest.fixture
def cluster(request, monkeypatch):
    script = Path(__file__).with_name("slurm.sh")
    with tempfile.TemporaryDirectory(prefix="rmab-slurm-") as folder:
        monkeypatch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        subprocess.run([script, "up", folder, getattr(request, "param", "")], check=True)
        try:
            yield
        finally:
            subprocess.run([script, "down", folder], check=True)


def test_slurm_gives_the_local_table_though_a_job_is_cancelled(cluster, tmp_path):
    run(tmp_path, *SWEEP[:3], "--out", "local")
    passed_on = "--", "--default-resources", "slurm_partition=main"
    with start(tmp_path, *SWEEP, "--out", "on slurm", "--profile", "slurm", *passed_on) as remote:
        try:
            running = ("squeue", "--noheader", "--states=running", "--format=%i")
            wait_for(
                lambda: [*tmp_path.glob("on slurm/**/logs/*.log")] or remote.poll() is not None
            )
            slurm("scancel", wait_for(lambda: slurm(*running), 30)[0])
            log = remote.communicate(timeout=400)[1]
        finally:
            if remote.poll() is None:
                os.killpg(remote.pid, signal.SIGKILL)
    assert remote.returncode == 0, log
    jobs = slurm("squeue", "--noheader", "--states=all", "--format=%T,%C,%l")
    assert jobs.count("CANCELLED,1,11:00") == 1, jobs
    assert jobs.count("COMPLETED,1,22:00") == 1, jobs  # the retry, with twice the time
    assert jobs.count("COMPLETED,1,11:00") >= 2, jobs
    here, there = (tmp_path / out / "sweeps/horizon/table.csv" for out in ("local", "on slurm"))
    assert there.read_bytes() == here.read_bytes()


@pytest.mark.parametrize("cluster", ["accounting"], indirect=True)
def test_a_study_with_its_own_code_runs_where_only_the_accounts_remember_a_job(cluster, tmp_path):
    run(tmp_path, "new", "my study")
    words = "sweep", "my study/gap.yaml", "--set", "job_seconds=0.5"
    run(tmp_path, *words, "--out", "local")
    passed_on = "--default-resources", "slurm_partition=main", "clusters=test"
    done = run(tmp_path, *words, "--profile", "slurm", "--", *passed_on, timeout=400)
    assert "MinJobAge" not in done.stderr
    here, there = (tmp_path / out / "sweeps/gap/table.csv" for out in ("local", "my study/results"))
    assert there.read_bytes() == here.read_bytes()
    jobs = slurm("sacct", "--noheader", "--allocations", "--parsable2", "--format=state,nodelist")
    assert set(jobs) == {"COMPLETED|node1", "COMPLETED|node2"}
