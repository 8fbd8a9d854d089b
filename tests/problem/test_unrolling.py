"""Unrolled arms, against backward induction on the joint chain of each period."""

import itertools

import numpy as np
import pytest

import rmab


def arms_by_period(rng, periods, actions):
    usage = np.arange(actions)
    return [
        rmab.Arm.from_actions(
            rng.multinomial(4, [0.5, 0.5], (actions, 2)) / 4,
            rng.integers(-2, 4, (2, actions)),
            usage if actions == 2 else usage * rng.integers(1, 3, (2, 1)),
        )
        for _ in range(periods)
    ]


def optimum(first, second, discount, terminal, budget):
    values = np.add.outer(terminal, terminal) / discount
    for one, other in zip(first[::-1], second[::-1], strict=True):
        best = np.full((2, 2), -np.inf)
        for a, b in itertools.product(range(len(one.actions)), repeat=2):
            worth = np.add.outer(one.rewards[:, a], other.rewards[:, b])
            worth += discount * one.transitions[a] @ values @ other.transitions[b].T
            fits = np.add.outer(one.usage[0, :, a], other.usage[0, :, b]) <= budget
            best = np.where(fits, np.maximum(best, worth), best)
        values = best
    return values[0, 0]


@pytest.mark.parametrize("actions", [2, 3])
@pytest.mark.parametrize(("discount", "periods"), [(1, 3), (0.8, 3), (0.8, 5), (0.8, None)])
def test_the_optimum_is_that_of_the_chain_by_period(actions, discount, periods):
    rng = np.random.default_rng(actions)
    own = [arms_by_period(rng, 3, actions) for _ in range(2)]
    arms = [rmab.unroll(listed, terminal={"2": -1, "1": 5}) for listed in own]
    bandit = rmab.Bandit(arms, budget=actions - 1, discount=discount, periods=periods)
    expected = optimum(*own, discount, [5, -1], actions - 1)
    assert rmab.optimal_value(bandit) == pytest.approx(expected)


def test_seasons_start_over():
    rng = np.random.default_rng(0)
    own = [arms_by_period(rng, 3, 2) for _ in range(2)]
    arms = [rmab.unroll(listed, repeat=True) for listed in own]
    assert arms[0].states == ("1@1", "2@1", "1@2", "2@2", "1@3", "2@3")
    expected = optimum(own[0] * 15, own[1] * 15, 0.5, [0, 0], 1)
    assert rmab.optimal_value(rmab.Bandit(arms, budget=1, discount=0.5)) == pytest.approx(expected)


def test_refusals():
    arm, larger = rmab.models.age(2), rmab.models.age(3)
    for arms, options, message in (
        (arm, {}, "an arm for each period"),
        ([], {}, "an arm for each period"),
        ([arm, 3], {}, r"arms\[1\] must be"),
        ([arm, larger], {}, r"arms\[1\] differs from arms\[0\] in its states"),
        ([arm], {"terminal": [1]}, "2 finite rewards"),
        ([arm], {"terminal": [1, np.inf]}, "finite"),
        ([arm], {"terminal": {"x": 1}}, "name each state"),
        ([arm], {"terminal": [1, 2], "repeat": True}, "has no end"),
    ):
        with pytest.raises(rmab.InputError, match=message):
            rmab.unroll(arms, **options)
