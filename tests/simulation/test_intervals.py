"""Intervals hold the true value about 95 times in 100, or say that they may not."""

import warnings

import numpy as np
import pytest
from joint_chain import policy_value
from tiers import first_quick

import rmab
from rmab.models import age, maintenance, queue
from rmab.simulation.comparison import run_comparison

MIXED = [rmab.example("circular"), age(4, 0.7), maintenance(3, 0.3, 0.8, 2)]


def rows(bandit, policies, runs, seeds, steps=None, yardstick="bound"):
    """The last policy's row for each seed."""
    for seed in range(seeds):
        yield run_comparison(bandit, policies, runs, steps, seed, yardstick).rows()[-1]


def coverage(rows, value, low="ci_low", high="ci_high"):
    return np.mean([row[low] <= value <= row[high] for row in rows])


def random_value(arm, copies, plays, discount):
    """Under the random policy each arm is a Markov chain by itself."""
    chances = np.array([1 - plays / copies, plays / copies])
    system = np.eye(arm.size) - discount * np.tensordot(chances, arm.transitions, 1)
    return copies * np.linalg.solve(system, arm.rewards @ chances)[0]


def fragile(failure):
    transitions = [[1 - failure, failure], [0, 1]]
    return rmab.Arm(transitions, transitions, [1, -1000], [2, -1000])


@pytest.mark.filterwarnings("ignore:the interval of", "ignore:.*had not settled")
@pytest.mark.parametrize("yardstick", ["auto", "bound"])
@pytest.mark.parametrize("at_most", [False, True], ids=["exactly", "at most"])
@pytest.mark.parametrize(
    ("criterion", "steps"),
    first_quick(
        [({"discount": 0.7}, None), ({"discount": 1}, 100), ({"discount": 1, "periods": 8}, None)]
    ),
    ids=["discounted", "average", "finite"],
)
def test_intervals_cover_the_value_of_the_joint_chain(criterion, steps, at_most, yardstick):
    bandit = rmab.Bandit(MIXED, 2, **criterion, at_most=at_most)
    policies = [rmab.Priority([[1, 0, 2, -1], [0, 1, 2, 3], [3, -1, 2]]), "myopic_active"]
    first, second = (policy_value(bandit, policy) for policy in policies)
    # After 100 steps the mean of myopic_active is still 1% off, which some seeds notice.
    found = [
        row for row in rows(bandit, policies, 20, 80, steps, yardstick) if not row["why_empty"]
    ]
    assert len(found) >= (40 if steps else 80)
    assert coverage(found, second) > 0.85  # of 80 true intervals, fewer once in 1,500 times
    assert coverage(found, second - first, "difference_low", "difference_high") > 0.85
    if len(found) == 80:  # else the intervals must allow for a bias as well as for the spread
        spread = np.std([row["value"] for row in found])
        assert np.median([row["ci_high"] - row["ci_low"] for row in found]) < 2 * 3.5 * spread


@pytest.mark.parametrize("runs", [4, 30])
def test_intervals_cover_with_many_arms(runs):
    bandit = rmab.Bandit([MIXED[2]] * 200, 50, 0.7)
    value = random_value(MIXED[2], 200, 50, 0.7)
    assert coverage(rows(bandit, ["random"], runs, 80), value) > 0.85


def test_runs_last_as_long_as_growing_costs_need():
    arm = queue(200, 0.45, 0.5, 4)
    bandit, value = rmab.Bandit([arm] * 10, 2, 0.9), random_value(arm, 10, 2, 0.9)
    assert coverage(rows(bandit, ["random"], 200, 20), value) >= 0.8


@pytest.mark.parametrize("discount", [0.9, 0.99])
def test_the_remainder_covers_a_trend_with_no_noise_to_hide_in(discount):
    bandit = rmab.Bandit([age(3000, 1, power=2)] * 2, 1, discount)
    first_arm_only = rmab.Priority([np.ones(3000), np.zeros(3000)])
    value = -np.sum(discount ** np.arange(3000) * (1 + np.arange(1, 3001) ** 2))
    (row,) = rows(bandit, [first_arm_only], 10, 1)
    assert row["ci_low"] <= value <= row["ci_high"] < row["ci_low"] - 1e-4 * value


@pytest.mark.parametrize(("discount", "value"), [(0.9, 1 / (1 - 0.9**7)), (1, 1 / 7)])
def test_the_interval_of_a_cycle_allows_for_where_the_run_stops(discount, value):
    cycle = rmab.Arm(np.eye(7), np.roll(np.eye(7), 1, 1), np.zeros(7), np.eye(7)[0])
    (row,) = rows(rmab.Bandit([cycle], 1, discount), ["myopic"], 10, 1)
    assert row["ci_low"] <= value <= row["ci_high"] < row["ci_low"] + 1e-3


def test_average_reward_outlasts_a_slow_start():
    """The arm takes 500 steps on average to leave its first state."""
    moves = [[0.998, 0.002, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]]
    bandit = rmab.Bandit([rmab.Arm(moves, moves, [5, 0, 1], [5, 0, 1])] * 4, 1, 1)
    with warnings.catch_warnings(action="ignore"):
        found = list(rows(bandit, ["myopic"], 10, 10))
    assert coverage(found, 2) >= 0.8
    assert np.median([row["ci_high"] - row["ci_low"] for row in found]) < 0.05
    with pytest.warns(rmab.RmabWarning, match="had not settled after 200 steps"):
        rmab.compare(bandit, ["myopic"], steps=200, yardstick="bound")


@pytest.mark.parametrize("failure", [1e-4, 1e-7])
def test_a_rare_costly_failure_widens_the_interval_and_is_announced(failure):
    bandit = rmab.Bandit([fragile(failure)] * 3, 1, 0.9)
    with pytest.warns(rmab.RmabWarning, match="costly events that few runs met") as caught:
        found = list(rows(bandit, ["myopic"], 200, 20))
    assert len(caught) == 20
    assert coverage(found, policy_value(bandit, "myopic")) >= 0.9


@pytest.mark.parametrize("discount", [0.95, 1])
def test_costs_that_outgrow_their_rarity_are_announced(discount):
    """The arms are deterministic. An age that is half as likely costs twice as much."""
    with pytest.warns(rmab.RmabWarning, match="costly events that few runs met") as caught:
        list(rows(rmab.Bandit([age(50, 1, base=2)] * 2, 1, discount), ["random"], 50, 10))
    assert len(caught) == 10


@pytest.mark.parametrize("arm", [age(50), queue(50, 0.1), maintenance(20)], ids=str)
@pytest.mark.parametrize("discount", [0.95, 1])
def test_ordinary_models_raise_no_doubt(arm, discount):
    with warnings.catch_warnings(action="error"):
        list(rows(rmab.Bandit([arm] * 4, 2, discount), ["random", "whittle"], 200, 1))


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_intervals_scale_with_the_rewards(scale):
    scaled = [rmab.Arm(*arm.transitions, *(scale * arm.rewards.T)) for arm in MIXED]
    usual, other = (next(rows(rmab.Bandit(arms), ["myopic"], 30, 1)) for arms in (MIXED, scaled))
    for end in ("ci_low", "ci_high"):
        assert other[end] / scale == pytest.approx(usual[end])


def test_policies_that_differ_only_after_a_rare_failure_are_not_called_equal():
    breaking = [[1 - 1e-6, 1e-6], [0, 1]]
    machine = rmab.Arm(breaking, [breaking[0], [1, 0]], [1, -1000], [1, -1000])
    bandit = rmab.Bandit([machine] * 3, 1, 0.9)
    policies = [rmab.Priority([0, 1]), rmab.Priority([1, 0])]
    with pytest.warns(rmab.RmabWarning, match="costly events"):
        (row,) = rows(bandit, policies, 50, 1)
    assert row["difference_low"] < row["difference"] == 0 < row["difference_high"]


def test_an_interval_far_from_the_exact_value_is_announced():
    """These machines now and then stay for thousands of steps in joint states that runs miss."""
    settings = [(0.05, 0.9, 3), (0.02, 1, 6), (0.3, 0.8, 3)]
    bandit = rmab.Bandit([maintenance(5, *setting) for setting in settings], 1, 1)
    with pytest.warns(rmab.RmabWarning, match="misses its exact value, -35.01344"):
        rmab.compare(bandit, ["myopic_active"], 30)


def test_too_few_runs_are_announced():
    with pytest.warns(rmab.RmabWarning, match="3 runs are too few"):
        rmab.compare(rmab.Bandit(MIXED, 1, 0.9), ["myopic"], 3)


def test_an_interval_in_doubt_never_misses_its_exact_value_unannounced():
    bandit = rmab.Bandit([age(14, 1, base=2.5)] * 2, 1, 0.9)
    value, misses = random_value(bandit[0], 2, 1, 0.9), 0
    for seed in range(40):
        with warnings.catch_warnings(record=True, action="always") as caught:
            (row,) = run_comparison(bandit, ["random"], 10, seed=seed).rows()
        is_miss = not row["ci_low"] <= value <= row["ci_high"]
        assert bool(caught) == is_miss
        misses += is_miss
    assert misses
