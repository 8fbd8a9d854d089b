"""The joint chain of all arms, without its matrix.

A function of the joint state is a tensor with an axis for each group of interchangeable arms,
indexed by the multiset of their states. Its expectation under an action takes one contraction for
each arm, and actions that treat the last groups alike share those contractions.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, models_of
from rmab.exact.multisets import Multisets, multiset_count, step_back

Split = tuple[int, ...]
"""How many arms of each group are played."""

_CALL_COST = 1e4
"""The overhead of one contraction, in operations."""


class Cost(NamedTuple):
    """Of one sweep over every action."""

    operations: float
    largest_array: float


def joint_states(bandit: Bandit, groups: Sequence[Ints]) -> float:
    """The number of joint states, or infinity if there are far too many to count."""
    total = 1
    for states, count in _shapes(bandit, groups):
        if min(states - 1, count) > 40 or (total := total * multiset_count(states, count)) > 1e18:
            return math.inf
    return total


def sweep_cost(bandit: Bandit, groups: Sequence[Ints]) -> Cost:
    """Follows `JointChain.action_values`, adding up sizes instead of computing."""
    operations, largest = 0.0, 0.0
    ahead, arms_left = joint_states(bandit, groups), len(bandit)
    # By plays left: the total and the greatest size, over branches, of the groups that are done.
    branches = {bandit.plays: (1.0, 1.0)}
    for states, count in reversed(list(_shapes(bandit, groups))):
        ahead, arms_left = ahead / multiset_count(states, count), arms_left - count
        sets = np.array([multiset_count(states, j) for j in range(count + 1)], float)
        following: dict[int, tuple[float, float]] = {}
        for left, (total, greatest) in branches.items():
            choices = _choices(left, count, arms_left)
            sizes = ahead * _stage_sizes(sets, choices)
            operations += total * (states + 2) * sizes.sum() + _CALL_COST * len(sizes)
            largest = max(largest, greatest * sizes.max())
            for m in choices:
                own = sets[m] * sets[count - m]
                others, their_greatest = following.get(left - m, (0, 0))
                following[left - m] = others + total * own, max(their_greatest, greatest * own)
        branches = following
    return Cost(operations, largest)


def _stage_sizes(sets: Floats, choices: range) -> Floats:
    """A group's size after each contraction, where `sets[j]` counts the multisets of j arms."""
    count = len(sets) - 1
    resting = (sets * sets[::-1])[choices[0] : count]
    played = (sets[count - m] * sets[:m] * sets[m:0:-1] for m in choices)
    return np.concatenate([resting, *played])


class JointChain:
    """A bandit whose arms are split into groups of one model each."""

    def __init__(self, bandit: Bandit, groups: Sequence[Ints]) -> None:
        models = models_of(bandit)
        self.plays, self.counts = bandit.plays, [len(group) for group in groups]
        self.arrays = [models.arrays(models.of_arm[group[0]]) for group in groups]
        tables = cache(Multisets)
        self.sets = [tables(*shape) for shape in _shapes(bandit, groups)]
        self.shape = [sets.count(n) for sets, n in zip(self.sets, self.counts, strict=True)]
        self.start, start = 0, bandit.start
        for sets, size, group in zip(self.sets, self.shape, groups, strict=True):
            self.start = self.start * size + sets.index(start[group])

    def action_values(self, later: Floats) -> Iterator[tuple[Split, Floats]]:
        """For each split, the reward plus the mean of `later` after the step.

        Each group's axis becomes two: the states of its played arms, and of its resting ones.
        """
        return self._descend(later.reshape(-1, 1), ())

    def places(self, split: Split) -> Ints:
        """The joint state of each entry that `action_values` gives for this split."""
        places = np.zeros(1, np.int64)
        for sets, count, size, m in zip(self.sets, self.counts, self.shape, split, strict=True):
            places = np.add.outer(places * size, sets.unions(m, count - m)).ravel()
        return places

    def follows(self, split: Split, keys: Sequence[Floats]) -> Ints:
        """The entries of the split in which no resting arm has a higher key than a played one."""
        lowest, highest = [], []
        for sets, count, key, m in zip(self.sets, self.counts, keys, split, strict=True):
            played = sets.reduce(np.minimum, key, m, np.inf)
            resting = sets.reduce(np.maximum, key, count - m, -np.inf)
            lowest.append(np.repeat(played, len(resting)))
            highest.append(np.tile(resting, len(played)))
        low = reduce(lambda a, b: np.minimum.outer(a, b).ravel(), lowest)
        return np.flatnonzero(low >= reduce(lambda a, b: np.maximum.outer(a, b).ravel(), highest))

    def _descend(self, tensor: Floats, split: Split) -> Iterator[tuple[Split, Floats]]:
        """`tensor` is [the groups to do, the groups that are done].

        The last group goes first, so that the contractions that are repeated most often have the
        longest contiguous rows.
        """
        if (g := len(self.counts) - len(split) - 1) < 0:
            yield split, tensor.ravel()
            return
        count, outer = self.counts[g], len(tensor) // self.shape[g]
        choices = _choices(self.plays - sum(split), count, sum(self.counts[:g]))
        tensor = tensor.reshape(outer, self.shape[g], -1)
        for m in range(count, choices[0] - 1, -1):
            if m in choices:
                played = tensor
                for k in range(m):
                    played = self._step_back(g, played, 1, m - k, k)
                yield from self._descend(played.reshape(outer, -1), (m, *split))
            if m > choices[0]:
                tensor = self._step_back(g, tensor, 0, m, count - m)

    def _step_back(self, g: int, later: Floats, action: int, moved: int, waiting: int) -> Floats:
        sets, (transitions, rewards) = self.sets[g], self.arrays[g]
        width = later.shape[2] // sets.count(waiting) * sets.count(waiting + 1)
        earlier = np.empty((len(later), sets.count(moved - 1), width))
        p, reward = transitions[action].copy(), rewards[:, action].copy()
        step_back(later, p, reward, sets.added[moved - 1], sets.starts[waiting], earlier)
        return earlier


def _shapes(bandit: Bandit, groups: Sequence[Ints]) -> Iterator[tuple[int, int]]:
    models = models_of(bandit)
    return ((int(models.sizes[models.of_arm[group[0]]]), len(group)) for group in groups)


def _choices(plays_left: int, count: int, arms_left: int) -> range:
    return range(max(0, plays_left - arms_left), min(count, plays_left) + 1)
