"""Policies that do not know how the arms move, and what they know instead."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats, Ints
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit, stated_usage

_HIDDEN = "transitions", "p_passive", "p_active"


@dataclass(frozen=True, eq=False)
class ArmOutline:
    """An arm without its transitions. The attributes are those of `Arm`."""

    size: int
    rewards: Floats
    usage: Floats

    def __getattr__(self, name: str) -> NoReturn:
        if name in _HIDDEN:
            raise AttributeError(f"a Learner cannot read an arm's {name}; learn them in observe()")
        raise AttributeError(f"a Learner knows an arm's size, rewards and usage, not {name!r}")


@dataclass(frozen=True, eq=False)
class ArmsOfOneShape:
    """The arms of a bandit that have the same numbers of states and of actions."""

    numbers: Ints
    rewards: Floats
    """[arm, state, action]."""
    usage: Floats
    """[arm, state, action, budget], in the budget's standard form."""


class BanditOutline:
    """A bandit without its transitions. It holds copies, and no way back to the bandit.

    Which arms are identical is left out too, as that is a fact about the transitions.
    """

    def __init__(self, bandit: Bandit) -> None:
        models = bandit.models
        self.sizes: Ints = models.sizes[models.of_arm]
        self.start = bandit.start
        self.discount = bandit.discount
        self.periods = bandit.periods
        self.at_most = bandit.at_most
        self.budget = bandit.budget
        self._budget = bandit.constraint

        origins = models.origins[models.of_arm]
        shapes = np.column_stack([self.sizes, models.offered[origins].sum(axis=1)])
        distinct, self._shape_of_arm = np.unique(shapes, axis=0, return_inverse=True)
        self._shapes: list[ArmsOfOneShape] = []
        self._stated_usage: list[Floats] = []
        for shape, (size, actions) in enumerate(distinct):
            numbers = np.flatnonzero(self._shape_of_arm == shape)
            states = origins[numbers, None] + np.arange(size)
            rewards, usage = models.rewards[states, :actions], models.usage[states, :actions]
            self._shapes.append(ArmsOfOneShape(numbers, rewards, usage))
            self._stated_usage.append(stated_usage(bandit)[states, :actions])

    @property
    def plays(self) -> int:
        return self._budget.plays

    def plays_at(self, step: int) -> int:
        return self._budget.at(step).plays

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[ArmOutline]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, n: int) -> ArmOutline:
        n = range(len(self))[operator.index(n)]
        shape = self._shape_of_arm[n]
        arms = self._shapes[shape]
        place = np.searchsorted(arms.numbers, n)
        usage = np.moveaxis(self._stated_usage[shape][place], -1, 0)
        return ArmOutline(int(self.sizes[n]), arms.rewards[place], usage)


class Learner(Policy):
    """The base class of policies that learn how the arms move while they play them.

    Write `decide` and `observe`, and forget what was learnt in `reset`. A learner's `bandit`, which
    is also what `prepare` gets, has no transitions. It has `len()`, `sizes`, `start`, `discount`,
    `periods`, `plays`, `plays_at(step)`, `at_most` and `budget`; and `bandit[n]` has `size`,
    `rewards` and `usage`.

    Measure a learner with `regret`. `compare` takes one only over a finite number of steps.

    Example:
        >>> class BestSoFar(rmab.Learner):
        ...     def reset(self):
        ...         self.earned, self.tries = np.ones((2, len(self.bandit)))
        ...     def observe(self, states, actions, rewards, next_states):
        ...         self.earned += actions * rewards
        ...         self.tries += actions
        ...     def decide(self, states, step, rng):
        ...         return np.arange(len(states)) == np.argmax(self.earned / self.tries)
        >>> bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, plays=1, discount=0.9)
        >>> rmab.regret(bandit, [BestSoFar()], steps=20, runs=10).shape
        (20, 5)
    """

    bandit: BanditOutline  # type: ignore[assignment]


class Blindfolded(Policy):
    """Stands between the simulator, which needs the whole bandit, and a learner."""

    def __init__(self, learner: Learner) -> None:
        self._learner = learner

    def prepare(self, bandit: Bandit) -> None:
        outline: Any = BanditOutline(bandit)
        # object's own method, so that a user's learner may be a frozen dataclass
        object.__setattr__(self._learner, "name", self.name)
        object.__setattr__(self._learner, "bandit", outline)
        self._learner.prepare(outline)
        self.vectorized = self._learner.vectorized
        self.decision_seconds = self._learner.decision_seconds

    def reset(self) -> None:
        self._learner.reset()

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> ArrayLike:
        return self._learner.decide(states, step, rng)

    def observe(self, states: Ints, actions: Ints, rewards: Floats, next_states: Ints) -> None:
        self._learner.observe(states, actions, rewards, next_states)

    def priorities(self, states: Ints, step: int) -> Floats | None:
        return self._learner.priorities(states, step)
