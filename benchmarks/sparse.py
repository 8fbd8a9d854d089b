"""Large queues and ages: against markovianbandit-pkg, and as they grow."""

import contextlib
import io
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

import rmab
from benchmarks.measure import duration, peak_bytes, race
from rmab._support.arrays import Floats
from rmab._support.output import Row

with np.errstate():  # the peer changes NumPy's error mode on import
    from markovianbandit.whittle_computation import compute_whittle_indices

STATES = 4000
DISCOUNT = 0.99
MODELS = "queue", "age"


def _ours(name: str, states: int, discount: float) -> Floats | None:
    return rmab.analyze(getattr(rmab.models, name)(states), discount).indices


def _ours_from_dense(arrays: tuple[Floats, ...], discount: float) -> Floats | None:
    return rmab.analyze(rmab.Arm(*arrays), discount).indices


def _peer(arrays: tuple[Floats, ...], discount: float, **options: Any) -> Floats | None:
    """None where it calls the arm multichain or not indexable."""
    with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        status, indices = compute_whittle_indices(*arrays, discount, **options)
    return indices if status > 0 else None


def _dense_arrays(name: str, states: int) -> tuple[Floats, ...]:
    arm = getattr(rmab.models, name)(states)
    return arm.p_passive, arm.p_active, arm.r_passive, arm.r_active


def _against_the_peer(name: str, discount: float) -> Row:
    arrays = _dense_arrays(name, STATES)
    _peer(_dense_arrays(name, 30), discount)  # compile it; ours compiles in the first round
    (ours, found), (from_dense, same) = race(
        partial(_ours, name, STATES, discount),
        partial(_ours_from_dense, arrays, discount),
        rounds=5,
    )
    assert_allclose(found, same)
    modes = race(
        partial(_peer, arrays, discount),
        partial(_peer, arrays, discount, number_of_updates=0),
        rounds=1,
    )
    peer, expected = min(modes, key=lambda mode: mode[0])
    row = {"model": name, "K": STATES, "rmab": duration(ours)}
    if expected is None:
        return row | {"peer": f"gives up after {duration(peer)}", "speed-up": "", "given dense": ""}
    assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
    ratios = {"speed-up": f"{peer / ours:.0f}x", "given dense": f"{peer / from_dense:.0f}x"}
    return row | {"peer": duration(peer)} | ratios


def banded_arms() -> Iterator[Row]:
    """Building and analyzing a banded arm, against markovianbandit-pkg's faster mode."""
    for name in MODELS:
        yield _against_the_peer(name, DISCOUNT)


def banded_average() -> Iterator[Row]:
    """The same banded arms under average reward, against markovianbandit-pkg's faster mode."""
    for name in MODELS:
        yield _against_the_peer(name, 1)


def banded_growth() -> Iterator[Row]:
    """Time and peak memory as a banded arm grows. Time is K to the power shown, from K = 4000."""
    for name in MODELS:
        for discount in (DISCOUNT, 1):
            yield from _growth(name, discount)


def _growth(name: str, discount: float) -> Iterator[Row]:
    sizes = STATES, 40_000, 100_000
    analyses = [partial(_ours, name, size, discount) for size in sizes]
    analyses[0]()  # compile
    times = [time for time, _ in race(*analyses, rounds=2)]
    for size, time, analysis in zip(sizes, times, analyses, strict=True):
        power = ""
        if size > STATES:
            power = f"{math.log(time / times[0]) / math.log(size / STATES):.2f}"
        yield {
            "model": name,
            "discount": discount,
            "K": size,
            "time": duration(time),
            "power of K": power,
            "memory": f"{peak_bytes(analysis) / 1e6:.0f} MB",
        }
