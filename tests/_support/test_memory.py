"""The memory limit of a container or a cluster job, on mock machines."""

import pytest

from rmab._support import memory
from rmab._support.errors import TooLargeError


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Lay out /proc/self/cgroup, and these files under /sys/fs/cgroup."""

    def lay_out(own_groups, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/self/cgroup": own_groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(memory, "ROOT", tmp_path)
    return lay_out


@pytest.mark.parametrize(
    ("own_groups", "limited"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/step_0/memory.max"),
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("0::/seen/from/the/host", "memory.max"),
        ("5:cpu:/\n4:memory:/slurm/job_7\n0::/", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_the_jobs_own_group_counts(container, own_groups, limited):
    container(own_groups, {"slurm/memory.max": "max", limited: 200_000_000})
    with pytest.raises(TooLargeError):
        memory.require_memory(2e8, "this")
    container(own_groups, {limited: "max"})
    memory.require_memory(2e8, "this")


@pytest.mark.parametrize(
    ("folder", "limit", "used", "total"),
    [
        ("job", "memory.max", "memory.current", ""),
        ("memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    ],
)
def test_other_processes_of_the_group_use_memory_but_cached_files_do_not(
    container, folder, limit, used, total
):
    cached = f"anon 1\n{total}active_file 60000000\n{total}inactive_file 40000000"
    files = {limit: 10**11, used: 10**11 - 10**8, "memory.stat": cached}
    container("4:memory:/job\n0::/job", {f"{folder}/{name}": text for name, text in files.items()})
    assert memory.available_memory() == 2 * 10**8
