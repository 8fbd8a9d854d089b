import tracemalloc

import numpy as np
import pytest
from joint_chain import policy_value
from oracles import highest

import rmab
from rmab.models import families
from rmab.simulation import estimates

MIXED = [rmab.example(name) for name in ("circular", "akbarzadeh", "nino_mora_indexable")]
RANDOM = families.dense(np.random.default_rng(0), 4, 3)


@pytest.mark.parametrize(("copies", "runs"), [(1, 200), (250, 4)])
def test_the_control_variate_narrows_the_interval(monkeypatch, copies, runs):
    bandit = rmab.Bandit.from_arrays(*RANDOM, 2 * copies, 0.9, copies=copies)
    controlled = rmab.compare(bandit, ["lagrangian"], runs, yardstick="bound").iloc[0]
    monkeypatch.setattr(estimates, "_share_removed", lambda experiment: 0)
    plain = rmab.compare(bandit, ["lagrangian"], runs, yardstick="bound").iloc[0]
    assert controlled.ci_high - controlled.ci_low < (plain.ci_high - plain.ci_low) / 2


def test_a_function_meets_the_same_randomness_as_the_compiled_policy():
    gains = [arm.r_active - arm.r_passive for arm in MIXED]

    def greedy(states):
        return highest(gains, states, 2)

    table = rmab.compare(rmab.Bandit(MIXED, 2, 0.8), ["myopic", greedy, rmab.Priority(gains)], 25)
    assert table.policy.tolist() == ["myopic", "greedy", "priority"]
    assert not table[["difference", "difference_low", "difference_high"]].to_numpy().any()


def test_the_curve_of_the_optimal_policy_ends_at_the_optimum_and_not_above():
    bandit = rmab.Bandit(MIXED, 1, 0.9, periods=12)
    curves = rmab.compare(bandit, ["optimal"], 10).attrs["curves"]
    assert curves["value"][-1] == pytest.approx(policy_value(bandit, "optimal"))


def test_names_that_repeat_are_numbered():
    policies = ["myopic", "myopic", rmab.Priority([0, 1, 2, 3], "myopic_2")]
    table = rmab.compare(rmab.Bandit(MIXED[:1] * 2, 1, 0.5), policies)
    assert table.policy.tolist() == ["myopic", "myopic_2", "myopic_2_2"]


def test_steps_cut_the_sum_short_and_leave_no_yardstick():
    bandit = rmab.Bandit([rmab.Arm([[1]], [[1]], [1], [3])] * 2, 1, 0.5)
    short, whole = (rmab.compare(bandit, ["myopic"], steps=steps).iloc[0] for steps in (2, None))
    assert (short.value, short.yardstick) == (6, "")
    assert (whole.value, whole.yardstick, whole.gap) == (8, "optimum", 0)


def test_many_identical_arms_share_one_model_and_are_measured_against_the_bound():
    bandit = rmab.Bandit.from_arrays(*RANDOM, 1000, 0.9, copies=[5000, 0, 4999, 1])
    assert (len(bandit), len(bandit.models.sizes)) == (10_000, 3)
    np.testing.assert_array_equal(bandit[-1].rewards, RANDOM[1][3])
    row = rmab.compare(bandit, ["whittle"], 20).iloc[0]
    assert row.yardstick == "bound"
    assert row.ci_low < row.yardstick_value <= rmab.upper_bound(bandit)


def test_the_columns_say_which_numbers_are_exact_and_which_bound_was_used():
    bandit, policies = rmab.Bandit(MIXED, 1, 0.9), ["myopic", "optimal", lambda states: [0]]
    table = rmab.compare(bandit, policies, 20)
    assert table.exact_value[0] == pytest.approx(policy_value(bandit, "myopic"))
    assert table.exact_value[1] == table.value[1] == table.yardstick_value[1]
    assert np.isnan(table.exact_value[2])
    assert set(table.bound_method) == {""}
    row = rmab.compare(bandit, ["myopic"], 20, yardstick="bound").iloc[0]
    assert (row.bound_method, row.yardstick_value) == ("lagrangian", rmab.upper_bound(bandit))
    assert np.isnan(row.exact_value)
    crowd = rmab.Bandit([rmab.example("random_walk")] * 1000, 400, 0.9)
    row = rmab.compare(crowd, ["whittle"], 4).iloc[0]
    assert row.bound_method == "lp"
    assert row.yardstick_value == pytest.approx(rmab.upper_bound(crowd, method="lp"), rel=1e-4)


@pytest.mark.filterwarnings("ignore:the interval of")
@pytest.mark.parametrize("discount", [0.9, 1])
def test_sparse_arms_stay_sparse(discount):
    """One dense matrix of these arms would take 200 MB."""
    bandit = rmab.Bandit([rmab.models.age(5000), rmab.models.maintenance(5000)], 1, discount)
    rmab.compare(bandit, ["whittle"], 10)  # whatever must be imported or compiled
    tracemalloc.start()
    rmab.compare(bandit, ["whittle"], 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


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


def test_a_curve_has_no_noise_before_the_rewards_do():
    """Either coin earns 1/2 at the first step, whatever the toss means for later steps."""
    bandit = rmab.Bandit([rmab.models.bernoulli(8)] * 2, 1, 1, periods=8)
    curves = rmab.compare(bandit, ["myopic", "random"], yardstick="bound").attrs["curves"]
    first = curves["policy"].index("random")
    assert curves["value"][first] == pytest.approx(0.5)
    assert curves["difference_high"][first] == pytest.approx(0)
