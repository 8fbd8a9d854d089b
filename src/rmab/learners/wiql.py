"""WIQL: Q-learning for each arm alone, with Q(s, 1) - Q(s, 0) in place of the Whittle index.

Biswas, Aggarwal, Varakantham and Tambe, "Learn to Intervene: An Adaptive Learning Policy for
Restless Bandits in Application to Preventive Healthcare" (2021). After the c-th action a in s,

    Q(s, a) += (r + discount * max_b Q(s', b) - Q(s, a)) / (c + 1) ** decay.

At step t the arms are chosen at random with chance N / (N + t).
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab.learners.index_learner import IndexLearner, Observed, number_within
from rmab.policies.learner import ArmsOfOneShape
from rmab.problem.validation import Probability


class ActionValues(NamedTuple):
    """Both are [run, arm, state, action]."""

    values: Floats
    visits: Floats


class Wiql(IndexLearner[ActionValues]):
    """The learner "wiql": the differences of each arm's learnt action values.

    Args:
        exploration: the arms are chosen at random with chance E / (E + t), where E is this times N.
        decay: the power of the visits by which the learning rate falls.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 4, plays=1, discount=0.9)
        >>> rmab.regret(bandit, [rmab.learners.Wiql(exploration=2)], 10, runs=16).policy[0]
        'wiql'
    """

    name = "wiql"

    def __init__(self, exploration: float = 1.0, decay: Probability = 1.0) -> None:
        self._exploring = number_within(exploration, "exploration", 0, np.inf)
        self._decay = number_within(decay, "decay", 0, 1)

    def _exploration(self) -> float:
        steps = self._exploring * len(self.bandit)
        return steps / (steps + self._steps_seen) if steps else 0

    def _begin(self, arms: ArmsOfOneShape, runs: int) -> ActionValues:
        return ActionValues(*np.zeros((2, runs, *arms.rewards.shape)))

    def _learn(self, memory: ActionValues, moves: Observed) -> None:
        values, visits = memory
        pair = moves.run, moves.arm, moves.state, moves.action
        visits[pair] += 1
        best_next = values[moves.run, moves.arm, moves.next_state].max(axis=-1)
        error = moves.reward + self.bandit.discount * best_next - values[pair]
        values[pair] += error / (visits[pair] + 1) ** self._decay

    def _indices(
        self, memory: ActionValues, arms: ArmsOfOneShape, rng: np.random.Generator
    ) -> Floats:
        return np.diff(memory.values, axis=-1)
