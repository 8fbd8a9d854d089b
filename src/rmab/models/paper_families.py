"""The families that the paper's arms belong to, as arrays."""

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.ranges import Count, Decay, Probability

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
