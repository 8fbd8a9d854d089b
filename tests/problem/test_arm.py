import copy
import subprocess
import sys

import numpy as np
import pytest
from oracles import make_arm, reference
from scipy import sparse

import rmab
from rmab.models import families
from rmab.problem.arm import is_sparse

P = [[0.9, 0.1], [0.4, 0.6]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0.9, 0.4], [0.4, 0.6]], P, [0, 1], [0, 1]), "P0 row 1 sums to 1.3"),
        ((P, np.transpose(P), [0, 1], [0, 1]), "P1 row 1 .* transpose"),
        ((P, [[1.2, -0.2], [0, 1]], [0, 1], [0, 1]), "P1 row 1 has -0.2 in column 2"),
        ((P, [[0, 1], [np.nan, 1]], [0, 1], [0, 1]), "P1 row 2 has nan"),
        ((P, P, [0, 1], [0, np.inf]), "active reward of state 2 is inf"),
        ((P, P, [0, 1, 2], [0, 1]), "needs 2 rewards"),
        ((P, [[1]], [0, 1], [0, 1]), r"P1\) has shape \(1, 1\)"),
        (([[1, 0], [1]], P, [0, 1], [0, 1]), "rows differ in length"),
        ((np.array(P) + 0j, P, [0, 1], [0, 1]), "real numbers"),
        (([], [], [], []), "square"),
    ],
)
def test_bad_arms_are_refused_with_the_place(arguments, message):
    with pytest.raises(rmab.InputError, match=message):
        rmab.Arm(*arguments)


def test_a_nearly_right_row_is_rescaled_with_one_warning_and_the_input_is_kept():
    given = np.array([[0.333, 0.666], [0.5, 0.499]])
    with pytest.warns(rmab.RmabWarning, match="P0 row 1 sums to 0.999") as caught:
        arm = rmab.Arm(given, given, [0, 1], [0, 1])
    assert len(caught) == 1
    np.testing.assert_allclose(arm.p_passive[0], [1 / 3, 2 / 3])
    assert given[0, 0] == 0.333
    assert not arm.p_passive.flags.writeable


def test_rounding_below_zero_is_zero_and_a_copy_stays_immutable():
    arm = rmab.Arm([[1, 1 - 0.9 - 0.1], [0, 1]], P, [0, 1], [0, 1])
    assert arm.p_passive[0, 1] == 0
    assert not copy.deepcopy(arm).transitions.flags.writeable


def test_sparse_input_gives_the_dense_arm():
    arm = rmab.Arm(sparse.csr_array(P), sparse.coo_matrix(P), [0, 1], [2, 3])
    np.testing.assert_array_equal(arm.transitions, [P, P])


def test_a_sparse_arm_is_made_dense_only_when_asked_and_only_if_it_fits():
    identity = sparse.eye_array(1_000_000, format="csr")
    arm = copy.deepcopy(rmab.Arm(identity, identity, np.zeros(10**6), np.zeros(10**6)))
    with pytest.raises(rmab.InputError, match=r"needs 24,000\.0 GB"):
        arm.p_passive  # noqa: B018


@pytest.mark.parametrize(
    "matrix",
    [
        [[0.9, 0.4], [0.4, 0.6]],
        [[0.9, 0.4], [0.1, 0.6]],
        [[0, 1], [1.2, -0.2]],
        [[0, 1], [np.nan, 1]],
        [[0, 0], [0, 1]],
        [[0.333, 0.666], [0, 1]],
    ],
)
def test_sparse_and_dense_input_get_the_same_message(matrix):
    messages = []
    for form in (np.array, sparse.csr_array):
        with pytest.raises((rmab.InputError, rmab.RmabWarning)) as caught:
            rmab.Arm(form(P), form(matrix), [0, 1], [0, 1])
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_sparse_input_is_rescaled_in_a_copy():
    given = sparse.csr_array([[0.333, 0.666], [0, 1]])
    with pytest.warns(rmab.RmabWarning, match="rescaled"):
        arm = rmab.Arm(given, given, [0, 1], [0, 1])
    np.testing.assert_allclose(arm.p_passive, [[1 / 3, 2 / 3], [0, 1]])
    assert given[0, 0] == 0.333


@pytest.mark.parametrize(
    "case", [c for c in reference("paper_examples.json")["examples"] if "R" in c]
)
def test_examples_are_the_papers(case):
    arm = rmab.example(case["example"])
    np.testing.assert_allclose(arm.transitions, [case["P0"], case["P1"]], atol=2e-4)
    np.testing.assert_array_equal(arm.rewards, case["R"])


def test_a_random_arm_does_not_depend_on_how_many_are_drawn():
    few, many = (families.banded(np.random.default_rng(1), n, 6, 2) for n in (2, 9))
    np.testing.assert_array_equal(few[0], many[0][:2])
    np.testing.assert_array_equal(few[1], many[1][:2])
    assert not np.triu(make_arm(few[0][0], few[1][0]).p_active, 3).any()


def test_importing_loads_no_plotting_or_workflow_library_and_changes_no_state():
    program = """
import sys, numpy, warnings
before = numpy.geterr()
from rmab import Arm, Bandit, analyze, analyze_many, example, load_arms, optimal_value
assert numpy.geterr() == before
assert not {"matplotlib", "seaborn", "snakemake", "pandas"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_labels_in_a_set_are_refused_since_they_have_no_order():
    with pytest.raises(rmab.InputError, match="must be a list of 2 labels"):
        rmab.Arm(P, P, [0, 1], [0, 1], states={"good", "bad"})


@pytest.mark.parametrize(
    ("make", "matrix"), [(rmab.Arm, P), (rmab.Arm.from_rates, [[-1, 1], [4, -4]])]
)
def test_sparse_matrices_stay_sparse_beside_rewards_by_label(make, matrix):
    matrix = sparse.csr_array(matrix)
    arm = make(matrix, matrix, {"up": 1, "down": 0}, {"up": 3, "down": 2})
    assert is_sparse(arm)
    assert arm.states == ("up", "down")
    assert arm.rewards.tolist() == [[1, 3], [0, 2]]
