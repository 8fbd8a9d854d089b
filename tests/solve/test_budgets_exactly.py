"""More actions and budgets, against an explicit joint chain and programs written out for SciPy."""

import itertools
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from oracles import reference
from scipy.optimize import linprog
from scipy.sparse import block_diag
from tiers import first_quick

import rmab

PUBLISHED = reference("actions.json")
CRITERIA = [
    {"discount": 0.8},
    {"discount": 1},
    {"discount": 1, "periods": 5},
    {"discount": 0.7, "periods": 3},
]


def structured_arm(rng, budgets):
    """Wear that each higher action undoes more often, with tied rewards and fractional usage."""
    size, actions = rng.integers(2, 4), rng.integers(2, 4)
    worse = np.eye(size)[np.minimum(np.arange(size) + 1, size - 1)]
    cures = np.sort(rng.integers(1, 9, actions)) / 10
    moves = [
        (1 - c) * (0.5 * worse + 0.5 * np.eye(size)) + c * np.eye(size)[[0] * size] for c in cures
    ]
    usage = rng.integers(0, 5, (budgets, size, actions)) * 0.3 * (np.arange(actions) > 0)
    rewards = -(np.arange(size)[:, None] ** 2) - rng.integers(0, 2, (size, actions)) / 4
    return rmab.Arm.from_actions(moves, rewards, usage)


def instance(seed, criterion):
    rng, budgets = np.random.default_rng(seed), 1 + seed % 2
    first, second = structured_arm(rng, budgets), structured_arm(rng, budgets)
    return rmab.Bandit(
        [first, second, first],
        budget=rng.integers(1, 6, budgets) * 0.3,
        start=[1, 0, 0],
        **criterion,
    )


def chain_value(bandit, choose=None):
    """By value iteration over every joint state and action, or over those that `choose` takes."""
    states = [*itertools.product(*(range(arm.size) for arm in bandit))]
    moves = {}
    for state, action in itertools.product(
        states, itertools.product(*(range(len(a.actions)) for a in bandit))
    ):
        own = [*zip(bandit, state, action, strict=True)]
        if (sum(arm.usage[:, s, a] for arm, s, a in own) <= np.add(bandit.budget, 1e-9)).all():
            row = reduce(np.kron, [arm.transitions[a, s] for arm, s, a in own])
            moves.setdefault(state, {})[action] = np.append(
                row, sum(arm.rewards[s, a] for arm, s, a in own)
            )
    values = before = np.zeros(len(states))
    for step in reversed(range(bandit.periods or 250)):
        if bandit.periods or not values.any():
            rows = [
                np.array([moves[s][tuple(choose(s, step))]] if choose else [*moves[s].values()])
                for s in states
            ]
        later = np.append(bandit.discount * values, 1)
        before, values = values, np.array([(own @ later).max() for own in rows])
    is_average = bandit.discount == 1 and not bandit.periods
    return (values - is_average * before)[states.index(tuple(bandit.start))]


def program_value(bandit, each_step):
    """Flows [step, arm, state, action], with the budgets held at each step or only in total."""
    is_average = bandit.discount == 1 and not bandit.periods
    steps = 1 if is_average else bandit.periods or 90
    weights, blocks = bandit.discount ** np.arange(steps), []
    for arm, start in zip(bandit, bandit.start, strict=True):
        here = np.kron(np.eye(arm.size), np.ones(len(arm.actions)))
        there = arm.transitions.swapaxes(0, 1).reshape(-1, arm.size).T
        flows = np.kron(np.eye(steps), here) - np.kron(np.eye(steps, k=-1), there)
        if is_average:
            flows = np.vstack([here - there, np.ones(here.shape[1])])
        right = np.eye(len(flows))[-1 if is_average else start]
        usage = np.kron(
            np.eye(steps) if each_step else weights[None], arm.usage.reshape(len(arm.usage), -1)
        )
        blocks.append((flows, right, usage, np.kron(weights, arm.rewards.ravel())))
    flows, rights, usage, rewards = zip(*blocks, strict=True)
    limits = np.tile(bandit.budget, steps) if each_step else weights.sum() * np.array(bandit.budget)
    return -linprog(
        -np.hstack(rewards), np.hstack(usage), limits, block_diag(flows), np.hstack(rights)
    ).fun


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.parametrize("seed", first_quick(range(4), 2))
def test_the_optimum_the_bounds_and_exact_values(seed, criterion):
    bandit = instance(seed, criterion)
    optimum = chain_value(bandit)
    assert rmab.optimal_value(bandit) == pytest.approx(optimum, rel=1e-8)
    assert chain_value(bandit, rmab.controller(bandit, "optimal")) == pytest.approx(
        optimum, rel=1e-8
    )
    relaxed = program_value(bandit, each_step=bool(bandit.periods))
    assert rmab.upper_bound(bandit) == pytest.approx(relaxed, rel=1e-6)
    assert rmab.upper_bound(bandit, "lp") == pytest.approx(program_value(bandit, True), rel=1e-6)
    own = chain_value(bandit, rmab.controller(bandit, "lagrangian"))
    assert rmab.exact_value(bandit, "lagrangian") == pytest.approx(own, rel=1e-8)


@pytest.mark.filterwarnings("ignore:the interval of")
@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
def test_simulated_values_agree_with_exact_ones(criterion):
    steps = 60 if criterion == {"discount": 1} else None
    table = rmab.compare(
        instance(5, criterion),
        ["myopic", "lagrangian", "lp_update", "optimal", "random"],
        60,
        steps,
    )
    assert ((table.value - table.exact_value).abs() <= table.ci_high - table.ci_low)[:4].all()
    assert (table.ci_high - table.ci_low < 0.5 * table.value.abs()).all()


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
def test_usage_of_0_and_1_is_at_most(criterion):
    arms = [rmab.models.maintenance(4, 0.3, 0.8, 3)] * 2 + [rmab.models.age(3, 0.6)]
    usual = rmab.Bandit(arms, 2, at_most=True, **criterion)
    for budget in 2, 2.5:
        general = rmab.Bandit(arms, budget=budget, **criterion)
        assert rmab.optimal_value(general) == pytest.approx(rmab.optimal_value(usual))
    doubled = rmab.Bandit(
        [rmab.Arm.from_actions(a.transitions, a.rewards, [0, 2]) for a in arms],
        budget=4,
        **criterion,
    )
    for method in "lagrangian", "lp":
        assert rmab.upper_bound(doubled, method) == pytest.approx(
            rmab.upper_bound(usual, method), rel=1e-5
        )


@pytest.mark.parametrize("policy", ["myopic", "lagrangian", "lp_update"])
@pytest.mark.parametrize("seed", range(4))
def test_no_budget_is_broken_and_none_is_left_that_would_add_value(policy, seed):
    rng, budgets = np.random.default_rng(seed), 1 + seed % 3
    usage = rng.integers(1, 9, (40, budgets, 1, 4)) / 4 * (np.arange(4) > 0)
    rewards = rng.integers(0, 6, (40, 1, 4))
    bandit = rmab.Bandit.from_arrays(
        np.ones((40, 4, 1, 1)), rewards, usage=usage, budget=[9.1] * budgets, discount=0.5
    )
    actions = rmab.controller(bandit, policy)([0] * 40)
    taken = usage[np.arange(40), :, 0, actions]
    left = 9.1 - taken.sum(axis=0)
    fits = (usage[:, :, 0] - taken[..., None] <= left[:, None]).all(axis=1)
    assert (left >= 0).all()
    assert not (fits & (rewards[:, 0] > rewards[np.arange(40), :, actions])).any()


@pytest.mark.parametrize("cell", PUBLISHED["two_kinds"]["cells"], ids=lambda cell: cell["budget"])
def test_two_kinds(cell):
    up = np.array(PUBLISHED["two_kinds"]["chance_of_state_1"]).swapaxes(1, 2)
    bandit = rmab.Bandit.from_arrays(
        np.stack([1 - up, up], -1),
        [[[0] * 3, [1] * 3]] * 2,
        discount=0.95,
        copies=[4, 12],
        start=1,
        usage=[0, 1, 2],
        budget=cell["budget"],
    )
    assert rmab.optimal_value(bandit) == pytest.approx(cell["optimum"], rel=1e-9)
    assert rmab.upper_bound(bandit) == pytest.approx(cell["lagrangian_bound"], rel=1e-9)
    for policy in "lagrangian", "lp_update":
        assert rmab.exact_value(bandit, policy) >= 0.995 * cell["optimum"]


def numbers(table):
    return np.vectorize(lambda text: float(Fraction(text)))(table)


@pytest.mark.parametrize("case", PUBLISHED["indices"]["arms"], ids=lambda case: case["name"])
def test_published_indices(case):
    arm = rmab.Arm.from_actions(numbers(case["P"]), -numbers(case["cost"]), numbers(case["usage"]))
    discount = float(Fraction(case["discount"]))
    found = rmab.analyze(arm, discount)
    if case["published"]:
        assert found.indices == pytest.approx(numbers(case["published"]), rel=1e-9)
    if discount < 1:
        assert rmab.analyze(arm, discount, exact=True).indexable == found.indexable


def best_actions(arm, discount, price):
    values = np.zeros(arm.size)
    for _ in range(500):
        worth = arm.rewards - price * arm.usage[0] + discount * (arm.transitions @ values).T
        values = worth.max(axis=1)
    return worth.argmax(axis=1)


def test_indices_and_witnesses_hold_by_value_iteration_and_in_fractions():
    rng, refuted = np.random.default_rng(0), 0
    for _ in range(25):
        arm = rmab.Arm.from_actions(
            rng.dirichlet([0.15] * 4, (3, 4)), rng.random((4, 3)), [0, 1, 2.5]
        )
        found, proved = rmab.analyze(arm, 0.95), rmab.analyze(arm, 0.95, exact=True)
        assert found.indexable == proved.indexable
        if witness := found.witness:
            low, high = (
                best_actions(arm, 0.95, p)[witness.state]
                for p in (witness.passive_at, witness.active_at)
            )
            assert witness.actions == (low, high)
            assert low < high
            refuted += 1
            continue
        assert found.indices == pytest.approx(proved.indices, rel=1e-9)
        for price in rng.choice(found.indices.ravel(), 2) + np.array([-1e-6, 1e-6]):
            assert (
                best_actions(arm, 0.95, price).tolist()
                == (found.indices > price).sum(axis=1).tolist()
            )
    assert 0 < refuted < 20


@pytest.mark.parametrize(
    "arm", [rmab.models.queue(12), rmab.models.age(9, 0.5, power=6), rmab.example("circular")]
)
def test_twice_the_usage_halves_the_whittle_index(arm):
    doubled = rmab.Arm.from_actions(arm.transitions, arm.rewards, [0, 2])
    assert 2 * rmab.analyze(doubled, 0.9).indices[:, 0] == pytest.approx(
        rmab.analyze(arm, 0.9).indices, rel=1e-8
    )


def test_ties_under_average_reward_give_the_limit_of_the_discounted_indices():
    arm = rmab.models.deadline()
    with pytest.warns(rmab.RmabWarning, match="actions tie"):
        found = rmab.analyze(rmab.Arm.from_actions(arm.transitions, arm.rewards, [0, 2]), 1)
    assert 2 * found.indices[:, 0] == pytest.approx(rmab.analyze(arm, 1).indices, abs=1e-6)


@pytest.mark.parametrize(("discount", "offset"), [(0.9, 0), (0.99, 0), (0.99, 1e4)])
def test_arms_full_of_ties_get_the_verdict_of_fractions(discount, offset):
    rng = np.random.default_rng(0)
    cases = [([[0, 2, 2], [1, 1, 1], [1, 1, 2]], np.array([[0, 2, 2], [2, 2, 2], [1, 1, 2]]))]
    cases += [([[2, 2, 1], [1, 2, 2], [2, 1, 0]], np.array([[0, 2, 0], [1, 0, 0], [0, 2, 0]]))]
    for moves, rewards in cases + [rng.integers(3, size=(2, 3, 3)) for _ in range(25)]:
        arm = rmab.Arm.from_actions(np.eye(3)[moves], rewards + offset, [0, 1, 2])
        found, proved = rmab.analyze(arm, discount), rmab.analyze(arm, discount, exact=True)
        assert found.indexable == proved.indexable
        assert found.indices is None or found.indices == pytest.approx(proved.indices, abs=1e-8)


@pytest.mark.parametrize("budget", [3, 7])
def test_whittle_spends_no_leftover_on_a_skipped_action_that_does_harm(budget):
    moves = [[[0.9, 0.1], [0.3, 0.7]], [[1, 0], [0.9, 0.1]], [[0.4, 0.6], [0.1, 0.9]]]
    arm = rmab.Arm.from_actions(moves, [[0] * 3, [1] * 3], [0, 1, 4])
    assert (rmab.analyze(arm, 0.9).indices > 0).all()
    bandit = rmab.Bandit([arm] * 4, budget=budget, discount=0.9, start=1)
    assert rmab.exact_value(bandit, "whittle") == pytest.approx(rmab.optimal_value(bandit))


@pytest.mark.parametrize(("base", "offset"), [(10, 0), (1.2, 1e10)])
def test_a_budget_that_never_binds_changes_no_price(base, offset):
    arm, usage = rmab.models.age(25, 0.5, base=base), np.tile([0, 1], (25, 1))
    one = rmab.Bandit(
        [rmab.Arm.from_actions(arm.transitions, arm.rewards, 2 * usage)] * 10,
        budget=4,
        discount=0.9,
    )
    both = rmab.Arm.from_actions(arm.transitions, arm.rewards + offset, [2 * usage, usage])
    two = rmab.Bandit([both] * 10, budget=[4, 5], discount=0.9)
    assert rmab.prices(two) == pytest.approx([rmab.prices(one)[0], 0], rel=1e-4)
    assert rmab.upper_bound(two) == pytest.approx(rmab.upper_bound(one) + 100 * offset, rel=1e-9)


def test_a_policy_that_does_not_apply_names_those_that_do():
    for policy in "round_robin", rmab.Priority([0, 1]):
        with pytest.raises(
            rmab.InputError, match=r"choose from random, myopic, myopic_active, whittle"
        ):
            rmab.controller(instance(0, CRITERIA[0]), policy)
