"""Draws of the arms' transitions from their posterior."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from rmab._support.arrays import Floats, Ints
from rmab.cohort.joint_model import covariance_of, marginal_precisions
from rmab.cohort.prior import HEAVY, Prior, frequencies, pooled

_NEGLIGIBLE = 1e-18
"""Smaller probabilities are drawn as 0. Arithmetic near the smallest floats is very slow."""
_SURELY_FINAL = 100
"""A state that so many transitions never left is drawn as absorbing. A tiny chance of leaving would
give it an index near 0, which double precision cannot certify, so each arm would need more."""


class Evidence(NamedTuple):
    """What an estimate rests on."""

    counts: Floats | Ints  # [arm, action, state, next state]
    prior: Prior

    def posterior(self, transitions: Floats) -> "JointPosterior | DirichletPosterior":
        """`transitions` are the estimates. A row that was assumed stays so in the joint model."""
        if self.prior.loadings is None:
            return DirichletPosterior(self.counts, self.prior.parameters)
        return JointPosterior(self, transitions)


class JointPosterior:
    """Tilts each estimate by a draw of its effects' errors, in the terms of `joint_model`.

    One error is the arm's own. Another, that of each row's mean, is shared by the arms of a fit.
    """

    def __init__(self, evidence: Evidence, transitions: Floats) -> None:
        counts, (parameters, tilt, loadings) = evidence
        assert tilt is not None
        assert loadings is not None
        arms = len(counts)
        self._counts, self._tilt = counts, tilt
        self._weights = parameters.sum(axis=-1, keepdims=True)
        self._means = np.where(self._weights > 0, frequencies(parameters), transitions)
        variances = (self._means @ tilt**2 - (self._means @ tilt) ** 2).clip(0)
        information = (counts.sum(axis=-1) * variances).reshape(arms, -1)
        self._fits = _numbered(loadings)
        self._own = np.empty((arms, information.shape[1], information.shape[1]))
        self._shared = np.empty(self._own.shape)
        for fit in range(self._fits.max() + 1):
            members = np.flatnonzero(self._fits == fit)
            covariance = covariance_of(loadings[members[0]])
            precisions = marginal_precisions(covariance, information[members])
            identity = np.eye(len(covariance))
            kept = identity - covariance @ precisions  # of a change in the prior's mean
            self._own[members] = np.linalg.cholesky(kept @ covariance + 1e-10 * identity)
            self._shared[members] = kept @ np.linalg.cholesky(
                np.linalg.inv(precisions.sum(axis=0) + identity)
            )

    def draw(self, rng: np.random.Generator) -> Floats:
        """One draw of all arms' transitions."""
        arms, rows, _ = self._own.shape
        errors = np.einsum("ars,as->ar", self._own, rng.standard_normal((arms, rows)))
        shared = rng.standard_normal((self._fits.max() + 1, rows))[self._fits]
        errors += np.einsum("ars,as->ar", self._shared, shared)
        logits = errors.reshape(*self._means.shape[:3], 1) * self._tilt
        drawn = frequencies(self._means * np.exp(logits.clip(-300, 300)))
        is_light = (self._weights[..., 0] > 0) & (self._weights[..., 0] < HEAVY / 2)
        drawn[is_light] = _dirichlet(
            self._weights[is_light] * drawn[is_light] + self._counts[is_light], rng
        )
        return np.where(drawn < _NEGLIGIBLE, 0.0, drawn)


class DirichletPosterior:
    """For estimates with no joint model. Arms with the same prior are one group.

    The prior's mean m is itself uncertain, and with full pooling that is the only uncertainty. So
    with w the prior's weight and n an arm's counts, a row is drawn in two stages:

        m ~ Dirichlet(T + 1/K),     p ~ Dirichlet(w m + n).

    T sums a (psi(a + n) - psi(a)) over the arms, for each parameter a of the prior: what their
    counts are worth as evidence about it. A row with no prior is drawn from Dirichlet(n + 1/K).
    """

    def __init__(self, counts: Floats | Ints, prior: Floats) -> None:
        self._groups = _numbered(prior)
        safe = prior.clip(1e-300, 1e8)  # beyond 1e8, the difference would be rounding error
        worth = np.where(prior < 1e8, safe * (digamma(safe + counts) - digamma(safe)), counts)
        self._evidence = pooled(worth, self._groups)
        self._weights = prior.sum(axis=-1, keepdims=True)
        self._vague = 1 / prior.shape[-1]
        totals = counts.sum(axis=(0, 1))
        self._final = np.flatnonzero(np.diag(totals) >= totals.sum(axis=1).clip(_SURELY_FINAL))
        self._own = counts + np.where(self._weights > 0, 0, self._vague)

    def draw(self, rng: np.random.Generator) -> Floats:
        """One draw of all arms' transitions."""
        means = _dirichlet(self._evidence + self._vague, rng)
        drawn = _dirichlet(self._weights * means[self._groups] + self._own, rng)
        drawn[:, :, self._final] = np.eye(drawn.shape[-1])[self._final]
        return drawn


def _numbered(tables: Floats) -> Ints:
    """The same number for equal tables."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(own.tobytes(), len(numbers)) for own in tables])


def _dirichlet(parameters: Floats, rng: np.random.Generator) -> Floats:
    """A draw for each row. NumPy's own takes one row at a time."""
    gammas = rng.standard_gamma(parameters)
    totals = np.einsum("...j->...", gammas)
    # Tiny parameters can make a whole row underflow. Such a draw is a single next state.
    for row in map(tuple, np.argwhere(totals < 1e-300)):
        gammas[row] = rng.multinomial(1, parameters[row] / parameters[row].sum())
        totals[row] = 1
    draws = gammas / totals[..., None]
    return np.where(draws < _NEGLIGIBLE, 0.0, draws)
