import numpy as np
import pytest
from oracles import advantage, make_arm, reference

import rmab
from rmab.index import policy_matrix as matrix
from rmab.index.structure import threshold_sentence
from rmab.models import families
from rmab.models.examples import EXAMPLES

GRID = np.linspace(-1, 1, 41)


@pytest.mark.parametrize("discount", [0.9, 0.99])
@pytest.mark.parametrize("name", EXAMPLES)
def test_algorithm_1_agrees_with_the_exact_matrix(name, discount):
    arm = rmab.example(name)
    exact = rmab.policy_matrix(arm, discount, GRID)
    np.testing.assert_array_equal(rmab.policy_matrix(arm, discount, GRID, "value_iteration"), exact)


def test_the_44_stated_passive_sets():
    checked = 0
    for case in reference("paper_examples.json")["examples"]:
        for subsidy, stated in case["paper_passive_sets"].items():
            column = rmab.policy_matrix(
                rmab.example(case["example"]), case["discount"], [float(subsidy)]
            )
            assert [s + 1 for s in matrix.passive_sets(column)[0]] == stated
            checked += 1
    assert checked == 44


@pytest.mark.parametrize("states", [8, 200])
def test_the_exact_matrix_of_a_non_indexable_arm_is_that_of_policy_iteration(states):
    p, r = families.banded(np.random.default_rng(0), 20, states)
    first = np.flatnonzero(~rmab.analyze_many(p, r, 0.99).indexable)[0]
    arm, subsidies = make_arm(p[first], r[first]), np.random.default_rng(1).normal(size=40)
    expected = np.transpose([advantage(arm, 0.99, subsidy) > 0 for subsidy in subsidies])
    np.testing.assert_array_equal(rmab.policy_matrix(arm, 0.99, subsidies), expected)


def test_value_iteration_never_stops_in_silence():
    with pytest.raises(rmab.InputError, match="not converged after 3 sweeps"):
        rmab.policy_matrix(rmab.example("circular"), 0.9, GRID, "value_iteration", max_iterations=3)


def rows(*texts):
    return np.array([[int(digit) for digit in text] for text in texts])


def test_the_three_matrices_of_section_iii_b():
    first = rows("11000000", "11100000", "11110000", "11111100")
    second = rows("11000000", "11111000", "11100000", "11111100")
    third = rows("11000000", "11111000", "11100110", "11111100")
    assert [matrix.looks_indexable(m) for m in (first, second, third)] == [True, True, False]
    assert matrix.passive_sets(first)[1:5] == [[], [0], [0, 1], [0, 1, 2]]
    assert matrix.passive_sets(third)[4:7] == [[0, 2], [0, 1], [0, 1, 3]]
    assert matrix.grid_indices(second, np.arange(1, 9)).tolist() == [3, 6, 4, 7]
    assert np.isnan(matrix.grid_indices(second[:, :4], np.arange(4))[[1, 3]]).all()
    several = [
        (np.flatnonzero(matrix.state_thresholds(m) > 1) + 1).tolist()
        for m in (first, second, third)
    ]
    assert several == [[], [4, 5], [4, 5, 7]]
    assert np.argwhere(matrix.violations(third)).tolist() == [[2, 5], [2, 6]]


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ([0, 0.1 + 0.2, 0.3, 1], "is a threshold in the state: the indices never fall"),
        ([3, 2, 2, -1], "acts below some state"),
        ([1, 2, 3, 2.999], "first rise after state 1, and first fall after state 3"),
        ([2, 2, 2, 2], "does not depend on the state"),
    ],
)
def test_the_indices_say_whether_the_policy_is_a_threshold(gains, words):
    arm = rmab.Arm(np.eye(4), np.eye(4), np.zeros(4), gains)
    assert words in threshold_sentence(arm, rmab.analyze(arm, 0.9))


def test_a_threshold_is_claimed_just_where_every_optimal_policy_is_one():
    claims = []
    for p, r in zip(*families.dense(np.random.default_rng(0), 20, 3), strict=True):
        arm = make_arm(p, r)
        result = rmab.analyze(arm, 0.9)
        policies = np.transpose([advantage(arm, 0.9, at + 1e-6) > 0 for at in result.indices])
        claims.append("is a threshold" in threshold_sentence(arm, result))
        assert claims[-1] == (matrix.state_thresholds(policies) <= 1).all()
    assert 0 < sum(claims) < len(claims)


def test_theorem_1_names_where_each_condition_fails():
    conditions = rmab.threshold_conditions(rmab.example("nino_mora_indexable"))
    assert [condition.holds for condition in conditions] == [False, False, True, False]
    assert (
        conditions[0].detail
        == "the active reward falls from 0.9016 in state 1 to 0.1095 in state 2"
    )
    assert conditions[1].detail.startswith(
        "the passive chance of reaching state 2 or later falls from 0.819"
    )
    assert conditions[2].detail == "subadditive"


def test_theorem_1_needs_both_additivities_in_one_direction():
    passive, active = [[0.5, 0.5], [0.5, 0.5]], [[0.6, 0.4], [0.1, 0.9]]
    for active_rewards, holds in (([0, 3], True), ([1, 1], False)):
        conditions = rmab.threshold_conditions(rmab.Arm(passive, active, [0, 1], active_rewards))
        assert [condition.holds for condition in conditions] == [True, True, True, holds]


@pytest.mark.parametrize("method", ["exact", "value_iteration"])
@pytest.mark.parametrize("states", [61, 300])
def test_a_steep_cost_does_not_turn_the_first_states_into_ties(states, method):
    """The first three indices are 1.8, 8.64 and 28.152, and resting wins a tie."""
    arm, subsidies = rmab.models.age(states, 1, base=2), [1.799, 1.8, 8.639, 8.64, 28.151, 28.152]
    found = rmab.policy_matrix(arm, 0.9, subsidies, method)
    np.testing.assert_array_equal(found[:4], rows("100000", "111000", "111110", "111111"))


@pytest.mark.parametrize("method", ["exact", "value_iteration"])
@pytest.mark.parametrize("action", [0, 1])
def test_a_forbidden_action_leaves_the_other_states_as_policy_iteration_has_them(action, method):
    (p,), (r,) = families.banded(np.random.default_rng(action), 1, 12)
    r[5, action] = -1e12
    mild = make_arm(p, np.maximum(r, -1e3))  # as forbidding, and within the oracle's precision
    expected = np.transpose([advantage(mild, 0.95, subsidy) > 0 for subsidy in GRID])
    np.testing.assert_array_equal(rmab.policy_matrix(make_arm(p, r), 0.95, GRID, method), expected)


def test_theorem_1_sees_a_small_fall_beside_a_huge_reward():
    arm = rmab.Arm(np.eye(3), np.eye(3), [1, 0.999, 2.0**60], [1, 2, 2.0**60])
    first = rmab.threshold_conditions(arm)[0]
    assert first.detail == "the passive reward falls from 1 in state 1 to 0.999 in state 2"


def test_theorem_1_sees_a_rare_failure_become_rarer_but_not_rounding():
    def holds(first, second):
        moves = [[1 - first, first], [1 - second, second]]
        return rmab.threshold_conditions(rmab.Arm(moves, moves, [0, 0], [0, 0]))[1].holds

    assert not holds(2e-13, 1e-13)
    assert holds(0.1 + 0.2, 0.3)
    assert holds(1 - 0.7 - 0.3, 0)


@pytest.mark.parametrize("model", [rmab.models.age, rmab.models.queue, rmab.models.maintenance])
def test_theorem_1_reads_sparse_and_dense_matrices_alike(model):
    arm = model(300)
    dense = make_arm(arm.transitions, arm.rewards, states=arm.states)
    assert rmab.threshold_conditions(arm) == rmab.threshold_conditions(dense)


@pytest.mark.parametrize("usage", [[0, 2], [0, 1, 2]])
def test_an_arm_with_a_usage_of_its_own_is_refused(usage):
    arm = rmab.Arm.from_actions([np.eye(2)] * len(usage), np.ones((2, len(usage))), usage)
    for method in ("exact", "value_iteration"):
        with pytest.raises(rmab.InputError, match="needs two actions"):
            rmab.policy_matrix(arm, 0.9, GRID, method)
    with pytest.raises(rmab.InputError, match="needs two actions"):
        rmab.threshold_conditions(arm)
