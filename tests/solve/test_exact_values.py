import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import DATA, joint_value, make_arm, tied_arrays
from scipy.linalg import block_diag
from scipy.optimize import linprog

import rmab
from rmab.models import families

MODELS = {
    "identical_monotone": ["nino_mora_indexable"],
    "identical_nonmonotone": ["monotone_rewards"],
    "identical_nonindexable": ["nonindexable_5"],
    "mixed": ["circular", "akbarzadeh", "nino_mora_indexable"],
}
CASES = list(csv.DictReader((DATA / "policy_values.csv").read_text().splitlines()))
each_case = pytest.mark.parametrize("case", CASES, ids=lambda c: "-".join([*c.values()][:3]))


def bandit_of(case):
    arms = (MODELS[case["scenario"]] * 10)[: int(case["arms"])]
    return rmab.Bandit(map(rmab.example, arms), int(case["plays"]))


@st.composite
def small_bandits(draw):
    """Up to five arms from a pool of three, so that some are identical and sizes differ."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    pool = [make_arm(*(x[0] for x in families.dense(rng, 1, k))) for k in (2, 3)]
    pool.append(make_arm(*tied_arrays(rng, rng.integers(1, 4))))
    arms = [pool[k] for k in rng.integers(3, size=rng.integers(1, 6))]
    start = [rng.integers(arm.size) for arm in arms]
    return rmab.Bandit(arms, rng.integers(1, len(arms) + 1), rng.choice([0.5, 0.95]), start=start)


@each_case
def test_reference_values(case):
    bandit = bandit_of(case)
    found = {"upper_bound": rmab.upper_bound(bandit), "optimum": rmab.optimal_value(bandit)}
    found |= {name: rmab.exact_value(bandit, name) for name in ("myopic", "whittle") if case[name]}
    assert found == pytest.approx({name: float(case[name]) for name in found}, rel=3e-8)


@each_case
def test_simulation_agrees_with_the_reference_values(case):
    names = [name for name in ("myopic", "whittle") if case[name]]
    for row in rmab.compare(bandit_of(case), names, runs=400).itertuples():
        # Twice the 95% radius is four standard errors, and the reference has six decimals.
        assert abs(row.value - float(case[row.policy])) < row.ci_high - row.ci_low + 5e-7


def test_rollout_approaches_its_noise_free_value_as_trajectories_grow():
    case = next(case for case in CASES if case["scenario"] == "mixed")
    table = rmab.compare(bandit_of(case), [rmab.Rollout(4, count) for count in (3, 30, 1000)], 40)
    errors = (table.value - float(case["noise_free_rollout_h4"])).abs()
    # Near ties are still decided by noise at 1,000 trajectories, so the error is not yet 0.
    assert errors[0] > 4 * errors[1] > 16 * errors[2]


@given(small_bandits())
def test_the_optimum_against_the_joint_matrix(bandit):
    assert rmab.optimal_value(bandit) == pytest.approx(joint_value(bandit), rel=1e-7, abs=1e-10)


@given(small_bandits(), st.integers(0, 2**32), st.booleans())
def test_priority_policies_full_of_ties_against_the_joint_matrix(bandit, seed, alike):
    rng = np.random.default_rng(seed)
    rows = {arm: rng.integers(4, size=arm.size) for arm in bandit}
    table = [rows[arm] if alike else rng.integers(4, size=arm.size) for arm in bandit]
    value = rmab.exact_value(bandit, rmab.Priority(table))
    assert value == pytest.approx(joint_value(bandit, table), rel=1e-7, abs=1e-10)


@given(small_bandits())
def test_the_bound_is_the_value_of_the_relaxed_linear_program(bandit):
    beta = bandit.discount
    flows = block_diag(*(np.hstack(np.eye(a.size) - beta * a.transitions.mT) for a in bandit))
    active = np.concatenate([np.repeat([0, 1], arm.size) for arm in bandit])
    starts = np.concatenate(
        [np.eye(arm.size)[s] for arm, s in zip(bandit, bandit.start, strict=True)]
    )
    program = linprog(
        -np.concatenate([arm.rewards.T.ravel() for arm in bandit]),
        A_eq=np.vstack([flows, active]),
        b_eq=[*starts, bandit.plays / (1 - beta)],
    )
    assert rmab.upper_bound(bandit) == pytest.approx(-program.fun, rel=1e-7, abs=1e-8)


def test_identical_arms_reduce_to_counts_even_as_separate_objects():
    bandit = rmab.Bandit([rmab.example("monotone_rewards") for _ in range(12)])
    assert (
        rmab.exact_value(bandit, "whittle") <= rmab.optimal_value(bandit) < rmab.upper_bound(bandit)
    )


@pytest.mark.parametrize(("count", "states", "plays"), [(10, 5, 1), (20, 2, 10), (20_000, 3, 50)])
def test_too_large_a_bandit_is_pointed_to_the_bound(count, states, plays):
    bandit = rmab.Bandit.from_arrays(
        *families.dense(np.random.default_rng(0), count, states), plays
    )
    with pytest.raises(rmab.InputError, match="upper_bound"):
        rmab.optimal_value(bandit)
    with pytest.raises(rmab.InputError, match="upper_bound"):
        rmab.exact_value(bandit, "myopic")


def test_only_priority_policies_have_exact_values():
    with pytest.raises(rmab.InputError, match="rollout is not one"):
        rmab.exact_value(bandit_of(CASES[0]), "rollout")


@pytest.mark.parametrize("penalty", [1e6, 1e12])
def test_a_penalty_that_forbids_an_action_blurs_neither_values_nor_choices(penalty):
    arms = [rmab.Arm(np.eye(2), np.eye(2), [0, 0], [reward, -penalty]) for reward in (0.1, 0.1005)]
    bandit = rmab.Bandit(arms, 1, 0.99)
    values = [rmab.exact_value(bandit, name) for name in ("myopic", "whittle", "lagrangian")]
    assert [rmab.optimal_value(bandit), *values] == pytest.approx([10.05] * 4, rel=1e-7)


@pytest.mark.parametrize("discount", [0.99, 0.999999])
def test_gittins_indices_are_optimal_for_rested_arms(discount):
    p, r = families.dense(np.random.default_rng(0), 3, 3)
    p[:, 0], r[..., 0] = np.eye(3), 0
    bandit = rmab.Bandit.from_arrays(p, r, 1, discount)
    expected = joint_value(bandit, rmab.analyze_many(p, r, discount).indices)
    assert rmab.optimal_value(bandit) == pytest.approx(expected, rel=1e-7)
    assert rmab.exact_value(bandit, "whittle") == pytest.approx(expected, rel=1e-7)
