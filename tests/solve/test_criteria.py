"""Values that are known in closed form, under each criterion and budget."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from oracles import joint_value

import rmab
from rmab import models
from rmab.models import families
from rmab.solve.joint import explicit, groups
from rmab.solve.joint.optimum import optimum_of


def scaled(arm, factor):
    return rmab.Arm(*arm.transitions, *(factor * arm.rewards.T))


def cycle(rewards):
    """Goes round its states whatever is done, and earns only when played."""
    onward = np.roll(np.eye(len(rewards)), 1, axis=1)
    return rmab.Arm(onward, onward, np.zeros(len(rewards)), rewards)


@pytest.mark.parametrize("states", [50, 61, 130])
@pytest.mark.parametrize("discount", [0.99, 0.999999, 1])
def test_steep_ages_are_best_served_in_turn(states, discount):
    arm = models.age(states, 1, base=2)
    bandit = rmab.Bandit([arm, scaled(arm, 3)], 1, discount)
    # The steps cost 8, and then 10 and 14 in turn.
    turns = -12 if discount == 1 else -8 - discount * (10 + 14 * discount) / (1 - discount**2)
    values = [rmab.exact_value(bandit, name) for name in ("optimal", "whittle", "lagrangian")]
    assert [rmab.upper_bound(bandit), *values] == pytest.approx([turns] * 4, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-290, 1e-12, 1e12, 1e200])
@pytest.mark.parametrize(("discount", "periods"), [(0.999, None), (1, None), (1, 10)])
def test_values_follow_the_unit_of_the_rewards(unit, discount, periods):
    def values(arm):
        bandit = rmab.Bandit([arm] * 2, 1, discount, periods=periods)
        return np.array([rmab.upper_bound(bandit), rmab.optimal_value(bandit)])

    arm = models.queue(4)
    np.testing.assert_allclose(values(scaled(arm, unit)) / unit, values(arm), rtol=1e-8)


@pytest.mark.parametrize("periods", [None, 1000])
def test_a_value_that_overflows_is_refused(periods):
    bandit = rmab.Bandit([cycle([1e306, 2e306])] * 2, 1, 0.999, periods=periods)
    for value in (rmab.upper_bound, rmab.optimal_value, lambda b: rmab.exact_value(b, "random")):
        with pytest.raises(rmab.ConvergenceError, match="beyond the range"):
            value(bandit)


def test_two_coins_over_fifteen_periods_against_a_plain_recursion():
    @cache
    def best(coins, periods):
        """Each coin is its successes and failures, counted from 1 for the uniform prior."""
        if not periods:
            return 0
        values = []
        for (wins, losses), other in (coins, coins[::-1]):
            chance = Fraction(wins, wins + losses)
            after_win = best(((wins + 1, losses), other), periods - 1)
            after_loss = best(((wins, losses + 1), other), periods - 1)
            values.append(chance * (1 + after_win) + (1 - chance) * after_loss)
        return max(values)

    bandit = rmab.Bandit([models.bernoulli(15)] * 2, 1, 1, periods=15)
    assert rmab.optimal_value(bandit) == pytest.approx(best(((1, 1), (1, 1)), 15), rel=1e-13)


@pytest.mark.parametrize(("start", "average"), [([0, 0], 1 / 2), ([0, 1], 1)])
def test_a_periodic_chain_whose_average_depends_on_the_start(start, average):
    bandit = rmab.Bandit([cycle([1, 0])] * 2, 1, 1, start=start)
    values = [rmab.optimal_value(bandit), rmab.exact_value(bandit, "myopic")]
    assert values == pytest.approx([average] * 2, rel=1e-9)
    assert rmab.upper_bound(bandit) == pytest.approx(1)


def test_a_long_period():
    arms = [cycle(np.arange(length) == 0) for length in (7, 11, 13)]
    average = 1 - (6 * 10 * 12) / (7 * 11 * 13)
    assert rmab.optimal_value(rmab.Bandit(arms, 1, 1)) == pytest.approx(average, rel=1e-8)


@pytest.mark.parametrize("chance", [0.5, 1e-9])
def test_a_play_that_can_break_an_arm_is_not_worth_any_reward_on_average(chance):
    fragile = rmab.Arm(np.eye(2), [[1 - chance, chance], [0, 1]], [1, 0], [1000, 0])
    bandit = rmab.Bandit([fragile] * 2, 1, 1, at_most=True)
    assert rmab.optimal_value(bandit) == pytest.approx(2)
    assert rmab.exact_value(bandit, "myopic") == pytest.approx(0, abs=1e-9)
    assert not len(rmab.controller(bandit, "optimal")([0, 0]))
    assert not optimum_of(bandit).regrets_give_gap


@pytest.mark.parametrize("fee", [1e3, 1e12, 1e18])
def test_a_fee_that_is_paid_once_is_worth_any_lasting_gain(fee):
    upgrade = rmab.Arm(np.eye(2), [[0, 1], [0, 1]], [0.5, 0.6], [-fee, 0.6])
    bandit = rmab.Bandit([upgrade, rmab.example("circular")], 2, 1, at_most=True)
    assert rmab.optimal_value(bandit) == pytest.approx(0.6 + 0.5, rel=1e-9)
    assert rmab.upper_bound(bandit) == pytest.approx(0.6 + 0.5, rel=1e-9)
    assert 0 in rmab.controller(bandit, "optimal")([0, 0])


@pytest.mark.parametrize("discount", [0.9999, 0.999999])
def test_value_iteration_alone_solves_rested_arms(discount, monkeypatch):
    p, r = families.dense(np.random.default_rng(0), 4, 4)
    p[:, 0], r[..., 0] = np.eye(4), 0
    gittins = rmab.exact_value(rmab.Bandit.from_arrays(p, r, 1, discount), "whittle")
    monkeypatch.setattr(explicit, "_WIDEST_FRONT", 0)
    optimum = rmab.optimal_value(rmab.Bandit.from_arrays(p, r, 1, discount))
    assert optimum == pytest.approx(gittins, rel=1e-8)


def test_a_chain_of_many_classes_is_solved_or_if_too_large_refused(monkeypatch):
    p, r = families.dense(np.random.default_rng(0), 2, 6)
    p[:, :, :3, 3:] = p[:, :, 3:, :3] = 0  # the halves of an arm never meet
    p /= p.sum(axis=-1, keepdims=True)
    first_halves = rmab.optimal_value(rmab.Bandit.from_arrays(p[..., :3, :3], r[:, :3], 1, 1))
    assert rmab.optimal_value(rmab.Bandit.from_arrays(p, r, 1, 1)) == pytest.approx(first_halves)
    monkeypatch.setattr(explicit, "_WIDEST_FRONT", 0)
    with pytest.raises(rmab.ConvergenceError, match="long-run average depends on the state"):
        rmab.optimal_value(rmab.Bandit.from_arrays(p, r, 1, 1))


@pytest.mark.parametrize("at_most", [False, True])
@pytest.mark.parametrize(("discount", "periods"), [(0.9, None), (1, None), (0.9, 5), (1, 5)])
def test_random_play_is_the_mean_of_the_joint_actions(discount, periods, at_most):
    first, second = models.queue(4), models.maintenance(3)
    bandit = rmab.Bandit([first, second], 1, discount, periods=periods, at_most=at_most)
    matrix = sum(np.kron(first.transitions[a], second.transitions[1 - a]) for a in (0, 1)) / 2
    reward = np.add.outer(first.rewards.mean(axis=1), second.rewards.mean(axis=1)).ravel()
    chances, expected = np.eye(len(reward))[0], []
    for _ in range(periods or 2000):
        expected.append(chances @ reward)
        chances = chances @ matrix
    is_average = discount == 1 and periods is None
    value = expected[-1] if is_average else expected @ discount ** np.arange(len(expected))
    assert rmab.exact_value(bandit, "random") == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize("setting", [(groups, "_COPIES_ENTRIES"), (groups, "_CHUNK_NUMBERS")])
def test_copies_compiled_or_in_chunks_against_the_joint_matrix(setting, monkeypatch):
    monkeypatch.setattr(*setting, 0)
    arms = [models.queue(3)] * 3 + [models.maintenance(3, fee=1)] * 2
    bandit = rmab.Bandit(arms, 2, 0.9, start=[0, 2, 1, 0, 2])
    assert rmab.optimal_value(bandit) == pytest.approx(joint_value(bandit), rel=1e-8)


def test_the_optimal_policy_says_when_it_is_out_of_reach():
    bandit = rmab.Bandit.from_arrays(*families.dense(np.random.default_rng(0), 12, 5))
    with pytest.raises(rmab.TooLargeError, match=r"optimal policy is out of reach.*joint states"):
        rmab.controller(bandit, "optimal")
