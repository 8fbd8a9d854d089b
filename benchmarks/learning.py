"""Learners: their speed against a loop around markovianbandit, and their regrets."""

import runpy
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rmab
from benchmarks.measure import duration, peak_bytes, race
from rmab._support.output import Row

_cohort = runpy.run_path(str(Path(__file__).parent.parent / "sweeps/arms/learning.py"))["cohort"]
_NAMES = "random", "thompson", "posterior_mean", "uc_whittle", "wiql", "qwi"


def learning_speed() -> Iterator[Row]:
    """100 runs of Thompson sampling on two-state arms. The peer's time is taken from 2 runs."""
    for copies, steps in ((1, 600), (1, 2400), (10, 600)):
        bandit = rmab.Bandit(_cohort(1) * copies, 3 * copies, 0.9)
        ours = partial(rmab.regret, bandit, ["thompson"], steps, 100)
        (seconds, _), (theirs, _) = race(ours, partial(_in_a_loop, bandit, 150, 2), rounds=2)
        yield {
            "arms": len(bandit),
            "steps": steps,
            "rmab": duration(seconds),
            "an arm's step": duration(seconds / (100 * steps * len(bandit))),
            "speed-up": f"{theirs * (100 * steps) / (2 * 150) / seconds:.0f}x",
            "peak memory": f"{peak_bytes(ours) / 1e6:.1f} MB",
        }


def _in_a_loop(bandit: rmab.Bandit, steps: int, runs: int) -> None:
    from markovianbandit import restless_bandit_from_P0P1_R0R1 as peer_arm

    rng, rewards, arms = np.random.default_rng(0), np.array([0.0, 1.0]), np.arange(len(bandit))
    up = np.array([arm.transitions[..., 1] for arm in bandit])
    for _ in range(runs):
        counts, states = np.ones((len(arms), 2, 2, 2)), bandit.start
        for _ in range(steps):
            drawn = rng.standard_gamma(counts)
            drawn /= drawn.sum(axis=-1, keepdims=True)
            indices = [
                peer_arm(*p, rewards, rewards).whittle_indices(discount=0.9)[s]
                for p, s in zip(drawn, states, strict=True)
            ]
            actions = np.isin(arms, np.argsort(indices)[-bandit.plays :]).astype(int)
            following = (rng.random(len(arms)) < up[arms, actions, states]).astype(int)
            counts[arms, actions, states, following] += 1
            states = following


def learning_regrets() -> Iterator[Row]:
    """The mean regret after 600 steps on ten cohorts of 8 arms with 3 plays, from 100 runs each."""
    tables = pd.concat(
        rmab.regret(rmab.Bandit(_cohort(n), 3, 0.9), _NAMES, 600) for n in range(1, 11)
    )
    means = tables[tables.step == 600].groupby("policy", sort=False).regret.mean()
    yield {name: f"{mean:.0f}" for name, mean in means.items()}


def learning_priors() -> Iterator[Row]:
    """200 similar arms with 20 plays: the regret after 200 steps, from 30 runs."""
    kinds = rmab.learners.Thompson, rmab.learners.PosteriorMean
    for name, bandit in _similar_arms():
        row = {"arms": name}
        for kind, prior in ((kind, prior) for kind in kinds for prior in ("fitted", "uniform")):
            last = rmab.regret(bandit, [kind(prior)], 200, 30).iloc[-1]
            row[f"{last.policy}, {prior}"] = (
                f"{last.regret:.0f} ± {last.regret_high - last.regret:.0f}"
            )
        yield row


def _similar_arms() -> Iterator[tuple[str, rmab.Bandit]]:
    """Each row of each arm is drawn around a common one, with the weight of 30 moves."""
    chances = {"moderate": [[0.3, 0.6], [0.55, 0.75]], "persistent": [[0.1, 0.85], [0.3, 0.95]]}
    centres = {
        f"2 states, {name}": rmab.Arm(*np.stack([1 - np.array(up), up], -1), [0, 1], [0, 1])
        for name, up in chances.items()
    }
    centres |= {name: rmab.example(name) for name in ("circular", "restart_5")}
    for name, arm in centres.items():
        shape = 200, *arm.transitions.shape
        draws = np.random.default_rng(0).standard_gamma(30 * arm.transitions, shape)
        moves = draws / draws.sum(axis=-1, keepdims=True)
        yield name, rmab.Bandit.from_arrays(moves, [arm.rewards] * 200, 20, 0.9)
