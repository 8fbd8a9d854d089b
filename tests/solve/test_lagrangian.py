import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

import rmab
from rmab import models
from rmab.models import families
from rmab.problem import stacks as storage
from rmab.solve.lagrangian import relaxation as lagrangian

CRITERIA = [(0.9, None), (1, None), (0.9, 6), (1, 6)]


def relaxed_program(bandit):
    """The relaxation as a linear program in how often each state and action occur."""
    parts = [_occupancy(arm, s, bandit) for arm, s in zip(bandit, bandit.start, strict=True)]
    flows, starts, weights = zip(*parts, strict=True)
    rewards = [np.kron(w, arm.rewards.T.ravel()) for w, arm in zip(weights, bandit, strict=True)]
    plays = [np.kron(w, np.repeat([0, 1], a.size)) for w, a in zip(weights, bandit, strict=True)]
    if bandit.periods:  # a constraint for each period
        each = np.eye(bandit.periods)
        plays = [np.kron(each, np.repeat([0, 1], arm.size)) for arm in bandit]
        allowed = np.full(bandit.periods, bandit.plays)
    else:
        allowed = [bandit.plays / (1 - bandit.discount if bandit.discount < 1 else 1)]
    budget = np.array([[1], [0 if bandit.at_most else -1]])
    result = linprog(
        -np.concatenate(rewards),
        np.kron(budget, np.hstack(plays)),
        np.kron(budget[:, 0], allowed),
        block_diag(*flows),
        np.concatenate(starts),
    )
    return -result.fun


def _occupancy(arm, start, bandit):
    """One arm's constraints on blocks of [action, state], and the weight of each block."""
    leaving, arriving = np.tile(np.eye(arm.size), 2), np.hstack(arm.transitions.mT)
    first, periods = np.eye(arm.size)[start], bandit.periods
    if periods:
        flows = np.kron(np.eye(periods), leaving) - np.kron(np.eye(periods, k=-1), arriving)
        return flows, np.kron(np.eye(periods)[0], first), bandit.discount ** np.arange(periods)
    if bandit.discount < 1:
        return leaving - bandit.discount * arriving, first, [1]
    # Puterman, Markov Decision Processes, section 9.3: the second block is the transient part.
    flows = np.block([[leaving - arriving, 0 * leaving], [leaving, leaving - arriving]])
    return flows, np.concatenate([0 * first, first]), [1, 0]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("at_most", [False, True])
@pytest.mark.parametrize(("discount", "periods"), CRITERIA)
def test_the_bound_is_the_value_of_the_linear_program(discount, periods, at_most, seed):
    rng = np.random.default_rng(seed)
    pool = [models.age(8, 0.6), models.queue(6), models.maintenance(5), models.deadline(2, 2)]
    pool += [models.bernoulli(3), rmab.example("circular"), rmab.example("nonindexable_5")]
    arms = [pool[k] for k in rng.integers(len(pool), size=5)]
    start = [rng.integers(arm.size) for arm in arms]
    plays = int(rng.integers(1, 6))
    bandit = rmab.Bandit(arms, plays, discount, start=start, periods=periods, at_most=at_most)
    assert rmab.upper_bound(bandit) == pytest.approx(relaxed_program(bandit), rel=1e-7)


@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e18])
@pytest.mark.parametrize("discount", [0.999, 1])
def test_a_forbidden_action_is_as_good_as_none(penalty, discount):
    """With at most M plays, a play that is the same as a rest is never needed."""
    p, r = families.dense(np.random.default_rng(0), 3, 4)
    forbidden, idle, idle_moves = r.copy(), r.copy(), p.copy()
    forbidden[:, 2, 1] = -penalty
    idle[:, 2, 1], idle_moves[:, 1, 2] = r[:, 2, 0], p[:, 0, 2]
    bandit = rmab.Bandit.from_arrays(p, forbidden, 1, discount, at_most=True)
    without = rmab.Bandit.from_arrays(idle_moves, idle, 1, discount, at_most=True)
    assert rmab.upper_bound(bandit) == pytest.approx(relaxed_program(without), rel=1e-9)
    assert rmab.optimal_value(bandit) == pytest.approx(rmab.optimal_value(without), rel=1e-8)


@pytest.mark.parametrize("chance", [1e-9, 1e-11, 1e-12, 3e-13, 1e-15])
@pytest.mark.parametrize("discount", [0.9, 1])
def test_the_bound_holds_where_the_subsidy_dwarfs_it(chance, discount):
    moves = [[1 - chance, chance], [1, 0]]
    rarely_urgent = rmab.Arm(moves, moves, [0, -2 / chance], [0, 0])
    always_urgent = rmab.Arm([[1]], [[1]], [-1 / chance], [0])
    bandit = rmab.Bandit([rarely_urgent, always_urgent], 1, discount)
    optimum = -1 if discount == 1 else -discount / (1 - discount)
    assert rmab.optimal_value(bandit) == pytest.approx(optimum, rel=1e-8)
    assert rmab.upper_bound(bandit) >= optimum


@pytest.mark.parametrize(("discount", "periods"), [*CRITERIA[:3], (0.999, None)])
def test_twenty_thousand_states_stay_sparse(discount, periods, monkeypatch):
    def bound(states):
        return rmab.upper_bound(
            rmab.Bandit([models.age(states, 0.7)] * 3, 1, discount, periods=periods)
        )

    short = bound(60)
    monkeypatch.delattr(rmab.Arm, "transitions")
    assert bound(20_000) == pytest.approx(short, rel=1e-10)


def test_a_first_guess_from_a_sample_changes_nothing(monkeypatch):
    arrays = families.dense(np.random.default_rng(0), 120, 3)
    monkeypatch.setattr(lagrangian, "_SAMPLE", 10)
    bandit = rmab.Bandit.from_arrays(*arrays, 30, 0.9)
    assert rmab.upper_bound(bandit) == pytest.approx(relaxed_program(bandit), rel=1e-9)


@pytest.mark.parametrize(("discount", "periods"), CRITERIA[:2])
def test_batches_in_threads_give_the_same_tables(discount, periods, monkeypatch):
    arrays = families.banded(np.random.default_rng(0), 60, 3)
    whole = lagrangian.relax(rmab.Bandit.from_arrays(*arrays, 20, discount, periods=periods))
    advantages, next_values = whole.advantages, whole.next_values
    monkeypatch.setattr(storage, "_BATCH_MOVES", 200)
    parts = lagrangian.relax(rmab.Bandit.from_arrays(*arrays, 20, discount, periods=periods))
    assert parts.bound == pytest.approx(whole.bound, rel=1e-13)
    np.testing.assert_allclose(parts.advantages, advantages, atol=1e-10)
    np.testing.assert_allclose(parts.next_values, next_values, atol=1e-10)


def test_a_long_horizon_ends_at_the_discounted_bound():
    arms = [models.queue(5)] * 3
    finite = rmab.upper_bound(rmab.Bandit(arms, 1, 0.5, periods=100_000))
    assert finite == pytest.approx(rmab.upper_bound(rmab.Bandit(arms, 1, 0.5)), rel=1e-12)


def test_on_circular_the_relaxation_counts_on_plays_that_the_budget_does_not_have():
    arm = rmab.example("circular")
    relaxation = lagrangian.relax(rmab.Bandit([arm] * 1000, 400, 0.9))
    values = np.zeros(4)
    for _ in range(400):
        q = arm.rewards + np.array([relaxation.prices[0], 0]) + 0.9 * (arm.transitions @ values).T
        values = q.max(axis=1)
    np.testing.assert_allclose(relaxation.advantages[0], q - values[:, None], atol=1e-12)
    relaxed_chain = arm.transitions[q.argmax(axis=1), np.arange(4)]
    in_the_long_run = np.linalg.matrix_power(relaxed_chain, 200)[0]
    assert 1000 * in_the_long_run @ q.argmax(axis=1) == pytest.approx(500)
