"""For the learners that build a model of each arm: its counted moves, and its indices."""

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.memory import require_memory
from rmab.learners.index_learner import Observed
from rmab.policies.learner import ArmsOfOneShape
from rmab.policies.whittle import indices_or_gains

_BYTES_PER_PROBABILITY = 48
"""A count, a prior, a model, and working copies of it."""

_NOISE = 1e-6
"""A model is mixed with this share of random moves. Then every state can be reached, as average
reward needs, and arms about which nothing is known yet are not exactly tied."""


def no_counts(arms: ArmsOfOneShape, runs: int) -> Floats:
    """Zeros [run, arm, action, state, next state]."""
    count, size, actions = arms.rewards.shape
    require_memory(
        _BYTES_PER_PROBABILITY * float(runs) * count * actions * size**2,
        f"learning {count:,} arms with {size:,} states in {runs:,} runs",
    )
    return np.zeros((runs, count, actions, size, size))


def count(counts: Floats, moves: Observed) -> None:
    """Add each arm's move to the row of its own state and action."""
    counts[moves.run, moves.arm, moves.action, moves.state, moves.next_state] += 1


def normalized(weights: Floats) -> Floats:
    """Rows that add up to 1."""
    return weights / (weights @ np.ones(weights.shape[-1]))[..., None]


def with_noise(transitions: Floats, rng: np.random.Generator) -> Floats:
    """The models, each move with a small chance at least."""
    return normalized(transitions + _NOISE * (1 + rng.random(transitions.shape)))


def indices_of_models(
    transitions: Floats, rewards: Floats, usage: Floats, discount: float
) -> Floats:
    """From [run, arm, action, state, next state], the indices [run, arm, state, action - 1]."""
    runs, stack = len(transitions), transitions.reshape(-1, *transitions.shape[2:])
    each = np.tile(rewards, (runs, 1, 1)), np.tile(usage, (runs, 1, 1))
    return indices_or_gains(stack, *each, discount).reshape(runs, *rewards.shape[:2], -1)
