"""The optimal policy, read from the solved joint chain."""

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab._support.errors import ConvergenceError, TooLargeError
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit
from rmab.solve.joint.optimum import optimum_of


class Optimal(Policy):
    """Attains `optimal_value`, wherever that can be computed."""

    vectorized = True

    def prepare(self, bandit: Bandit) -> None:
        try:
            self._optimum = optimum_of(bandit)
        except (TooLargeError, ConvergenceError) as error:
            raise type(error)(f"the optimal policy is out of reach: {error}") from None
        self.decision_seconds = 1e-7 * len(bandit)

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools | Ints:
        return self._optimum.actions(states, step)
