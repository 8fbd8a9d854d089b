"""What the Bayesian learners share: a Dirichlet posterior for each arm, state and action.

Its parameters are the prior's, plus the counts of the moves that were seen.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.learners.counted_moves import count, indices_of_models, no_counts, with_noise
from rmab.learners.fitted_prior import fitted_prior
from rmab.learners.index_learner import IndexLearner, Observed
from rmab.policies.learner import ArmsOfOneShape
from rmab.problem.validation import whole_number

_REFIT_GROWTH = 1.25
"""A fit costs as much as many steps, so it is repeated when the data have grown by this factor."""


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
        count(memory.counts, moves)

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
