"""The joint chain of all arms, and a step of dynamic programming on it, without its matrix.

A function of the joint state is a tensor with an axis for each group of interchangeable arms. Its
expectation under an action takes one contraction for each arm, and actions that treat the last
groups alike share those contractions.

A split says how many arms of each group are played. An entry is a joint state with an action: a
split and, for each group, the multisets of the states of its played and of its resting arms.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.problem.bandit import Bandit, require_bandit
from rmab.problem.budget import Budget
from rmab.solve.joint.groups import common_reward, groups_of

Split = tuple[int, ...]

_MOST_CACHED = 3e7
"""Tables of more numbers than this are built again in each sweep."""


class JointChain:
    """A bandit whose arms are partitioned into groups of one model each."""

    def __init__(self, bandit: Bandit, partition: list[Ints]) -> None:
        require_bandit(bandit)  # all arms move at once here
        self.budget, self.criterion = bandit.constraint, bandit.criterion
        self.groups, self.arms = groups_of(bandit, partition), len(bandit)
        self.size = math.prod(group.size for group in self.groups)
        self.start = int(self.joint_states(bandit.start))
        self.offset = sum(group.count * common_reward(group.rewards) for group in self.groups)
        """The part of each step's reward that no action changes."""
        self._places: dict[Split, Ints] = {}
        self._rewards: dict[tuple[Split, bool], tuple[Floats, Floats]] = {}

    def joint_states(self, states: Ints) -> Ints:
        """The number of the joint state, from the arms' own states [..., arm]."""
        numbers = np.zeros(states.shape[:-1], np.int64)
        for group in self.groups:
            numbers = numbers * group.size + group.sets.numbers(states[..., group.members])
        return numbers

    @cached_property
    def splits(self) -> dict[Split, slice]:
        """Each split, with the numbers of its entries, in the order of `action_values`.

        If the plays change with the period, these are the splits of all periods.
        """
        found = {split for budget in self.budget.distinct for split in self._splits_of(budget)}
        splits = sorted(found, key=lambda split: split[::-1], reverse=True)
        ends = np.cumsum([0, *(self._entry_count(split) for split in splits)]).tolist()
        return {split: slice(ends[k], ends[k + 1]) for k, split in enumerate(splits)}

    def _splits_of(self, budget: Budget) -> list[Split]:
        splits: list[Split] = [()]
        for _ in self.groups:
            splits = [(m, *split) for split in splits for m in self._choices(budget, split)]
        return splits

    @property
    def entry_count(self) -> int:
        return next(reversed(self.splits.values())).stop

    def places(self, split: Split) -> Ints | slice:
        """The joint state of each entry of the split."""
        if all(m in (0, group.count) for group, m in zip(self.groups, split, strict=True)):
            return slice(None)
        if split in self._places:
            return self._places[split]
        places = np.zeros(1, np.int64)
        for group, m in zip(self.groups, split, strict=True):
            places = np.add.outer(places * group.size, group.unions(m)).ravel()
        if self.entry_count < _MOST_CACHED:
            self._places[split] = places
        return places

    def action_values(
        self, later: Floats, magnitudes: bool = False, step: int = 0
    ) -> Iterator[tuple[Split, Floats]]:
        """For each split of the step, each entry's reward plus the discounted mean of `later`.

        With `magnitudes`, each arm's reward r counts as -|r|.
        """
        discounted = self.criterion.discount * later.reshape(-1, 1)
        for split, values in self._descend(self.budget.at(step), discounted, ()):
            first, second = self._reward_parts(split, magnitudes)
            table = values.reshape(len(first), len(second))
            table += first[:, None]
            table += second
            yield split, table.ravel()

    def rewards(self, split: Split) -> Floats:
        """The reward of each entry of the split."""
        return np.add.outer(*self._reward_parts(split, magnitudes=False)).ravel()

    def _reward_parts(self, split: Split, magnitudes: bool) -> tuple[Floats, Floats]:
        """The rewards of the first groups and of the others, which take little room apart."""
        if (split, magnitudes) in self._rewards:
            return self._rewards[split, magnitudes]
        totals = [
            group.totals(-np.abs(group.rewards) if magnitudes else group.rewards, m)
            for group, m in zip(self.groups, split, strict=True)
        ]
        half = len(totals) // 2
        parts = outer(np.add, [np.zeros(1), *totals[:half]]), outer(np.add, totals[half:])
        if len(parts[1]) * len(self.splits) < _MOST_CACHED:
            self._rewards[split, magnitudes] = parts
        return parts

    def _entry_count(self, split: Split) -> int:
        return math.prod(group.entries(m) for group, m in zip(self.groups, split, strict=True))

    def _choices(self, budget: Budget, last: Split) -> range:
        """How many arms of a group can be played, given the numbers for the groups after it."""
        *earlier, group = self.groups[: len(self.groups) - len(last)]
        return choices(budget, sum(last), group.count, sum(own.count for own in earlier))

    def _descend(
        self, budget: Budget, tensor: Floats, last: Split
    ) -> Iterator[tuple[Split, Floats]]:
        """`tensor` is [the groups to do, the groups that are done].

        The last group goes first, so that the contractions that are repeated most often have the
        longest contiguous rows.
        """
        if len(last) == len(self.groups):
            yield last, tensor
            return
        group, allowed = self.groups[-1 - len(last)], self._choices(budget, last)
        if group.size == 1:  # arms with one state never move
            for m in reversed(allowed):
                yield from self._descend(budget, tensor.copy(), (m, *last))
            return
        rows = len(tensor) // group.size
        tensor = tensor.reshape(rows, group.size, -1)
        for m in range(group.count, allowed[0] - 1, -1):
            if m in allowed:
                played = tensor
                for k in range(m):
                    played = group.step_back(played, 1, m - k, k)
                yield from self._descend(budget, played.reshape(rows, -1), (m, *last))
            if m > allowed[0]:
                tensor = group.step_back(tensor, 0, m, group.count - m)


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


def choices(budget: Budget, played: int, count: int, arms_left: int) -> range:
    """How many of `count` arms can be played, after `played` and before `arms_left` others."""
    return range(max(0, budget.fewest - played - arms_left), min(count, budget.plays - played) + 1)


def outer(combine: np.ufunc, vectors: Sequence[Floats]) -> Floats:
    """`combine` over one element of each vector, for every choice of the elements."""
    return reduce(lambda first, second: combine.outer(first, second).ravel(), vectors)
