import itertools

import numpy as np
import pytest

import rmab
from rmab.problem import linear_systems as systems
from rmab.problem.transitions import DenseTransitions
from rmab.solve.mdp import policy_iteration
from rmab.solve.mdp.policy_iteration import Problem, solve


def problem_of(arm, subsidy, discount):
    stack = rmab.Bandit([arm]).models.stacks[0]
    rewards = (arm.rewards + np.array([subsidy, 0])).T
    return Problem(stack.batch(np.arange(1)), rewards[None, ..., None], np.ones(1), discount)


@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_three_actions_against_every_policy(discount, is_sparse):
    rng, size, count = np.random.default_rng(0), 4, 60
    moves = np.eye(size)[rng.integers(size, size=(2, count, 3, size))].mean(axis=0)
    rewards = rng.integers(3, size=(count, 3, size)).astype(float)
    transitions = DenseTransitions(np.moveaxis(moves, 0, -1))
    transitions = transitions.sparse() if is_sparse else transitions
    problem = Problem(transitions, np.moveaxis(rewards, 0, -1)[None], np.ones(1), discount)
    gains = solve(problem, np.zeros((size, count), int)).gains[0].T

    near, states, best = min(discount, 1 - 1e-8), np.arange(size), -np.inf
    for policy in itertools.product(range(3), repeat=size):
        system = np.eye(size) - near * moves[:, policy, states]
        values = np.linalg.solve(system, rewards[:, policy, states, None])[..., 0]
        best = np.maximum(best, (1 - near) * values)
    np.testing.assert_allclose(gains, best, atol=1e-6)


@pytest.mark.parametrize("states", [12, 40, 64, 150])
def test_each_value_is_accurate_beside_costs_that_double_with_the_state(states):
    arm = rmab.models.age(states, 1, base=2)
    values = solve(problem_of(arm, 0, 0.9), np.zeros((states, 1), int)).values[0, :, 0]
    # It is best to play always, and every step after the first then costs 2.
    np.testing.assert_allclose(values, arm.rewards[:, 1] - 0.9 * 2 / (1 - 0.9), rtol=1e-13)


def test_a_queues_threshold_does_not_swing_for_long(monkeypatch):
    rounds, evaluate = [], policy_iteration.evaluate
    monkeypatch.setattr(policy_iteration, "evaluate", lambda *a: rounds.append(1) or evaluate(*a))
    problem = problem_of(rmab.models.queue(3000), 140_625, 0.999)
    assert solve(problem, np.ones((3000, 1), int)).solved.all()
    assert len(rounds) <= 15


def two_wells(depth):
    """A walk that drifts to either end, and takes about 9^depth steps to cross over."""
    states = np.arange(2 * depth)
    rise = np.where(states < depth, 0.1, 0.9)
    moves = np.zeros((2 * depth, 2 * depth))
    np.add.at(moves, (states, np.minimum(states + 1, 2 * depth - 1)), rise)
    np.add.at(moves, (states, np.maximum(states - 1, 0)), 1 - rise)
    return rmab.Arm(moves, moves, states < depth, states < depth)


def test_a_chain_that_doubles_cannot_resolve_is_solved_in_higher_precision():
    solution = solve(problem_of(two_wells(40), 0, 1), np.zeros((80, 1), int))
    np.testing.assert_allclose(solution.gains, 0.5, rtol=1e-12)


def test_it_is_refused_where_higher_precision_is_too_dear(monkeypatch):
    monkeypatch.setattr(systems, "_MOST_PRECISE_OPERATIONS", 0)
    with pytest.raises(rmab.ConvergenceError, match="double precision cannot resolve"):
        solve(problem_of(two_wells(40), 0, 1), np.zeros((80, 1), int))
