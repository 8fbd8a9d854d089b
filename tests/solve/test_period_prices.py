"""The relaxation of a finite horizon, against linear programs that are written out for SciPy."""

import numpy as np
import pytest
from fluid_programs import screening
from scipy.linalg import block_diag
from scipy.optimize import linprog

import rmab
from rmab import models
from rmab.models import families
from rmab.solve.lp import periods, solvers
from rmab.solve.lp.program import program_of, with_reachable
from rmab.solve.lp.stopping import Effort, scale_of

PLAYS = [2, 0, 5, 1, 0, 3]


def written_out(bandit, limits):
    """The value and the prices [period, budget] under these limits [period, budget]."""
    steps = bandit.periods
    now, before, weights = np.eye(steps), np.eye(steps, k=-1), bandit.discount ** np.arange(steps)
    flows, starts, rewards, usage = [], [], [], []
    for arm, start in zip(bandit, bandit.start, strict=True):
        leaving = np.tile(np.eye(arm.size), len(arm.transitions))
        flows.append(np.kron(now, leaving) - np.kron(before, np.hstack(arm.transitions.mT)))
        starts.append(np.kron(now[0], np.eye(arm.size)[start]))
        rewards.append(np.kron(weights, arm.rewards.T.ravel()))
        usage.append(np.kron(now, arm.usage.mT.reshape(len(arm.usage), -1)))
    signs = np.array([[1], [0 if bandit.at_most else -1]])
    found = linprog(
        -np.concatenate(rewards),
        np.kron(signs, np.hstack(usage)),
        np.kron(signs[:, 0], np.ravel(limits)),
        block_diag(*flows),
        np.concatenate(starts),
    )
    prices = -signs[:, 0] @ found.ineqlin.marginals.reshape(2, -1)
    return -found.fun, prices.reshape(steps, -1) / weights[:, None]


def dense_arms(count):
    moves, rewards = families.dense(np.random.default_rng(0), count, 3)
    return [rmab.Arm(*p, *r.T) for p, r in zip(moves, rewards, strict=True)]


def with_budgets(budget):
    rng = np.random.default_rng(1)
    usage = [[0, 1, 2.3], [0, 1.7, 0.4]]
    arms = [
        rmab.Arm.from_actions(
            rng.dirichlet(np.ones(3), (3, 3)),
            rng.random((3, 3)) * [1, 2, 3],
            np.repeat(np.array(usage)[:, None], 3, axis=1),
        )
        for _ in range(5)
    ]
    return rmab.Bandit(arms, budget=budget, discount=0.9, periods=4)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize(
    ("trials", "bound", "early", "last"),
    [(1, 0.18333333333, 0.0333, 0.6), (5, 0.20452380952, 0.0324, 0.6886)],
)
def test_screening_has_the_bound_and_prices_of_brown_and_smith(trials, bound, early, last, unit):
    bandit = rmab.Bandit([screening(trials, unit=unit)] * 1024, 256, 1, periods=5)
    assert rmab.upper_bound(bandit) / 1024 / unit == pytest.approx(bound, rel=1e-9)
    np.testing.assert_allclose(rmab.prices(bandit) / unit, [[early]] * 4 + [[last]], atol=5e-5)


@pytest.mark.parametrize("at_most", [False, True])
def test_lagrangian_leaves_little_on_screening(at_most):
    bandit = rmab.Bandit([screening(5)] * 1024, 256, 1, periods=5, at_most=at_most)
    result = rmab.compare(bandit, ["lagrangian"], runs=200)
    assert 0 < result.gap_percent.iloc[0] < 0.5


@pytest.mark.parametrize("at_most", [False, True])
@pytest.mark.parametrize("solver", [solvers.by_simplex, solvers.by_dual, solvers.by_interior])
def test_each_solver_takes_plays_by_period(solver, at_most):
    bandit = rmab.Bandit(dense_arms(5), PLAYS, 0.9, periods=6, at_most=at_most)
    value, _ = written_out(bandit, PLAYS)
    program, aim = with_reachable(program_of(bandit, 6)), solvers.Aim(scale_of(bandit))
    found = solvers.solve(program, np.zeros((6, 1)), aim, Effort(5), [solver])
    assert [found.earned[-1], found.ceiling] == pytest.approx([value, value], rel=1e-5)
    ranked = solvers.solve(program, np.zeros((6, 1)), aim, Effort(5), [solvers.by_ranking])
    assert 0.95 * value < ranked.earned[-1] <= value + 1e-9 <= ranked.ceiling + 2e-9 < 1.05 * value


def test_budgets_by_period_have_the_prices_of_the_linear_program():
    limits = [[2.1, 1.3], [0, 0], [4.2, 0.9], [1.1, 30]]
    bandit = with_budgets(limits)
    value, prices = written_out(bandit, limits)
    assert rmab.upper_bound(bandit) == pytest.approx(value, rel=1e-8)
    np.testing.assert_allclose(rmab.prices(bandit)[[0, 2, 3]], prices[[0, 2, 3]], atol=1e-7)
    for policy in "lp_update", "lagrangian":
        act = rmab.controller(bandit, policy)
        assert np.any(act([0] * 5, step=2))
        assert not np.any(act([0] * 5, step=1))


@pytest.mark.parametrize("count", [5, 40])
def test_lp_update_plays_each_period_s_number(count):
    plays = PLAYS * 4  # longer than its lookahead
    act = rmab.controller(rmab.Bandit(dense_arms(count), plays, 1, periods=24), "lp_update")
    assert [len(act([1] * count, step=step)) for step in range(24)] == plays


def test_lp_update_looks_ahead_to_the_limits():
    """A job is done once. The cheap one now and the dear one later is best, if there is a later."""

    def job(now, later):
        rest, play = np.eye(3)[[1, 2, 2]], np.eye(3)[[2, 2, 2]]
        return rmab.Arm(rest, play, [0, 0, 0], [now, later, 0])

    for plays, first in ([1, 1], 0), ([1, 0], 1):
        bandit = rmab.Bandit([job(1, 0), job(2, 2)], plays, 1, periods=2)
        assert rmab.controller(bandit, "lp_update")([0, 0], step=0).tolist() == [first]


def test_without_a_solver_cutting_planes_come_near(monkeypatch):
    limits = [[2.1, 1.3], [0.5, 0.2], [4.2, 0.9], [1.1, 30]]
    bandit = with_budgets(limits)
    monkeypatch.setattr(solvers, "MOST_ENTRIES", 0)
    with pytest.warns(rmab.RmabWarning, match="valid bound"):
        assert rmab.upper_bound(bandit) == pytest.approx(written_out(bandit, limits)[0], rel=1e-6)


@pytest.mark.parametrize("discount", [0.95, 1])
@pytest.mark.parametrize("arm", [models.queue(4), rmab.example("circular"), models.deadline(2, 2)])
def test_a_horizon_that_is_too_long_still_has_a_bound(arm, discount, monkeypatch):
    bandit = rmab.Bandit([arm] * 3, 1, discount, periods=125)
    monkeypatch.setattr(periods, "_MOST_PERIODS", 100)
    monkeypatch.setattr(periods, "_SAMPLE_PERIODS", 20)
    with pytest.warns(rmab.RmabWarning, match="share a price"):
        bound = rmab.upper_bound(bandit)
    relaxation = periods.relax_by_period(bandit)
    step_by_step = periods.ceiling(relaxation.program, relaxation.prices)
    assert rmab.upper_bound(bandit, "lp") - 1e-9 <= step_by_step <= bound + 1e-9
    assert bound == pytest.approx(step_by_step, rel=0.01)


def test_the_program_leaves_out_states_that_cannot_be_reached():
    arm = screening(5)
    bandit = rmab.Bandit([arm] * 8, 2, 1, periods=5)
    assert periods.relax_by_period(bandit).program.rows == arm.size - 1
    best_known = arm.size - 2  # of the last period, and asked about in the first
    act = rmab.controller(bandit, "lp_update")
    assert act([0] * 6 + [best_known] * 2, step=0).tolist() == [6, 7]
