"""Each pooling as a Dirichlet prior: an arm's probabilities are proportional to counts + prior.

With partial pooling the prior's mean is the arm's estimate in the joint model, which lets arms
differ only by their tilt. Its weight is fitted too, and allows for any other differences.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from rmab._support.arrays import Floats, Ints
from rmab.cohort import joint_model as joint
from rmab.readers.logs.covariates import indicators

POOLINGS = "partial", "full", "none"

HEAVY = 1e6
"""The weight of a prior from which an arm's rows show no departure."""
_WEIGHTS = np.array([HEAVY, 1000, 300, 100, 30, 10, 3, 1])
_FULL_WEIGHT = 1e40
"""Full pooling is a prior so heavy that no arm's own counts move it."""
_LEAST_ALONE = 50
"""A group of so many arms is fitted alone. Smaller ones share a fit, as a covariate."""
_MOST_ROWS = 600
"""Of an arm in the joint model, whose work grows as their cube."""
_WEIGHT_WITHOUT_MODEL = 10.0
_ARMS_FOR_WEIGHT = 5000


class Prior(NamedTuple):
    """`parameters` is [arm, action, state, next state]. The rest is known of the joint model."""

    parameters: Floats
    tilt: Floats | None = None  # [next state]
    loadings: Floats | None = None  # [arm, action, state, 2 x action]


def prior_of(
    counts: Floats | Ints, groups: Ints, covariates: Floats, rewards: Floats, pooling: str
) -> Prior:
    """It is 0 for a state and action that the arm's group never had. `rewards` are by state."""
    arms, actions, size, _ = counts.shape
    if pooling == "none":
        return Prior(np.zeros(counts.shape))
    if pooling == "full" or actions * size > _MOST_ROWS:
        weight = _FULL_WEIGHT if pooling == "full" else _WEIGHT_WITHOUT_MODEL
        return Prior(weight * frequencies(pooled(counts, groups))[groups])
    tilt = tilt_of(counts.sum(axis=0), rewards)
    parameters, loadings = np.empty(counts.shape), np.empty((arms, actions, size, 2 * actions))
    fits = np.where(np.bincount(groups)[groups] >= _LEAST_ALONE, groups, -1)
    for members in (np.flatnonzero(fits == fit) for fit in np.unique(fits)):
        own, columns = counts[members], covariates[members]
        if np.ptp(groups[members]):
            columns = np.hstack([columns, indicators(groups[members])])
        model, means = joint.fit(own, tilt, columns - columns.mean(axis=0))
        means *= own.sum(axis=0).any(axis=-1, keepdims=True)
        parameters[members], loadings[members] = _best_weight(own, means) * means, model.loadings
    return Prior(parameters, tilt, loadings)


def pooled(table: Floats | Ints, groups: Ints) -> Floats:
    """The sum of [arm, ...] over each group's arms, as [group, ...]."""
    width = table[0].size
    cells = groups[:, None] * width + np.arange(width)
    return (
        np.bincount(cells.ravel(), table.ravel()).astype(np.float64).reshape(-1, *table.shape[1:])
    )


def frequencies(weights: Floats | Ints) -> Floats:
    """Each row as shares of its total, or 0 if it has none."""
    totals = np.einsum("...j->...", weights)[..., None]
    return weights / np.where(totals > 0, totals, 1)


def tilt_of(totals: Floats | Ints, rewards: Floats) -> Floats:
    """The rewards, scaled so that the next state's has a variance of 1 on average."""
    levels = rewards - rewards.mean() if np.ptp(rewards) else np.linspace(-1, 1, len(rewards))
    levels = levels / np.abs(levels).max()
    distances = levels - (frequencies(totals) @ levels)[..., None]
    variance = (totals * distances**2).sum() / max(totals.sum(), 1)
    return levels / np.sqrt(variance) if variance > 1e-12 else levels


def _best_weight(counts: Floats | Ints, means: Floats) -> float:
    """By the Dirichlet-multinomial likelihood."""
    chosen = slice(None, None, 1 + len(counts) // _ARMS_FOR_WEIGHT)
    counts, means = counts[chosen], means[chosen]
    seen, shares, totals = counts[counts > 0], means[counts > 0].clip(1e-300), counts.sum(axis=-1)
    scores = [
        (gammaln(w * shares + seen) - gammaln(w * shares)).sum()
        - (gammaln(w + totals) - gammaln(w)).sum()
        for w in _WEIGHTS
    ]
    return float(_WEIGHTS[np.argmax(scores >= np.max(scores) - 1)])  # the heaviest of the likely
