"""Refuse work that cannot fit in memory, before it starts.

A container or a cluster job sets its limit in Linux's control groups. A process is bound by its own
group and by every group above it. Version 2 has one tree of groups, and version 1 has a tree for
each controller, with other names for its files.
"""

import math
from pathlib import Path
from typing import NamedTuple

from rmab._support.errors import TooLargeError

_ALWAYS_FITS = 2**27
"""Bytes. Asking the system about less would take longer than the work."""
_BYTES_PER_ARM = 200.0
ROOT = Path("/")
"""Where `proc` and `sys` are."""


class _MemoryFiles(NamedTuple):
    limit: str
    used: str
    cached: tuple[str, str]
    """The lines of memory.stat that count cached files, which the kernel drops when it must."""


_MEMORY_FILES = (
    _MemoryFiles("memory.max", "memory.current", ("active_file", "inactive_file")),
    _MemoryFiles(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def require_memory(needed: float, purpose: str) -> None:
    """Raise `TooLargeError` unless `needed` more bytes are free."""
    if needed <= _ALWAYS_FITS:
        return
    free = available_memory()
    if needed > free:
        raise TooLargeError(
            f"{purpose} needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free"
        )


def require_room_for(arms: float) -> None:
    """The same for what a bandit keeps about each of its arms, apart from their models."""
    require_memory(_BYTES_PER_ARM * arms, f"a bandit of {arms:,.0f} arms")


def available_memory() -> int:
    """Free bytes, within the limits of the container, the cluster job and the process."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available, _free_in_groups(used.rss)]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space > 0:
            free.append(address_space - used.vms)
    return int(max(0, min(free)))


def _free_in_groups(own_bytes: int) -> float:
    """What the tightest group has left, given that this process alone holds `own_bytes`."""
    free = math.inf
    for group in _groups():
        for files in _MEMORY_FILES:
            limit, used = _read(group / files.limit), _read(group / files.used)
            if limit.isdigit():
                by_all = int(used) - _cached_bytes(group, files) if used.isdigit() else 0
                free = min(free, int(limit) - max(by_all, own_bytes))
    return free


def _groups() -> list[Path]:
    """The folders of this process's group and of those above it, in both versions."""
    own = {}
    for line in _read(ROOT / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        own.update(dict.fromkeys(controllers.split(","), group))
    folders = []
    for tree in ("", "memory"):
        path = Path(own.get(tree, "/").lstrip("/"))
        folders += [ROOT / "sys/fs/cgroup" / tree / folder for folder in (path, *path.parents)]
    return folders


def _cached_bytes(group: Path, files: _MemoryFiles) -> int:
    counts = dict(line.split() for line in _read(group / "memory.stat").splitlines())
    return sum(int(counts.get(name, 0)) for name in files.cached)


def _read(file: Path) -> str:
    """Empty if there is no such file, or it may not be read."""
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape").strip()
    except OSError:
        return ""
