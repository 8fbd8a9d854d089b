"""What every reader produces, and its passage through validation to arms."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab.problem.arm import Arm, checked_arm
from rmab.problem.labels.alignment import Notes
from rmab.problem.labels.words import shown
from rmab.problem.usage import check_usage_stack
from rmab.problem.validation import Places, check_sparse, check_stack, checked_rates


class FileStack(NamedTuple):
    """Arms of a file that have equally many states and actions."""

    transitions: Any  # [arm, action, state, next state], or the CSR matrices of one arm
    rewards: Floats  # [arm, state, action]
    names: Sequence[str]  # empty where the file gives none, until `checked_stacks`
    labels: Sequence[tuple[str, ...] | None]
    positions: Sequence[int]  # of each arm among all those of the file
    origin: Callable[[int, int, int], str] | None = None  # the line of an (arm, action, state)
    extra: Mapping[str, Floats] = {}  # columns, shaped like the transitions
    usage: Floats | None = None  # [arm, budget, state, action], unless arms are rested or played
    actions: Sequence[tuple[str, ...] | None] | None = None  # each arm's labels, with a usage
    estimated: bool = False
    has_rates: bool = False  # in place of the transitions; once checked, in a list by arm


def stays_sparse(size: Any, entries: Any) -> Any:
    """Whether a matrix with so many rows and listed entries is better not made dense."""
    return (size > 64) & (entries <= 0.1 * size**2)


def joined_by_size(stacks: list[FileStack]) -> list[FileStack]:
    """One stack for each number of states, which is much quicker to validate than many."""
    if len(stacks) == 1 or any(
        isinstance(s.transitions, tuple) or s.usage is not None or s.has_rates for s in stacks
    ):
        return stacks
    by_size: dict[int, list[FileStack]] = {}
    for stack in stacks:
        by_size.setdefault(stack.rewards.shape[1], []).append(stack)
    return [
        FileStack(
            np.concatenate([stack.transitions for stack in group]),
            np.concatenate([stack.rewards for stack in group]),
            [name for stack in group for name in stack.names],
            [labels for stack in group for labels in stack.labels],
            [position for stack in group for position in stack.positions],
        )
        for group in by_size.values()
    ]


def checked_stacks(stacks: Sequence[FileStack], path: Path, notes: Notes) -> list[FileStack]:
    """The stacks with their rows rescaled and their arms named."""
    many = sum(len(stack.names) for stack in stacks) > 1
    stem = path.resolve().name if path.is_dir() else path.stem
    named = []
    for stack in stacks:
        places = _places(stack, path, many)
        if stack.has_rates:
            pairs = enumerate(zip(_each_arm(stack), stack.rewards, strict=True))
            rates = [checked_rates(own, rewards, places, at) for at, (own, rewards) in pairs]
            stack, note = stack._replace(transitions=rates), None
        elif isinstance(stack.transitions, tuple):
            note = check_sparse(stack.transitions, stack.rewards[0], places)
        else:
            note = check_stack(stack.transitions, stack.rewards, places)
        if stack.usage is not None:
            check_usage_stack(stack.usage, lambda at: f"{path}: {places.arm(at)}")  # noqa: B023
        if note:
            notes.setdefault("rescaled", note)
        names = [
            name or (f"{stem} {position + 1}" if many else stem)
            for name, position in zip(stack.names, stack.positions, strict=True)
        ]
        named.append(stack._replace(names=names))
    return named


def arms_of(stacks: Sequence[FileStack]) -> list[Arm]:
    """The arms of validated stacks, in the order of the file."""
    arms: dict[int, Arm] = {}
    for stack in stacks:
        for k, transitions in enumerate(_each_arm(stack)):
            arms[stack.positions[k]] = checked_arm(
                transitions,
                stack.rewards[k],
                stack.names[k],
                stack.labels[k],
                usage=None if stack.usage is None else stack.usage[k],
                actions=stack.actions[k] if stack.actions else None,
                estimated=stack.estimated,
                has_rates=stack.has_rates,
            )
    return [arms[position] for position in range(len(arms))]


def _each_arm(stack: FileStack) -> Any:
    return [stack.transitions] if isinstance(stack.transitions, tuple) else stack.transitions


def _places(stack: FileStack, path: Path, many: bool) -> Places:
    def arm(at: int) -> str:
        name = shown(stack.names[at]) if stack.names[at] else stack.positions[at] + 1
        return f"arm {name}: " if many else ""

    origin = stack.origin or (lambda *row: str(path))
    return Places(arm, stack.labels.__getitem__, lambda *row: f"{origin(*row)}: ")
