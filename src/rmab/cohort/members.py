"""The arms that `plan` is given, with the evidence behind them if they were estimated."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmab.arms.arm import Arm, checked_arm, from_costs
from rmab.arms.words import shown
from rmab.arrays import Floats, Ints
from rmab.errors import RmabWarning
from rmab.files import load_stacks
from rmab.files.stack import FileStack, arms_of


@dataclass(frozen=True, eq=False)
class Members:
    """The arms' names, the labels of their states, and their models.

    Arms of one size stay in two arrays, since making 100,000 `Arm` objects takes longer than
    ranking them.
    """

    names: Sequence[str]
    labels: Sequence[tuple[str, ...]]
    models: list[Arm] | tuple[Floats, Floats]
    """Arms, or transitions [arm, action, state, next state] and rewards [arm, state, action]."""
    evidence: tuple[Floats | Ints, Floats] | None = None
    """Of estimated arms: the counts and the prior, each in the shape of the transitions."""

    @classmethod
    def of_arms(cls, arms: list[Arm]) -> "Members":
        return cls([arm.name for arm in arms], [arm.states for arm in arms], arms)

    def arms(self) -> list[Arm]:
        """The models as `Arm` objects."""
        if isinstance(self.models, list):
            return self.models
        return list(map(checked_arm, *self.models, self.names, self.labels))

    def with_transitions(self, transitions: Floats) -> "Members":
        """The same stacked arms with other transitions."""
        assert isinstance(self.models, tuple)
        return replace(self, models=(transitions, self.models[1]))

    def from_costs(self) -> "Members":
        """The same arms with their rewards negated."""
        if isinstance(self.models, list):
            return replace(self, models=list(map(from_costs, self.models)))
        return replace(self, models=(self.models[0], 0.0 - self.models[1]))


def load_members(path: str | os.PathLike[str], layout: str | None = None) -> Members:
    """From any arm file. The columns `count` and `prior` are the evidence."""
    stacks = load_stacks(path, layout, extra=("count", "prior"))
    stack, evidence = stacks[0], None
    if len(stack.extra) == 2:
        if fault := _fault_in_evidence(stacks):
            warnings.warn(f"{path}: {fault}, so the list has no chances", RmabWarning, stacklevel=4)
        else:
            evidence = stack.extra["count"], stack.extra["prior"]
    if len(stacks) > 1 or not isinstance(stack.transitions, np.ndarray):
        return Members.of_arms(arms_of(stacks))
    numbered = tuple(str(n + 1) for n in range(stack.rewards.shape[1]))
    labels = [own or numbered for own in stack.labels]
    return Members(stack.names, labels, (stack.transitions, stack.rewards), evidence)


def _fault_in_evidence(stacks: list[FileStack]) -> str | None:
    """What shows that the file was changed after `estimate` wrote it."""
    if len(stacks) > 1:
        return "the arms differ in their number of states"
    stack = stacks[0]
    weights = stack.extra["count"] + stack.extra["prior"]
    totals = np.einsum("...j->...", weights)[..., None]
    differs = np.abs(stack.transitions * totals - weights) > 1e-3 * totals
    if not differs.any():
        return None
    name = stack.names[int(differs.any(axis=(1, 2, 3)).argmax())]
    return f"the probabilities of arm {shown(name)} do not follow from its count and prior"
