"""The Dirichlet prior that fits the transition counts of a group of arms (empirical Bayes).

Fix a group, a state and an action. Arm i has counts n_ij of next states j, with total n_i, and its
probabilities are drawn from a Dirichlet prior with parameters a_j = w m_j: m is the mean, and the
weight w is the number of transitions that the prior is worth. With psi the digamma function, let

    t(a, n) = a (psi(a + n) - psi(a)),

which is what n counts of one arm are worth as evidence about the prior: all n if a is large, and
1 if it is small. The marginal likelihood is stationary where

    m_j is proportional to T_j = sum_i t(a_j, n_ij),   and   sum_j T_j = sum_i t(w, n_i).

The first is solved by iteration, inside a bisection on log w for the second. Few counts say
little about w, so log w has a wide logistic prior of its own, which keeps the estimate finite.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import digamma

from rmab.arrays import Floats, Ints
from rmab.errors import ConvergenceError

POOLINGS = "partial", "full", "none"

_FULL_WEIGHT = 1e40
"""Full pooling is a prior so heavy that no arm's own counts move it."""

_TYPICAL_WEIGHT = 10.0
"""The median of the prior on w. Its central 80% runs from 1.1 to 90."""

_LOG_WEIGHTS = np.log([1e-4, 1e6])
_BISECTIONS = 24
_MOST_ITERATIONS = 500
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class _Histogram:
    """For each of some cells, how many arms have each positive count."""

    cells: Ints
    counts: Ints
    arms: Ints

    @classmethod
    def of(cls, counts: Ints, groups: Ints) -> "_Histogram":
        """From [arm, column]. A cell is a group's column."""
        arms, columns = np.nonzero(counts)
        base = int(counts.max(initial=0)) + 1
        keys = (groups[arms] * counts.shape[1] + columns) * base + counts[arms, columns]
        which, distinct = pd.factorize(keys)
        return cls(distinct // base, distinct % base, np.bincount(which))

    def evidence(self, parameters: Floats) -> Floats:
        """The sum of t over each cell's arms."""
        terms = self.arms * evidence_about_prior(parameters.ravel()[self.cells], self.counts)
        sums = np.bincount(self.cells, terms, parameters.size)
        return sums.astype(np.float64).reshape(parameters.shape)


def prior_of(counts: Ints, groups: Ints, pooling: str) -> Floats:
    """The parameters of each arm's prior, in the shape of `counts`."""
    if pooling == "none":
        return np.zeros(counts.shape)
    if pooling == "full":
        totals = pooled(counts, groups)
        return (_FULL_WEIGHT * totals / totals.sum(axis=-1, keepdims=True).clip(min=1))[groups]
    return fit_prior(counts, groups)[groups]


def pooled(table: Floats | Ints, groups: Ints) -> Floats:
    """The sum of [arm, ...] over each group's arms, as [group, ...]."""
    width = table[0].size
    cells = groups[:, None] * width + np.arange(width)
    return (
        np.bincount(cells.ravel(), table.ravel()).astype(np.float64).reshape(-1, *table.shape[1:])
    )


def evidence_about_prior(parameters: Floats, counts: Ints | Floats) -> Floats:
    """The function t."""
    safe = parameters.clip(1e-300, 1e8)  # beyond 1e8, the difference would be rounding error
    return np.where(parameters < 1e8, safe * (digamma(safe + counts) - digamma(safe)), counts)


def fit_prior(counts: Ints, groups: Ints) -> Floats:
    """The prior's parameters for each group, [group, action, state, next state].

    They are 0 for a state and action that the group never had.

    Args:
        counts: [arm, action, state, next state].
        groups: each arm's group, numbered from 0.
    """
    arms, size = len(counts), counts.shape[-1]
    by_next_state = _Histogram.of(counts.reshape(arms, -1), groups)
    totals = _Histogram.of(counts.sum(axis=-1).reshape(arms, -1), groups)
    rows = (int(groups.max()) + 1) * 2 * size
    low, high = (np.full((rows, 1), bound) for bound in _LOG_WEIGHTS)
    mean = np.full((rows, size), 1 / size)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        weight = np.exp(middle)
        mean = _best_mean(by_next_state, weight, mean)
        slope = by_next_state.evidence(weight * mean).sum(axis=1, keepdims=True)
        slope -= totals.evidence(weight)
        slope += (_TYPICAL_WEIGHT - weight) / (_TYPICAL_WEIGHT + weight)
        low, high = np.where(slope > 0, middle, low), np.where(slope > 0, high, middle)
    return (weight * mean).reshape(-1, 2, size, size)


def _best_mean(by_next_state: _Histogram, weight: Floats, mean: Floats) -> Floats:
    """The most likely mean for this weight, by iteration from `mean`."""
    for _ in range(_MOST_ITERATIONS):
        evidence = by_next_state.evidence(weight * mean)
        total = evidence.sum(axis=1, keepdims=True)
        previous, mean = mean, evidence / np.where(total > 0, total, 1)
        if np.abs(mean - previous).max() < _TOLERANCE:
            return mean
    raise ConvergenceError("the prior could not be fitted to the counts; try another --pooling")
