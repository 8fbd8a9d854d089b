"""Each pooling as a Dirichlet prior: an arm's probabilities are proportional to counts + prior.

With partial pooling the prior's mean is the arm's estimate in the joint model, which lets arms
differ only by their tilt. Its weight is fitted too, and allows for any other differences.
Where a row has neither counts nor a prior, other moves of the log stand in for it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from rmab._support.arrays import Bools, Floats, Ints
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

_SURPRISE = 0.02
"""In judging a substitute, this share of its probability is spread over all states."""
_CLEAR_LEAD = 3.0
"""In log-likelihood: about 20 to 1."""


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
    for fit in np.unique(fits):
        members = np.flatnonzero(fits == fit)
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


def posterior_means(counts: Ints, prior: Floats, groups: Ints) -> tuple[Floats, dict[str, Bools]]:
    """The transitions, and for each assumption the rows [arm, action, state] that rest on it."""
    weights, assumed = counts + prior, {}
    unknown = np.einsum("...j->...", weights) == 0
    if unknown.any():
        for assumption, substitute in _substitutes(counts, groups):
            filled = unknown & substitute.any(axis=-1)
            if filled.any():
                weights = np.where(filled[..., None], substitute, weights)
                assumed[assumption], unknown = filled, unknown & ~filled
    return frequencies(weights), assumed


def _substitutes(counts: Ints, groups: Ints) -> Iterator[tuple[str, Floats]]:
    """From the nearest to the furthest. A row of zeros offers nothing."""
    of_group = pooled(counts, groups)
    totals = of_group.sum(axis=0)
    if len(of_group) > 1:
        yield "the frequencies of the arm's group", of_group[groups]
    yield "the frequencies of all arms together", totals
    others = np.array([totals[1:].sum(axis=0), *[totals[0]] * (len(totals) - 1)])
    borrowed = np.zeros((2, *totals.shape))
    for action, (own, other) in enumerate(zip(totals, others, strict=True)):
        rivals = [_to_the_same_states(own), _by_the_same_distances(own)]
        scores = [_score(own, rival) for rival in rivals]
        if max(scores) > _score(own, other) + _CLEAR_LEAD:
            best = int(np.argmax(scores))
            # A state that no arm has ever left stays that way.
            is_final = (np.diag(other) > 0) & (np.diag(other) == other.sum(axis=1))
            is_met = other.any(axis=1) | totals.any(axis=(0, 1))
            borrowed[best, action] = rivals[best] * (is_met & ~is_final)[:, None]
    yield "that the action leads where it does from the other states", borrowed[0]
    yield "that the action moves an arm as far as it does from the other states", borrowed[1]
    yield "the same moves as under the other action", others
    yield "that the arm stays in that state", np.eye(totals.shape[-1])


def _to_the_same_states(counts: Floats) -> Floats:
    """[state, next state] for each state, the moves from all the others."""
    return counts.sum(axis=0) - counts


def _by_the_same_distances(counts: Floats) -> Floats:
    """The same, but shifted along the order of the states, and stopped at its ends."""
    size = len(counts)
    states = np.arange(size)[:, None]
    by_distance = np.zeros((size, 2 * size - 1))
    by_distance[states, np.arange(size) - states + size - 1] = counts
    ends = np.clip(states + np.arange(1 - size, size), 0, size - 1)
    shifted = np.zeros(counts.shape)
    np.add.at(shifted, (states, ends), _to_the_same_states(by_distance))
    return shifted


def _score(counts: Floats, substitute: Floats) -> float:
    """The log-likelihood of the moves that were seen, had the substitute stood in for them."""
    return float(
        (counts * np.log(frequencies(substitute) * (1 - _SURPRISE) + _SURPRISE / len(counts))).sum()
    )
