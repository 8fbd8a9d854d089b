"""One step of dynamic programming on the joint chain: for the best action, or for a policy's."""

from abc import ABC, abstractmethod

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.solve.joint.chain import JointChain, Split, outer


class Backup(ABC):
    """From the values after a step to the values before it."""

    def __init__(self, chain: JointChain) -> None:
        self.chain = chain

    def __call__(self, later: Floats, step: int = 0, magnitudes: bool = False) -> Floats:
        """`magnitudes` is as for `JointChain.action_values`."""
        values = np.full_like(later, -np.inf)
        for split, action_values in self.chain.action_values(later, magnitudes, step):
            self.keep(values, split, action_values, step)
        return values

    def smallest_terms(self, later: Floats) -> Floats:
        """In each state, the least that the magnitudes of an action value's terms add up to."""
        return -self(-np.abs(later), magnitudes=True)

    @abstractmethod
    def allowed(self, split: Split, step: int = 0) -> tuple[Ints, Ints]:
        """The entries of the split that may be chosen, and their joint states."""

    @abstractmethod
    def keep(self, values: Floats, split: Split, action_values: Floats, step: int) -> None:
        """Enter the values of one split."""

    def _places(self, split: Split) -> Ints:
        return np.arange(self.chain.size)[self.chain.places(split)]


class BestSweep(Backup):
    """Every action may be chosen."""

    def allowed(self, split: Split, step: int = 0) -> tuple[Ints, Ints]:
        places = self._places(split)
        return np.arange(len(places)), places

    def keep(self, values: Floats, split: Split, action_values: Floats, step: int) -> None:
        places = self.chain.places(split)
        if isinstance(places, slice):
            np.maximum(values, action_values, out=values)
        else:
            np.maximum.at(values, places, action_values)


class PrioritySweep(Backup):
    """Only the action of a priority policy may be chosen."""

    def __init__(self, chain: JointChain, keys: list[Floats], floor: float) -> None:
        """`keys` has a table [stage, state] for each group. Keys below `floor` are not played."""
        super().__init__(chain)
        self._keys, self._floor = keys, floor
        self._stage, self._plays = 0, chain.budget.at(0).plays
        self._allowed: dict[Split, tuple[Ints, Ints]] = {}

    def allowed(self, split: Split, step: int = 0) -> tuple[Ints, Ints]:
        stage, plays = min(step, len(self._keys[0]) - 1), self.chain.budget.at(step).plays
        if plays != self._plays or (stage != self._stage and self._keys_differ(stage, self._stage)):
            self._allowed.clear()
        self._stage, self._plays = stage, plays
        if split not in self._allowed:
            entries = self._following_the_keys(split)
            self._allowed[split] = entries, self._places(split)[entries]
        return self._allowed[split]

    def _keys_differ(self, stage: int, other_stage: int) -> bool:
        return any((keys[stage] != keys[other_stage]).any() for keys in self._keys)

    def _following_the_keys(self, split: Split) -> Ints:
        """The entries in which no resting arm has a higher key than a played one."""
        lowest_played, highest_resting = [], []
        for group, keys, m in zip(self.chain.groups, self._keys, split, strict=True):
            played = group.sets.reduce(np.minimum, keys[self._stage], m, np.inf)
            resting = group.sets.reduce(np.maximum, keys[self._stage], group.count - m, -np.inf)
            lowest_played.append(np.repeat(played, len(resting)))
            highest_resting.append(np.tile(resting, len(played)))
        low, high = outer(np.minimum, lowest_played), outer(np.maximum, highest_resting)
        follows = (low >= high) & (low > self._floor)
        if sum(split) < self._plays:
            follows &= high < self._floor
        return np.flatnonzero(follows)

    def keep(self, values: Floats, split: Split, action_values: Floats, step: int) -> None:
        entries, places = self.allowed(split, step)
        values[places] = action_values[entries]
