"""A Dirichlet prior that is fitted across the arms of each run (empirical Bayes).

Fix a state and an action. Arm i has made n_ij moves to state j, and n_i in all. Its probabilities
are taken to come from a Dirichlet distribution with mean m and weight w. As evidence about m, each
of its moves is then worth only c_i = (w + 1) / (w + n_i) independent ones, so

    m_j = (2 / K + sum_i c_i n_ij) / E,   where   E = 2 + sum_i c_i n_i.

The weight is the candidate under which the counts are most likely, with a weak preference for about
10. Few moves leave m in doubt, so the prior gets the lower weight v that has the whole variance:

    v / (v + 1) = w / (w + 1) * E / (E + 1).
"""

import numpy as np
from scipy.special import gammaln

from rmab._support.arrays import Floats

_WEIGHTS = 2.0 ** np.arange(10)
"""From arms that have little in common, to arms that are all but identical."""

_TYPICAL_WEIGHT = 10.0
_UNIFORM_MOVES = 2.0
"""The moves that m's own prior is worth. With two states, that prior is uniform."""


def fitted_prior(counts: Floats) -> Floats:
    """From [run, arm, action, state, next state], the parameters that a run's arms share."""
    scores, priors = zip(*(_fit_with(weight, counts) for weight in _WEIGHTS), strict=True)
    best = np.argmax(scores, axis=0)
    return np.take_along_axis(np.array(priors), best[None], axis=0)[0]


def _fit_with(weight: float, counts: Floats) -> tuple[Floats, Floats]:
    """The log posterior of this weight, up to a constant, and the prior that it gives."""
    size = counts.shape[-1]
    totals = counts.sum(axis=-1, keepdims=True)
    worth = (weight + 1) / (weight + totals)
    evidence = _UNIFORM_MOVES / size + (worth * counts).sum(axis=1, keepdims=True)
    all_evidence = evidence.sum(axis=-1, keepdims=True)
    mean = evidence / all_evidence

    # The Dirichlet-multinomial likelihood, and a logistic prior on log w.
    by_arm = (gammaln(weight * mean + counts) - gammaln(weight * mean)).sum(axis=-1, keepdims=True)
    by_arm -= gammaln(weight + totals) - gammaln(weight)
    preference = np.log(weight) - 2 * np.log(weight + _TYPICAL_WEIGHT)
    score = by_arm.sum(axis=1, keepdims=True) + preference

    kept = weight / (weight + 1) * all_evidence / (all_evidence + 1)
    return score, kept / (1 - kept) * mean
