"""Refuse work that cannot fit in memory, before it starts."""

from pathlib import Path

from rmab.errors import TooLargeError

_ALWAYS_FITS = 2**27
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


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
    require_memory(200.0 * arms, f"a bandit of {arms:,.0f} arms")


def available_memory() -> int:
    """Free bytes, within the limits of the container, the cluster job and the process."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available]
    free += [limit - used.rss for limit in _group_limits()]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space > 0:
            free.append(address_space - used.vms)
    return max(0, min(free))


def _group_limits() -> list[int]:
    """The memory limits of this process's control group, and of every group above it."""
    own = {}
    for line in _read(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        own.update(dict.fromkeys(controllers.split(","), group))
    versions = [
        (_GROUPS, own.get("", "/"), "memory.max"),
        (_GROUPS / "memory", own.get("memory", "/"), "memory.limit_in_bytes"),
    ]
    limits = []
    for root, group, file_name in versions:
        path = Path(group.lstrip("/"))
        limits += [_read(root / folder / file_name) for folder in (path, *path.parents)]
    return [int(limit) for limit in limits if limit.isdigit()]


def _read(file: Path) -> str:
    """Empty if there is no such file, or it may not be read."""
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape").strip()
    except OSError:
        return ""
