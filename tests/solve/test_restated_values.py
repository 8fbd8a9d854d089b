"""Exact values of one bandit that is stated in several ways, and of many copies of a tiny arm."""

from typing import NamedTuple

import numpy as np
import pytest

import rmab

CRITERIA = [{"discount": 0.95}, {"discount": 1}, {"discount": 1, "periods": 6}]


class Parts(NamedTuple):
    moves: np.ndarray  # [kind, action, state, next state]
    rewards: np.ndarray  # [kind, state, action]
    usage: np.ndarray  # [action]
    limit: dict
    kinds: tuple = (0, 1, 0, 1)
    start: tuple = (0, 1, 2, 0)

    def values(self, criterion):
        """The optimum, and the value of one policy."""
        pairs = zip(self.moves, self.rewards, strict=True)
        models = [rmab.Arm.from_actions(moves, rewards, self.usage) for moves, rewards in pairs]
        arms = [models[kind] for kind in self.kinds]
        bandit = rmab.Bandit(arms, start=self.start, **self.limit, **criterion)
        return np.array([rmab.exact_value(bandit, name) for name in ("optimal", "myopic")])


def drawn(seed):
    """Wear that actions undo, and that is final for some seeds. Two kinds of arm nearly tie."""
    rng = np.random.default_rng(seed)
    limit = [{"plays": 2}, {"plays": 2, "at_most": True}, {"budget": 3}][seed % 3]
    actions = 3 if "budget" in limit else 2
    wear = 0.6 * np.eye(4) + 0.4 * np.eye(4)[[1, 2, 3, 3]]
    cures = np.sort(rng.random(actions))[:, None, None] ** 2
    moves = np.array([(1 - cures) * wear + cures * np.eye(4)[[0] * 4]] * 2)
    if seed % 2:
        moves[:, :, 3] = np.eye(4)[3]
    rewards = -np.arange(4.0)[:, None] + rng.random((4, actions)) / 2
    rewards = rewards + 3e-5 * rng.random((2, 4, actions))
    return Parts(moves, rewards, np.arange(actions), limit)


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_restatements_change_no_exact_value(seed, criterion):
    parts = drawn(seed)
    values = parts.values(criterion)
    same = pytest.approx(values, rel=1e-8)
    for unit in 1e-9, 1e9:
        assert parts._replace(rewards=unit * parts.rewards).values(criterion) / unit == same

    weight = criterion.get("periods", 20 if criterion["discount"] < 1 else 1)
    raised = parts._replace(rewards=parts.rewards + 1e6).values(criterion)
    assert raised - 4e6 * weight == pytest.approx(values, abs=5e-7 * weight)

    states, actions = [2, 0, 3, 1], [0, *range(len(parts.usage) - 1, 0, -1)]
    shuffled = parts._replace(
        moves=parts.moves[:, actions][:, :, states][..., states],
        rewards=parts.rewards[:, states][..., actions],
        usage=parts.usage[actions],
        kinds=parts.kinds[::-1],
        start=[states.index(state) for state in parts.start[::-1]],
    )
    assert shuffled.values(criterion) == same


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_a_penalty_changes_no_exact_value(seed, criterion):
    """The action is a further one, which sends plays to the other chain, or is one arm's play."""
    parts = drawn(seed)
    same = pytest.approx(parts.values(criterion), rel=1e-8)
    for penalty in 1e3, 1e12:
        further = parts._replace(
            moves=np.concatenate([parts.moves, parts.moves[:, :1]], axis=1),
            rewards=np.concatenate([parts.rewards, np.full((2, 4, 1), -penalty)], axis=2),
            usage=np.append(parts.usage, 1),
            limit={"budget": parts.limit.get("budget", 2)},
        )
        assert further.values(criterion) == same
        useless = np.zeros(parts.rewards.shape[1:])
        useless[:, 1:] = -penalty
        one_more = parts._replace(
            moves=parts.moves[[0, 1, 0]],
            rewards=np.array([*parts.rewards, useless]),
            kinds=(*parts.kinds, 2),
            start=(*parts.start, 0),
        )
        assert one_more.values(criterion) == same


def one_state(rewards, usage):
    return rmab.Arm.from_actions(np.ones((len(usage), 1, 1)), [rewards], usage)


def test_many_copies_of_an_arm_with_one_state():
    """Each is a knapsack that is repeated."""
    arms = [one_state([0, 1], [0, 2])] * 1000 + [one_state([0, 2], [0, 3])]
    assert rmab.optimal_value(rmab.Bandit(arms, budget=1001, discount=0.5)) == pytest.approx(1002)
    arms = [one_state([0, 1, 3], [0, 1, 2])] * 200
    assert rmab.optimal_value(rmab.Bandit(arms, budget=201, discount=0.5)) == pytest.approx(602)
    arms = [one_state([0, 1], [0, 1])] * 1999 + [rmab.models.age(2, 1)]
    bandit = rmab.Bandit(arms, plays=2000, at_most=True, discount=1)
    assert rmab.optimal_value(bandit) == pytest.approx(1999 + arms[-1].rewards[0, 1])
