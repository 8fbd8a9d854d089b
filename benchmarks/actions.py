"""More actions and budgets: speed against HiGHS, and the policies against the bound."""

import json
import runpy
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import rmab
from benchmarks.measure import duration, race
from rmab._support.output import Row

_ROOT = Path(__file__).parent.parent
_DISCOUNT = 0.95


def _random_arms(count: int, size: int, actions: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    return rng.dirichlet(np.full(size, 0.5), (count, actions, size)), rng.random(
        (count, size, actions)
    )


def actions_speed() -> Iterator[Row]:
    """The bound and a lagrangian decision, for different arms of 40 states and 5 actions."""
    for count in (250, 1000, 4000):
        p, r = _random_arms(count, 40, 5)

        def ours(p: np.ndarray = p, r: np.ndarray = r) -> float:
            bandit = rmab.Bandit.from_arrays(
                p, r, discount=_DISCOUNT, usage=range(5), budget=len(p) / 2
            )
            rmab.controller(bandit, "lagrangian")(bandit.start)
            return rmab.upper_bound(bandit)

        ((seconds, bound),) = race(ours, rounds=2)
        row = {
            "N": f"{count:,}",
            "rmab": duration(seconds),
            "an arm": duration(seconds / count),
            "HiGHS": "",
            "speed-up": "",
        }
        if count == 1000:
            theirs, value = _by_highs(p, r, count / 2)
            np.testing.assert_allclose(bound, value, rtol=1e-6)
            row |= {"HiGHS": duration(theirs), "speed-up": f"{theirs / seconds:.0f}x"}
        yield row


def _by_highs(p: np.ndarray, r: np.ndarray, budget: float) -> tuple[float, float]:
    """Its interior point method on the discounted flows. Its simplex method is far slower."""
    count, actions, size, _ = p.shape
    here = np.tile(np.eye(size), actions)
    flows = sparse.block_diag([here - _DISCOUNT * own.reshape(-1, size).T for own in p], "csr")
    usage = np.tile(np.repeat(np.arange(actions), size), count)[None]
    starts, start = np.tile(np.eye(size)[0], count), time.perf_counter()
    found = linprog(
        -r.swapaxes(1, 2).ravel(),
        usage,
        [budget / (1 - _DISCOUNT)],
        flows,
        starts,
        method="highs-ipm",
    )
    return time.perf_counter() - start, -found.fun


def actions_quotas() -> Iterator[Row]:
    """The Lagrangian bound for 500 different arms of 3 states and 3 actions, under quotas."""
    p, r = _random_arms(500, 3, 3)
    r *= np.arange(3)
    fewest = None
    for quotas in (5, 30, 50):
        usage = np.zeros((500, 1 + quotas, 3, 3))
        usage[:, 0] = usage[np.arange(500), 1 + np.arange(500) % quotas] = [0, 1, 3]
        budget = 500 * np.append(0.5, np.linspace(0.2, 1, quotas) / quotas)

        def prices(usage: np.ndarray = usage, budget: np.ndarray = budget) -> np.ndarray:
            bandit = rmab.Bandit.from_arrays(p, r, discount=_DISCOUNT, usage=usage, budget=budget)
            return rmab.prices(bandit)

        ((seconds, found),) = race(prices, rounds=3)
        fewest = fewest or seconds
        yield {
            "quotas": quotas,
            "that bind": int((found[1:] > 0).sum()),
            "time": duration(seconds),
            "against 5": f"{seconds / fewest:.1f}x",
        }


def actions_gaps() -> Iterator[Row]:
    """100 different arms of 5 states and 3 actions, under three budgets and average reward."""
    p, r = _random_arms(100, 5, 3)
    r[..., 0] = 0
    usage = np.random.default_rng(1).random((100, 3, 5, 3)) * (np.arange(3) > 0)
    for budget in ([15, 15, 15], [15, 60, 60]):
        bandit = rmab.Bandit.from_arrays(p, r, discount=1, usage=usage, budget=budget)
        table = rmab.compare(bandit, ["myopic", "lagrangian", "lp_update"], runs=4, steps=200)
        shares = {
            row.policy: f"{row.value / row.yardstick_value:.1%}" for row in table.itertuples()
        }
        yield {"budgets that bind": int((rmab.prices(bandit) > 0).sum()), **shares}


def actions_published() -> Iterator[Row]:
    """Niño-Mora's 100 ages with three actions: the mean cost of an arm."""
    ages = runpy.run_path(str(_ROOT / "sweeps/arms/gears.py"))["ages"]
    for cell in json.loads((_ROOT / "tests/data/actions.json").read_text())["ages"]["cells"]:
        bandit, theirs = (
            rmab.Bandit(ages(cell["R"]) * 50, budget=cell["budget"], discount=1),
            cell["published_cost_per_arm"],
        )
        row = rmab.compare(bandit, ["whittle"], runs=20, steps=4000).iloc[0]
        np.testing.assert_allclose(-row.yardstick_value / 100, theirs["bound"], rtol=1e-7)
        yield {
            "R": cell["R"],
            "budget": cell["budget"],
            "bound": f"{-row.yardstick_value / 100:.7f}",
            "whittle": f"{-row.value / 100:.3f} ± {(row.ci_high - row.value) / 100:.3f}",
            "published index policy": f"{theirs['index_knapsack']:.3f}",
        }
