"""The speed of simulation, and how much of the gap to the optimum each policy leaves."""

import itertools
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

import rmab
from benchmarks.measure import Work, duration, peak_bytes, race
from benchmarks.numpy_rollout import rollout_values
from rmab._support.output import Row
from rmab.models import families
from rmab.policies.adapters import prepare
from rmab.problem.criterion import Discounted
from rmab.simulation.loop import play, run_keys
from tests.oracles import joint_mdp

DISCOUNT = 0.99
_DECISIONS = 20


def rollout() -> Iterator[Row]:
    """Rollout at N = 10, K = 5, H = 4, L = 30 and 200 runs, through compare, against NumPy."""
    rng = np.random.default_rng(0)
    p, r = families.dense(rng, 10, 5)
    runs, few, steps = 200, 60, Discounted(DISCOUNT).default_steps

    def ours(steps: int | None = None) -> Row:
        bandit = rmab.Bandit.from_arrays(p, r, 1, DISCOUNT)
        table = rmab.compare(bandit, [rmab.Rollout(4, 30)], runs, steps, yardstick="lp")
        return dict(table.iloc[0])

    plain = partial(
        rollout_values, p, r, DISCOUNT, horizon=4, trajectories=30, runs=runs, steps=few, rng=rng
    )
    found = ours(few)
    (our_time, _), (plain_time, values) = race(ours, plain)
    error = np.hypot(values.std() / np.sqrt(runs), (found["ci_high"] - found["value"]) / 2)
    np.testing.assert_allclose(found["value"], values.mean(), atol=4 * error)
    our_time, plain_time = our_time / (runs * steps), plain_time / (runs * few)
    yield {
        "rmab, a decision": duration(our_time),
        "NumPy, a decision": duration(plain_time),
        "speed-up": f"{plain_time / our_time:.0f}x",
    }


def rollout_growth() -> Iterator[Row]:
    """A rollout's decision with a fifth of the arms played, at states that Whittle's runs reach."""
    for arm in (rmab.models.queue(10, 0.08), rmab.example("monotone_rewards")):
        counts = 200, 600, 2000
        times = race(*(_decisions(rmab.Bandit([arm] * n, n // 5, 0.9)) for n in counts))
        seconds = [time / _DECISIONS for time, _ in times]
        growth = np.log(seconds[-1] / seconds[0]) / np.log(counts[-1] / counts[0])
        row = {f"N = {n:,}": duration(time) for n, time in zip(counts, seconds, strict=True)}
        yield {"arm": arm.name, **row, "grows as N to the": f"{growth:.2f}"}


def _decisions(bandit: rmab.Bandit) -> Work:
    visited = rmab.trace(bandit, "whittle", 2 * _DECISIONS).state.to_numpy()
    choose = rmab.controller(bandit, "rollout")
    return lambda: [choose(states) for states in visited.reshape(-1, len(bandit))[_DECISIONS:]]


def scale() -> Iterator[Row]:
    """The Whittle policy with M = N / 10 and K = 5: 4 runs of 100 steps, through compare."""
    p, r = families.dense(np.random.default_rng(0), 101_000, 5)
    indexable = rmab.analyze_many(p, r, 0.9).indexable
    p, r = p[indexable], r[indexable]
    for kind, count in itertools.product(("distinct", "identical"), (10_000, 100_000)):
        models = count if kind == "distinct" else 1
        build = partial(
            rmab.Bandit.from_arrays,
            p[:models],
            r[:models],
            count // 10,
            0.9,
            copies=count // models,
        )

        def whole(build: partial[rmab.Bandit] = build) -> None:
            rmab.compare(build(), ["whittle"], 4, 100)

        (building, _), (total, _) = race(build, whole)
        yield {
            "arms": kind,
            "N": f"{count:,}",
            "building": duration(building),
            "building and comparing": duration(total),
            "peak memory": f"{peak_bytes(whole) / 1e6:.1f} MB",
        }


def quality() -> Iterator[Row]:
    """Mean gap to the optimum on indexable random instances with N = 4 and K = 5, 25 to a row."""
    rng, everything = np.random.default_rng(0), []
    for family, plays in itertools.product((families.dense, families.banded), (1, 2)):
        p, r = family(rng, 200, 5)
        kept = np.flatnonzero(rmab.analyze_many(p, r, DISCOUNT).indexable)[:100].reshape(25, 4)
        gaps = [_gaps(rmab.Bandit.from_arrays(p[k], r[k], plays, DISCOUNT)) for k in kept]
        everything += gaps
        yield _gap_row(
            f"{'dense' if family is families.dense else 'birth-death'}, M = {plays}", gaps
        )
    yield _gap_row("all", everything)


def _gap_row(label: str, gaps: list[dict[str, float]]) -> Row:
    means = {name: np.mean([gap[name] for gap in gaps]) for name in gaps[0]}
    losses = np.array([gap["lagrangian_rollout"] - gap["whittle"] for gap in gaps])
    return {
        "instances": label,
        **{name: f"{mean:.3f}%" for name, mean in means.items()},
        "share of Whittle's gap": f"{means['lagrangian_rollout'] / means['whittle']:.2f}",
        "loses to Whittle": f"{(losses > 1e-3).sum()}, by at most {max(losses.max(), 0):.3f}%",
    }


def _gaps(bandit: rmab.Bandit) -> dict[str, float]:
    """A policy with no table is asked in each joint state, and its answers are solved exactly."""
    values = {name: rmab.exact_value(bandit, name) for name in ("myopic", "whittle", "lagrangian")}
    states, actions = joint_mdp(bandit)
    for name, asks in (("rollout", 30), ("lagrangian_rollout", 30), ("lp_update", 1)):
        choose = rmab.controller(bandit, name)
        system, reward = np.eye(len(states)), np.zeros(len(states))
        for k, state in enumerate(states):
            for played, times in Counter(
                tuple(choose(state).tolist()) for _ in range(asks)
            ).items():
                system[k] -= DISCOUNT * times / asks * actions[played][0][k]
                reward[k] += times / asks * actions[played][1][k]
        values[name] = np.linalg.solve(system, reward)[0]
    optimum = rmab.optimal_value(bandit)
    return {name: 100 * max(0, 1 - value / optimum) for name, value in values.items()}


def continuous_growth() -> Iterator[Row]:
    """A simulation in continuous time: 20 runs of whittle on N machines with N / 10 repairmen."""
    machine = rmab.Arm.from_rates([[-1, 1], [0, 0]], [[-1, 1], [4, -4]], [1, 0], [1, 0])
    runs, ticks = 20, 2000
    for count in (10, 100, 1000, 10_000):
        bandit = rmab.Bandit([machine] * count, count // 10, discount=1)
        steps = play(bandit, prepare(bandit, "whittle"), run_keys(0, runs))
        start = time.process_time()
        jumps = sum(
            np.count_nonzero(step.states != step.next_states)
            for step in itertools.islice(steps, ticks)
        )
        each = (time.process_time() - start) / jumps
        yield {"N": f"{count:,}", "an event": duration(each), "over N": duration(each / count)}
