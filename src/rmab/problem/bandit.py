"""A restless bandit: arms, a budget, a criterion and a start."""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError, suggestion
from rmab._support.memory import require_room_for
from rmab.problem.arm import NEEDS_STEPS, Arm, has_rates, is_binary, is_estimated, require_arm
from rmab.problem.budget import Budget, checked_budget, checked_plays, standard_form
from rmab.problem.clock import Clock, check_continuous
from rmab.problem.criterion import Criterion, make_criterion
from rmab.problem.distinct_arms import Models
from rmab.problem.stacks import DenseStack
from rmab.problem.usage import (
    ONE_PLAY,
    check_budgets,
    usage_by_arm,
)
from rmab.problem.validation import (
    Places,
    as_numbers,
    check_stack,
    check_stack_shapes,
    warn_rescaled,
)

Result = TypeVar("Result")


class Bandit:
    """N arms, which may differ in size and in their actions, and share a budget at each step.

    `len(bandit)` and `bandit[n]` give the arms back, and the other arguments are attributes.
    If the arms come from `Arm.from_rates`, the bandit is in continuous time: `plays` holds at every
    moment, and the discount and the average are per unit of time.

    Args:
        arms: a list of `Arm`. Identical arms share their tables, so copies cost little.
        plays: M, the number of arms played at each step. Without this or `budget`, it is 1.
            With `periods`, it may be a list with a number for each period, 0 included.
        discount: in (0, 1]. Without `periods`, 1 stands for the average reward per step.
        start: each arm's first state, counted from 0, or one state for all.
        periods: if given, the value is the sum over steps 0 to `periods` - 1.
        at_most: allow any number of plays up to M.
        budget: in place of `plays`, the most that the actions of one step may use together. With
            several budgets, a list. Arms from `Arm.from_actions` need this. With `periods`,
            it may be a table [period, budget].

    Raises:
        InputError: if there are no arms, or an argument is out of range.

    Example:
        >>> rmab.Bandit([rmab.example("circular")] * 5, plays=2, discount=1, at_most=True)
        <Bandit playing at most 2 of 5 arms, average reward>
    """

    # For the rest of the package:
    models: Models
    """The distinct arms, with their usage in the budget's standard form."""
    criterion: Criterion
    """What is maximised."""
    constraint: Budget
    """What may be done at one step."""
    clock: Clock | None = None
    """In continuous time. A step of `models` and `criterion` is then a tick of this clock."""

    def __init__(
        self,
        arms: Iterable[Arm],
        plays: int | Sequence[int] | None = None,
        discount: float = 0.99,
        *,
        start: ArrayLike = 0,
        periods: int | None = None,
        at_most: bool = False,
        budget: ArrayLike | None = None,
    ) -> None:
        if not isinstance(arms, Iterable):
            raise InputError(f"arms must be a list of rmab.Arm, not a {type(arms).__name__}")
        self._arms = tuple(arms)
        for n, arm in enumerate(self._arms):
            require_arm(arm, f"arm {n + 1}", takes_rates=True)
        if not self._arms:
            raise InputError("a bandit needs at least one arm")
        limits = None if budget is None else checked_budget(budget, periods)
        for n, arm in enumerate(self._arms):
            if not is_binary(arm) or (limits is not None and limits.shape[-1] > 1):
                check_budgets(f"arm {n + 1}", arm.usage, limits)
        arms = self._arms
        if any(map(has_rates, arms)):
            check_continuous(arms, periods, budget)
            self.clock = clock = Clock.of(arms, discount)
            by_tick = {arm: clock.uniformised(arm, clock.reward_scale) for arm in set(arms)}
            arms = [by_tick[arm] for arm in arms]
        self._stated_models = Models.of_arms(arms)
        self._set_budget(plays, at_most, limits, periods)
        self._set_up(discount, periods, start)

    @classmethod
    def from_arrays(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        plays: int | Sequence[int] | None = None,
        discount: float = 0.99,
        *,
        copies: ArrayLike = 1,
        start: ArrayLike = 0,
        periods: int | None = None,
        at_most: bool = False,
        usage: ArrayLike | None = None,
        budget: ArrayLike | None = None,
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
            usage: as for `Arm.from_actions` if all arms share it. Otherwise [arm, state, action]
                for one budget, and [arm, budget, state, action] for any number.
            budget: as for `Bandit`.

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
        actions = max(p.shape[1], 2) if p.ndim == 4 and usage is not None else 2
        if usage is None and budget is not None and p.ndim == 4 and p.shape[1] > 2:
            raise InputError(f"the arms have {p.shape[1]} actions, so give the usage of each")
        check_stack_shapes(p.shape, r.shape, actions)
        warn_rescaled(check_stack(p, r, Places()))
        counts = _one_per_arm(copies, len(r), "copies")
        if (counts < 0).any() or not counts.any():
            raise InputError("a bandit needs at least one arm, and copies cannot be negative")
        require_room_for(counts.sum(dtype=float))
        limits = None if budget is None else checked_budget(budget, periods)
        table = usage_by_arm(ONE_PLAY if usage is None else usage, r.shape, limits)
        bandit = cls.__new__(cls)
        bandit._arms = ()
        bandit._stated_models = Models.of_stack(DenseStack(p, r, table, actions), counts)
        bandit._set_budget(plays, at_most, limits, periods)
        bandit._set_up(discount, periods, start)
        return bandit

    def _set_budget(
        self, plays: object, at_most: bool, limits: Floats | None, periods: int | None
    ) -> None:
        if not isinstance(at_most, bool | np.bool_):
            raise InputError(f"at_most is {at_most!r}; give True or False, and the number as plays")
        if limits is None:
            numbers = checked_plays(1 if plays is None else plays, len(self), periods)
            self.models = self._stated_models
            self.constraint = Budget.of_plays(numbers, bool(at_most))
        elif plays is None:
            self.models, self.constraint = standard_form(self._stated_models, limits)
        else:
            raise InputError("give plays or budget, not both: a budget takes the place of plays")

    def _set_up(self, discount: float, periods: int | None, start: ArrayLike) -> None:
        if self.clock:
            self.criterion = self.clock.criterion
        else:
            has_changing_limits = self.constraint.by_period is not None
            self.criterion = make_criterion(discount, periods, has_changing_limits)
        self._periods = None if periods is None else int(periods)
        self._start = check_states(self, _one_per_arm(start, len(self), "start"), "start")
        self._worked_out: dict[object, Any] = {}  # by `once_per_bandit`

    def __getstate__(self) -> dict[str, Any]:
        """A pickled bandit leaves its results behind."""
        return vars(self) | {"_worked_out": {}}

    @property
    def plays(self) -> int:
        """M. Raises `InputError` if the budget is not one number of plays for all periods."""
        return self.constraint.plays

    def plays_at(self, step: int) -> int:
        """M at a step, counted from 0. Raises `InputError` if the budget is not of plays."""
        return self.constraint.at(step).plays

    @property
    def budget(self) -> tuple[Any, ...] | None:
        """Each budget's limit, in a row for each period if they change. None if given `plays`."""
        stated = self.constraint.stated
        if stated is None:
            return None
        limits = stated.limits.tolist()
        return tuple(limits if stated.limits.ndim == 1 else map(tuple, limits))

    @property
    def discount(self) -> float:
        return self.clock.discount if self.clock else self.criterion.discount

    @property
    def periods(self) -> int | None:
        return self._periods

    @property
    def at_most(self) -> bool:
        return self.constraint.at_most

    @property
    def start(self) -> Ints:
        return self._start.copy()

    def __len__(self) -> int:
        return len(self._stated_models.of_arm)

    def __iter__(self) -> Iterator[Arm]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, n: int) -> Arm:
        n = operator.index(n)
        if self._arms:
            return self._arms[n]
        return self._stated_models.arm(self.models.of_arm[n])

    def __repr__(self) -> str:
        if not self.constraint.counts_plays:
            return f"<Bandit of {len(self)} arms with {self.constraint}, {self.criterion}>"
        return f"<Bandit playing {self.constraint} of {len(self)} arms, {self.criterion}>"


def require_bandit(bandit: object, *, takes_rates: bool = False) -> None:
    """Refuse anything else, and a bandit in continuous time unless the caller takes those."""
    if not isinstance(bandit, Bandit):
        raise InputError(f"bandit must be an rmab.Bandit, not a {type(bandit).__name__}")
    if bandit.clock and not takes_rates:
        raise InputError(f"the bandit {NEEDS_STEPS}")


def reward_scale(bandit: Bandit) -> float:
    """What `bandit.models` earn for a reward of 1 in the user's units."""
    return bandit.clock.reward_scale if bandit.clock else 1.0


def stated_usage(bandit: Bandit) -> Floats:
    """[flat state, action, budget] for all the user's budgets, and in the user's units."""
    return bandit._stated_models.usage


def once_per_bandit(function: Callable[[Bandit], Result]) -> Callable[[Bandit], Result]:
    """Keep a function's result with the bandit, so that it is worked out only once."""

    @functools.wraps(function)
    def remembering(bandit: Bandit) -> Result:
        require_bandit(bandit, takes_rates=True)
        if function not in bandit._worked_out:
            bandit._worked_out[function] = function(bandit)
        result: Result = bandit._worked_out[function]
        return result

    return remembering


def has_estimated_arms(bandit: Bandit) -> bool:
    """Whether some arm was estimated from a log."""
    return any(map(is_estimated, bandit._arms))


def usage_of(bandit: Bandit, states: Ints, actions: Ints) -> Floats:
    """[..., budget] what these actions use together, in the arms' own states [..., arm]."""
    usage = bandit.models.usage[flat_states(bandit, states), actions.astype(np.intp)]
    return usage.sum(axis=-2)


def allows(bandit: Bandit, states: Ints, actions: Ints, step: int) -> Bools:
    """[...] whether each arm has its action [..., arm], and the budget allows them together."""
    models, budget = bandit.models, bandit.constraint.at(step)
    if budget.counts_plays:  # far quicker, and asked at every step of a user's policy
        counted = budget.allows(actions.astype(bool).sum(axis=-1, keepdims=True))
        if actions.dtype == bool:
            return counted
        return counted & ((actions == 0) | (actions == 1)).all(axis=-1)
    known = np.clip(actions, 0, models.action_count - 1).astype(np.intp)
    exist = (known == actions) & models.offered[flat_states(bandit, states), known]
    return exist.all(axis=-1) & budget.allows(usage_of(bandit, states, known))


def flat_states(bandit: Bandit, states: Ints) -> Ints:
    """Each arm's state in the flat numbering."""
    models = bandit.models
    return models.origins[models.of_arm] + states


def start_counts(bandit: Bandit) -> Floats:
    """[flat state] how many arms start there."""
    states = flat_states(bandit, bandit.start)
    return np.bincount(states, minlength=len(bandit.models.rewards)).astype(np.float64)


def check_states(bandit: Bandit, states: ArrayLike, what: str) -> Ints:
    """One valid state for each arm."""
    models = bandit.models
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
