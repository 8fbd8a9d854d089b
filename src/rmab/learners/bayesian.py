"""The Bayesian learners, which keep a Dirichlet posterior for each arm, state and action.

Its parameters are the prior's, plus the counts of the moves that were seen.

Thompson sampling: draw each arm from its posterior, and play by the drawn arms' indices.

    P_n(s, a, .) ~ Dirichlet(prior + counts of arm n in state s under action a)

Thompson (1933). For restless bandits: Jung, Abeille and Tewari, "Thompson Sampling in Non-Episodic
Restless Bandits" (2019), and Akbarzadeh and Mahajan, "On Learning Whittle Index Policy for
Restless Bandits with Scalable Regret" (2023). Their episodes grow; these have a fixed length.

Certainty equivalence: play by the indices of each arm's posterior mean, as if it were true.

    P_n(s, a, j) = (prior_j + counts_j) / sum over j of the same

It never explores on purpose, so it can keep away from a good arm whose first moves were unlucky
(Kumar and Varaiya, "Stochastic Systems", 1986, on adaptive control).
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import gammaln

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.learners.index_learner import (
    IndexLearner,
    Observed,
    count_moves,
    indices_of_models,
    no_counts,
    normalized,
    with_noise,
)
from rmab.policies.learner import ArmsOfOneShape
from rmab.problem.validation import whole_number

_REFIT_GROWTH = 1.25
"""A fit costs as much as many steps, so it is repeated when the data have grown by this factor."""

_SMALLEST = np.finfo(float).tiny
"""Added to each draw, since all of a row can underflow if its parameters are small."""

_WEIGHTS = 2.0 ** np.arange(10)
"""Of a fitted prior: from arms that have little in common, to arms that are all but identical."""

_TYPICAL_WEIGHT = 10.0
_UNIFORM_MOVES = 2.0
"""What the prior of a fitted mean is worth, in moves. With two states, that prior is uniform."""


@runtime_checkable
class Estimated(Protocol):
    """What a learner needs of an `rmab.Estimate`."""

    def _as_dirichlet(self) -> Floats: ...


@dataclass
class Posterior:
    """The arrays are [run, arm, action, state, next state], or broadcast to that."""

    prior: Floats
    counts: Floats
    next_fit: float = 0


class BayesianLearner(IndexLearner[Posterior]):
    """Plays by the indices of one model of each arm, which a subclass takes from the posterior."""

    _takes_any_budget = True

    def __init__(self, prior: str | Estimated = "fitted", episode: int = 1) -> None:
        self._prior = _checked_prior(prior)
        self._fits_prior = isinstance(prior, str) and prior == "fitted"
        self._episode = whole_number(episode, "episode", 1)

    @abstractmethod
    def _models(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        """Transition probabilities, from the parameters of their Dirichlet distribution."""

    def _begin(self, arms: ArmsOfOneShape, runs: int) -> Posterior:
        counts = no_counts(arms, runs)
        if self._prior.ndim and self._prior.shape != counts.shape[1:]:
            count, actions, size, _ = self._prior.shape
            raise InputError(
                f"the prior of {self.name} is an estimate of {count:,} arms with {size} states and "
                f"{actions} actions; the bandit must have such arms, in the same order"
            )
        return Posterior(self._prior, counts)

    def _learn(self, memory: Posterior, moves: Observed) -> None:
        count_moves(memory.counts, moves)

    def _indices(self, memory: Posterior, arms: ArmsOfOneShape, rng: np.random.Generator) -> Floats:
        if self._fits_prior and self._steps_seen >= memory.next_fit:
            memory.prior = fitted_prior(memory.counts)
            memory.next_fit = _REFIT_GROWTH * self._steps_seen
        models = with_noise(self._models(memory.prior + memory.counts, rng), rng)
        return indices_of_models(
            models, arms.rewards, self._sizes(arms.usage), self.bandit.discount
        )


def _checked_prior(prior: str | Estimated) -> Floats:
    """The parameters to begin with: 1 everywhere, or an estimate's."""
    if isinstance(prior, str) and prior in ("fitted", "uniform"):
        return np.array(1.0)
    if not isinstance(prior, Estimated):
        raise InputError(f"prior is {prior!r:.60}; give 'fitted', 'uniform' or an rmab.Estimate")
    return prior._as_dirichlet()


class Thompson(BayesianLearner):
    """The learner "thompson": the indices of arms that are drawn from their posterior.

    Args:
        prior: "fitted" across the arms of one shape, "uniform", or an `Estimate` of the same arms.
        episode: the steps from one draw to the next.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 4, plays=1, discount=0.9)
        >>> learner = rmab.learners.Thompson(prior="uniform", episode=5)
        >>> rmab.regret(bandit, [learner], steps=10, runs=16).policy[0]
        'thompson'
    """

    name = "thompson"

    def _models(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        return normalized(rng.standard_gamma(parameters) + _SMALLEST)


class PosteriorMean(BayesianLearner):
    """The learner "posterior_mean": the indices of the arms' posterior means.

    Args:
        prior: "fitted" across the arms of one shape, "uniform", or an `Estimate` of the same arms.
        episode: the steps from one working out of the indices to the next.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 4, plays=1, discount=0.9)
        >>> rmab.regret(bandit, [rmab.learners.PosteriorMean("uniform")], 10, runs=16).policy[0]
        'posterior_mean'
    """

    name = "posterior_mean"

    def _models(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        return normalized(parameters)


def fitted_prior(counts: Floats) -> Floats:
    """The Dirichlet parameters that the arms of each run share, by empirical Bayes.

    `counts` is [run, arm, action, state, next state]. Fix a state and an action. Arm i has made
    n_ij moves to state j, and n_i in all. Its probabilities are taken to come from a Dirichlet
    distribution with mean m and weight w. As evidence about m, each of its moves is then worth only
    c_i = (w + 1) / (w + n_i) independent ones, so

        m_j = (2 / K + sum_i c_i n_ij) / E,   where   E = 2 + sum_i c_i n_i.

    The weight is the candidate under which the counts are most likely, with a weak preference for
    about 10. Few moves leave m in doubt, so the prior gets the lower weight v that has the whole
    variance:

        v / (v + 1) = w / (w + 1) * E / (E + 1).
    """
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
