"""Families of arms, as arrays: the paper's, and random ones that draw a whole stack at once."""

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.validation import Count, Decay, Probability

Arrays = tuple[Floats, Floats]
"""Transitions [..., 2, K, K] and rewards [..., K, 2]."""


def restart(states: Count = 5, reset: Probability = 0.1, decay: Decay = 0.9) -> Arrays:
    """A resting arm ages, or falls back to state 1 with probability `reset`; acting restarts it.

    Resting in state k earns decay^k, and acting earns nothing.
    """
    transitions = np.zeros((2, states, states))
    transitions[0, :, 0], transitions[1, :, 0] = reset, 1
    transitions[0] += (1 - reset) * _step(states, 1)
    return _tidy(transitions), np.column_stack([_powers(decay, states), np.zeros(states)])


def random_walk(
    states: Count = 5, up: Probability = 0.7, down: Probability = 0.1, decay: Decay = 0.9
) -> Arrays:
    """A walk that ignores the action. Acting in state k earns decay^k.

    As in the paper, the last state holds only by a step up, and otherwise steps down.
    """
    if up + down > 1 + 1e-12:
        raise InputError(f"up ({up}) and down ({down}) add up to more than 1")
    walk = up * _step(states, 1) + down * _step(states, -1) + (1 - up - down) * np.eye(states)
    walk[-1] = up * _step(states, 1)[-1] + (1 - up) * _step(states, -1)[-1]
    rewards = np.column_stack([np.zeros(states), _powers(decay, states)])
    return _tidy(np.stack([walk, walk])), rewards


def circulant(states: Count = 5, stay: Probability = 0.5) -> Arrays:
    """A ring that turns down at rest and up when played. Its ends earn -1 and 1."""
    passive = stay * np.eye(states) + (1 - stay) * np.roll(np.eye(states), -1, axis=1)
    rewards = np.zeros((states, 2))
    rewards[0] -= 1
    rewards[-1] += 1
    return _tidy(np.stack([passive, passive.T])), rewards


def _step(states: int, by: int) -> Floats:
    return np.eye(states)[np.clip(np.arange(states) + by, 0, states - 1)]


def _powers(base: float, count: int) -> Floats:
    return np.array([float(f"{base**k:.15g}") for k in range(1, count + 1)])


def _tidy(transitions: Floats) -> Floats:
    """Drop rounding error, so that 1 - 0.7 - 0.1 is the decimal 0.2 to the exact solver."""
    return np.round(transitions, 15) + 0.0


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
