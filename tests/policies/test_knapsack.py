"""The knapsack against SciPy's integer programs, and against itself in other units."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from tiers import first_quick

import rmab
from rmab.policies import knapsack

MOVES = [[[0.9, 0.1], [0.3, 0.7]], [[0.8, 0.2], [0.2, 0.8]], [[0.4, 0.6], [0.1, 0.9]]]


def tied_bandit(seed, scale=1.0, offset=0.0, penalty=None):
    """Rewards in tenths, so that many gains and ratios tie. A fourth action has the penalty."""
    rng, budgets, arms = np.random.default_rng(seed), 1 + seed % 3 // 2, []
    unit = 1 if seed % 3 == 0 else np.array([0, 1, 1.01, 1])
    for _ in range(40):
        rewards = np.column_stack([rng.integers(0, 6, (2, 3)) / 10, [-(penalty or 1e2)] * 2])
        usage = rng.integers(1, 4, (budgets, 2, 4)) * [0, 1, 1, 1] * unit
        arms.append(rmab.Arm.from_actions([*MOVES, MOVES[0]], scale * rewards + offset, usage))
    return rmab.Bandit(arms, budget=[(11, 45)[seed % 2]] * budgets, discount=0.8)


def decisions(bandit, policy, count):
    choose = rmab.controller(bandit, policy)
    return [choose(row).tolist() for row in np.random.default_rng(0).integers(2, size=(count, 40))]


@pytest.mark.parametrize("seed", first_quick(range(6), 2))
@pytest.mark.parametrize(
    ("policy", "count"), [("myopic", 10), ("lagrangian", 10), (rmab.Rollout(1, 2), 2)]
)
def test_no_decision_depends_on_the_units_of_the_rewards_or_on_a_penalty(seed, policy, count):
    expected = decisions(tied_bandit(seed), policy, count)
    for change in {"scale": 1e-9}, {"scale": 1e9}, {"offset": 1e6}, {"penalty": 1e12}:
        assert decisions(tied_bandit(seed, **change), policy, count) == expected, change


def test_a_rounding_error_is_no_gain():
    arm = rmab.Arm.from_actions([[[1]]] * 3, [[1e6 + 0.3, 1e6 + 0.1 + 0.2 + 1e-10, 0]], [0, 1, 2])
    assert rmab.controller(rmab.Bandit([arm] * 2, budget=3), "myopic")([0, 0]).tolist() == [0, 0]


def test_a_penalty_on_resting_blurs_no_choice_between_the_other_actions():
    arm = rmab.Arm.from_actions([[[1]]] * 3, [[-1e12, 0.1, 0.100001]], [0, 1, 2])
    assert rmab.controller(rmab.Bandit([arm] * 2, budget=3), "myopic")([0, 0]).tolist() == [2, 1]


def with_quotas(groups, arms=200):
    """A shared budget, and a quota for each group."""
    rng = np.random.default_rng(0)
    values = np.sort(rng.random((arms, 3)) * [0, 1, 2], axis=1)
    is_member = np.arange(arms)[:, None] % groups == np.arange(groups)
    usage = np.array([0.0, 1, 3])[:, None] * np.insert(is_member, 0, True, axis=1)[:, None]
    limits = np.append(0.7 * arms, np.floor(arms / groups * rng.uniform(0.4, 1.3, groups)))
    sizes = usage @ knapsack.size_weights(limits)
    return knapsack.Options(values[None], usage[None], sizes[None], limits)


def test_many_quotas_take_few_rounds_and_lose_little(monkeypatch):
    options, rounds, one_round = with_quotas(40), [], knapsack._one_round
    monkeypatch.setattr(knapsack, "_one_round", lambda *own: rounds.append(1) or one_round(*own))
    actions = knapsack.best_actions(options)
    assert len(rounds) <= 12
    assert (options.left(actions) >= 0).all()

    values, usage = options.values[0], options.usage[0]
    one_each = LinearConstraint(np.kron(np.eye(len(values)), np.ones(3)), 1, 1)
    within = LinearConstraint(usage.reshape(values.size, -1).T, ub=options.most)
    most = -milp(-values.ravel(), constraints=[one_each, within], integrality=1).fun
    assert values[np.arange(len(values)), actions[0]].sum() >= 0.95 * most
