"""Whittle indices and policy matrices, against markovianbandit-pkg and QuantEcon."""

import contextlib
import io
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from quantecon.markov import DiscreteDP

import rmab
from benchmarks.measure import duration, peak_bytes, race
from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import running_as
from rmab._support.output import Row
from rmab.models import families

with np.errstate():  # the peer changes NumPy's error mode on import
    from markovianbandit.whittle_computation import compute_whittle_indices

DISCOUNT = 0.99


def _dense(count: int, states: int) -> families.Arrays:
    return families.dense(np.random.default_rng(0), count, states)


def _ours(p: Floats, r: Floats) -> Floats | None:
    return rmab.analyze(rmab.Arm(p[0], p[1], r[:, 0], r[:, 1]), DISCOUNT).indices


def _peer(p: Floats, r: Floats, **options: Any) -> Floats | None:
    indexable, indices = compute_whittle_indices(p[0], p[1], r[:, 0], r[:, 1], DISCOUNT, **options)
    return indices if indexable else None


def one_arm() -> Iterator[Row]:
    """One dense arm, validation and the indexability test included, against markovianbandit-pkg."""
    for states in (3, 5, 10, 30, 100, 300, 1000, 2000, 4000):
        p, r = (array[0] for array in _dense(1, states))
        system = np.eye(states) - DISCOUNT * p[1]
        with running_as("compiled"):  # as it is in any long run, and as the peer is
            (ours, found), (default, expected), (no_updates, _), (solve, _) = race(
                partial(_ours, p, r),
                partial(_peer, p, r),
                partial(_peer, p, r, number_of_updates=0),
                partial(np.linalg.solve, system, p[0]),
                rounds=200 if states <= 30 else 5 if states <= 2000 else 2,
            )
        assert_allclose(found, expected, atol=1e-8)
        peer = min(default, no_updates)
        yield {
            "K": states,
            "rmab": duration(ours),
            "peer": duration(peer),
            "speed-up": f"{peer / ours:.1f}x",
            "dense solves": f"{ours / solve:.1f}",
        }


def many_arms() -> Iterator[Row]:
    """analyze_many on 500,000 arms with K = 5, against markovianbandit-pkg on 3,000 of them."""
    p, r = _dense(500_000, 5)

    def loop(**options: Any) -> list[Floats | None]:
        with contextlib.redirect_stdout(io.StringIO()):
            return [_peer(p[n], r[n], **options) for n in range(3000)]

    batch = partial(rmab.analyze_many, p, r, DISCOUNT)
    (ours, found), (default, expected), (no_updates, _) = race(
        batch, loop, partial(loop, number_of_updates=0), rounds=5
    )
    rows = [np.full(5, np.nan) if row is None else row for row in expected]
    assert_allclose(found.indices[: len(rows)], rows, atol=1e-8)
    ours, peer = ours / len(p), min(default, no_updates) / len(rows)
    extra = peak_bytes(batch) - found.indices.nbytes - found.indexable.nbytes
    yield {
        "rmab, an arm": duration(ours),
        "peer, an arm": duration(peer),
        "speed-up": f"{peer / ours:,.0f}x",
        "memory beyond input and output": f"{extra / 1e6:.1f} MB",
    }


def finite_horizon() -> Iterator[Row]:
    """The indices of 100 states over 100 periods, checked by backward induction."""
    p, r = (array[0] for array in _dense(1, 100))
    arms = {"dense": rmab.Arm(*p, *r.T), "age": rmab.models.age(100, success=0.8)}
    for name, arm in arms.items():
        for discount in (DISCOUNT, 1):
            ((seconds, result),) = race(partial(rmab.analyze, arm, discount, periods=100), rounds=1)
            for state, subsidy in enumerate(result.indices[0]):
                values = np.zeros(100)
                for _ in range(100):
                    worth = arm.rewards.T + [[subsidy], [0]] + discount * arm.transitions @ values
                    values = worth.max(axis=0)
                assert_allclose(worth[0, state], worth[1, state], rtol=1e-10)
            yield {"arm": name, "discount": discount, "time": duration(seconds)}


def policy_matrix() -> Iterator[Row]:
    """The exact policy matrix at K = 1000 and 201 subsidies, against QuantEcon, warm-started."""
    p, r = (array[0] for array in _dense(1, 1000))
    subsidies = np.linspace(-1, 1, 201)

    def ours() -> Ints:
        return rmab.policy_matrix(rmab.Arm(*p, *r.T), DISCOUNT, subsidies)

    def peer() -> Ints:
        problem, value, columns = (
            DiscreteDP(r.copy(), p.transpose(1, 0, 2).copy(), DISCOUNT),
            None,
            [],
        )
        for subsidy in subsidies:
            problem.R[:, 0] = r[:, 0] + subsidy
            solution = problem.solve("policy_iteration", v_init=value)
            value = solution.v
            columns.append(solution.sigma)
        return np.transpose(columns)

    (our_time, found), (peer_time, expected) = race(ours, peer, rounds=2)
    assert_array_equal(found, expected)
    yield {
        "rmab": duration(our_time),
        "peer": duration(peer_time),
        "speed-up": f"{peer_time / our_time:.0f}x",
    }


def memory() -> Iterator[Row]:
    """Peak memory of analyze, beyond the arm's own."""
    for states in (2000, 8000):
        p, r = (array[0] for array in _dense(1, states))
        work = partial(rmab.analyze, rmab.Arm(*p, *r.T), DISCOUNT)
        ((seconds, peak),) = race(partial(peak_bytes, work), rounds=1)
        yield {
            "K": states,
            "K x K arrays": f"{peak / (8 * states**2):.2f}",
            "time": duration(seconds),
        }


def all_discounts() -> Iterator[Row]:
    """`indexable_discounts` on one random arm of each kind, with numbers of 16 or 17 digits."""
    for states in (5, 10, 20):
        row: Row = {"K": states}
        for name, family in (("dense", families.dense), ("birth-death", families.banded)):
            p, r = (array[0] for array in family(np.random.default_rng(0), 1, states))
            arm = rmab.Arm(p[0], p[1], r[:, 0], r[:, 1])
            start = time.process_time()
            ranges = rmab.indexable_discounts(arm)
            row[name] = duration(time.process_time() - start)
            for low, high in ranges:
                assert rmab.analyze(arm, (low + high) / 2).indexable
        yield row
