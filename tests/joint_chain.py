"""The value of a deterministic policy under any criterion, from its explicit joint chain."""

import itertools
from functools import reduce

import numpy as np

import rmab


def policy_value(bandit, policy):
    """A controller says what is played in each joint state. The rest is dense linear algebra."""
    choose = rmab.controller(bandit, policy)
    states = list(itertools.product(*(range(arm.size) for arm in bandit)))
    start = states.index(tuple(bandit.start))
    if bandit.periods:
        values = np.zeros(len(states))
        for step in reversed(range(bandit.periods)):
            matrix, rewards = _chain(bandit, states, choose, step)
            values = rewards + bandit.discount * matrix @ values
        return values[start]
    matrix, rewards = _chain(bandit, states, choose, 0)
    identity = np.eye(len(states))
    if bandit.discount < 1:
        return np.linalg.solve(identity - bandit.discount * matrix, rewards)[start]
    limit = (identity + matrix) / 2  # has the same long-run mean, and no period
    for _ in range(50):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return limit[start] @ rewards


def _chain(bandit, states, choose, step):
    rows, rewards = [], []
    for state in states:
        actions = np.isin(range(len(state)), choose(state, step)).astype(int)
        moves = list(zip(bandit, state, actions, strict=True))
        rows.append(reduce(np.kron, [arm.transitions[a, s] for arm, s, a in moves]))
        rewards.append(sum(arm.rewards[s, a] for arm, s, a in moves))
    return np.array(rows), np.array(rewards)
