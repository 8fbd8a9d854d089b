"""Draws of the arms' transitions from their posterior.

The fitted prior's mean is itself uncertain, and with full pooling that is the only uncertainty.
So a draw has two stages, for each state and action (the symbols are those of `prior`):

    the group's mean    m ~ Dirichlet(T + 1/K)
    the arm's row       p ~ Dirichlet(w m + n)

The weight w stays at its estimate. A row with no prior is drawn from Dirichlet(n + 1/K).
"""

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.cohort.prior import evidence_about_prior, pooled

_NEGLIGIBLE = 1e-18
"""Smaller probabilities are drawn as 0. Arithmetic near the smallest floats is very slow."""


class Posterior:
    """From counts and the prior's parameters, both [arm, action, state, next state].

    Arms with the same prior are one group.
    """

    def __init__(self, counts: Floats | Ints, prior: Floats) -> None:
        numbers: dict[bytes, int] = {}
        self._groups = np.array([numbers.setdefault(own.tobytes(), len(numbers)) for own in prior])
        self._evidence = pooled(evidence_about_prior(prior, counts), self._groups)
        self._weights = prior.sum(axis=-1, keepdims=True)
        self._vague = 1 / prior.shape[-1]
        self._own = counts + np.where(self._weights > 0, 0, self._vague)

    def draw(self, rng: np.random.Generator) -> Floats:
        """One draw of all arms' transitions."""
        means = _dirichlet(self._evidence + self._vague, rng)
        return _dirichlet(self._weights * means[self._groups] + self._own, rng)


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
