"""The fluid programs written out arm by arm, as in the papers, and given to SciPy whole."""

import itertools

import numpy as np
from processes import ROOT
from scipy.optimize import linprog
from scipy.sparse import csr_array, lil_array, vstack
from scipy.stats import betabinom

import rmab


def published_arm(name):
    """One of the two counterexamples of Hong, Xie, Chen and Wang (2023)."""
    return rmab.load_arms(ROOT / "sweeps" / "arms" / f"{name}.yaml")[0]


def screening(trials, periods=5, unit=1):
    """The applicant of Brown and Smith (2020), who is screened and, in the last period, admitted.

    A state is (period, screenings, successes), and one more follows the last period.
    """
    states = [
        (t, k, s) for t in range(periods) for k in range(t + 1) for s in range(k * trials + 1)
    ]
    number, size = {state: i for i, state in enumerate(states)}, len(states) + 1
    moves, quality = np.zeros((2, size, size)), np.zeros(size)
    moves[:, -1, -1] = 1
    for (t, k, s), i in number.items():
        if t == periods - 1:
            moves[:, i, -1], quality[i] = 1, (1 + s) / (2 + k * trials)
        else:
            moves[0, i, number[t + 1, k, s]] = 1
            chances = betabinom.pmf(range(trials + 1), trials, 1 + s, 1 + k * trials - s)
            moves[1, i, number[t + 1, k + 1, s] + np.arange(trials + 1)] = chances
    return rmab.Arm(*moves, 0 * quality, unit * quality)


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
