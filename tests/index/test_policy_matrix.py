import numpy as np
import pytest
from oracles import advantage, make_arm, reference

import rmab
from rmab.arms.examples import EXAMPLES
from rmab.index import matrix
from rmab.models import families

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
