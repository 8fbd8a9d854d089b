"""Rollout with any actions and budgets, on arms that move without chance."""

import itertools

import numpy as np
import pytest

import rmab

SIZE, DISCOUNT = 4, 0.9


def certain_bandit(seed, count, budgets, **criterion):
    """Arms with two or three actions, whose usage depends on the state."""
    rng, arms = np.random.default_rng(seed), []
    for actions in [3, *rng.integers(2, 4, count - 1)]:
        moves = np.eye(SIZE)[rng.integers(SIZE, size=(actions, SIZE))]
        usage = rng.integers(1, 4, (budgets, SIZE, actions)) * (np.arange(actions) > 0)
        arms.append(rmab.Arm.from_actions(moves, rng.random((SIZE, actions)), usage))
    return rmab.Bandit(arms, budget=[count] * budgets, discount=DISCOUNT, **criterion)


def score(bandit, states, actions, choose, steps):
    """What these actions earn, with `steps` further decisions of `choose`."""
    total = 0
    for step in range(steps + 1):
        own = [*zip(bandit, states, choose(states, step) if step else actions, strict=True)]
        total += DISCOUNT**step * sum(arm.rewards[s, a] for arm, s, a in own)
        states = [arm.transitions[a, s].argmax() for arm, s, a in own]
    return total


def best(bandit, states, worth):
    """The allowed joint action of the most worth, by trying them all."""

    def fits(actions):
        own = zip(bandit, states, actions, strict=True)
        return (sum(arm.usage[:, s, a] for arm, s, a in own) <= bandit.budget).all()

    every = itertools.product(*(range(len(arm.actions)) for arm in bandit))
    return [*max(filter(fits, every), key=worth)]


@pytest.mark.parametrize("seed", range(6))
def test_with_few_choices_the_best_one_step_improvement_is_taken(seed):
    bandit = certain_bandit(seed, 3, 1 + seed % 2)
    base, choose = (rmab.controller(bandit, policy) for policy in ("myopic", rmab.Rollout(3, 2)))
    for states in np.random.default_rng(seed).integers(SIZE, size=(3, 3)):
        expected = best(bandit, states, lambda own, s=states: score(bandit, s, own, base, 3))
        assert choose(states).tolist() == expected


def rest(states):
    return np.zeros(len(states), int)


@pytest.mark.parametrize("common", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_composed_choice_is_the_best_where_the_base_does_not_couple_the_arms(seed, common):
    bandit = certain_bandit(seed, 5, 1 + seed % 2)
    policy = rmab.Rollout(3, 1, base=rest, candidates=1, common_random_numbers=common)
    for states in np.random.default_rng(seed).integers(SIZE, size=(2, 5)):
        expected = best(
            bandit, states, lambda own, s=states: score(bandit, s, own, lambda s, _: rest(s), 3)
        )
        assert rmab.controller(bandit, policy)(states).tolist() == expected


def test_looking_to_the_end_never_does_worse_than_the_base():
    gains = []
    for seed in range(6):
        bandit = certain_bandit(seed, 8, 1 + seed % 2, periods=5)
        values = []
        for policy in "myopic", rmab.Rollout(4, 1):
            choose = rmab.controller(bandit, policy)
            values.append(score(bandit, bandit.start, choose(bandit.start, 0), choose, 4))
        gains.append(values[1] - values[0])
    assert min(gains) >= 0
    assert max(gains) > 0


def test_where_no_gain_is_in_sight_the_base_decides():
    arm = rmab.Arm.from_actions([np.eye(2)] * 3, [[0.1] * 3, [0.3] * 3], [0, 1, 2])
    bandit = rmab.Bandit([arm] * 8, budget=5, discount=DISCOUNT)
    usual = [0, 0, 0, 1, 0, 2, 0, 2]
    assert rmab.controller(bandit, rmab.Rollout(base=lambda _: usual))([0, 1] * 4).tolist() == usual
