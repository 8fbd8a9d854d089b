"""Thompson sampling: draw each arm from its posterior, and play by the drawn arms' indices.

    P_n(s, a, .) ~ Dirichlet(prior + counts of arm n in state s under action a)

Thompson (1933). For restless bandits: Jung, Abeille and Tewari, "Thompson Sampling in Non-Episodic
Restless Bandits" (2019), and Akbarzadeh and Mahajan, "On Learning Whittle Index Policy for
Restless Bandits with Scalable Regret" (2023). Their episodes grow; these have a fixed length.
"""

import numpy as np

from rmab._support.arrays import Floats
from rmab.learners.bayesian import BayesianLearner
from rmab.learners.counted_moves import normalized

_SMALLEST = np.finfo(float).tiny
"""Added to each draw, since all of a row can underflow if its parameters are small."""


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
