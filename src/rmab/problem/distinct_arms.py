"""The distinct arms of a bandit. Identical arms are copies of one model, and share its tables."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.problem.arm import Arm, sparse_matrices, with_actions
from rmab.problem.stacks import (
    DenseStack,
    SparseStack,
    Stack,
    stacked_usage,
    suits_sparse_stack,
)
from rmab.problem.transitions import Rows

_CHUNK_NUMBERS = 2**16


@dataclass(frozen=True, eq=False)
class Models:
    """Models are numbered through the stacks in order, and flat states through the models."""

    stacks: tuple[Stack, ...]
    of_arm: Ints
    """The model of each arm."""

    @classmethod
    def of_arms(cls, arms: Sequence[Arm]) -> "Models":
        """From arms of any sizes, storage and numbers of actions."""
        groups: dict[tuple[int, int, bool], list[Arm]] = {}
        for arm in dict.fromkeys(arms):
            kind = arm.size, len(arm.actions), suits_sparse_stack(arm)
            groups.setdefault(kind, []).append(arm)
        most_actions = max(offered for _, offered, _ in groups)
        stacks: list[Stack] = []
        model_of: dict[Arm, int] = {}
        for (_, offered, sparse), group in groups.items():
            padded = group
            if offered < most_actions:
                actions = [*range(offered)] + [0] * (most_actions - offered)
                padded = [with_actions(arm, actions) for arm in group]
            make_stack = _sparse_stack if sparse else _dense_stack
            stack, within = make_stack(padded, offered)
            first = sum(len(earlier.rewards) for earlier in stacks)
            model_of.update(zip(group, (first + within).tolist(), strict=True))
            stacks.append(stack)
        return cls(tuple(stacks), np.array([model_of[arm] for arm in arms]))

    @classmethod
    def of_stack(cls, given: DenseStack, copies: Ints) -> "Models":
        """From valid arrays, with `copies` of each arm in a row."""
        if not copies.all():
            given, copies = given.part(np.flatnonzero(copies)), copies[copies > 0]
        if suits_sparse_stack(given.arm(0)):
            models = cls.of_arms([given.arm(k) for k in range(len(copies))])
            return cls(models.stacks, np.repeat(models.of_arm, copies))
        stack, within = _without_repeats(given)
        return cls((stack,), np.repeat(within, copies))

    def with_usage(self, tables: Iterable[Floats]) -> "Models":
        """The same models with another usage, given by stack."""
        pairs = zip(self.stacks, tables, strict=True)
        return Models(tuple(stack.with_usage(table) for stack, table in pairs), self.of_arm)

    @property
    def action_count(self) -> int:
        """A, the most actions that any arm has."""
        return int(self.stacks[0].rewards.shape[2])

    @cached_property
    def sizes(self) -> Ints:
        """The number of states of each model."""
        return np.concatenate([np.full(*stack.rewards.shape[:2]) for stack in self.stacks])

    @cached_property
    def origins(self) -> Ints:
        """The first flat state of each model."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def rewards(self) -> Floats:
        """[flat state, action]."""
        return flatten(stack.rewards for stack in self.stacks)

    @cached_property
    def level(self) -> float:
        """What all rewards share. It changes no decision, and only adds rounding errors."""
        return float(np.clip(0, self.rewards.min(), self.rewards.max()))

    @cached_property
    def usage(self) -> Floats:
        """[flat state, action, budget]."""
        return flatten(stack.usage for stack in self.stacks)

    @cached_property
    def offered(self) -> Bools:
        """[flat state, action] false where the action is only padding."""
        counts = [np.full(stack.rewards[..., 0].size, stack.offered) for stack in self.stacks]
        return np.arange(self.action_count) < np.concatenate(counts)[:, None]

    def rows(self) -> Rows:
        """The transitions of all models, between flat states."""
        if len(self.stacks) == 1:
            return self.stacks[0].rows()
        lengths, next_states, probabilities = [], [], []
        for first, stack in self.numbered():
            rows = stack.rows()
            lengths.append(np.diff(rows.starts))
            next_states.append(rows.next_states + self.origins[first])
            probabilities.append(rows.probabilities)
        starts = np.cumsum(np.concatenate([[0], *lengths]))
        return Rows(starts, np.concatenate(next_states), np.concatenate(probabilities))

    def expect(self, values: Floats) -> Floats:
        """The mean value of the next state: [flat state, ...] gives [flat state, action, ...]."""
        pairs = zip(self.stacks, self.split(values), strict=True)
        return flatten(stack.expect(own) for stack, own in pairs)

    def split(self, table: Floats) -> Iterator[Floats]:
        """A [flat state, ...] table as one [model, state, ...] table for each stack."""
        for first, stack in self.numbered():
            count, size, _ = stack.rewards.shape
            own = table[self.origins[first] :][: count * size]
            yield own.reshape(count, size, *table.shape[1:])

    def numbered(self) -> Iterator[tuple[int, Stack]]:
        """Each stack, with the number of its first model."""
        first = 0
        for stack in self.stacks:
            yield first, stack
            first += len(stack.rewards)

    def arm(self, model: int) -> Arm:
        """One model, as an arm."""
        for first, stack in self.numbered():
            if model < first + len(stack.rewards):
                return stack.arm(model - first)
        raise IndexError(model)


def flatten(tables: Iterable[Floats]) -> Floats:
    """One [model, state, ...] table for each stack, as one [flat state, ...] table."""
    flat = [table.reshape(-1, *table.shape[2:]) for table in tables]
    return flat[0] if len(flat) == 1 else np.concatenate(flat)


def _dense_stack(arms: list[Arm], offered: int) -> tuple[Stack, Ints]:
    transitions = np.array([arm.transitions for arm in arms])
    rewards = np.array([arm.rewards for arm in arms])
    return _without_repeats(DenseStack(transitions, rewards, stacked_usage(arms), offered))


def _sparse_stack(arms: list[Arm], offered: int) -> tuple[Stack, Ints]:
    """The stack of the distinct arms, and the place in it of each arm."""
    places: dict[bytes, int] = {}
    within = []
    for arm in arms:
        digest = hashlib.sha256(arm.rewards.tobytes() + arm.usage.tobytes())
        for matrix in sparse_matrices(arm):
            for array in (matrix.indptr, matrix.indices, matrix.data):
                digest.update(array.astype(np.float64).data)
        within.append(places.setdefault(digest.digest(), len(places)))
    firsts = np.unique(within, return_index=True)[1]
    return SparseStack([arms[k] for k in firsts], offered), np.array(within)


def _without_repeats(stack: DenseStack) -> tuple[Stack, Ints]:
    """The stack of the distinct arms, in order of appearance, and the place in it of each arm."""
    count, arrays = len(stack.rewards), [stack.transitions, stack.rewards]
    if stack.usage.strides[0]:  # else all arms share one table
        arrays.append(stack.usage)
    tables = [array.reshape(count, -1) for array in arrays]
    hashes = np.sum([_row_hashes(table) for table in tables], axis=0)
    if np.diff(np.sort(hashes)).all():
        return stack, np.arange(count)
    _, firsts, which = np.unique(hashes, return_index=True, return_inverse=True)
    twins = firsts[which]
    same = np.all([(table == table[twins]).all(axis=1) for table in tables], axis=0)
    kept, within = np.unique(np.where(same, twins, np.arange(count)), return_inverse=True)
    return stack.part(kept), within


def _row_hashes(table: Floats) -> Ints:
    """64 bits for each row. Equal rows have equal hashes, and others hardly ever do."""
    count, width = table.shape
    multipliers = np.random.default_rng(width).integers(2**63, size=width, dtype=np.uint64) * 2 + 1
    hashes, chunk = np.empty(count, np.uint64), 1 + _CHUNK_NUMBERS // width
    for first in range(0, count, chunk):
        words = np.ascontiguousarray(table[first : first + chunk]).view(np.uint64)
        hashes[first : first + chunk] = (words ^ (words >> np.uint64(32))) @ multipliers
    return hashes.view(np.int64)
