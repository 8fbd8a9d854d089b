"""Timing and memory on a noisy machine."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

Work = Callable[[], Any]


def race(*contenders: Work, rounds: int = 3) -> list[tuple[float, Any]]:
    """Each one's best time and its answer. They take turns, so that noise falls on all alike."""
    results: list[tuple[float, Any]] = [(float("inf"), None)] * len(contenders)
    for _ in range(rounds):
        for k, work in enumerate(contenders):
            if rounds < 20:
                time.sleep(0.15)  # let the threads of the last BLAS call stop spinning
            start = time.perf_counter()
            answer = work()
            results[k] = min(results[k][0], time.perf_counter() - start), answer
    return results


def peak_bytes(work: Work) -> int:
    """The most memory that Python and NumPy hold at once for the work. Kernels allocate none."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds: float) -> str:
    unit, size = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= s
    )
    return f"{seconds / (size or 1e-9):.3g} {unit}"
