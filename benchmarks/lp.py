"""The LP bound against HiGHS and as the arms grow in number, and what LP-update costs and earns."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import rmab
from benchmarks.measure import duration, peak_bytes, race
from rmab._support.arrays import Floats, Ints
from rmab._support.output import Row
from rmab.models import families

PERIODS, SHARE, DISCOUNT = 30, 0.4, 0.9


def _random_arms(count: int) -> tuple[Floats, Floats]:
    return families.dense(np.random.default_rng(0), count, states=5)


def _our_bound(transitions: Floats, rewards: Floats) -> float:
    """From the arrays, so that nothing is remembered from the last round."""
    plays = round(SHARE * len(rewards))
    bandit = rmab.Bandit.from_arrays(transitions, rewards, plays, discount=1, periods=PERIODS)
    return rmab.upper_bound(bandit, method="lp")


def _whole_program(transitions: Floats, rewards: Floats) -> dict[str, object]:
    """The arguments of `linprog`, with a column for each step, arm, state and action."""
    count, size, _ = rewards.shape
    arrivals = sparse.block_diag(transitions.transpose(0, 3, 2, 1).reshape(count, size, 2 * size))
    departures = sparse.kron(sparse.eye_array(count * size), [[1, 1]], format="csr")
    now, before = sparse.eye_array(PERIODS), sparse.eye_array(PERIODS, k=-1)
    moves = sparse.kron(now, departures, "csr") - sparse.kron(before, arrivals, "csr")
    plays = sparse.kron(now, np.tile([[0, 1]], count * size), "csr")
    start = np.zeros((PERIODS, count, size))
    start[0, :, 0] = 1
    return {
        "c": -np.tile(rewards.ravel(), PERIODS),
        "A_eq": sparse.vstack([moves, plays]),
        "b_eq": np.append(start, np.full(PERIODS, round(SHARE * count))),
    }


def lp_bound() -> Iterator[Row]:
    """The LP bound for 100 different 5-state arms over 30 periods, against HiGHS on the same LP."""
    arrays = _random_arms(100)
    _our_bound(*arrays)  # compile
    [(ours, bound)] = race(partial(_our_bound, *arrays), rounds=5)
    program = _whole_program(*arrays)
    for name, method in (("simplex", "highs-ds"), ("interior point", "highs-ipm")):
        [(theirs, solution)] = race(partial(linprog, **program, method=method), rounds=1)
        excess = bound / -solution.fun - 1
        assert -1e-9 <= excess <= 1e-5
        yield {
            "HiGHS method": name,
            "HiGHS": duration(theirs),
            "rmab": duration(ours),
            "speed-up": f"{theirs / ours:.0f}x",
            "rmab's excess": f"{excess:.0e}",
        }


def lp_growth() -> Iterator[Row]:
    """The LP bound's time and peak memory for different 5-state arms over 30 periods."""
    _our_bound(*_random_arms(100))  # compile
    for count in (1000, 10_000, 100_000):
        work = partial(_our_bound, *_random_arms(count))
        [(seconds, _)] = race(work, rounds=1 if count > 10_000 else 3)
        memory = peak_bytes(work)
        yield {
            "N": count,
            "time": duration(seconds),
            "time per arm": duration(seconds / count),
            "memory": f"{memory / 1e6:.0f} MB",
            "memory per arm": f"{memory / count / 1e3:.1f} kB",
        }


def _next_states(transitions: Floats, states: Ints, played: Ints, rng: np.random.Generator) -> Ints:
    """`transitions` are those of each arm, or of one arm that stands for all."""
    actions = np.isin(np.arange(len(states)), played).astype(np.int64)
    rows = transitions[np.arange(len(states)) % len(transitions), actions, states]
    return (rows.cumsum(axis=1)[:, :-1] < rng.random((len(states), 1))).sum(axis=1)


def _decision_seconds(transitions: Floats, rewards: Floats, count: int, policy: str) -> float:
    """The median time of a decision along one run."""
    bandit = rmab.Bandit.from_arrays(
        transitions, rewards, round(SHARE * count), DISCOUNT, copies=count // len(rewards)
    )
    choose, states = rmab.controller(bandit, policy), bandit.start
    rng, times = np.random.default_rng(0), []
    for _ in range(30):
        started = time.perf_counter()
        played = choose(states)
        times.append(time.perf_counter() - started)
        states = _next_states(transitions, states, played, rng)
    return float(np.median(times))


def lp_decisions() -> Iterator[Row]:
    """A decision of lp_update through a controller, beside one of myopic, which only hands out."""
    arm = rmab.example("nonindexable_5")
    copied = arm.transitions[None], arm.rewards[None]
    cases = [("identical", copied, count) for count in (10, 100, 1000, 10_000, 100_000)]
    cases += [("different", _random_arms(count), count) for count in (100, 1000, 10_000)]
    for kind, arrays, count in cases:
        yield {"arms": kind, "N": count} | {
            policy: duration(_decision_seconds(*arrays, count, policy))
            for policy in ("lp_update", "myopic")
        }


def lp_gaps() -> Iterator[Row]:
    """Gaps to the LP bound in percent, with 95% intervals, at N = 1000, M = 400, discount 0.9."""
    for name in ("circular", "nonindexable_5", "nino_mora_nonindexable"):
        bandit = rmab.Bandit([rmab.example(name)] * 1000, plays=400, discount=DISCOUNT)
        table = rmab.compare(bandit, ["lp_update", "lagrangian"], runs=200)
        radii = 100 * (table.ci_high - table.value) / table.yardstick_value
        gaps = zip(table.policy, table.gap_percent, radii, strict=True)
        yield {"arm": name} | {policy: f"{gap:.2f} ± {radius:.2f}" for policy, gap, radius in gaps}
