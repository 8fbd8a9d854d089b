"""Rollouts that share decisions give, to the last digit, what each gives alone."""

import numpy as np
import pytest

import rmab
from rmab.bandit.problem import flat_states
from rmab.policies.adapters import prepare
from rmab.policies.decision import decide
from rmab.policies.rollout import share_decisions

ARMS = [rmab.example(name) for name in ("nonindexable_5", "monotone_rewards", "akbarzadeh")] * 2


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        ({"plays": 1}, {}),
        ({"plays": 1}, {"trajectories": 2, "base": "lagrangian", "shaped": True}),
        ({"plays": 2}, {"trajectories": 70}),
        ({"plays": 3, "at_most": True}, {"candidates": 9, "common_random_numbers": False}),
        ({"plays": 1, "periods": 4}, {"trajectories": 3}),
    ],
)
def test_an_outcome_does_not_depend_on_the_other_horizons(problem, settings):
    bandit = rmab.Bandit(ARMS, discount=0.9, **problem)
    policies = [rmab.Rollout(horizon, **settings) for horizon in (1, 5, 0, 2, 2)]
    policies.insert(2, rmab.Rollout(3, 5))

    def values(listed):
        return rmab.compare(bandit, listed, runs=40, yardstick="bound").value.tolist()

    together = values(policies)
    assert together == [values([policy])[0] for policy in policies]
    assert len(set(together)) > 2


def test_a_decision_is_recalled_in_the_same_situation_only():
    bandit = rmab.Bandit(ARMS, plays=1, discount=0.9)
    short, myopic, long = (prepare(bandit, p) for p in (rmab.Rollout(2), "myopic", rmab.Rollout(4)))
    assert share_decisions([short, myopic, long], decisions=100) == [2, 1, 0]

    def looks_ahead(policy, states, stream):
        arguments = policy.kernel_arguments()
        flat = flat_states(bandit, np.array(states)).astype(np.uint32)
        played, work = np.zeros(len(flat), bool), np.zeros((2, len(flat)), np.int64)
        decide(1, flat, played, work, np.uint64(stream), 0, *arguments)
        return arguments[2].random_bits.any()

    assert looks_ahead(long, [0, 1, 2, 3, 4, 0], stream=7)
    assert not looks_ahead(short, [0, 1, 2, 3, 4, 0], stream=7)
    assert looks_ahead(short, [3, 1, 2, 0, 4, 0], stream=7)
    assert looks_ahead(short, [0, 1, 2, 3, 4, 0], stream=8)
