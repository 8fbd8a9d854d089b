"""The information bound, against closed forms and exact optima."""

import numpy as np
import pytest
from hard_bandits import small_bandit
from tiers import first_quick

import rmab
from rmab.models import families
from rmab.solve import information


@pytest.fixture(autouse=True)
def _fewer_scenarios(monkeypatch):
    monkeypatch.setattr(information, "_MOST_SCENARIOS", 100)


def coins(count=2, unit=1.0, **options):
    """An arm is good or bad by the toss of a coin, and playing a good one earns a unit."""
    moves, rewards = np.full((count, 2, 2, 2), 0.5), np.tile([[0, 0], [0, unit]], (count, 1, 1))
    return rmab.Bandit.from_arrays(moves, rewards, 1, **options)


def dense(count, plays, **options):
    arrays = families.dense(np.random.default_rng(0), count, states=4)
    return rmab.Bandit.from_arrays(*arrays, plays, **options)


def share_removed(bandit, optimum):
    lp = rmab.upper_bound(bandit, "lp")
    return (lp - rmab.upper_bound(bandit, "information")) / (lp - optimum)


@pytest.mark.parametrize("at_most", [False, True])
@pytest.mark.parametrize(
    ("criterion", "weight"),
    [({"discount": 0.9}, 9), ({"discount": 1}, 1), ({"discount": 1, "periods": 31}, 30)],
)
def test_it_nears_the_optimum_where_the_future_does_not_matter(criterion, weight, at_most):
    """One of two coins is good at three steps in four, and the LP counts on all four."""
    assert 0.8 < share_removed(coins(at_most=at_most, **criterion), 0.75 * weight) <= 1


@pytest.mark.parametrize("criterion", [{"discount": 0.9}, {"discount": 1, "periods": 20}])
def test_it_removes_most_of_the_slack_on_dense_arms(criterion):
    bandit = dense(5, 2, **criterion)
    assert 0.6 < share_removed(bandit, rmab.optimal_value(bandit)) <= 1


def test_it_serves_budgets_and_plays_by_period():
    arm = rmab.Arm.from_actions(np.full((3, 2, 2), 0.5), [[0, 0, 0], [0, 3, 4]], [0, 1, 2])
    for bandit in (
        rmab.Bandit([arm] * 3, budget=2, discount=0.9),
        dense(4, [1, 3, 0, 2] * 4, discount=1, periods=16),
    ):
        assert 0.4 < share_removed(bandit, rmab.optimal_value(bandit)) <= 1


@pytest.mark.filterwarnings("ignore::rmab.RmabWarning")
@pytest.mark.parametrize("seed", first_quick(range(12), 4))
def test_it_lies_between_the_optimum_and_the_lp_bound(seed):
    bandit = small_bandit(seed)
    optimum, lp = rmab.optimal_value(bandit), rmab.upper_bound(bandit, "lp")
    tolerance = 1e-5 * max(abs(lp), 1)
    assert optimum - tolerance <= rmab.upper_bound(bandit, "information") <= lp + tolerance


def test_neither_the_unit_nor_the_cores_change_it(monkeypatch):
    expected = rmab.upper_bound(coins(3, discount=0.9), "information")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert rmab.upper_bound(coins(3, discount=0.9), "information") == expected
    in_millions = rmab.upper_bound(coins(3, 1e-6, discount=0.9), "information")
    assert 1e6 * in_millions == pytest.approx(expected)


def test_it_refuses_continuous_time_and_huge_bandits():
    arm = rmab.Arm.from_rates([[-1, 1], [1, -1]], [[-2, 2], [1, -1]], [0, 1], [0, 1])
    with pytest.raises(rmab.InputError, match="discrete time"):
        rmab.upper_bound(rmab.Bandit([arm] * 2, 1, discount=1), "information")
    with pytest.raises(rmab.TooLargeError, match="use the LP bound"):
        rmab.upper_bound(rmab.Bandit([rmab.example("circular")] * 20_000, 1, 0.99), "information")


def test_compare_takes_it_unless_it_is_to_be_quick_and_says_that_it_is_statistical():
    bandit = dense(20, 8, discount=0.7)
    row = rmab.compare(bandit, ["whittle"]).iloc[0]
    assert row.bound_method == "information"
    assert row.yardstick_value == rmab.upper_bound(bandit, "information")
    assert "statistical" in row.caveat
    assert rmab.compare(bandit, ["whittle"], runs=40).bound_method[0] == "lp"
    asked = rmab.compare(bandit, ["whittle"], runs=40, yardstick="information").iloc[0]
    assert (asked.yardstick_value, asked.caveat) == (row.yardstick_value, row.caveat)


def test_it_is_not_worthwhile_where_the_lp_is_tight():
    assert information.worthwhile_bound(coins(40, discount=0.5)) is None
