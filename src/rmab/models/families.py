"""Random families of arms. Each draws a whole stack at once."""

import numpy as np

from rmab.models.paper_families import Arrays
from rmab.problem.ranges import Count


def dense(rng: np.random.Generator, count: int, states: Count = 5) -> Arrays:
    """Dirichlet(1) rows and U(0, 1) rewards."""
    return banded(rng, count, states, bandwidth=states)


def banded(rng: np.random.Generator, count: int, states: Count = 5, bandwidth: Count = 1) -> Arrays:
    """As `dense`, but a step moves at most `bandwidth` states; 1 gives birth-death chains."""
    # One block of draws per arm, so that an arm does not depend on how many are drawn with it.
    draws = rng.random((count, 2, states, states + 1))
    within = np.abs(np.subtract.outer(np.arange(states), np.arange(states))) <= bandwidth
    weights = np.zeros((count, 2, states, states))
    weights[..., within] = -np.log1p(-draws[..., :states][..., within])
    rewards = np.ascontiguousarray(draws[..., states].transpose(0, 2, 1))
    return weights / weights.sum(axis=-1, keepdims=True), rewards


def monotone(rng: np.random.Generator, count: int, states: Count = 5) -> Arrays:
    """As `dense`, with both rewards sorted to rise with the state."""
    transitions, rewards = dense(rng, count, states)
    return transitions, np.sort(rewards, axis=1)
