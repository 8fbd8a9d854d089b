"""Policies that the simulator runs in compiled code: a ranking, and perhaps a rollout on top."""

import numpy as np

from rmab.arrays import Bools, Ints
from rmab.bandit.problem import Bandit
from rmab.policies.decision import KernelArguments, sample_space
from rmab.policies.protocol import Policy
from rmab.policies.selection import Ranking


class CompiledPolicy(Policy):
    """Simulated by `decision.decide`. Its own `decide` serves controllers."""

    @property
    def ranking(self) -> Ranking:
        """The order in which arms are played. Without ranks the order is random."""
        return Ranking(np.empty((0, 0), np.int64), np.empty(0, np.int64), 0)

    def prepare(self, bandit: Bandit) -> None:
        self.decision_seconds = 5e-8 + 2e-8 * len(bandit)

    def kernel_arguments(self) -> KernelArguments:
        """The last arguments of the kernels, with a new workspace for one thread."""
        return self.ranking, sample_space(len(self.bandit)), None, None, None


class Random(CompiledPolicy):
    """Play M arms, every set with the same chance."""

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools:
        return rng.permutation(len(states)) < self.bandit.plays
