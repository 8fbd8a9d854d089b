import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import advantage, arm_of, brute_force_indices, make_arm, reference, tied_arrays

import rmab
from rmab.index.analysis import subsidy_path
from rmab.index.precise.escalation import EXACT_LIMIT
from rmab.models import families

PAPER = reference("paper_examples.json")["examples"]
OUTSIDE = reference("outside_checks.json")
seeds = st.integers(0, 2**32)


def random_arm(seed, states, bandwidth):
    p, r = families.banded(np.random.default_rng(seed), 1, states, bandwidth)
    return make_arm(p[0], r[0])


def assert_matches(result, indices, tolerance=1e-8):
    assert result.indexable == (indices is not None)
    assert (result.witness is None) == result.indexable
    if indices is None:
        assert result.indices is None
    else:
        np.testing.assert_allclose(result.indices, indices, rtol=tolerance, atol=tolerance)


def assert_witness_holds(arm, discount, witness):
    assert witness.passive_at < witness.active_at
    assert advantage(arm, discount, witness.passive_at)[witness.state] <= 1e-10
    assert advantage(arm, discount, witness.active_at)[witness.state] > 1e-10


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("case", PAPER, ids=lambda case: f"fig{case['figure']}")
def test_the_papers_arms(case, exact):
    arm = rmab.example(case["example"])
    assert_matches(rmab.analyze(arm, case["discount"], exact), case["indices"])
    if not case["indexable"]:
        path = subsidy_path(arm, case["discount"], exact=exact)
        subsidies, states, actions = zip(*case["switches"], strict=True)
        np.testing.assert_allclose(path.subsidies, subsidies, atol=1e-8)
        assert (path.states + 1).tolist() == list(states)
        assert path.to_passive.tolist() == [action == "passive" for action in actions]
        assert_witness_holds(arm, case["discount"], rmab.analyze(arm, case["discount"]).witness)


@pytest.mark.parametrize("exact", [False, True])
def test_arms_full_of_ties(exact):
    for case in reference("ties.jsonl"):
        result = rmab.analyze(arm_of(case), case["discount"], exact)
        assert_matches(result, case["indices"])
        if result.witness:
            assert_witness_holds(arm_of(case), case["discount"], result.witness)


@given(seeds, st.integers(1, 4), st.sampled_from([1e-9, 0.5, 0.9, 0.99, 0.999999]), st.booleans())
def test_against_all_policies(seed, states, discount, tied):
    rng = np.random.default_rng(seed)
    arm = make_arm(*tied_arrays(rng, states)) if tied else random_arm(seed, states, 1)
    expected = brute_force_indices(arm, discount)
    assert_matches(rmab.analyze(arm, discount), expected)
    assert_matches(rmab.analyze(arm, discount, exact=True), expected, 1e-15)


@pytest.mark.parametrize(("scale", "shift"), [(1e-13, 0), (1e9, 0), (np.pi, 0.1), (0.1, 1000)])
def test_relabelled_states_and_shifted_or_scaled_rewards_change_nothing(scale, shift):
    rng = np.random.default_rng(0)
    for case in reference("ties.jsonl") + [case for case in PAPER if case["figure"] > 10]:
        arm = arm_of(case)
        order = rng.permutation(arm.size)
        changed = make_arm(
            arm.transitions[:, order][:, :, order], scale * arm.rewards[order] + shift
        )
        result = rmab.analyze(changed, case["discount"])
        assert result.indexable == (case["indices"] is not None)
        if result.indexable:
            expected = np.array(case["indices"])[order]
            np.testing.assert_allclose(result.indices / scale, expected, atol=1e-8)


@pytest.mark.parametrize("states", [1, 4, 2 * EXACT_LIMIT])
def test_closed_forms(states):
    arm = random_arm(states, states, states)
    same = rmab.Arm(arm.p_active, arm.p_active, arm.r_passive, arm.r_active)
    assert_matches(rmab.analyze(same, 0.999999), arm.r_active - arm.r_passive)
    assert_matches(rmab.analyze(arm, 1e-9), arm.r_active - arm.r_passive)
    idle = make_arm(random_arm(0, states, 1).transitions, np.zeros((states, 2)))
    assert_matches(rmab.analyze(idle, 0.99), np.zeros(states))


@pytest.mark.parametrize(("states", "discount"), [(6, 0.9), (6, 0.999999), (80, 0.99)])
def test_rested_arms_give_gittins_indices(states, discount):
    """By Varaiya, Walrand and Buyukkoc's largest-remaining-index rule."""
    arm = random_arm(3, states, states)
    p, r, expected, going_on = arm.p_active, arm.r_active, np.empty(states), np.zeros(states, bool)
    for _ in range(states):
        totals = np.linalg.solve(
            np.eye(states) - discount * p * going_on, np.c_[r, np.ones(states)]
        )
        rates = np.where(going_on, -np.inf, totals[:, 0] / totals[:, 1])
        expected[rates.argmax()], going_on[rates.argmax()] = rates.max(), True
    assert_matches(rmab.analyze(rmab.Arm(np.eye(states), p, 0 * r, r), discount), expected)


def test_each_index_of_a_large_arm_is_a_point_of_indifference():
    arm = random_arm(0, 300, 300)
    indices = rmab.analyze(arm, 0.99).indices
    for state in range(0, 300, 23):
        assert advantage(arm, 0.99, indices[state])[state] == pytest.approx(0, abs=1e-11)


@given(seeds, st.sampled_from([10, 40, 150]))
def test_witnesses_are_checkable(seed, states):
    arm = random_arm(seed, states, 1)
    result = rmab.analyze(arm, 0.99)
    if result.witness:
        assert_witness_holds(arm, 0.99, result.witness)
    else:
        assert advantage(arm, 0.99, result.indices[0])[0] == pytest.approx(0, abs=1e-9)


def test_average_reward():
    for name in ("circular", "restart_5"):
        for exact in (False, True):
            expected = OUTSIDE["average_reward_indices"][name]
            assert_matches(rmab.analyze(rmab.example(name), 1, exact), expected, 1e-6)
    case = OUTSIDE["thesis_indexable"]
    with pytest.warns(rmab.RmabWarning):
        assert_matches(rmab.analyze(arm_of(case), 1), case["indices_to_two_places"], 0.005)
    arm = arm_of(OUTSIDE["thesis_nonindexable"])
    assert not rmab.analyze(arm, 1).indexable
    assert rmab.policy_matrix(arm, 1, [0.6, 0.7]).T.tolist() == [[1, 0, 0], [0, 0, 1]]


def test_an_index_is_infinite_where_one_play_pays_for_ever():
    arm = rmab.Arm(np.eye(2), [[0, 1], [0, 1]], [0, 1], [0, 1])
    assert rmab.analyze(arm, 1).indices.tolist() == [np.inf, 0]


def test_an_ill_conditioned_arm_gets_more_precision():
    for seed in range(12):
        arm = random_arm(seed, 25, 1)
        found, proved = subsidy_path(arm, 1), subsidy_path(arm, 1, exact=True)
        np.testing.assert_allclose(found.subsidies, proved.subsidies, rtol=1e-9, atol=1e-9)
        np.testing.assert_array_equal(found.states, proved.states)


@pytest.mark.parametrize("states", [61, 130])
def test_a_long_queue_is_not_mistaken_for_a_multichain(states):
    """Its average-reward indices are the limit of the discounted ones."""
    up, down = (np.eye(states)[np.clip(np.arange(states) + k, 0, states - 1)] for k in (1, -1))
    stay, cost = np.eye(states), -np.arange(states)
    arm = rmab.Arm(0.3 * up + 0.7 * stay, 0.3 * up + 0.5 * down + 0.2 * stay, cost, cost)
    assert_matches(rmab.analyze(arm, 1), rmab.analyze(arm, 1 - 1e-12).indices, 1e-5)


@pytest.mark.parametrize("penalty", [1e6, 1e12])
def test_a_penalty_that_forbids_an_action_blurs_no_other_state(penalty):
    plain = random_arm(1, 4, 4)
    arm = rmab.Arm(*plain.transitions, plain.r_passive, [*plain.r_active[:3], -penalty])
    expected = brute_force_indices(arm, 0.9)
    assert_matches(rmab.analyze(arm, 0.9), expected)
    batch = rmab.analyze_many([arm.transitions] * 64, [arm.rewards] * 64, 0.9)
    np.testing.assert_allclose(batch.indices[0], expected, rtol=1e-8)
    assert rmab.policy_matrix(arm, 0.9, expected[0] + np.array([-1e-6, 0]))[0].tolist() == [1, 0]


def test_a_close_call_is_settled_exactly():
    arm, low, high = rmab.example("modified_rewards"), 0.98, 0.99
    while (middle := (low + high) / 2) not in (low, high):
        low, high = (middle, high) if rmab.analyze(arm, middle, True).indexable else (low, middle)
    assert low == pytest.approx(0.98586, abs=1e-5)
    below, above = rmab.analyze(arm, low), rmab.analyze(arm, high)
    assert (below.indexable, below.exact, above.indexable, above.exact) == (True, True, False, True)


@pytest.mark.parametrize("discount", [0, -0.1, 1.01, np.nan, "0.9", None, True])
def test_bad_discounts(discount):
    with pytest.raises(rmab.InputError, match="discount is"):
        rmab.analyze(rmab.example("circular"), discount)


def test_exact_arithmetic_states_its_limit():
    with pytest.raises(rmab.InputError, match="at most 120 states"):
        rmab.analyze(random_arm(0, 121, 1), 0.9, exact=True)
