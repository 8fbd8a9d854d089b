"""Rollout with many plays and any base, and its three ways of scoring against each other."""

import numpy as np
import pytest
from joint_chain import policy_value

import rmab
from rmab._support.compiled import switched_off
from rmab.policies.rollout import compiled_decision


def uneven_arm(rng):
    """Of 1 to 11 states, with impossible moves and tied rewards."""
    size = rng.integers(1, 12)
    weights = rng.random((2, size, size)) * (rng.random((2, size, size)) < 0.6) + np.eye(size)
    rewards = rng.integers(-3, 4, (2, size)) / 10
    return rmab.Arm(*(weights / weights.sum(axis=2, keepdims=True)), *rewards)


def decisions(bandit, policy, states):
    choose = rmab.controller(bandit, policy, seed=3)
    return [choose(row, step=0).tolist() for row in states]


@pytest.mark.parametrize("seed", range(30))
def test_both_kernels_decide_as_the_plain_scorer_does(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    arms = [uneven_arm(rng) for _ in range(rng.integers(2, 8 if seed % 5 == 0 else 40))]
    bandit = rmab.Bandit(arms, int(rng.integers(1, len(arms))), 0.9, at_most=seed % 2 == 0)
    policy = rmab.Rollout(
        int(rng.integers(1, 9)), int(rng.integers(1, 70)), common_random_numbers=seed % 3 > 0
    )
    states = rng.integers([arm.size for arm in arms], size=(3, len(arms)))
    with switched_off():
        expected = decisions(bandit, policy, states)
    for cycles in (0, np.inf):
        monkeypatch.setattr(compiled_decision, "lockstep_cycles", lambda *_, cycles=cycles: cycles)
        assert decisions(bandit, policy, states) == expected


@pytest.mark.parametrize("policy", ["rollout", "lagrangian_rollout"])
def test_the_long_queues_are_served(policy):
    bandit = rmab.Bandit([rmab.models.queue(10, 0.08)] * 50, plays=10, discount=0.9)
    assert rmab.controller(bandit, policy)([0] * 40 + [5] * 10).tolist() == [*range(40, 50)]


def test_with_at_most_only_the_plays_that_gain_are_made():
    bandit = rmab.Bandit([rmab.models.maintenance(5, 0.1, 1, 2)] * 30, 10, 0.9, at_most=True)
    assert rmab.controller(bandit, "rollout")([0] * 27 + [4] * 3).tolist() == [27, 28, 29]


@pytest.mark.parametrize(
    ("arm", "arms", "plays", "share"),
    [
        (rmab.models.queue(10, 0.08), 50, 10, 0.97),
        (rmab.models.age(10, 0.5), 50, 10, 0.88),
        (rmab.example("monotone_rewards"), 50, 20, 0.85),
        (rmab.example("circular"), 30, 12, 0.65),
    ],
    ids=["queue", "age", "monotone_rewards", "circular"],
)
def test_rollout_earns_most_of_whittles_lead_over_myopic(arm, arms, plays, share):
    bandit = rmab.Bandit([arm] * arms, plays, 0.9)
    _, rollout, whittle = rmab.compare(bandit, ["myopic", "rollout", "whittle"], 40, 50).difference
    assert rollout >= share * whittle > 0


def oldest(states):
    return np.argsort(-states, kind="stable")[:3]


class Oldest(rmab.Policy):
    vectorized = True

    def decide(self, states, step, rng):
        return np.argsort(np.argsort(-states, kind="stable")) < 3


@pytest.mark.parametrize("base", [oldest, Oldest()])
def test_a_base_gives_the_same_rollout_in_any_form(base):
    bandit = rmab.Bandit([rmab.models.age(5, 0.6)] * 8, 3, 0.9)
    states = np.random.default_rng(0).integers(5, size=(6, 8))
    as_table = rmab.Rollout(3, 5, base=rmab.Priority(np.arange(5)), candidates=10)
    as_code = rmab.Rollout(3, 5, base=base, candidates=10)
    assert decisions(bandit, as_code, states) == decisions(bandit, as_table, states)


class CountsItsSteps(rmab.Policy):
    def reset(self):
        self.seen = []

    def decide(self, states, step, rng):
        assert self.seen == [*range(step)]
        self.seen.append(step)
        return np.arange(len(states)) == 0


def test_a_base_with_a_memory_sees_one_history_on_each_trajectory():
    bandit = rmab.Bandit([rmab.models.age(4, 1)] * 3, 1, 1, periods=6)
    table = rmab.compare(bandit, [CountsItsSteps(), rmab.Rollout(5, 2, base=CountsItsSteps())], 3)
    assert table.value[1] > table.value[0]


@pytest.mark.parametrize("base", ["random", "lp_update", "optimal", rmab.Rollout(1, 1)])
def test_a_built_in_base_gives_the_optimum_where_that_is_easy(base):
    bandit = rmab.Bandit([rmab.models.age(4, 1)] * 2, 1, 1, periods=2, start=[0, 3])
    value = policy_value(bandit, rmab.Rollout(2, 3, base=base))
    assert value == pytest.approx(rmab.optimal_value(bandit))
    assert value > rmab.exact_value(bandit, rmab.Priority([[1] * 4, [0] * 4]))
