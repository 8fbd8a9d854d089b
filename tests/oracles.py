"""Plain, slow and independent ways to get the answers that the library computes quickly."""

import itertools
import json
from fractions import Fraction
from pathlib import Path

import numpy as np

import rmab

DATA = Path(__file__).parent / "data"


def reference(name):
    text = (DATA / name).read_text()
    return [json.loads(line) for line in text.splitlines()] if "jsonl" in name else json.loads(text)


def arm_of(case):
    rewards = np.array(case["R"])
    return rmab.Arm(case["P0"], case["P1"], rewards[:, 0], rewards[:, 1])


def make_arm(transitions, rewards, **labels):
    return rmab.Arm(*transitions, *np.transpose(rewards), **labels)


def tied_arrays(rng, states):
    """Probabilities of 0, 1/2 and 1 and rewards of 0, 1 and 2: ties everywhere."""
    targets = rng.integers(states, size=(rng.integers(1, 3), 2, states))
    return np.eye(states)[targets].mean(axis=0), rng.integers(3, size=(states, 2)).astype(float)


def advantage(arm, discount, subsidy):
    """Q(s, 1) - Q(s, 0) at the optimum, by policy iteration."""
    rewards, rows = arm.rewards + np.array([subsidy, 0]), np.arange(arm.size)
    policy = np.ones(arm.size, int)
    while True:
        system = np.eye(arm.size) - discount * arm.transitions[policy, rows]
        q = (
            rewards
            + discount * (arm.transitions @ np.linalg.solve(system, rewards[rows, policy])).T
        )
        better = q[rows, 1 - policy] > q[rows, policy] + 1e-14 * np.abs(q).max()
        if not better.any():
            return q[:, 1] - q[:, 0]
        policy = np.where(better, 1 - policy, policy)


def brute_force_indices(arm, discount):
    """Whittle indices, or None, from the values of all 2^K policies in exact fractions.

    Discount 1 is taken as 1 - 1e-60, which is near enough for arms of simple numbers.
    """
    exact = np.frompyfunc(lambda x: Fraction(repr(float(x))), 1, 1)
    p, r, beta = exact(arm.transitions), exact(arm.rewards), exact(discount)
    beta = min(beta, 1 - Fraction(1, 10**60))
    p, rows = p / p.sum(axis=2, keepdims=True), np.arange(arm.size)
    lines = [
        _solve(
            np.eye(arm.size, dtype=object) - beta * p[policy, rows],
            np.column_stack([r[rows, policy], exact(1 - policy)]),
        )
        for policy in map(np.array, itertools.product((0, 1), repeat=arm.size))
    ]
    totals = {tuple(line.sum(axis=0)) for line in lines}
    crossings = {
        (a - c) / (d - b) for (a, b), (c, d) in itertools.combinations(totals, 2) if b != d
    }
    heights = {x: [a + b * x for a, b in totals] for x in crossings}
    kinks = sorted(x for x, height in heights.items() if height.count(max(height)) > 1)
    probes = sorted({*kinks, *((x + y) / 2 for x, y in itertools.pairwise(kinks)), kinks[-1] + 1})
    passive = []
    for x in probes:
        value = np.max([line[:, 0] + x * line[:, 1] for line in lines], axis=0)
        passive.append(r[:, 0] + x + beta * p[0] @ value >= r[:, 1] + beta * p[1] @ value)
    if (np.diff(np.array(passive, int), axis=0) < 0).any():
        return None
    indices = np.array([float(probes[k]) for k in np.argmax(passive, axis=0)])
    if discount == 1:
        indices[np.abs(indices) < 1e-30] = 0
        indices[np.abs(indices) > 1e30] *= np.inf
    return indices


def _solve(matrix, right):
    rows = np.hstack([matrix, right])
    for k in range(len(rows)):
        pivot_row = rows[k] / rows[k, k]
        rows = rows - np.outer(rows[:, k], pivot_row)
        rows[k] = pivot_row
    return rows[:, len(rows) :]


def joint_mdp(bandit):
    """Every joint state, and for each set of arms its transition matrix and rewards."""
    arms = list(bandit)
    states = list(itertools.product(*(range(arm.size) for arm in arms)))
    actions = {}
    for played in itertools.combinations(range(len(arms)), bandit.plays):
        matrix, reward = np.ones((1, 1)), np.zeros(1)
        for n, arm in enumerate(arms):
            matrix = np.kron(matrix, arm.transitions[int(n in played)])
            reward = np.add.outer(reward, arm.rewards[:, int(n in played)]).ravel()
        actions[played] = matrix, reward
    return states, actions


def highest(priorities, states, plays):
    """The arms to play; the sort is stable, so ties go to the lowest arm."""
    order = sorted(range(len(states)), key=lambda n: -priorities[n][states[n]])
    return tuple(sorted(order[:plays]))


def joint_value(bandit, priorities=None):
    """The value of a priority policy, or with none the optimum, by dense linear algebra."""
    states, actions = joint_mdp(bandit)
    matrices, rewards = map(np.array, zip(*actions.values(), strict=True))
    rows, policy = np.arange(len(states)), np.zeros(len(states), int)
    if priorities is not None:
        policy = np.array([[*actions].index(highest(priorities, s, bandit.plays)) for s in states])
    while True:
        system = np.eye(len(states)) - bandit.discount * matrices[policy, rows]
        value = np.linalg.solve(system, rewards[policy, rows])
        q = rewards + bandit.discount * matrices @ value
        if priorities is not None or (q.max(axis=0) <= value + 1e-10).all():
            return value[states.index(tuple(bandit.start))]
        policy = q.argmax(axis=0)
