"""The fluid programs written out arm by arm, as in the papers, and given to SciPy whole."""

import itertools

import numpy as np
from processes import ROOT
from scipy.optimize import linprog
from scipy.sparse import csr_array, lil_array, vstack

import rmab


def published_arm(name):
    """One of the two counterexamples of Hong, Xie, Chen and Wang (2023)."""
    return rmab.load_arms(ROOT / "sweeps" / "arms" / f"{name}.yaml")[0]


def fluid_value(bandit, steps=None, forbidden=lambda step, arm, state, action: False):
    """The best expected reward over these steps, if the budget holds in expectation at each."""
    steps = steps or bandit.periods
    pairs = [(n, s) for n, arm in enumerate(bandit) for s in range(arm.size)]
    rows = {key: k for k, key in enumerate(itertools.product(range(steps), pairs))}
    columns = [(t, n, s, a) for t, (n, s) in rows for a in (0, 1) if not forbidden(t, n, s, a)]
    balance, plays = lil_array((len(rows), len(columns))), lil_array((steps, len(columns)))
    rewards = np.zeros(len(columns))
    for k, (t, n, s, a) in enumerate(columns):
        rewards[k] = bandit.discount**t * bandit[n].rewards[s, a]
        balance[rows[t, (n, s)], k], plays[t, k] = 1, a
        for following, probability in enumerate(bandit[n].transitions[a, s]):
            if probability and t + 1 < steps:
                balance[rows[t + 1, (n, following)], k] = -probability
    start = bandit.start
    totals = [t == 0 and s == start[n] for t, (n, s) in rows]
    return _maximum(bandit, rewards, balance.tocsr(), totals, plays.tocsr())


def stationary_value(bandit):
    """The best reward per step of stationary distributions that meet the budget."""
    columns = [(n, s, a) for n, arm in enumerate(bandit) for s in range(arm.size) for a in (0, 1)]
    balance, totals = [], []
    for m, arm in enumerate(bandit):
        balance.append([n == m for n, _, _ in columns])
        totals.append(1)
        for j in range(arm.size):
            balance.append(
                [(s == j) - arm.transitions[a, s, j] if n == m else 0 for n, s, a in columns]
            )
            totals.append(0)
    rewards = np.array([bandit[n].rewards[s, a] for n, s, a in columns])
    plays = csr_array([[a for _, _, a in columns]])
    return _maximum(bandit, rewards, csr_array(balance), totals, plays)


def _maximum(bandit, rewards, balance, totals, plays):
    budget = np.full(plays.shape[0], bandit.plays)
    if bandit.at_most:
        rows = plays, budget, balance, np.array(totals, float)
    else:
        rows = None, None, vstack([balance, plays]), np.append(totals, budget)
    result = linprog(-rewards, *rows, options={"primal_feasibility_tolerance": 1e-10})
    return -result.fun if result.status == 0 else -np.inf
