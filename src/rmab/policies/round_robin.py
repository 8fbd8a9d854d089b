"""Round robin: the arms take turns in a fixed order, whatever their states."""

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab.policies.protocol import Policy, require_plays
from rmab.problem.bandit import Bandit


class RoundRobin(Policy):
    """At step t, play the arms t M, ..., t M + M - 1, counted modulo N.

    If M changes with the period, each step goes on where the last one stopped.
    """

    vectorized = True

    def prepare(self, bandit: Bandit) -> None:
        require_plays(bandit, self.name)

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools:
        arms, plays = len(self.bandit), self.bandit.plays_at(step)
        by_period = self.bandit.constraint.by_period
        earlier = step * plays if by_period is None else int(by_period[:step].sum())
        return np.broadcast_to((np.arange(arms) - earlier % arms) % arms < plays, states.shape)
