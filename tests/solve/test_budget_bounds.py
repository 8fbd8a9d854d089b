"""Both bounds under budgets that are no number of plays, on problems that mislead a solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import rmab
from rmab.solve.lp import simplex
from rmab.solve.lp.program import program_of
from rmab.solve.lp.solvers import solve, solvers_for
from rmab.solve.lp.stopping import Aim, Effort, scale_of

MEMBER = [[[0.9, 0.1], [0.3, 0.7]], [[0.8, 0.2], [0.2, 0.8]], [[0.4, 0.6], [0.1, 0.9]]]
ENGAGED = np.array([[0] * 3, [1] * 3])


def bounds(bandit):
    return [rmab.upper_bound(bandit, method) for method in ("lagrangian", "lp")]


@pytest.mark.parametrize("usage", [[0, 2], [0, 2, 4]])
def test_steep_ages(usage):
    """A third action is a dearer way to do what the second does, and changes nothing."""
    age, actions = rmab.models.age(60, 1, base=2), [0, 1, 1][: len(usage)]
    arm = rmab.Arm.from_actions(age.transitions[actions], age.rewards[:, actions], usage)
    bandit = rmab.Bandit([arm] * 10, budget=4, discount=0.9)
    assert rmab.upper_bound(bandit, "lp") == pytest.approx(-981.632, rel=1e-5)
    assert rmab.upper_bound(bandit, "lp") >= -981.632 - 1e-9


@pytest.mark.parametrize("periods", [None, 6])
def test_most_actions_forbidden(periods):
    def bandit(forbidden):
        moves, rewards = MEMBER + [MEMBER[2]] * forbidden, np.full((2, 3 + forbidden), -1e9)
        rewards[:, :3] = ENGAGED
        arm = rmab.Arm.from_actions(moves, rewards, [0, 1, 4] + [1] * forbidden)
        return rmab.Bandit([arm] * 100, budget=90, discount=0.9, periods=periods)

    assert bounds(bandit(5)) == pytest.approx(bounds(bandit(0)), rel=1e-5)
    assert rmab.compare(bandit(5), ["lagrangian"], runs=20).gap_percent[0] == pytest.approx(
        0, abs=1
    )


def test_an_unused_quota_has_no_price():
    hours = np.tile([0, 1e5, 4e5], (2, 1))
    arms = [rmab.Arm.from_actions(MEMBER, ENGAGED, [hours, 0 * hours])] * 10
    bandit = rmab.Bandit(arms, budget=[9e5, 2e5], discount=0.9)
    assert rmab.upper_bound(bandit) == pytest.approx(41.576, abs=1e-3)
    assert rmab.prices(bandit) == pytest.approx([0.2445652174e-5, 0])


@pytest.mark.parametrize("usage", [[0, 1], [[0, 1], [0, 2]]], ids=["plays", "any"])
@pytest.mark.parametrize(("periods", "value"), [(4, 0.9 + 0.81 + 0.729), (None, 9)])
def test_a_rare_large_reward_counts(usage, periods, value):
    """A play earns 1 in expectation at the next step, and there is one at each step."""
    moves = [[[1, 0], [1, 0]], [[1 - 1e-9, 1e-9], [1, 0]]]
    arm = rmab.Arm.from_actions(moves, [[0, 0], [1e9, 1e9]], usage)
    bandit = rmab.Bandit([arm] * 3, budget=1, discount=0.9, periods=periods)
    assert rmab.upper_bound(bandit, "lp") == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("periods", [None, 12])
@pytest.mark.parametrize("penalty", [0, 1e12])
def test_a_constant_in_all_rewards_moves_the_lp_bound_by_just_that(periods, penalty):
    def bound(offset):
        walk = rmab.example("random_walk")
        rewards = walk.rewards + offset
        rewards[0, 1] -= penalty
        arms = [rmab.Arm(*walk.transitions, *rewards.T)] * 10
        bandit = rmab.Bandit(arms, 4, 0.9, periods=periods, at_most=True)
        return rmab.upper_bound(bandit, "lp") - offset * 100 * (1 - 0.9 ** (periods or np.inf))

    assert bound(1e6) == pytest.approx(bound(0), rel=5e-5)


def with_quotas(arms, quotas, **criterion):
    rng = np.random.default_rng(quotas)
    moves, rewards = rng.dirichlet(np.ones(3), (arms, 3, 3)), rng.random((arms, 3, 3)) * [0, 1, 2]
    usage = np.zeros((arms, 1 + quotas, 3, 3))
    usage[:, 0] = usage[np.arange(arms), 1 + np.arange(arms) % quotas] = [0, 1, 3]
    budget = arms * np.append(0.5, rng.uniform(0.2, 1, quotas) / quotas)
    return rmab.Bandit.from_arrays(moves, rewards, usage=usage, budget=budget, **criterion)


@pytest.mark.parametrize(("arms", "quotas"), [(4, 3), (300, 50)])
def test_many_quotas_give_the_value_and_prices_of_one_lp(arms, quotas):
    bandit = with_quotas(arms, quotas, discount=0.9)
    leaving = np.tile(np.eye(3), 3)
    found = linprog(
        -np.concatenate([arm.rewards.T.ravel() for arm in bandit]),
        np.hstack([arm.usage.swapaxes(1, 2).reshape(1 + quotas, -1) for arm in bandit]),
        10 * np.array(bandit.budget),
        sparse.block_diag([leaving - 0.9 * arm.transitions.reshape(9, 3).T for arm in bandit]),
        np.tile([1, 0, 0], arms),
    )
    assert rmab.upper_bound(bandit) == pytest.approx(-found.fun, rel=1e-9)
    assert rmab.prices(bandit) == pytest.approx(-found.ineqlin.marginals, abs=1e-6)


def test_highs_reports_its_progress_and_stops_with_a_valid_bound(monkeypatch):
    monkeypatch.setattr(simplex, "_SECONDS_AT_ONCE", 0)
    bandit, reports = with_quotas(30, 3, discount=1, periods=10), []
    effort = Effort(0.01, reports.append)
    stopped = solve(program_of(bandit, 10), np.zeros((10, 4)), Aim(scale_of(bandit)), effort)
    assert len(reports) > 2
    assert stopped.earned[-1] < rmab.upper_bound(bandit, "lp") < stopped.ceiling


def test_highs_is_not_given_a_program_of_millions_of_entries():
    dense = rmab.Arm(*np.full((2, 300, 300), 1 / 300), np.zeros(300), np.arange(300))
    program = program_of(rmab.Bandit([dense] * 100, 25, 1, periods=8), 8)
    assert "by_simplex" not in [solver.__name__ for solver in solvers_for(program)]
    with pytest.raises(rmab.TooLargeError, match="the Lagrangian bound has no limit"):
        rmab.upper_bound(with_quotas(300, 3, discount=1, periods=100), "lp")
