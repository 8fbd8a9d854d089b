"""The baseline for rollout: NumPy, vectorised over runs, candidates and trajectories (M = 1)."""

import numpy as np

from rmab._support.arrays import Floats, Ints


def rollout_values(
    transitions: Floats,
    rewards: Floats,
    discount: float,
    *,
    horizon: int,
    trajectories: int,
    runs: int,
    steps: int,
    rng: np.random.Generator,
) -> Floats:
    """Each run's discounted reward. Candidates share random numbers, and the base is myopic."""
    count, _, size, _ = transitions.shape
    arms = np.arange(count)
    # Flat tables, so that every look-up is a single `take`: row = 2 (arm K + state) + action.
    cuts = np.cumsum(transitions.transpose(0, 2, 1, 3), axis=-1).reshape(-1, size).T[:-1].copy()
    reward, gain = rewards.ravel(), (rewards[..., 1] - rewards[..., 0]).ravel()

    def move(rows: Ints, u: Floats) -> Ints:
        passed = np.zeros(np.broadcast_shapes(rows.shape, u.shape), np.int8)
        for cut in cuts:
            passed += cut.take(rows) <= u
        return arms * size + passed

    def play(states: Ints, choice: Ints) -> Ints:
        return 2 * states + (arms == choice[..., None])

    states, values = np.tile(arms * size, (runs, 1)), np.zeros(runs)
    for step in range(steps):
        rows = play(states[:, None, None], arms[:, None])  # [run, candidate, trajectory, arm]
        scores = reward.take(rows).sum(axis=(2, 3))
        for h in range(1, horizon + 1):
            ahead = move(rows, rng.random((runs, 1, trajectories, count)))
            rows = play(ahead, gain.take(ahead).argmax(axis=-1))
            scores += discount**h * reward.take(rows).sum(axis=(2, 3)) / trajectories
        rows = play(states, scores.argmax(axis=1))
        values += discount**step * reward.take(rows).sum(axis=1)
        states = move(rows, rng.random((runs, count)))
    return values
