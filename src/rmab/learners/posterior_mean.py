"""Certainty equivalence: play by the indices of each arm's posterior mean, as if it were true.

    P_n(s, a, j) = (prior_j + counts_j) / sum over j of the same

It never explores on purpose, so it can keep away from a good arm whose first moves were unlucky
(Kumar and Varaiya, "Stochastic Systems", 1986, on adaptive control).
"""

import numpy as np

from rmab._support.arrays import Floats
from rmab.learners.bayesian import BayesianLearner
from rmab.learners.counted_moves import normalized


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
