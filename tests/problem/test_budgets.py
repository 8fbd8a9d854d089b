"""Arms with more actions, and what a budget allows."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array
from tiers import first_quick

import rmab
from rmab.problem.arm import checked_arm, from_costs, is_binary, is_estimated, is_sparse, renamed
from rmab.problem.bandit import allows, has_estimated_arms, once_per_bandit

MOVES = np.array([[[1, 0], [0.3, 0.7]], [[0.6, 0.4], [0.2, 0.8]], [[0.1, 0.9], [0, 1]]])
REWARDS = np.array([[0, 0.1, 0.2], [1, 1, 1]])
THREE = rmab.Arm.from_actions(MOVES, REWARDS, [0, 0.1, 0.2], actions=["none", "sms", "visit"])
PLAIN = rmab.Arm(*MOVES[:2], *REWARDS.T[:2])


def test_an_arm_keeps_its_parts_through_copies():
    sparse = rmab.Arm.from_actions([csr_array(p) for p in MOVES], REWARDS, [0, 0.1, 0.2])
    assert is_sparse(sparse)
    assert sparse.actions == ("0", "1", "2")
    np.testing.assert_array_equal(sparse.transitions, THREE.transitions)
    arm = pickle.loads(pickle.dumps(renamed(from_costs(THREE), "other")))
    assert arm.actions == ("none", "sms", "visit")
    assert arm.usage.tolist() == [[[0, 0.1, 0.2]] * 2]
    assert is_binary(rmab.Arm.from_actions(MOVES[:2], REWARDS[:, :2], [0, 1]))


def test_an_estimated_arm_stays_marked():
    arm = checked_arm(PLAIN.transitions, PLAIN.rewards, estimated=True)
    assert is_estimated(pickle.loads(pickle.dumps(renamed(from_costs(arm), "other"))))
    assert has_estimated_arms(rmab.Bandit([PLAIN, arm]))
    assert not has_estimated_arms(rmab.Bandit([PLAIN]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rmab.Arm.from_actions(MOVES, REWARDS, [0, -1, 2]), "action 1 uses -1.*negative"),
        (lambda: rmab.Arm.from_actions(MOVES, REWARDS, [1, 1, 2]), "action 0 is resting"),
        (lambda: rmab.Arm.from_actions(MOVES, REWARDS, [0, 1, np.nan]), "finite"),
        (lambda: rmab.Arm.from_actions(MOVES, REWARDS, [0, 1]), r"usage has shape \(2,\)"),
        (lambda: rmab.Arm.from_actions(MOVES, REWARDS.T, [0, 1, 2]), "rewards has shape"),
        (lambda: rmab.Arm.from_actions(MOVES[:1], REWARDS[:, :1], [0]), "at least two actions"),
        (lambda: rmab.Arm.from_actions(MOVES * 2, REWARDS, [0, 1, 2]), "P0 row 1 sums to 2"),
        (lambda: THREE.p_active, "3 actions"),
        (lambda: rmab.Bandit([THREE], plays=1, budget=2), "not both"),
        (lambda: rmab.Bandit([PLAIN, THREE], plays=1), "arm 2.*give a budget"),
        (lambda: rmab.Bandit([PLAIN], budget=[1, 2]), "budget lists 2.*arm 1 is for 1"),
        (lambda: rmab.Bandit([THREE], budget=-1), "not negative"),
        (lambda: rmab.Bandit([THREE], budget=True), "budget is True"),
        (lambda: rmab.Bandit([THREE], budget=2).plays, "has a budget of 2"),
        (lambda: rmab.Bandit.from_arrays([MOVES], [REWARDS], budget=1), "give the usage"),
        (lambda: rmab.Bandit.from_arrays([MOVES], [REWARDS], usage=[0, 1, 2]), "give a budget"),
        (lambda: rmab.Bandit([PLAIN], 1, 1, periods=10**9), "leave it out for the average"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(rmab.InputError, match=message):
        make()


def test_fractions_fit_but_nothing_more_and_padding_is_no_action():
    bandit = rmab.Bandit([THREE, THREE, PLAIN], budget=0.3)
    actions = np.array([[1, 2, 0], [2, 2, 0], [0, 0, 1], [0, 0, 2], [-1, 0, 0], [3, 0, 0]])
    assert allows(bandit, np.zeros_like(actions), actions, 0).tolist() == [True] + [False] * 5
    assert bandit[2] is PLAIN
    assert len(bandit.models.arm(1).actions) == 2


def test_a_whole_budget_for_plain_arms_is_at_most_so_many_plays():
    bandit = rmab.Bandit([PLAIN] * 3, budget=2)
    assert (bandit.plays, bandit.at_most, bandit.budget) == (2, True, (2.0,))


@pytest.mark.parametrize(
    ("usage", "budget", "plays"),
    [([1], 1.5, 1), ([2], 4, 2), ([0.1], 0.3, 3), ([1e-9], 1, 5), ([0, 2, 3], [7, 9, 7], 2)],
)
def test_a_budget_that_amounts_to_plays_is_a_number_of_plays(usage, budget, plays):
    arm = rmab.Arm.from_actions(PLAIN.transitions, PLAIN.rewards, [[[0, u]] * 2 for u in usage])
    bandit = rmab.Bandit([arm] * 5, budget=budget)
    assert (bandit.plays, bandit.at_most) == (plays, True)
    assert bandit.budget == tuple(np.atleast_1d(budget))


def test_usage_that_differs_by_state_is_no_number_of_plays():
    arm = rmab.Arm.from_actions(PLAIN.transitions, PLAIN.rewards, [[0, 1], [0, 2]])
    assert not rmab.Bandit([arm] * 5, budget=4).constraint.counts_plays


def test_arms_that_differ_only_in_usage_are_different_models():
    usage = np.ones((3, 2, 1)) * np.array([[0, 1, 2], [0, 1, 3], [0, 1, 2]])[:, None]
    bandit = rmab.Bandit.from_arrays([MOVES] * 3, [REWARDS] * 3, usage=usage, budget=3)
    assert bandit.models.of_arm.tolist() == [0, 1, 0]
    np.testing.assert_array_equal(bandit[1].usage, usage[1:2])
    shared = rmab.Bandit.from_arrays([MOVES] * 3, [REWARDS] * 3, usage=usage, budget=[3, 3, 3])
    np.testing.assert_array_equal(shared[1].usage, usage)


def test_periods_that_weigh_nothing_are_dropped():
    long, endless = (rmab.Bandit([PLAIN] * 3, 1, 0.9, periods=n) for n in (10**9, None))
    assert long.periods == 10**9
    for value in (rmab.optimal_value, rmab.upper_bound, lambda b: rmab.upper_bound(b, "lp")):
        assert value(long) == value(endless)


def test_results_stay_with_the_bandit_and_out_of_its_pickle():
    bandit, fresh = rmab.Bandit([PLAIN]), once_per_bandit(lambda _: object())
    assert fresh(bandit) is fresh(bandit)
    assert fresh(pickle.loads(pickle.dumps(bandit))) is not fresh(bandit)


@pytest.mark.parametrize("seed", first_quick(range(10), 3))
def test_with_whole_usage_two_dozen_arms_get_the_best_choice(seed):
    rng = np.random.default_rng(seed)
    usage, budget = np.array([0, 22, 70]), rng.integers(100, 900)
    rewards = usage * rng.uniform(0.8, 1.2, (24, 1, 3))
    bandit = rmab.Bandit.from_arrays(
        np.ones((24, 3, 1, 1)), rewards, usage=usage, budget=budget, discount=0.9
    )
    actions = rmab.controller(bandit, "myopic")(bandit.start)
    one_each = LinearConstraint(np.kron(np.eye(24), np.ones(3)), 1, 1)
    best = milp(
        -rewards.ravel(),
        integrality=1,
        constraints=[one_each, LinearConstraint(np.tile(usage, 24), 0, budget)],
        options={"mip_rel_gap": 0},
    )
    assert rewards[np.arange(24), 0, actions].sum() == pytest.approx(-best.fun, rel=1e-9)


@pytest.mark.parametrize("plays", [{0: 2, 1: 0, 2: 3}, {3, 0, 2}])
def test_plays_by_period_are_not_read_from_keys_or_a_set(plays):
    with pytest.raises(rmab.InputError, match="a list with one for each period"):
        rmab.Bandit([rmab.example("circular")] * 3, plays, periods=3)


def test_limits_by_period_hold_over_periods_whose_weight_underflows():
    arms = [rmab.example("akbarzadeh")] * 3
    short, long = (rmab.Bandit(arms, [1, 2] * n, 0.1, periods=2 * n) for n in (10, 200))
    assert rmab.optimal_value(long) == pytest.approx(rmab.optimal_value(short))
