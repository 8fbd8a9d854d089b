"""The information bound: how tight it is, how often it fails, and what it costs."""

import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import rmab
from rmab._support.output import Row
from rmab.models import families

SEEDS = 4


def _random(family: str, count: int, plays: int, seed: int) -> rmab.Bandit:
    draw = families.dense if family == "dense" else families.banded
    return rmab.Bandit.from_arrays(*draw(np.random.default_rng(seed), count, 4), plays, 0.9)


def _deadlines(seed: int) -> rmab.Bandit:
    arrivals = np.random.default_rng(seed).uniform(0.5, 0.9, 5)
    return rmab.Bandit([rmab.models.deadline(3, 3, arrival) for arrival in arrivals], 2, 0.9)


def _queues(seed: int) -> rmab.Bandit:
    arrivals = np.random.default_rng(seed).uniform(0.1, 0.2, 6)
    return rmab.Bandit([rmab.models.queue(6, arrival, 0.5) for arrival in arrivals], 2, 0.9)


def information_slack() -> Iterator[Row]:
    """The share of the LP's slack that the information bound removes, at discount 0.9."""
    cases = {
        "dense 7/3": partial(_random, "dense", 7, 3),
        "birth-death 7/1": partial(_random, "birth-death", 7, 1),
        "`deadline` 5/2": _deadlines,
        "`queue` 6/2": _queues,
    }
    for name, make in cases.items():
        slacks, shares = [], []
        for bandit in map(make, range(SEEDS)):
            lp, optimum = rmab.upper_bound(bandit, "lp"), rmab.optimal_value(bandit)
            slacks.append((lp - optimum) / abs(optimum))
            shares.append((lp - rmab.upper_bound(bandit, "information")) / (lp - optimum))
        yield {
            "arms / plays": name,
            "LP above the optimum": f"{min(slacks):.1%} to {max(slacks):.1%}",
            "share removed": f"{min(shares):.0%} to {max(shares):.0%}",
        }


def information_level() -> Iterator[Row]:
    """How often the information bound lies below the optimum of a small awkward bandit."""
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "solve"))
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from tests.solve.hard_bandits import small_bandit

    below, count = 0, 100
    with warnings.catch_warnings(action="ignore", category=rmab.RmabWarning):
        for bandit in map(small_bandit, range(count)):
            optimum = rmab.optimal_value(bandit)
            if rmab.upper_bound(bandit, "information") < optimum - 1e-8 * abs(optimum):
                below += 1
    yield {"bandits": count, "below the optimum": below}


def information_growth() -> Iterator[Row]:
    """The CPU time of the information bound, with its LP, for different dense arms."""
    rmab.upper_bound(_random("dense", 50, 20, 0), "information")  # loads the kernels
    for count in (10, 100, 1000, 3000):
        bandit, start = _random("dense", count, round(0.4 * count), 0), time.process_time()
        rmab.upper_bound(bandit, "information")
        yield {"arms": count, "seconds": f"{time.process_time() - start:.1f}"}


def information_gaps() -> Iterator[Row]:
    """The gap of `auto` to the LP bound and to the information bound, with 40% played."""
    for family in ("dense", "birth-death"):
        for count in (10, 30, 100):
            bandit = _random(family, count, round(0.4 * count), 0)
            row = rmab.compare(bandit, ["auto"], runs=50, yardstick="information").iloc[0]
            yield {
                "arms": f"{count} {family}",
                "to the LP bound": f"{1 - row.value / rmab.upper_bound(bandit, 'lp'):.2%}",
                "to the information bound": f"{row.gap_percent:.2f}%",
            }
