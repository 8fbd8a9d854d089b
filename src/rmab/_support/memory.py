"""Refuse work that cannot fit in memory, before it starts."""

from rmab._support import control_groups
from rmab._support.errors import TooLargeError

_ALWAYS_FITS = 2**27
"""Bytes. Asking the system about less would take longer than the work."""
_BYTES_PER_ARM = 200.0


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
    free = [psutil.virtual_memory().available, control_groups.free_bytes(used.rss)]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space > 0:
            free.append(address_space - used.vms)
    return int(max(0, min(free)))
