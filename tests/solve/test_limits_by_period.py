"""Plays and budgets that change with the period, against a chain that lists every joint action."""

import itertools
import json
from functools import reduce

import numpy as np
import pandas as pd
import pytest

import rmab
from rmab.policies.registry import POLICIES
from rmab.solve.joint.optimum import optimum_of

KINDS = "exactly", "at most", "one budget", "two budgets"
MACHINES = [rmab.models.maintenance(3, 0.4, 0.8, 1)] * 2 + [rmab.models.age(3, 0.6)]


def instance(kind, seed):
    """Three arms, two of them identical, with sparse moves and tied rewards. One limit is 0."""
    rng = np.random.default_rng(seed)
    budgets = {"one budget": 1, "two budgets": 2}.get(kind, 0)
    actions, arms = 3 if budgets else 2, []
    for size in 2, 3:
        shape = actions, size, size
        moves = rng.random(shape) * (rng.random(shape) < 0.6) + np.roll(np.eye(size), 1, axis=1)
        moves /= moves.sum(axis=-1, keepdims=True)
        rewards = rng.integers(-2, 5, (size, actions))
        if budgets:
            usage = rng.integers(1, 4, (budgets, size, actions)) * [0, 1, 1]
            arms.append(rmab.Arm.from_actions(moves, rewards, usage))
        else:
            arms.append(rmab.Arm(*moves, *rewards.T))
    limits = rng.integers(1, 6 if budgets else 4, (4, budgets or 1))
    limits[seed % 4, 0] = 0
    given = {"budget": limits} if budgets else {"plays": limits[:, 0], "at_most": kind == "at most"}
    bandit = rmab.Bandit([*arms, arms[0]], discount=[1, 0.8][seed % 2], periods=4, **given)
    return bandit, limits


def is_allowed(bandit, limit, states, actions):
    used = sum(arm.usage[:, s, a] for arm, s, a in zip(bandit, states, actions, strict=True))
    return (used <= limit).all() if bandit.at_most else (used == limit).all()


def explicit_value(bandit, limits, combine):
    """`combine` makes a state's value from the state, the step and each allowed action's value."""
    joint_states = list(itertools.product(*(range(arm.size) for arm in bandit)))
    joint_actions = list(itertools.product(*(range(len(arm.transitions)) for arm in bandit)))

    def worth(states, actions, later):
        each = list(zip(bandit, states, actions, strict=True))
        chances = reduce(np.multiply.outer, [arm.transitions[a, s] for arm, s, a in each]).ravel()
        return sum(arm.rewards[s, a] for arm, s, a in each) + bandit.discount * chances @ later

    values = np.zeros(len(joint_states))
    for step in reversed(range(bandit.periods)):
        later, values = values, np.empty_like(values)
        for k, states in enumerate(joint_states):
            allowed = [a for a in joint_actions if is_allowed(bandit, limits[step], states, a)]
            values[k] = combine(states, step, {a: worth(states, a, later) for a in allowed})
    return values[0]


def followed(bandit, policy):
    choose = rmab.controller(bandit, policy)

    def combine(states, step, worth):
        answer = choose(states, step)
        actions = answer if bandit.budget else np.isin(range(len(bandit)), answer)
        return worth[tuple(actions.tolist())]

    return combine


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_and_exact_values_are_those_of_an_explicit_chain(kind, seed):
    bandit, limits = instance(kind, seed)
    best = explicit_value(bandit, limits, lambda _states, _step, worth: max(worth.values()))
    assert rmab.optimal_value(bandit) == pytest.approx(best, abs=1e-10)
    for policy in "optimal", "myopic":
        expected = explicit_value(bandit, limits, followed(bandit, policy))
        assert rmab.exact_value(bandit, policy) == pytest.approx(expected, abs=1e-10)
    if kind == "exactly":
        mean = explicit_value(bandit, limits, lambda _s, _t, worth: np.mean([*worth.values()]))
        assert rmab.exact_value(bandit, "random") == pytest.approx(mean, abs=1e-10)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_regrets_are_measured_within_each_period(kind):
    bandit, limits = instance(kind, 1)

    def checked(states, step, worth):
        best, played = max(worth.values()), np.array([*worth], bool)
        regrets = optimum_of(bandit).regrets(np.tile(states, (len(worth), 1)), played, step)
        assert regrets == pytest.approx(best - np.array([*worth.values()]), abs=1e-10)
        return best

    explicit_value(bandit, limits, checked)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("candidates", [1, 64])
def test_a_rollout_that_sees_the_end_keeps_to_each_limit(kind, candidates):
    bandit, limits = instance(kind, 2)
    run = rmab.trace(bandit, rmab.Rollout(3, 4, candidates=candidates), 4)
    for step, rows in run.groupby("step"):
        assert is_allowed(bandit, limits[step], rows.state, rows.action)


@pytest.mark.parametrize("name", [name for name, entry in POLICIES.items() if entry.is_learner])
def test_learners_keep_to_each_limit(name):
    for kind in KINDS[:2] if POLICIES[name].needs_plays else KINDS:
        bandit, limits = instance(kind, 1)
        for step, rows in rmab.trace(bandit, name, 4).groupby("step"):
            assert is_allowed(bandit, limits[step], rows.state, rows.action)


def test_round_robin_goes_on_where_it_stopped():
    choose = rmab.controller(rmab.Bandit(MACHINES, [2, 0, 2, 1], periods=4), "round_robin")
    assert [choose([0, 0, 0]).tolist() for _ in range(4)] == [[0, 1], [], [0, 2], [1]]


def test_a_function_is_told_the_step_if_it_asks():
    bandit = rmab.Bandit(MACHINES, [2, 0, 3], periods=3)
    run = rmab.trace(bandit, lambda states, step: range(bandit.plays_at(step)), 3)
    assert run.action.tolist() == [1, 1, 0, 0, 0, 0, 1, 1, 1]
    with pytest.raises(rmab.InputError, match=r"return 0 distinct .* at step 1.*\(states, step\)"):
        rmab.trace(bandit, lambda states: [0, 1], 3)


@pytest.mark.parametrize("asked", [0, 1])
def test_the_environment_mends_an_action_to_the_limit_of_its_period(asked):
    env = rmab.environment(rmab.Bandit(MACHINES, [2, 0, 3], periods=3), 3)
    for _ in range(2):
        env.reset(seed=0)
        assert [env.step([asked] * 3)[-1]["action"].sum() for _ in range(3)] == [2, 0, 3]


def test_equal_limits_are_the_ordinary_bandit():
    assert rmab.Bandit(MACHINES, [2, 2], periods=2).plays == 2
    assert rmab.Bandit(MACHINES, budget=[[2], [2]], periods=2).budget == (2,)
    assert rmab.Bandit(MACHINES, budget=[[2.1], [2.5]], periods=2).plays == 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"plays": [1, 2], "periods": None}, "periods is needed"),
        ({"plays": [1, 2, 1]}, "for 3 periods, but periods is 2"),
        ({"plays": []}, "for 0 periods"),
        ({"plays": [1, -1]}, r"plays\[1\]"),
        ({"plays": [1, 0.5]}, r"plays\[1\]"),
        ({"plays": [1, 4]}, "more than the 3 arms"),
        ({"plays": [0, 0]}, "0 in every period"),
        ({"budget": [1, 2]}, "axes period, budget"),
        ({"budget": [[1, 2]]}, "for 1 periods"),
        ({"budget": [[1], [-2]]}, "not negative"),
    ],
)
def test_bad_limits_are_refused(given, message):
    with pytest.raises(rmab.InputError, match=message):
        rmab.Bandit(MACHINES, **{"periods": 2} | given)


def test_compare_takes_plays_by_period(cli):
    bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, [2, 0, 1], 0.9, periods=3)
    words = "compare akbarzadeh --copies 3 --plays 2 0 1 --periods 3 --discount 0.9 --json"
    status, out, err = cli(*words.split(), "--policies", "optimal", "myopic")
    assert status == 0, err
    document = json.loads(out)
    assert document["plays"] == [2, 0, 1]
    assert document["policies"][0]["value"] == pytest.approx(rmab.optimal_value(bandit))


def test_a_sweep_takes_plays_by_period(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "ask: policies\n"
        "base: {model: akbarzadeh, arms: 3, periods: 3, discount: 0.9, policy: optimal, runs: 4}\n"
        "grid: {plays_by_period: [[2, 0, 1], [0, 1, 2]]}\n"
    )
    status, _, err = cli("sweep", "mine.yaml", "provenance.json")
    assert status == 0, err
    arms, table = [rmab.example("akbarzadeh")] * 3, pd.read_csv("results/sweeps/mine/table.csv")
    bandits = [rmab.Bandit(arms, plays, 0.9, periods=3) for plays in ([2, 0, 1], [0, 1, 2])]
    assert table.value.tolist() == pytest.approx(list(map(rmab.optimal_value, bandits)))
