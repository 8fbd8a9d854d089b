import os
import signal
import subprocess
import sys

import numba
import numpy as np
import pytest
from oracles import highest

import rmab
from rmab.bandit.problem import models_of
from rmab.models import families
from rmab.simulation import comparison

MIXED = [rmab.example(name) for name in ("circular", "akbarzadeh", "nino_mora_indexable")]
RANDOM = families.dense(np.random.default_rng(0), 4, 3)


@pytest.mark.parametrize(
    "bandit",
    [
        rmab.Bandit(MIXED, 1, 0.9),
        rmab.Bandit.from_arrays(*RANDOM, 2, 0.9),
        rmab.Bandit.from_arrays(RANDOM[0], RANDOM[1] + 1000, 1, 0.9),
        rmab.Bandit(MIXED[2:] * 4, 1, 0.9),
    ],
    ids=["mixed", "random", "large rewards", "identical"],
)
def test_intervals_cover_the_exact_value_about_95_times_in_100(bandit):
    names = ["myopic_active", "whittle"]
    first, second = (rmab.exact_value(bandit, name) for name in names)
    rows = [
        rmab.compare(bandit, names, 50, seed=seed, yardstick="bound").iloc[1] for seed in range(300)
    ]
    assert 0.91 < np.mean([row.ci_low <= second <= row.ci_high for row in rows]) < 0.985
    assert (
        np.mean([row.difference_low <= second - first <= row.difference_high for row in rows])
        > 0.91
    )


@pytest.mark.parametrize("failure", [0.01, 0.001])
def test_intervals_cover_where_only_a_rare_event_is_left_to_chance(failure):
    machine = rmab.Arm([[1 - failure, failure], [0, 1]], [[1, 0], [1, 0]], [1, 0], [0.5, 0])
    bandit = rmab.Bandit([machine] * 3, 1, 0.9)
    exact = rmab.exact_value(bandit, "whittle")
    rows = [rmab.compare(bandit, ["whittle"], seed=seed).iloc[0] for seed in range(100)]
    assert np.mean([row.ci_low <= exact <= row.ci_high for row in rows]) > 0.85


def test_the_interval_of_a_cycle_allows_for_where_the_run_stops():
    cycle = rmab.Arm(np.eye(3), np.roll(np.eye(3), 1, 1), [0, 0, 0], [1, 0, 0])
    row = rmab.compare(rmab.Bandit([cycle], 1, 0.9), ["myopic"]).iloc[0]
    assert row.ci_low < 1 / (1 - 0.9**3) < row.ci_high < row.ci_low + 1e-3


def test_the_control_variate_narrows_the_interval(monkeypatch):
    bandit = rmab.Bandit.from_arrays(*RANDOM, 2, 0.9)
    controlled = rmab.compare(bandit, ["whittle"]).iloc[0]
    monkeypatch.setattr(comparison, "_RUNS_TO_FIT", 1000)
    plain = rmab.compare(bandit, ["whittle"]).iloc[0]
    assert controlled.ci_high - controlled.value < (plain.ci_high - plain.value) / 2


def test_a_function_meets_the_same_randomness_as_the_compiled_policy():
    gains = [arm.r_active - arm.r_passive for arm in MIXED]

    def greedy(states):
        return highest(gains, states, 2)

    table = rmab.compare(rmab.Bandit(MIXED, 2, 0.8), ["myopic", greedy, rmab.Priority(gains)], 25)
    assert table.policy.tolist() == ["myopic", "greedy", "priority"]
    assert not table[["difference", "difference_low", "difference_high"]].to_numpy().any()


def test_the_number_of_threads_changes_no_number(monkeypatch):
    tables = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        tables.append(rmab.compare(rmab.Bandit(MIXED), ["random", "rollout"], 21))
    assert tables[0].equals(tables[1])


def test_steps_cut_the_sum_short_and_leave_no_yardstick():
    bandit = rmab.Bandit([rmab.Arm([[1]], [[1]], [1], [3])] * 2, 1, 0.5)
    short, whole = (rmab.compare(bandit, ["myopic"], steps=steps).iloc[0] for steps in (2, None))
    assert (short.value, short.yardstick) == (6, "")
    assert (whole.value, whole.yardstick, whole.gap) == (8, "optimum", 0)


def test_many_identical_arms_share_one_model_and_are_measured_against_the_bound():
    bandit = rmab.Bandit.from_arrays(*RANDOM, 1000, 0.9, copies=[5000, 0, 4999, 1])
    assert (len(bandit), len(models_of(bandit).sizes)) == (10_000, 3)
    np.testing.assert_array_equal(bandit[-1].rewards, RANDOM[1][3])
    row = rmab.compare(bandit, ["whittle"], 20).iloc[0]
    assert row.yardstick == "bound"
    assert row.ci_high < row.yardstick_value == rmab.upper_bound(bandit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plays": 4}, "more than the 3 arms"),
        ({"plays": 1.5}, "whole number"),
        ({"discount": 1.5}, "at most 1"),
        ({"start": [0, 3, 0]}, r"start\[1\] is 3"),
        ({"start": [0, 0]}, "give one number, or 3"),
        ({"arms": []}, "at least one arm"),
        ({"arms": ["circular"]}, "arm 1 must be an rmab.Arm"),
    ],
)
def test_bad_bandits(options, message):
    with pytest.raises(rmab.InputError, match=message):
        rmab.Bandit(**{"arms": MIXED} | options)


def test_a_terminal_shows_progress_and_ctrl_c_stops_hours_of_work():
    program = """
import rmab
bandit = rmab.Bandit([rmab.example("circular")] * 5, discount=0.9999)
rmab.compare(bandit, [rmab.Rollout(20, 20000)])
"""
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [sys.executable, "-c", program], stderr=terminal, env=environment
    ) as child:
        os.close(terminal)
        try:
            shown = b""
            while b"Simulating rollout" not in shown:
                shown += os.read(screen, 4096)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == -signal.SIGINT
        finally:
            child.kill()
            os.close(screen)
