"""LP-update: its first step is the LP's, it keeps the budget, and it nears the bound."""

import numpy as np
import pandas as pd
import pytest
from fluid_programs import fluid_value, published_arm, screening
from hypothesis import given
from hypothesis import strategies as st
from oracles import make_arm, tied_arrays

import rmab
from rmab import models
from rmab.models import families
from rmab.policies import lp_update
from rmab.policies.lp_update import hand_out, round_plays
from rmab.problem.budget import Budget

CRITERIA = [{"discount": 0.8}, {"discount": 1}, {"discount": 1, "periods": 25}]


@pytest.fixture(params=["simplex", "dual"])
def planner(request, monkeypatch):
    size = np.inf if request.param == "simplex" else 0
    monkeypatch.setattr(lp_update, "_SIMPLEX_SIZE", size)


def row_of(bandit, **options):
    return rmab.compare(bandit, ["lp_update"], **options).iloc[0]


@given(st.lists(st.tuples(st.integers(0, 9), st.floats(-1, 11)), min_size=1), st.data())
def test_rounding_keeps_the_budget_whatever_is_proposed(states, data):
    counts, proposed = map(np.array, zip(*states, strict=True))
    budget = Budget.of_plays(data.draw(st.integers(0, int(counts.sum()))), data.draw(st.booleans()))
    plays = round_plays(proposed, counts, budget)
    assert budget.allows(plays.sum())
    flat = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), counts))
    played = hand_out(np.column_stack([counts - plays, plays]), flat) == 1
    assert np.bincount(flat[played], minlength=len(counts)).tolist() == plays.tolist()


def test_rounding_goes_by_the_largest_remainders():
    plays = round_plays(
        np.array([2.2, 0.7, 1 - 1e-12, 3.1, -1e-12]), np.full(5, 4), Budget.of_plays(7)
    )
    assert plays.tolist() == [2, 1, 1, 3, 0]


@pytest.mark.parametrize("at_most", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_first_step_costs_the_lp_little(planner, seed, at_most):
    """The controller is asked at step 3 of 8, about states other than those it was prepared for."""
    rng = np.random.default_rng(seed)
    arrays, states = families.banded(rng, 20, 4), rng.integers(4, size=20)
    setting = {"plays": 8, "discount": 1, "at_most": at_most}
    choose = rmab.controller(rmab.Bandit.from_arrays(*arrays, periods=8, **setting), "lp_update")
    played = choose(states, step=3)
    rest = rmab.Bandit.from_arrays(*arrays, periods=5, start=states, **setting)
    forced = fluid_value(rest, forbidden=lambda t, n, s, a: t == 0 and a != (n in played))
    assert forced >= (1 - 1e-3) * fluid_value(rest)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("at_most", [False, True])
def test_keeps_the_budget_on_arms_full_of_ties(planner, criterion, at_most):
    rng = np.random.default_rng(0)
    arms = [make_arm(*tied_arrays(rng, 4)) for _ in range(3)] * 4
    choose = rmab.controller(rmab.Bandit(arms, 5, at_most=at_most, **criterion), "lp_update")
    counts = [len(choose(rng.integers(4, size=12))) for _ in range(25)]
    assert max(counts) <= 5
    assert at_most or min(counts) == 5


@pytest.mark.parametrize("criterion", CRITERIA)
def test_plays_the_oldest_sources_however_steep_their_costs(planner, criterion):
    bandit = rmab.Bandit([models.age(100, 0.9, base=2)] * 30, 12, **criterion)
    choose, rng = rmab.controller(bandit, "lp_update"), np.random.default_rng(0)
    for oldest in (4, 12, 70, 4):
        ages = rng.integers(oldest, size=30)
        assert sorted(ages[choose(ages)]) == sorted(ages)[-12:]


@pytest.mark.parametrize("criterion", CRITERIA)
def test_leaves_plays_unused_that_would_lose(planner, criterion):
    arm = rmab.Arm(np.full((2, 2), 0.5), np.full((2, 2), 0.5), [0, 0], [-1, 1])
    choose = rmab.controller(rmab.Bandit([arm] * 6, 4, at_most=True, **criterion), "lp_update")
    assert choose([0, 1, 0, 0, 1, 0]).tolist() == [1, 4]
    assert choose([0] * 6).tolist() == []
    assert len(choose([1] * 6)) == 4


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("usage", [[0, 1], [[0, 1], [0, 2], [0, 1], [0, 2]]], ids=["plays", "any"])
def test_a_decision_does_not_depend_on_the_calls_before_it(planner, usage, criterion):
    arm, rng = rmab.example("circular"), np.random.default_rng(0)
    arms = [rmab.Arm.from_actions(arm.transitions, arm.rewards, usage)] * 30
    calls = [*zip(rng.integers(4, size=(24, 30)), range(24), strict=True)]
    forwards, backwards = (
        rmab.controller(rmab.Bandit(arms, budget=12, **criterion), "lp_update") for _ in "12"
    )
    answers = [forwards(*call).tolist() for call in calls]
    assert [backwards(*call).tolist() for call in calls[::-1]] == answers[::-1]


@pytest.mark.parametrize("unit", [1, 10])
def test_nears_the_bound_where_most_regrets_are_rounding_errors(unit):
    arms = [screening(trials=5, unit=unit)] * 1024
    row = row_of(rmab.Bandit(arms, 256, 1, periods=5), runs=30)
    assert row.yardstick_value / 1024 / unit == pytest.approx(0.20452380952, rel=1e-8)
    assert row.gap_percent < 0.2


@pytest.mark.parametrize("policy", ["lagrangian", "lp_update"])
@pytest.mark.parametrize("usage", [[0, 2], [[0, 2], [0, 3]]], ids=["plays", "any"])
def test_under_average_reward_the_gain_comes_before_the_bias(policy, usage):
    """Upkeep costs 1 a step, and keeps a machine from failing for ever."""
    moves = [[[0.5, 0.5], [0, 1]], np.eye(2)]
    arm = rmab.Arm.from_actions(moves, [[-1, -2], [-30, -31]], usage)
    assert rmab.exact_value(rmab.Bandit([arm] * 4, budget=8, discount=1), policy) == pytest.approx(
        -8
    )


@pytest.mark.parametrize(("name", "gap"), [("nonindexable_5", 0.5), ("nino_mora_nonindexable", 1)])
def test_nears_the_bound_on_arms_that_are_not_indexable(name, gap):
    row = row_of(rmab.Bandit([rmab.example(name)] * 1000, 400, 0.9), runs=10)
    assert row.ci_low >= (1 - gap / 100) * row.yardstick_value


def test_nears_the_bound_on_circular_arms():
    row = row_of(rmab.Bandit([rmab.example("circular")] * 1000, 400, 0.9), runs=30)
    assert row.ci_low >= 0.985 * row.yardstick_value


@pytest.mark.slow
def test_nears_the_bound_on_different_arms():
    """Each arm is `nonindexable_5` with its rewards moved a little."""
    arm, rng = rmab.example("nonindexable_5"), np.random.default_rng(0)
    rewards = arm.rewards + rng.normal(0, 0.01, (100, 5, 2))
    bandit = rmab.Bandit.from_arrays([arm.transitions] * 100, rewards, 400, 0.9, copies=10)
    row = row_of(bandit, runs=3)
    assert row.bound_method == "lp"
    assert abs(row.gap_percent) < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "plays", "ftva"), [("yan_cycle", 400, 121.91), ("conveyor", 500, 11.4)]
)
def test_beats_the_published_policy_under_average_reward(name, plays, ftva):
    """As in Hong, Xie, Chen and Wang (2023), the mean is over the first 1000 steps."""
    start = 0 if name == "yan_cycle" else [1] * 333 + [2] * 667
    bandit = rmab.Bandit([published_arm(name)] * 1000, plays, discount=1, start=start)
    table = rmab.compare(bandit, ["lp_update"], runs=3, steps=1000)
    assert table.attrs["curves"]["value"][-1] > ftva


def test_plans_todays_list():
    wears = {"pump": 0.5, "fan": 0.1, "lift": 0.2}
    arms = [
        rmab.Arm(
            [[1, 0], [wear, 1 - wear]],
            [[0, 1], [0, 1]],
            [0, 1],
            [0, 1],
            name=name,
            states=["down", "up"],
        )
        for name, wear in wears.items()
    ]
    today = pd.DataFrame({"arm": ["lift", "pump", "fan"], "state": ["up", "down", "down"]})
    table = rmab.plan(arms, today, plays=2, discount=0.9, policy="lp_update")
    assert set(table.arm[table.play]) == {"pump", "fan"}
