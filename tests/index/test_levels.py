"""Actions of equal usage are one level, and a budget has no negative price."""

import itertools

import numpy as np
import pytest
from tiers import first_quick

import rmab
from rmab.policies.whittle import index_values, indices_or_gains, whittle_values

DISCOUNT = 0.9
USAGES = [0, 1, 1, 2], [0, 0, 1, 1], [0, 2, 2, 2], [0, 0.3, 0.1 + 0.2, 1]


def drawn(seed):
    """Transitions, rewards and usage. Every other arm is full of ties."""
    rng = np.random.default_rng(seed)
    usage = np.array(USAGES[seed // 2 % len(USAGES)], float)
    if seed % 2:
        return np.eye(3)[rng.integers(3, size=(4, 3))], 1.0 * rng.integers(3, size=(3, 4)), usage
    return rng.dirichlet([0.15] * 3, (4, 3)), rng.random((3, 4)), usage


def by_brute_force(moves, rewards, usage):
    """The indices, or None, and whether no level rises at a price above 0. From all policies."""
    states = np.arange(len(rewards))
    policies = np.array([*itertools.product(range(len(usage)), repeat=len(states))])
    inverses = np.linalg.inv(np.eye(len(states)) - DISCOUNT * moves[policies, states])
    earned, used = (
        np.einsum("pst,pt->ps", inverses, own)
        for own in (rewards[states, policies], usage[policies])
    )
    more, dearer = (np.subtract.outer(own.sum(1), own.sum(1)) for own in (earned, used))
    crossings = np.unique((more[dearer > 1e-9] / dearer[dearer > 1e-9]).round(9))
    edges = np.r_[crossings[0] - 1, crossings, crossings[-1] + 1]
    prices = (edges[:-1] + edges[1:])[:, None, None] / 2
    values = (earned - prices * used).max(axis=1)
    worth = rewards - prices * usage + DISCOUNT * np.einsum("ast,pt->psa", moves, values)
    is_best = worth >= values[..., None] - 1e-11 * (1 + np.abs(prices))
    levels = np.where(is_best, usage.round(9), np.inf).min(axis=-1)
    rises = (np.diff(levels, axis=0) > 0).any(axis=1)
    reached = levels[..., None] >= usage[1:].round(9)
    indices = np.where(reached, np.r_[crossings, np.inf][:, None, None], -np.inf).max(axis=0)
    return None if rises.any() else indices, not rises[crossings > 0].any()


def values_under_a_budget(moves, rewards, usage):
    """[state, action], or None if whittle refuses."""
    arm = rmab.Arm.from_actions(moves, rewards, usage)
    try:
        return whittle_values(rmab.Bandit([arm] * 2, budget=usage.max(), discount=DISCOUNT))[0]
    except rmab.NotIndexableError:
        return None


def assert_same(found, expected, unit=1):
    assert (found is None) == (expected is None)
    if expected is not None:
        assert found / unit == pytest.approx(expected, abs=1e-7, rel=1e-7)


@pytest.mark.parametrize("seed", first_quick(range(24), 8))
def test_any_order_of_actions_gives_the_indices_of_brute_force(seed):
    moves, rewards, usage = drawn(seed)
    indices, suits_a_budget = by_brute_force(moves, rewards, usage)
    values = values_under_a_budget(moves, rewards, usage)
    assert (values is not None) == suits_a_budget
    for others in itertools.permutations([1, 2, 3]):
        order = np.array([0, *others])
        parts = moves[order], rewards[:, order], usage[order]
        found = rmab.analyze(rmab.Arm.from_actions(*parts), DISCOUNT)
        assert_same(found.indices, None if indices is None else indices[:, order[1:] - 1])
        assert_same(values_under_a_budget(*parts), None if values is None else values[:, order])
    proved = rmab.analyze(rmab.Arm.from_actions(moves, rewards, usage), DISCOUNT, exact=True)
    assert_same(proved.indices, indices)


@pytest.mark.parametrize("seed", range(16))
def test_other_units_change_no_verdict(seed):
    moves, rewards, usage = drawn(seed)
    indices = by_brute_force(moves, rewards, usage)[0]
    values = values_under_a_budget(moves, rewards, usage)
    for times, plus, unit in (1e-9, 0, 1), (1e9, 0, 1), (1, 1e6, 1), (1, 0, 1e-9), (1, 0, 1e5):
        parts = moves, times * rewards + plus, unit * usage
        found = rmab.analyze(rmab.Arm.from_actions(*parts), DISCOUNT)
        assert_same(found.indices, indices, times / unit)
        assert_same(values_under_a_budget(*parts), values, times)


@pytest.mark.parametrize("penalty", [1e3, 1e12])
@pytest.mark.parametrize("seed", range(16))
def test_a_penalised_action_changes_nothing(seed, penalty):
    moves, rewards, usage = drawn(seed)
    indices = by_brute_force(moves, rewards, usage)[0]
    values = values_under_a_budget(moves, rewards, usage)
    more = np.vstack([moves, np.eye(3)[None]]), np.column_stack([rewards, [-penalty] * 3])
    for amount in 0, 0.5, 3:
        found = values_under_a_budget(*more, np.append(usage, amount))
        assert_same(None if found is None else found[:, :-1], values)
        assert found is None or (found[:, -1] < -penalty / 2).all()
        if amount < usage.max():  # or else it is the best at a price that is negative enough
            found = rmab.analyze(rmab.Arm.from_actions(*more, [*usage, amount]), DISCOUNT).indices
            assert_same(None if found is None else found[:, :-1], indices)


MOVES = np.array([[[1, 0], [1, 0]], [[0, 1], [1, 0]], [[1, 0], [0.25, 0.75]]])
REWARDS = np.array([[-1.0, -1, 0], [1, -1, 0]])


@pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 1]])
def test_whittle_takes_the_action_that_is_best_at_its_levels_index(order):
    """Two arms invest while the other two collect, which earns -4 at first and then nothing."""
    arm = rmab.Arm.from_actions(MOVES[order], REWARDS[:, order], [0, 1, 1])
    bandit = rmab.Bandit([arm] * 4, budget=2, discount=DISCOUNT)
    assert rmab.analyze(arm, DISCOUNT).indices[0] == pytest.approx([1.8, 1.8])
    assert rmab.exact_value(bandit, "whittle") == pytest.approx(-4)


@pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 1]])
def test_guessed_models_also_stop_at_the_best_action_of_a_level(order):
    model, usage = (MOVES[None, order], REWARDS[None][..., order]), np.array([0.0, 1, 1])
    values = index_values(indices_or_gains(*model, usage, DISCOUNT)[0], np.tile(usage, (2, 1)))
    steps = indices_or_gains(*model, usage, DISCOUNT, charge_skips=False)
    assert order[values[0].argmax()] == 1
    assert order[(steps[0, 0] > 0).sum()] == 1


def test_a_free_action_is_taken_where_it_is_better_than_resting():
    arm = rmab.Arm.from_actions([np.eye(2)] * 3, [[0, 1, 3], [0, -1, 3]], [0, 0, 1])
    bandit = rmab.Bandit([arm] * 4, budget=1, discount=0.5, start=[0, 0, 1, 1])
    assert rmab.exact_value(bandit, "whittle") == pytest.approx(2 * (1 + 1 + 3))


def statements(charge):
    """One bandit in several ways. A charge for acting moves the violation to that much less."""
    arm = rmab.example("nonindexable_5")
    moves, rewards = arm.transitions, arm.rewards - [0, charge]
    plain, doubled = (rmab.Arm.from_actions(moves, rewards, [0, use]) for use in (1, 2))
    thrice = rmab.Arm.from_actions(moves[[0, 1, 1]], rewards[:, [0, 1, 1]], [0, 2, 2])
    yield rmab.Bandit([plain] * 3, plays=1, at_most=True, discount=DISCOUNT)
    for arms, budget in ([plain], 1), ([plain], 1.5), ([doubled], 2), ([thrice], 3):
        yield rmab.Bandit(arms * 3, budget=budget, discount=DISCOUNT)


def test_a_violation_at_a_negative_price_does_not_stop_whittle_under_a_budget():
    arm = rmab.example("nonindexable_5")
    charge = rmab.analyze(arm, DISCOUNT).witness.active_at
    first, *others = statements(charge)
    assert not rmab.analyze(first[0], DISCOUNT).indexable
    indices = whittle_values(first)[0, :, 1].clip(0)
    assert indices.any()
    for bandit in others:
        assert whittle_values(bandit)[0, :, 1].clip(0) == pytest.approx(indices)
        assert rmab.exact_value(bandit, "whittle") == pytest.approx(
            rmab.exact_value(first, "whittle")
        )
    with pytest.raises(rmab.NotIndexableError):
        rmab.exact_value(rmab.Bandit(list(first), plays=1, discount=DISCOUNT), "whittle")


def test_a_violation_at_a_positive_price_stops_whittle_however_it_is_stated():
    for bandit in statements(-5):
        with pytest.raises(rmab.NotIndexableError, match=r"(subsidy|price) of \d.*auto policy"):
            rmab.exact_value(bandit, "whittle")


def test_the_refusal_gives_prices_in_the_users_units_beside_an_unused_budget():
    moves, rewards, usage = drawn(7)
    table = np.tile(1e5 * usage, (3, 1))
    arm = rmab.Arm.from_actions(moves, rewards, table)
    both = rmab.Arm.from_actions(moves, rewards, [0 * table, table])
    with pytest.raises(rmab.NotIndexableError) as refusal:
        rmab.controller(rmab.Bandit([both] * 3, budget=[1, 1e5], discount=DISCOUNT), "whittle")
    assert f"higher price {rmab.analyze(arm, DISCOUNT).witness.active_at:.10g}" in str(
        refusal.value
    )


def test_the_policy_that_is_advised_without_indices_comes_near_the_bound():
    """The lagrangian policy earns under 3% of the bound here."""
    arms = [rmab.example("circular")] * 999 + [rmab.example("nonindexable_5")]
    bandit = rmab.Bandit(arms, plays=400, discount=DISCOUNT)
    with pytest.raises(rmab.NotIndexableError, match="auto policy") as refusal:
        rmab.controller(bandit, "whittle")
    assert "lagrangian" not in str(refusal.value)
    table = rmab.compare(bandit, ["lp_update"], runs=2, steps=60)
    assert table.value.iloc[0] == pytest.approx(1695, rel=0.05)
