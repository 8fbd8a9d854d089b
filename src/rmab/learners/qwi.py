"""QWI: Q-learning of the Whittle index itself, on two time scales.

Avrachenkov and Borkar, "Whittle Index Based Q-learning for Restless Bandits with Average Reward"
(2022). For each state k there is a subsidy W(k), and a table Q_k of the arm that gets it for
resting. After action a in state s, every table moves quickly, by relative Q-learning:

    Q_k(s, a) += fast * (r + (1 - a) W(k) + discount * max_b Q_k(s', b) - mean(Q_k) - Q_k(s, a)).

The subsidy moves slowly, to where both actions are equally good in its own state:

    W(k) += slow * (Q_k(k, 1) - Q_k(k, 0)).

With c the visits of (s, a), t the steps so far, and T the length of a `plateau`,

    fast = rate / ceil(c / T),   slow = index_rate / (1 + ceil(t log t / T)).
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab.learners.index_learner import IndexLearner, Observed, number_within
from rmab.policies.learner import ArmsOfOneShape
from rmab.problem.validation import whole_number


class SubsidizedValues(NamedTuple):
    """Q [run, arm, state, action, k], W [run, arm, k], and visits [run, arm, state, action]."""

    values: Floats
    subsidies: Floats
    visits: Floats


class Qwi(IndexLearner[SubsidizedValues]):
    """The learner "qwi": Whittle indices that are learnt without a model.

    Args:
        exploration: the chance that a step's arms are chosen at random.
        rate: the first learning rate of the action values.
        index_rate: the first learning rate of the indices.
        plateau: the visits after which the learning rates first fall.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 4, plays=1, discount=1)
        >>> rmab.regret(bandit, [rmab.learners.Qwi(exploration=0.2)], 10, runs=16).policy[0]
        'qwi'
    """

    name = "qwi"

    def __init__(
        self,
        exploration: float = 0.1,
        rate: float = 0.1,
        index_rate: float = 0.1,
        plateau: int = 500,
    ) -> None:
        self._exploring = number_within(exploration, "exploration", 0, 1)
        self._rate = number_within(rate, "rate", 0, 1)
        self._index_rate = number_within(index_rate, "index_rate", 0, 1)
        self._plateau = whole_number(plateau, "plateau", 1)

    def _exploration(self) -> float:
        return self._exploring

    def _begin(self, arms: ArmsOfOneShape, runs: int) -> SubsidizedValues:
        count, size, _ = arms.rewards.shape
        values = np.tile(arms.rewards[..., None], (runs, 1, 1, 1, size))
        return SubsidizedValues(values, np.zeros((runs, count, size)), np.zeros(values.shape[:-1]))

    def _learn(self, memory: SubsidizedValues, moves: Observed) -> None:
        values, subsidies, visits = memory
        pair = moves.run, moves.arm, moves.state, moves.action
        visits[pair] += 1
        earned = moves.reward[..., None] + np.where(moves.action[..., None] == 0, subsidies, 0)
        best_next = values[moves.run, moves.arm, moves.next_state].max(axis=-2)
        error = earned + self.bandit.discount * best_next - values.mean(axis=(2, 3)) - values[pair]
        fast = self._rate / np.ceil(visits[pair] / self._plateau)
        values[pair] += fast[..., None] * error

        steps = self._steps_seen
        slow = self._index_rate / (1 + np.ceil(steps * np.log(steps) / self._plateau))
        in_own_state = values.diagonal(axis1=2, axis2=4)
        subsidies += slow * (in_own_state[:, :, 1] - in_own_state[:, :, 0])

    def _indices(
        self, memory: SubsidizedValues, arms: ArmsOfOneShape, rng: np.random.Generator
    ) -> Floats:
        return memory.subsidies[..., None]
