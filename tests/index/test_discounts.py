"""The discounts at which an arm is indexable."""

import json

import numpy as np
import pytest
from flint import fmpz_poly
from oracles import arm_of, reference

import rmab
from rmab.index.discounts import discount_ranges, range_rows
from rmab.index.precise.real_roots import roots_in_unit_interval
from rmab.models import families


@pytest.mark.filterwarnings("ignore::rmab.RmabWarning")  # one of the paper's rows is rescaled
def test_the_reference_ranges():
    for case in reference("discounts.jsonl"):
        arm = rmab.example(case["example"]) if "example" in case else arm_of(case)
        found = rmab.indexable_discounts(arm)
        np.testing.assert_allclose(found, case["indexable_on"], rtol=0, atol=1e-10)


def birth_death(rng):
    p, r = (array[0] for array in families.banded(rng, 1, 5))
    return rmab.Arm(*p, *r.T)


def tied(rng):
    return rmab.Arm(*np.eye(5)[rng.integers(5, size=(2, 5))], *rng.integers(3, size=(2, 5)))


def with_twins(rng):
    """Two copies of each state, which tie at every discount."""
    arm = tied(rng)
    halves = (np.kron(p, np.full((2, 2), 0.5)) for p in arm.transitions)
    return rmab.Arm(*halves, *arm.rewards.repeat(2, axis=0).T)


@pytest.mark.parametrize(("draw", "count"), [(birth_death, 40), (tied, 40), (with_twins, 12)])
def test_the_ranges_agree_with_exact_analysis_beside_each_end(draw, count):
    failures = 0
    for seed in range(count):
        arm = draw(np.random.default_rng(seed))
        for low, high, indexable in discount_ranges(arm):
            failures += not indexable
            step = min(1e-12, (high - low) / 2)
            for discount in (low + step, (low + high) / 2, high - step):
                assert rmab.analyze(arm, discount, exact=True).indexable == indexable
    assert failures > 0


def touching(coefficients):
    """State 0's advantage is this polynomial in the discount at a subsidy of 0.

    Above discount 1/2 it has a local minimum there, so the arm fails unless that is positive.
    Acting leads to a last state of index 0, and resting to a chain of states of index 100.
    """
    size = len(coefficients) + 2
    passive = np.eye(size)[[*range(1, size - 1), size - 2, size - 1]]
    active = np.vstack([passive[-1], passive[1:]])
    chain = -np.array([*coefficients[1:], 0.0])
    return rmab.Arm(passive, active, [0, *chain - 100, 0], [coefficients[0], *chain, 0])


@pytest.mark.parametrize(
    ("square", "root", "witness_at"),
    [([0.5625, -1.5, 1], 0.75, 0.75), ([0.25, 0, -1, 0, 1], 0.5**0.5, None)],
)
def test_a_repeated_root_is_a_failure_at_one_discount(square, root, witness_at):
    arm = touching(square)
    np.testing.assert_allclose(rmab.indexable_discounts(arm), [(0, root), (root, 1)], atol=1e-15)
    assert range_rows(arm)[1]["discount"] == witness_at


def test_roots_that_are_repeated_close_or_on_a_point_of_bisection():
    x = fmpz_poly([0, 1])
    close = (3 * x - 1) * (3 * 10**40 * x - 10**40 - 1)
    roots = sorted(roots_in_unit_interval(x * (x - 1) * (2 * x - 1) ** 3 * close * (2 * x**2 - 1)))
    assert list(map(float, roots)) == pytest.approx([1 / 3, 1 / 3, 0.5, 0.5**0.5], abs=1e-15)
    assert [root.sign(3 * x - 1) for root in roots] == [0, 1, 1, 1]
    assert roots[2].sign_above(-((2 * x - 1) ** 2)) == -1


def test_the_command_gives_a_witness_that_value_iteration_confirms(cli, tmp_path):
    words = "index", "nonindexable_5", "--all-discounts", "--csv", "ranges.csv"
    assert "not indexable from 0.830443316355 to 1" in cli(*words, "--plot", "arm.png")[1]
    assert (tmp_path / "arm.png").exists()
    [failure] = json.loads(cli(*words, "--json")[1])["arms"][0]["failures"]
    arm, subsidies = rmab.example("nonindexable_5"), [failure["passive_at"], failure["active_at"]]
    actions = rmab.policy_matrix(arm, failure["discount"], subsidies, "value_iteration")
    assert actions[arm.states.index(failure["state"])].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["restart_100"], "at most 20 states"),
        (["circular", "--periods", 3], "need one --discount"),
        (["circular", "--discount", 0.9], "not allowed with"),
    ],
)
def test_refusals(cli, words, reason):
    status, _, error = cli("index", *words, "--all-discounts")
    assert status != 0
    assert reason in error
