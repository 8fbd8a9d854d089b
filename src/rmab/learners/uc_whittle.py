"""UCWhittle: play by the Whittle indices of the most hopeful arms that fit what was seen.

Wang, Xu, Taneja and Tambe, "Optimistic Whittle Index Policy: Online Learning for Restless Bandits"
(2023). A row of P may differ from its frequencies by radius / sqrt(visits) in total variation.
Within that, each arm gets the P with the highest values when a play costs the price lambda:

    V(s) = max over a and P of  r(s, a) - lambda a + discount * sum_j P(s, a, j) V(j).

The next price is the M-th highest index of the arms' states. The paper gives this program to Gurobi
as a bilinear one. Here it is solved by policy iteration: for given values, the best row moves all
that it may from the worst next states to the best one (Jaksch, Ortner and Auer 2010).
"""

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab.learners.index_learner import (
    IndexLearner,
    Observed,
    count_moves,
    indices_of_models,
    no_counts,
    number_within,
    with_noise,
)
from rmab.policies.learner import ArmsOfOneShape
from rmab.problem.validation import whole_number

_AVERAGE_DISCOUNT = 1 - 1e-6
"""Stands for average reward, under which a hopeful model may have several closed classes."""

_TOLERANCE = 1e-9
_MOST_ITERATIONS = 1000


class UcWhittle(IndexLearner[Floats]):
    """The learner "uc_whittle": the indices of the best arms within confidence bounds.

    Args:
        radius: a row's probabilities may be off by this over the root of its visits.
        episode: the steps from one working out of the indices to the next.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 4, plays=1, discount=0.9)
        >>> rmab.regret(bandit, [rmab.learners.UcWhittle(radius=1)], 10, runs=16).policy[0]
        'uc_whittle'
    """

    name = "uc_whittle"

    def __init__(self, radius: float = 0.5, episode: int = 1) -> None:
        self._radius = number_within(radius, "radius", 0, np.inf)
        self._episode = whole_number(episode, "episode", 1)

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> ArrayLike:
        if not self._tables:
            self._prices = np.zeros(len(states))
        actions = super().decide(states, step, rng)
        if plays := self.bandit.plays_at(step):  # a step without plays says nothing of their price
            indices = np.sort(self._indices_now(states)[..., 0], axis=1)
            self._prices = indices[:, -plays].clip(min=self.bandit._budget.lowest_price)
        return actions

    def _begin(self, arms: ArmsOfOneShape, runs: int) -> Floats:
        return no_counts(arms, runs)

    def _learn(self, memory: Floats, moves: Observed) -> None:
        count_moves(memory, moves)

    def _indices(self, memory: Floats, arms: ArmsOfOneShape, rng: np.random.Generator) -> Floats:
        rewards = arms.rewards.swapaxes(1, 2) - self._prices[:, None, None, None] * [[0], [1]]
        discount = min(self.bandit.discount, _AVERAGE_DISCOUNT)
        models = hopeful_models(memory, self._radius, rewards, discount)
        return indices_of_models(
            with_noise(models, rng), arms.rewards, arms.usage[..., 0], self.bandit.discount
        )


def hopeful_models(counts: Floats, radius: float, rewards: Floats, discount: float) -> Floats:
    """The transitions [..., action, state, next state] that give the highest values.

    `rewards` are [..., action, state]. A row without visits can be anything.
    """
    size = counts.shape[-1]
    visits = counts.sum(axis=-1, keepdims=True)
    frequencies = np.where(visits > 0, counts / visits.clip(min=1), 1 / size)
    radii = np.where(visits > 0, radius / np.sqrt(visits.clip(min=1)), 1)
    values = rewards.max(axis=-2)
    for iteration in range(_MOST_ITERATIONS):
        models = _best_rows(frequencies, radii, values)
        action_values = rewards + discount * np.einsum("...asj,...j->...as", models, values)
        improvement = action_values.max(axis=-2) - values
        tolerance = _TOLERANCE * np.abs(rewards).max() + 1e-14 * np.abs(values).max()
        if iteration > 0 and improvement.max() <= tolerance:
            return models
        best = action_values.argmax(axis=-2)[..., None, :]
        chain = np.take_along_axis(models, best[..., None], axis=-3)[..., 0, :, :]
        earned = np.take_along_axis(rewards, best, axis=-2)[..., 0, :, None]
        values = np.linalg.solve(np.eye(size) - discount * chain, earned)[..., 0]
    raise ConvergenceError("uc_whittle found no most hopeful arm; try a lower discount")


def _best_rows(frequencies: Floats, radii: Floats, values: Floats) -> Floats:
    """Move up to the radius from the states of lowest value to the state of highest."""
    order = np.broadcast_to(values.argsort()[..., None, None, :], frequencies.shape)
    at_or_below = np.take_along_axis(frequencies, order, axis=-1).cumsum(axis=-1)
    at_or_below = (at_or_below - radii).clip(min=0)
    at_or_below[..., -1] = 1
    rows = np.empty_like(frequencies)
    np.put_along_axis(rows, order, np.diff(at_or_below, prepend=0).clip(min=0), axis=-1)
    return rows
