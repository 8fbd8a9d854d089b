"""The distinct arm models of a bandit, stacked by size."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmab.arms.arm import Arm, by_size
from rmab.arrays import Floats, Ints


class Stack(NamedTuple):
    """Models of one size: [n, 2, K, K] and [n, K, 2]."""

    transitions: Floats
    rewards: Floats


@dataclass(frozen=True, eq=False)
class Models:
    """Models are numbered through the stacks in order, and flat states through the models."""

    stacks: tuple[Stack, ...]
    of_arm: Ints
    """The model of each arm."""

    @classmethod
    def of_arms(cls, arms: Sequence[Arm]) -> "Models":
        stacks: list[Stack] = []
        numbers: dict[Arm, int] = {}
        for group in by_size(arms):
            firsts, which = _distinct((arm.transitions, arm.rewards) for arm in group)
            offset = sum(len(stack.rewards) for stack in stacks)
            numbers.update(zip(group, (offset + which).tolist(), strict=True))
            transitions = np.array([group[k].transitions for k in firsts])
            stacks.append(Stack(transitions, np.array([group[k].rewards for k in firsts])))
        return cls(tuple(stacks), np.array([numbers[arm] for arm in arms]))

    @classmethod
    def of_stack(cls, transitions: Floats, rewards: Floats, copies: Ints) -> "Models":
        used = np.flatnonzero(copies)
        firsts, which = _distinct((transitions[k], rewards[k]) for k in used.tolist())
        if len(firsts) < len(rewards):
            transitions, rewards = transitions[used[firsts]], rewards[used[firsts]]
        return cls((Stack(transitions, rewards),), np.repeat(which, copies[used]))

    @cached_property
    def sizes(self) -> Ints:
        """The number of states of each model."""
        return np.concatenate([np.full(len(r), r.shape[1]) for _, r in self.stacks])

    @cached_property
    def origins(self) -> Ints:
        """The first flat state of each model."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def rewards(self) -> Floats:
        """[flat state, action]."""
        return flatten(stack.rewards for stack in self.stacks)

    def numbered(self) -> Iterator[tuple[int, Stack]]:
        """Each stack, with the number of its first model."""
        first = 0
        for stack in self.stacks:
            yield first, stack
            first += len(stack.rewards)

    def arrays(self, model: int) -> tuple[Floats, Floats]:
        """One model's transitions and rewards."""
        first, stack = [(first, stack) for first, stack in self.numbered() if first <= model][-1]
        return stack.transitions[model - first], stack.rewards[model - first]


def flatten(tables: Iterable[Floats]) -> Floats:
    """One [model, state, ...] table for each stack, as one [flat state, ...] table."""
    return np.concatenate([table.reshape(-1, *table.shape[2:]) for table in tables])


def _distinct(models: Iterable[tuple[Floats, Floats]]) -> tuple[Ints, Ints]:
    """Where each distinct model first appears, and the number of the model at each place."""
    numbers: dict[bytes, int] = {}
    which = []
    for transitions, rewards in models:
        digest = hashlib.sha256(transitions.data)
        digest.update(rewards.data)
        which.append(numbers.setdefault(digest.digest(), len(numbers)))
    return np.unique(which, return_index=True)[1], np.array(which)
