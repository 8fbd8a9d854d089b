"""Seeded banded arms of many kinds, for testing the walk on the tree."""

import numpy as np
from audit import maintenance, queue, random_chance
from scipy import sparse

import rmab
from rmab import models
from rmab.problem.arm import sparse_matrices

DISCOUNTS = 0.5, 0.9, 0.99, 0.9999, 1.0, 1.0


def band(rng, size, width=1, restarts=(), simple=False):
    """A transition matrix. If `simple`, its chances are simple fractions, and some are 0."""
    rows = np.repeat(np.arange(size), 2 * width + 1 + len(restarts))
    near = np.clip(np.arange(size)[:, None] + np.arange(-width, width + 1), 0, size - 1)
    columns = np.hstack([near, np.tile(np.array(restarts, int), (size, 1))])
    weights = rng.integers(0, 3, columns.shape) if simple else rng.exponential(size=columns.shape)
    weights[weights.sum(axis=1) == 0, width] = 1
    chances = weights / weights.sum(axis=1, keepdims=True)
    return sparse.csr_array((chances.ravel(), (rows, columns.ravel())), shape=(size, size))


def random_band(rng, size):
    """Often not indexable."""
    width = int(rng.integers(1, 3))
    return rmab.Arm(band(rng, size, width), band(rng, size, width), *rng.random((2, size)))


def restarting_band(rng, size):
    restarts = rng.choice(size, rng.integers(1, 4), replace=False)
    passive, active = band(rng, size), band(rng, size, restarts=restarts)
    return rmab.Arm(passive, active, *rng.random((2, size)))


def tied_band(rng, size):
    passive, active = band(rng, size, simple=True), band(rng, size, simple=True)
    return rmab.Arm(passive, active, *rng.integers(3, size=(2, size)))


def age(rng, size):
    success = rng.choice([random_chance(rng), 1])
    if rng.random() < 0.5 and size < 600:
        return models.age(size, success, base=rng.choice([1.1, 2, 2.8]))
    return models.age(size, success, power=rng.choice([0.5, 1, 3]))


def one_way(rng, size):
    """Each action moves one way only, so most policies have several recurrent classes."""
    state, up, down = np.arange(size), random_chance(rng), random_chance(rng)
    stay = sparse.eye_array(size, format="csr")
    rising = (1 - up) * stay + up * stay[np.minimum(state + 1, size - 1)]
    falling = (1 - down) * stay + down * stay[np.maximum(state - 1, 0)]
    costs = rng.choice([-1, 1]) * state ** rng.choice([0.5, 1, 2]) + rng.choice(
        [0, 2]
    ) * rng.random(size)
    return rmab.Arm(rising, falling, -costs, -costs - rng.integers(3))


FAMILIES = random_band, restarting_band, tied_band, age, queue, maintenance, one_way


def shuffled(arm, order):
    """The arm whose state k is this one's state order[k]."""
    passive, active = (matrix[order][:, order] for matrix in sparse_matrices(arm))
    return rmab.Arm(passive, active, *arm.rewards[order].T)


def random_case(seed, sizes):
    """An arm and a discount. Some arms are shuffled, and some have a forbidden action."""
    rng = np.random.default_rng(seed)
    arm = FAMILIES[seed % len(FAMILIES)](rng, int(rng.integers(*sizes)))
    if rng.random() < 0.2:
        rewards = arm.rewards.copy()
        rewards[rng.integers(arm.size, size=2), rng.integers(2)] = -1e12
        arm = rmab.Arm(*sparse_matrices(arm), *rewards.T)
    if rng.random() < 0.3:
        arm = shuffled(arm, rng.permutation(arm.size))
    return arm, float(rng.choice(DISCOUNTS))
