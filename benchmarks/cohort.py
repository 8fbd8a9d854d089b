"""From a log to a list: the time against pandas.read_csv."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from typing import NamedTuple

import numpy as np
import pandas as pd

import rmab
from benchmarks.measure import duration, race

REWARDS = {"lapsed": 0, "engaged": 1}
DISCOUNT = 0.95
PRIOR = np.array([[[6, 2], [2, 5]], [[3, 3], [1, 7]]])
"""The true Dirichlet prior, as [action, state, next state]."""

_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""A small parent for a command, since a process inherits the peak memory of its parent."""


class Cohort(NamedTuple):
    log: pd.DataFrame
    today: pd.DataFrame
    transitions: np.ndarray
    states: np.ndarray


def simulate(arms: int, weeks: int, seed: int) -> Cohort:
    """Two-state arms from the prior, each acted on at random in a quarter of the weeks."""
    rng = np.random.default_rng(seed)
    engages = rng.beta(PRIOR[..., 1], PRIOR[..., 0], (arms, 2, 2))
    actions = (rng.random((weeks, arms)) < 0.25).astype(np.int8)
    states = np.empty((weeks + 1, arms), np.int8)
    states[0] = rng.integers(2, size=arms)
    for week in range(weeks):
        states[week + 1] = rng.random(arms) < engages[np.arange(arms), actions[week], states[week]]
    names = [f"P{n:06}" for n in range(arms)]
    dates = pd.date_range("2024-01-01", periods=weeks, freq="7D").strftime("%Y-%m-%d")
    labelled = pd.Categorical.from_codes
    log = {
        "arm": labelled(np.tile(np.arange(arms), weeks), names),
        "time": labelled(np.repeat(np.arange(weeks), arms), dates),
        "state": labelled(states[:-1].ravel(), list(REWARDS)),
        "action": actions.ravel(),
    }
    today = {"arm": names, "state": labelled(states[-1], list(REWARDS))}
    transitions = np.stack([1 - engages, engages], axis=-1)
    return Cohort(pd.DataFrame(log), pd.DataFrame(today), transitions, states[-1])


def log_to_list() -> Iterator[dict[str, str]]:
    """From a CSV log with 52 rows an arm to a CSV list, without the chances."""
    cases = [(25_000, "text"), (100_000, "text"), (100_000, "numbers")]
    for arms, cells in cases:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            yield {"arms": f"{arms:,}", "cells": cells} | _time_one_log(arms, cells == "numbers")


def _time_one_log(arms: int, as_numbers: bool) -> dict[str, str]:
    log, today, *_ = simulate(arms, 52, seed=0)
    for table, name in (log, "log.csv"), (today, "today.csv"):
        if as_numbers:
            table = table.apply(lambda column: column.astype("category").cat.codes)
        table.to_csv(name, index=False)
    rewards = {0: 0, 1: 1} if as_numbers else REWARDS
    commands = [
        ["estimate", "log.csv", "--out", "arms.csv", "--reward"]
        + [f"{state}={reward}" for state, reward in rewards.items()],
        f"plan arms.csv --states today.csv --plays {arms // 10} --discount {DISCOUNT} "
        "--draws 0 --csv list.csv".split(),
    ]

    def in_python() -> pd.DataFrame:
        found = rmab.estimate("log.csv", rewards)
        return rmab.plan(found, "today.csv", arms // 10, DISCOUNT, draws=0)

    (baseline, _), (python, table), (script, _), (shell, peak) = race(
        lambda: len(pd.read_csv("log.csv")),
        in_python,
        lambda: _run(["-c", "import pandas; pandas.read_csv('log.csv')"]),
        lambda: max(_run(["-m", "rmab", *words]) for words in commands),
        rounds=2,
    )
    written = pd.read_csv("list.csv")
    assert np.allclose(written["priority"], table["priority"])
    assert written["play"].sum() == arms // 10
    return {
        "read_csv": duration(baseline),
        "estimate and plan": f"{duration(python)} ({python / baseline:.1f}×)",
        "read_csv as a script": duration(script),
        "the two commands": f"{duration(shell)} ({shell / script:.1f}×)",
        "their peak memory": f"{peak / 1e6:,.0f} MB",
    }


def _run(words: list[str]) -> int:
    """Run Python with these arguments, and return its peak memory in bytes."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *words]
    peak = int(subprocess.check_output(command).split()[-1])
    return peak * (1 if sys.platform == "darwin" else 1024)
