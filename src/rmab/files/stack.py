"""What every reader produces, and its passage through validation to arms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rmab.arms.arm import Arm, checked_arm
from rmab.arms.labels import Doubts
from rmab.arms.validation import Places, check_sparse, check_stack
from rmab.arms.words import shown
from rmab.arrays import Floats


@dataclass(frozen=True)
class FileStack:
    """Arms of a file that have equally many states."""

    transitions: Any  # [arm, action, state, next state], or the two CSR matrices of one arm
    rewards: Floats  # [arm, state, action]
    names: Sequence[str]  # empty where the file gives none, until `validated`
    labels: Sequence[tuple[str, ...] | None]
    positions: Sequence[int]  # of each arm among all those of the file
    origin: Callable[[int, int, int], str] | None = None  # the line of an (arm, action, state)
    extra: dict[str, Floats] = field(default_factory=dict)  # columns, shaped like the transitions


def stays_sparse(size: Any, entries: Any) -> Any:
    """Whether a matrix with so many rows and listed entries is better not made dense."""
    return (size > 64) & (entries <= 0.1 * size**2)


def validated(stacks: Sequence[FileStack], path: Path, doubts: Doubts) -> list[FileStack]:
    """The stacks with their rows rescaled and their arms named."""
    many = sum(len(stack.names) for stack in stacks) > 1
    stem = path.resolve().name if path.is_dir() else path.stem
    named = []
    for stack in stacks:
        places = _FilePlaces(stack=stack, source=str(path), many=many)
        if isinstance(stack.transitions, tuple):
            note = check_sparse(stack.transitions, stack.rewards[0], places)
        else:
            note = check_stack(stack.transitions, stack.rewards, places)
        if note:
            doubts.setdefault("rescaled", note)
        names = [
            name or (f"{stem} {position + 1}" if many else stem)
            for name, position in zip(stack.names, stack.positions, strict=True)
        ]
        named.append(replace(stack, names=names))
    return named


def arms_of(stacks: Sequence[FileStack]) -> list[Arm]:
    """The arms of validated stacks, in the order of the file."""
    arms: dict[int, Arm] = {}
    for stack in stacks:
        each = [stack.transitions] if isinstance(stack.transitions, tuple) else stack.transitions
        built = map(checked_arm, each, stack.rewards, stack.names, stack.labels)
        arms.update(zip(stack.positions, built, strict=True))
    return [arms[position] for position in range(len(arms))]


@dataclass(frozen=True, kw_only=True)
class _FilePlaces(Places):
    stack: FileStack
    source: str
    many: bool

    def row(self, arm: int, action: int, state: int) -> str:
        origin = self.stack.origin(arm, action, state) if self.stack.origin else self.source
        return f"{origin}: {self._within_file(arm).row(arm, action, state)}"

    def reward(self, arm: int, action: int, state: int) -> str:
        return f"{self.source}: {self._within_file(arm).reward(arm, action, state)}"

    def _within_file(self, arm: int) -> Places:
        name = self.stack.names[arm]
        prefix = f"arm {shown(name) if name else self.stack.positions[arm] + 1}: "
        return Places(lambda _: prefix if self.many else "", self.stack.labels.__getitem__)
