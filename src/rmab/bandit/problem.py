"""A restless bandit: arms, a budget of plays, a criterion and a start."""

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rmab.arms.arm import Arm, require_arm
from rmab.arms.validation import (
    Places,
    as_numbers,
    check_stack,
    check_stack_shapes,
    warn_rescaled,
    whole_number,
)
from rmab.arrays import Ints
from rmab.bandit.budget import Budget
from rmab.bandit.criterion import Criterion, make_criterion
from rmab.bandit.stacks import Models
from rmab.errors import InputError, suggestion
from rmab.memory import require_room_for


class Bandit:
    """N arms, which may differ in size, of which M are played at each step.

    `len(bandit)` and `bandit[n]` give the arms back, and the other arguments are attributes.

    Args:
        arms: a list of `Arm`. Identical arms share their tables, so copies cost little.
        plays: M, the number of arms played at each step.
        discount: in (0, 1]. Without `periods`, 1 stands for the average reward per step.
        start: each arm's first state, counted from 0, or one state for all.
        periods: if given, the value is the sum over steps 0 to `periods` - 1.
        at_most: allow any number of plays up to M.

    Raises:
        InputError: if there are no arms, or an argument is out of range.

    Example:
        >>> rmab.Bandit([rmab.example("circular")] * 5, plays=2, discount=1, at_most=True)
        <Bandit playing at most 2 of 5 arms, average reward>
    """

    def __init__(
        self,
        arms: Iterable[Arm],
        plays: int = 1,
        discount: float = 0.99,
        *,
        start: ArrayLike = 0,
        periods: int | None = None,
        at_most: bool = False,
    ) -> None:
        if not isinstance(arms, Iterable):
            raise InputError(f"arms must be a list of rmab.Arm, not a {type(arms).__name__}")
        self._arms = tuple(arms)
        for n, arm in enumerate(self._arms):
            require_arm(arm, f"arm {n + 1}")
        self._set_up(
            Models.of_arms(self._arms), plays, at_most, make_criterion(discount, periods), start
        )

    @classmethod
    def from_arrays(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        plays: int = 1,
        discount: float = 0.99,
        *,
        copies: ArrayLike = 1,
        start: ArrayLike = 0,
        periods: int | None = None,
        at_most: bool = False,
    ) -> "Bandit":
        """A bandit from stacked arrays, which is much quicker than making an `Arm` of each.

        Args:
            transitions: [arm, action, state, next state].
            rewards: [arm, state, action].
            plays: as for `Bandit`.
            discount: as for `Bandit`.
            copies: how many of each arm stand in a row: one number, or one for each.
            start: as for `Bandit`, with a state for each copy.
            periods: as for `Bandit`.
            at_most: as for `Bandit`.

        Returns:
            The bandit.

        Raises:
            InputError: if the arrays are not valid arms, or an argument is out of range.

        Example:
            >>> arm = rmab.example("circular")
            >>> rmab.Bandit.from_arrays([arm.transitions], [arm.rewards], 4, 0.9, copies=10)
            <Bandit playing 4 of 10 arms, discount 0.9>
        """
        p = np.array(as_numbers(transitions, "transitions"), order="C")
        r = np.array(as_numbers(rewards, "rewards"), order="C")
        check_stack_shapes(p.shape, r.shape)
        warn_rescaled(check_stack(p, r, Places()))
        counts = _one_per_arm(copies, len(r), "copies")
        if (counts < 0).any() or not counts.any():
            raise InputError("a bandit needs at least one arm, and copies cannot be negative")
        require_room_for(counts.sum(dtype=float))
        bandit = cls.__new__(cls)
        bandit._arms = ()
        bandit._set_up(
            Models.of_stack(p, r, counts), plays, at_most, make_criterion(discount, periods), start
        )
        return bandit

    def _set_up(
        self, models: Models, plays: int, at_most: bool, criterion: Criterion, start: ArrayLike
    ) -> None:
        self._models = models
        if not len(self):
            raise InputError("a bandit needs at least one arm")
        if not isinstance(at_most, bool | np.bool_):
            raise InputError(f"at_most is {at_most!r}; give True or False, and the number as plays")
        self._budget = Budget(whole_number(plays, "plays", 1), bool(at_most))
        if self.plays > len(self):
            raise InputError(f"plays is {plays}, which is more than the {len(self)} arms")
        self._criterion = criterion
        self._start = check_states(self, _one_per_arm(start, len(self), "start"), "start")

    @property
    def plays(self) -> int:
        return self._budget.plays

    @property
    def discount(self) -> float:
        return self._criterion.discount

    @property
    def periods(self) -> int | None:
        return self._criterion.periods

    @property
    def at_most(self) -> bool:
        return self._budget.at_most

    @property
    def start(self) -> Ints:
        return self._start.copy()

    def __len__(self) -> int:
        return len(self._models.of_arm)

    def __iter__(self) -> Iterator[Arm]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, n: int) -> Arm:
        n = operator.index(n)
        if self._arms:
            return self._arms[n]
        return self._models.arm(self._models.of_arm[n])

    def __repr__(self) -> str:
        return f"<Bandit playing {self._budget} of {len(self)} arms, {self._criterion}>"


def models_of(bandit: Bandit) -> Models:
    """The bandit's distinct models, for the rest of the package."""
    if not isinstance(bandit, Bandit):
        raise InputError(f"bandit must be an rmab.Bandit, not a {type(bandit).__name__}")
    return bandit._models


def criterion_of(bandit: Bandit) -> Criterion:
    """What the bandit maximises."""
    return bandit._criterion


def budget_of(bandit: Bandit) -> Budget:
    """Which sets of arms the bandit may play."""
    return bandit._budget


def flat_states(bandit: Bandit, states: Ints) -> Ints:
    """Each arm's state in the flat numbering."""
    models = models_of(bandit)
    return models.origins[models.of_arm] + states


def check_states(bandit: Bandit, states: ArrayLike, what: str) -> Ints:
    """One valid state for each arm."""
    models = models_of(bandit)
    values, sizes = _integers(states, what), models.sizes[models.of_arm]
    if values.shape != sizes.shape:
        raise InputError(f"{what} has shape {values.shape}; it needs a state for {len(sizes)} arms")
    outside = (values < 0) | (values >= sizes)
    if outside.any():
        n = int(np.argmax(outside))
        raise InputError(f"{what}[{n}] is {values[n]}; that arm's states are 0 to {sizes[n] - 1}")
    return values


def start_states(arms: Sequence[Arm], labels: Sequence[str], what: str = "start") -> list[int]:
    """Each arm's first state, by its label. The labels are taken in turn, round and round."""
    pairs = list(zip(arms, itertools.cycle(labels)))
    numbers = {}
    for arm, label in dict.fromkeys(pairs):
        if label not in arm.states:
            hint = suggestion(label, arm.states[:50])
            raise InputError(f"{what}: {arm.name} has no state {label!r}; {hint}")
        numbers[arm, label] = arm.states.index(label)
    return [numbers[pair] for pair in pairs]


def _integers(values: ArrayLike, what: str) -> Ints:
    numbers = as_numbers(values, what)
    if not ((np.abs(numbers) < 2**53) & (numbers == np.round(numbers))).all():
        raise InputError(f"{what} must hold whole numbers")
    return numbers.astype(np.int64)


def _one_per_arm(values: ArrayLike, count: int, what: str) -> Ints:
    numbers = _integers(values, what)
    if numbers.shape not in ((), (count,)):
        raise InputError(f"{what} has shape {numbers.shape}; give one number, or {count}")
    return np.full(count, numbers)
