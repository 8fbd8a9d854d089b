"""The walk on the tree, against the dense walk, more precision and closed forms."""

import numpy as np
import pytest
from banded_arms import FAMILIES, band, random_band, random_case, shuffled
from numpy.testing import assert_allclose, assert_array_equal
from oracles import advantage
from scipy import sparse

import rmab
from rmab import models
from rmab._support import memory
from rmab.index.banded import double_precision as estimate
from rmab.index.banded.dissection import ordered_moves
from rmab.index.checks import verified_path
from rmab.index.precise.escalation import precise_path
from rmab.index.rested import rested_estimate
from rmab.index.verdicts import verdict
from rmab.index.walk import dense_estimate
from rmab.problem.arm import sparse_matrices


def tree_path(arm, discount, whole=True):
    """None unless the path passes its checks."""
    return verified_path(estimate.banded_estimate(arm, ordered_moves(arm), discount, whole), whole)


def assert_same_switches(found, expected):
    """Each state switches as often, and at the same subsidies. Tied states come in any order."""
    ours, theirs = (np.argsort(path.states, kind="stable") for path in (found, expected))
    assert_array_equal(found.states[ours], expected.states[theirs])
    assert_allclose(found.subsidies[ours], expected.subsidies[theirs], rtol=2e-7, atol=1e-10)


@pytest.fixture
def only_the_tree(monkeypatch):
    """Fail if the analysis takes the dense walk, or more precision."""

    def refuse(*_):
        raise AssertionError("the tree was not enough")

    monkeypatch.setattr(estimate, "dense_estimate", refuse)
    monkeypatch.setattr("rmab.index.precise.escalation.precise_path", refuse)


@pytest.mark.parametrize("family", range(len(FAMILIES)), ids=lambda k: FAMILIES[k].__name__)
def test_a_path_that_passes_its_checks_is_the_one_that_more_precision_finds(family):
    compared = 0
    for seed in range(family, 140, len(FAMILIES)):
        arm, discount = random_case(seed, sizes=(11, 45))
        if found := tree_path(arm, discount):
            assert_same_switches(found, precise_path(arm, discount, whole=True))
            compared += 1
    assert compared >= 5  # the tree leaves most tied arms to more precision at discount 1


def test_the_tree_and_the_dense_walk_agree():
    verdicts = []
    for seed in range(90):
        arm, discount = random_case(seed, sizes=(100, 300))
        found = tree_path(arm, discount)
        expected = verified_path(dense_estimate(arm, discount, whole=True), whole=True)
        if found and expected:
            assert_same_switches(found, expected)
            verdicts.append(found.indexable)
    assert verdicts.count(True) >= 20
    assert verdicts.count(False) >= 5


def test_policy_iteration_confirms_each_witness():
    witnesses = 0
    for seed in range(8):
        arm = random_band(np.random.default_rng(seed), 400)
        if witness := verdict(tree_path(arm, 0.99, whole=False)).witness:
            assert witness.passive_at < witness.active_at
            assert advantage(arm, 0.99, witness.passive_at)[witness.state] <= 0
            assert advantage(arm, 0.99, witness.active_at)[witness.state] > 0
            witnesses += 1
    assert witnesses >= 3


@pytest.mark.usefixtures("only_the_tree")
@pytest.mark.parametrize("discount", [0.9, 0.99])
def test_a_long_queue_has_its_closed_form(discount):
    arrival, service, lengths = 0.35, 0.55, np.arange(1, 15_000)
    z = np.roots([discount * service, discount * (1 - arrival - service) - 1, discount * arrival])
    ahead = z.min() / (1 - z.min())
    expected = discount * service / (1 - discount) * (2 * lengths - 1 + 2 * ahead)
    result = rmab.analyze(models.queue(20_000, arrival, service), discount)
    assert_allclose(result.indices[lengths], expected, rtol=1e-9)


@pytest.mark.usefixtures("only_the_tree")
def test_old_ages_have_their_closed_form_under_average_reward():
    ages, success = np.arange(1, 19_000), 0.4
    indices = rmab.analyze(models.age(20_000, success), 1).indices
    assert_allclose(indices[ages - 1], ages * (success * ages + 2 - success) / 2, rtol=1e-9)


@pytest.mark.usefixtures("only_the_tree")
def test_a_cost_of_2_to_the_900_does_not_hide_the_first_indices():
    indices = rmab.analyze(models.age(900, 1, base=2), 0.9).indices
    assert_allclose(indices[:3], [1.8, 8.64, 28.152], rtol=1e-12)


@pytest.mark.usefixtures("only_the_tree")
def test_a_queue_that_takes_over_1e308_steps_to_fill():
    """Letting the queue fill saves the share 0.3 / 0.5 of plays, and costs what a full one does."""
    size, load = 3000, 0.3 / 0.5
    mean_cost = load * (1 + load) / (1 - load) ** 2
    indices = rmab.analyze(models.queue(size, 0.3, 0.5), 1).indices
    assert indices[0] == 0
    assert_allclose(indices[100:], ((size - 1) ** 2 - mean_cost) / load, rtol=1e-10)


@pytest.mark.usefixtures("only_the_tree")
@pytest.mark.parametrize("discount", [0.95, 1])
@pytest.mark.parametrize("model", [models.age, models.queue, models.maintenance])
def test_the_band_is_found_in_any_order_and_in_dense_matrices(model, discount):
    arm, order = model(600), np.random.default_rng(0).permutation(600)
    expected = rmab.analyze(arm, discount).indices[order]
    mixed = shuffled(arm, order)
    assert ordered_moves(mixed).width <= 3
    for given in (mixed, rmab.Arm(*mixed.transitions, *mixed.rewards.T)):
        assert_allclose(rmab.analyze(given, discount).indices, expected, rtol=1e-9)


def test_each_restart_state_widens_a_shuffled_band_by_one():
    rng = np.random.default_rng(0)
    moves = band(rng, 2000), band(rng, 2000, restarts=[0, 700, 1500])
    arm = shuffled(rmab.Arm(*moves, *rng.random((2, 2000))), rng.permutation(2000))
    assert ordered_moves(arm).width <= 2 + 3


@pytest.mark.usefixtures("only_the_tree")
def test_a_multichain_arm_has_the_limits_of_its_discounted_indices():
    """Two ages side by side, neither of which reaches the other."""
    halves = models.age(400, 0.8), models.age(400, 0.4)
    moves = map(sparse.block_diag, zip(*map(sparse_matrices, halves), strict=True))
    arm = rmab.Arm(*moves, *np.vstack([half.rewards for half in halves]).T)
    indices = rmab.analyze(arm, 1).indices
    assert_allclose(indices[[0, 1, 2, 400, 401, 402]], [1, 2.8, 5.4, 1, 2.4, 4.2])


def test_an_infinite_index_is_left_to_more_precision():
    """Resting in the first state is for ever, and acting there leads to a better state."""
    active = sparse.eye_array(200, format="csr")[np.maximum(np.arange(200), 1)]
    rewards = np.minimum(np.arange(200), 1)
    arm = rmab.Arm(sparse.eye_array(200), active, rewards, rewards)
    assert tree_path(arm, 1.0) is None
    assert rmab.analyze(arm, 1).indices[:2].tolist() == [np.inf, 0]


@pytest.mark.usefixtures("only_the_tree")
def test_a_rested_band_has_the_gittins_indices_of_state_elimination(monkeypatch):
    rng, size = np.random.default_rng(0), 600
    arm = rmab.Arm(sparse.eye_array(size), band(rng, size), np.zeros(size), rng.random(size))
    expected = rested_estimate(arm, 0.95).path.indices()
    monkeypatch.delattr("rmab.index.analysis.rested_estimate")
    assert_allclose(rmab.analyze(arm, 0.95).indices, expected, rtol=1e-9)


def test_an_arm_with_no_band_is_refused_with_the_size_that_fits(monkeypatch):
    for module in (memory, estimate):
        monkeypatch.setattr(module, "available_memory", lambda: 10**9)
    rng, size = np.random.default_rng(0), 50_000
    moves = [band(rng, size)[rng.permutation(size)] for _ in range(2)]
    with pytest.raises(rmab.TooLargeError, match=r"no narrow band.* up to about 5,500 states"):
        rmab.analyze(rmab.Arm(*moves, *rng.random((2, size))), 0.9)
