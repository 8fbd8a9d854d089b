"""What every reader produces, and its passage through validation to arms."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rmab.arms.arm import Arm, checked_arm
from rmab.arms.validation import Places, check_stack
from rmab.arrays import Floats
from rmab.files.text import shown

Labels = tuple[str, ...] | None
Origin = Callable[[int, int, int], str]
"""The file and line of an (arm, action, state) of a stack."""


@dataclass(frozen=True)
class Stack:
    """Arms with equally many states, not yet validated. A name may be empty."""

    transitions: Floats  # [arm, action, state, next state]
    rewards: Floats  # [arm, state, action]
    names: Sequence[str]
    labels: Sequence[Labels]
    positions: Sequence[int]  # of each arm among all those of the file
    origin: Origin | None = None


def regroup(stacks: Iterable[Stack]) -> list[Stack]:
    """Consecutive stacks merged into one for each number of states."""
    groups: dict[int, list[tuple[int, Stack]]] = defaultdict(list)
    count = 0
    for stack in stacks:
        groups[stack.rewards.shape[1]].append((count, stack))
        count += len(stack.names)
    return [
        Stack(
            np.concatenate([stack.transitions for _, stack in group]),
            np.concatenate([stack.rewards for _, stack in group]),
            [name for _, stack in group for name in stack.names],
            [labels for _, stack in group for labels in stack.labels],
            [start + position for start, stack in group for position in stack.positions],
        )
        for group in groups.values()
    ]


def build_arms(stacks: Sequence[Stack], path: Path) -> tuple[list[Arm], str | None]:
    """The validated arms in the order of the file, and the first note on a rescaled row."""
    count = sum(len(stack.names) for stack in stacks)
    stem = path.resolve().name if path.is_dir() else path.stem
    arms: dict[int, Arm] = {}
    notes = []
    for stack in stacks:
        places = _FilePlaces(stack=stack, source=str(path), many=count > 1)
        notes.append(check_stack(stack.transitions, stack.rewards, places))
        for at, position in enumerate(stack.positions):
            name = stack.names[at] or (f"{stem} {position + 1}" if count > 1 else stem)
            arms[position] = checked_arm(
                stack.transitions[at], stack.rewards[at], name, stack.labels[at]
            )
    return [arms[position] for position in range(count)], next(filter(None, notes), None)


@dataclass(frozen=True, kw_only=True)
class _FilePlaces(Places):
    stack: Stack
    source: str
    many: bool

    def row(self, arm: int, action: int, state: int) -> str:
        origin = self.stack.origin(arm, action, state) if self.stack.origin else self.source
        return f"{origin}: {self._within_file().row(arm, action, state)}"

    def reward(self, arm: int, action: int, state: int) -> str:
        return f"{self.source}: {self._within_file().reward(arm, action, state)}"

    def _within_file(self) -> Places:
        return Places(self._arm_prefix, self.stack.labels.__getitem__)

    def _arm_prefix(self, arm: int) -> str:
        name = self.stack.names[arm]
        return f"arm {shown(name) if name else self.stack.positions[arm] + 1}: " * self.many
