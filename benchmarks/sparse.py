"""Large queues and ages: against markovianbandit-pkg, and as they grow."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

import rmab
from benchmarks.measure import duration, peak_bytes, race
from rmab.arrays import Floats
from rmab.output import Row

with np.errstate():  # the peer changes NumPy's error mode on import
    from markovianbandit.whittle_computation import compute_whittle_indices

DISCOUNT = 0.99
MODELS = {"queue": rmab.models.queue, "age": rmab.models.age}


def _ours(name: str, states: int) -> Floats | None:
    return rmab.analyze(MODELS[name](states), DISCOUNT).indices


def _ours_from_dense(*arrays: Floats) -> Floats | None:
    return rmab.analyze(rmab.Arm(*arrays), DISCOUNT).indices


def _peer(*arrays: Floats, **options: Any) -> Floats | None:
    indexable, indices = compute_whittle_indices(*arrays, DISCOUNT, **options)
    return indices if indexable else None


def _dense_arrays(name: str, states: int) -> tuple[Floats, ...]:
    arm = MODELS[name](states)
    return arm.p_passive, arm.p_active, arm.r_passive, arm.r_active


def banded_arms() -> Iterator[Row]:
    """Building and analyzing a banded arm, against markovianbandit-pkg's faster mode."""
    for name in MODELS:
        _ours(name, 1000)  # compile, both of them
        _peer(*_dense_arrays(name, 50))
        for states in (1000, 4000):
            arrays = _dense_arrays(name, states)
            (ours, found), (from_dense, same) = race(
                partial(_ours, name, states), partial(_ours_from_dense, *arrays), rounds=5
            )
            (default, expected), (no_updates, _) = race(
                partial(_peer, *arrays), partial(_peer, *arrays, number_of_updates=0), rounds=1
            )
            assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
            assert_allclose(found, same)
            peer = min(default, no_updates)
            yield {
                "model": name,
                "K": states,
                "rmab": duration(ours),
                "peer": duration(peer),
                "speed-up": f"{peer / ours:.0f}x",
                "given dense": f"{peer / from_dense:.0f}x",
            }


def banded_growth() -> Iterator[Row]:
    """Time and peak memory as a banded arm grows. Time is K to the power shown, from K = 4000."""
    for name in MODELS:
        sizes = 4000, 40_000, 100_000
        times = [time for time, _ in race(*(partial(_ours, name, size) for size in sizes))]
        for size, time in zip(sizes, times, strict=True):
            power = ""
            if size > sizes[0]:
                power = f"{math.log(time / times[0]) / math.log(size / sizes[0]):.2f}"
            yield {
                "model": name,
                "K": size,
                "time": duration(time),
                "power of K": power,
                "memory": f"{peak_bytes(partial(_ours, name, size)) / 1e6:.0f} MB",
            }
