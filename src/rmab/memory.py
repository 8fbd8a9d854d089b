"""Refuse work that cannot fit in memory, before it starts."""

from pathlib import Path

from rmab.errors import TooLargeError

_ALWAYS_FITS = 2**27
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: float, purpose: str) -> None:
    """Raise `TooLargeError` unless `needed` more bytes are free."""
    if needed > _ALWAYS_FITS and needed > (free := available_memory()):
        raise TooLargeError(
            f"{purpose} needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free"
        )


def require_room_for(arms: float) -> None:
    """The same for what a bandit keeps about each of its arms, apart from their models."""
    require_memory(200.0 * arms, f"a bandit of {arms:,.0f} arms")


def available_memory() -> int:
    """Free bytes, within the limits of the container and of the process."""
    import psutil

    process = psutil.Process()
    limits = [psutil.virtual_memory().available]
    for file in map(Path, _CONTAINER_LIMITS):
        if file.exists() and (text := file.read_text().strip()).isdigit():
            limits.append(int(text) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(cap - process.memory_info().vms)
    return max(0, min(limits))
