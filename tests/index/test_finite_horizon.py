"""Finite-horizon indices, against bisection over backward induction in fractions."""

import json
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tiers import first_quick

import rmab
from rmab.index import finite_horizon

PERIODS = 4


def structured(seed):
    """Quarters and small whole rewards, so that ties are common. Every third has steep costs."""
    rng = np.random.default_rng(seed)
    moves = rng.multinomial(rng.choice([1, 2, 4]), np.ones(3) / 3, (2, 3)).astype(float)
    rewards = rng.integers(0, 4, (2, 3)).astype(float)
    if seed % 2:
        rewards[1] = rewards[0]
    if seed % 3 == 0:
        rewards[:, 2] -= 1e12
    return rmab.Arm(*moves / moves.sum(axis=2, keepdims=True), *rewards)


def advantages(arm, discount, periods, subsidy):
    """[period, state] of acting."""
    exact = np.vectorize(lambda x: Fraction(repr(float(x))), [object])
    moves, rewards = exact(arm.transitions) * Fraction(str(discount)), exact(arm.rewards.T)
    rewards[0] += Fraction(subsidy)
    values, found = np.zeros(arm.size, object), []
    for _ in range(periods):
        worth = rewards + moves @ values
        values = worth.max(axis=0)
        found.append(worth[1] - worth[0])
    return np.array(found[::-1])


def bisected(arm, discount, period, state):
    low, high = -1e13, 1e13
    while high - low > 1e-9 * max(1, abs(high)):
        middle = (low + high) / 2
        acts = advantages(arm, discount, PERIODS - period, middle)[0, state] > 0
        low, high = (middle, high) if acts else (low, middle)
    return high


@pytest.mark.parametrize("discount", [0.5, 1])
@pytest.mark.parametrize("seed", first_quick(range(8), 3))
def test_indices_agree_with_bisection(seed, discount):
    arm = structured(seed)
    result = rmab.analyze(arm, discount, periods=PERIODS)
    if result.indexable:
        for period in (0, 2):
            expected = [bisected(arm, discount, period, state) for state in range(3)]
            assert_allclose(result.indices[period], expected, rtol=1e-7, atol=1e-8)
    assert result.indexable == rmab.analyze(arm, discount, True, periods=PERIODS).indexable


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("arm", "discount"),
    [*((structured(seed), 1) for seed in (145, 214, 321)), (rmab.example("nonindexable_5"), 0.9)],
)
def test_witnesses_hold(arm, discount, exact):
    """Those seeds give all the arms among the first 400 that are not indexable over 6 periods."""
    witness = rmab.analyze(arm, discount, exact, periods=10).witness
    rests, acts = (
        advantages(arm, discount, 10, subsidy)[witness.period, witness.state]
        for subsidy in (witness.passive_at, witness.active_at)
    )
    assert witness.passive_at < witness.active_at
    assert rests <= 0 < acts


@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize("seed", [seed for seed in range(20) if seed % 3])
def test_restatements_change_nothing(seed, discount):
    arm, order = structured(seed), [2, 0, 1]
    expected = rmab.analyze(arm, discount, exact=True, periods=PERIODS)
    moves = arm.transitions[:, order][..., order]
    for unit, offset in ((1, 0), (1e-9, 0), (0.1, 0.7), (3e8, 0), (1, 1e6)):
        restated = rmab.Arm(*moves, *(unit * arm.rewards[order].T + offset))
        result = rmab.analyze(restated, discount, periods=PERIODS)
        assert result.indexable == expected.indexable
        if result.indexable:
            assert_allclose(result.indices / unit, expected.indices[:, order], rtol=1e-7)


def test_a_long_horizon_starts_with_whittles_indices():
    arm = rmab.example("akbarzadeh")
    indices = rmab.analyze(arm, 0.5, periods=50).indices
    assert_allclose(indices[0], rmab.analyze(arm, 0.5).indices, rtol=1e-9)
    assert_allclose(indices[-1], arm.r_active - arm.r_passive, rtol=1e-9)


def test_an_unsure_result_says_so(monkeypatch):
    monkeypatch.setattr(finite_horizon, "MOST_SECONDS", 0)
    arm = rmab.Arm(np.eye(2), np.eye(2), [0, -1e12], [0.3, 5 - 1e12])
    with pytest.warns(rmab.RmabWarning, match="precision was lost"):
        assert rmab.analyze(arm, 1, periods=3).close_call


def test_refusals():
    arm = structured(1)
    for periods in (0, 2.5, True):
        with pytest.raises(rmab.InputError, match="periods"):
            rmab.analyze(arm, 1, periods=periods)
    with pytest.raises(rmab.TooLargeError, match="pairs of a period and a state"):
        rmab.analyze(arm, 1, periods=10**12)
    with pytest.raises(rmab.InputError, match="finite-horizon index needs two actions"):
        rmab.analyze(rmab.Arm.from_actions(arm.transitions, arm.rewards, [0, 2]), 1, periods=3)
    with pytest.raises(rmab.NotIndexableError, match=r"arm 1 .* in period"):
        rmab.exact_value(rmab.Bandit([structured(214)] * 2, 1, 1, periods=4), "finite_whittle")


@pytest.mark.parametrize("at_most", [False, True])
def test_the_policy_is_optimal_against_a_constant_arm(at_most):
    """The constant arm's reward is a subsidy for resting the other."""
    arm = rmab.Arm([[0.6, 0.4], [0, 1]], [[1, 0], [1, 0]], [1, 0], [0.8, -0.5])
    constant = rmab.Arm([[1]], [[1]], [0], [0.1])
    bandit = rmab.Bandit([arm, constant], 1, 1, periods=5, at_most=at_most)
    best = rmab.optimal_value(bandit)
    assert rmab.exact_value(bandit, "finite_whittle") == pytest.approx(best)
    assert rmab.exact_value(bandit, "whittle") < best - 0.01


def test_the_command(tmp_path, capsys):
    from rmab.cli import main

    words = ["index", "akbarzadeh", "--discount", "1", "--periods", "3"]
    assert main([*words, "--json", "--csv", str(tmp_path / "indices.csv")]) == 0
    expected = rmab.analyze(rmab.example("akbarzadeh"), 1, periods=3).indices
    assert_allclose(json.loads(capsys.readouterr().out)["arms"][0]["indices"], expected)
    lines = (tmp_path / "indices.csv").read_text("utf-8-sig").splitlines()
    assert lines[0] == "arm,period,state,indexable,index"
    assert_allclose([float(line.split(",")[-1]) for line in lines[1:]], expected.ravel())


def test_sweeps_take_periods():
    from rmab.sweeps import answers
    from rmab.sweeps.points import IndexabilityPoint, point_of

    def answer(**given):
        point = dict(IndexabilityPoint.model_validate({"discount": 0.9} | given))
        return answers.indexability(point_of("indexability", point), 0)

    details = answer(model="akbarzadeh", periods=2)["details"]
    expected = rmab.analyze(rmab.example("akbarzadeh"), 0.9, periods=2).indices
    assert [row["period"] for row in details] == [1, 1, 1, 2, 2, 2]
    assert_allclose([row["index"] for row in details], expected.ravel())
    assert "in period" in answer(model="nonindexable_5", periods=10)["witness"]
    assert answer(model="dense", samples=20, periods=1)["indexable"] == 20
    with pytest.raises(rmab.InputError, match="grid_step"):
        answer(model="akbarzadeh", periods=2, grid_step=0.1)
