"""A policy that decides one step at a time, for use in your own system."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab.policies.adapters import prepare
from rmab.policies.forms import PolicyLike
from rmab.policies.protocol import Policy, checked_decision
from rmab.problem.bandit import Bandit, check_states, flat_states
from rmab.problem.validation import whole_number


class Controller:
    """What `controller` returns. Call it with the arms' states, and perhaps the step."""

    def __init__(self, policy: Policy, rng: np.random.Generator) -> None:
        self._policy, self._rng, self._next_step = policy, rng, 0
        self.auto_chose = policy.auto_chose
        policy.reset()

    def __call__(self, states: ArrayLike, step: int | None = None) -> Ints:
        """The decision. The step is by default the one after the last call's."""
        checked, step = self._checked(states, step)
        played = checked_decision(self._policy, checked[None], step, self._rng)
        self._next_step = step + 1
        return np.flatnonzero(played) if self._policy.bandit.budget is None else played[0]

    def observe(self, states: ArrayLike, actions: ArrayLike, next_states: ArrayLike) -> None:
        """Tell a learner what a step led to. `actions` has the number of each arm's action."""
        bandit = self._policy.bandit
        before = check_states(bandit, states, "states")
        after = check_states(bandit, next_states, "next_states")
        taken, models = np.asarray(actions), bandit.models
        if taken.shape != before.shape or not np.isin(taken, range(models.action_count)).all():
            raise InputError(
                f"actions must give the number of an action for each of {len(bandit)} arms"
            )
        taken, flat = taken.astype(np.int64), flat_states(bandit, before)
        if len(lacking := np.flatnonzero(~models.offered[flat, taken])):
            raise InputError(f"actions[{lacking[0]}] is {taken[lacking[0]]}, which that arm lacks")
        told: list[Any] = [before, taken, models.rewards[flat, taken], after]
        self._policy.observe(*(own[None] if self._policy.vectorized else own for own in told))

    def priorities(self, states: ArrayLike, step: int | None = None) -> Floats | None:
        """Each arm's priority in these states, or None if the policy does not rank arms."""
        return self._policy.priorities(*self._checked(states, step))

    def _checked(self, states: ArrayLike, step: int | None) -> tuple[Ints, int]:
        bandit = self._policy.bandit
        step = self._next_step if step is None else whole_number(step, "step", 0)
        if bandit.periods is not None and step >= bandit.periods:
            raise InputError(
                f"step {step} is past the end: the bandit's steps are 0 to {bandit.periods - 1}. "
                "To start again, call the controller with step=0"
            )
        return check_states(bandit, states, "states"), step


def controller(bandit: Bandit, policy: PolicyLike, seed: int = 0) -> Controller:
    """A function from the arms' states to the arms to play, for use in your own system.

    Args:
        bandit: the arms, the criterion and the budget.
        policy: a name, a `Priority`, a `Rollout`, a `Policy` or a function of the states.
        seed: the same seed and the same calls give the same answers.

    Returns:
        A function `choose(states, step=None)`, which gives the numbers of the arms to play in
        rising order. States, arms and steps count from 0, and without `step` it counts its calls.
        `choose.priorities(states, step=None)` gives each arm's priority, if the policy has one.
        If the bandit was given a `budget`, `choose` gives each arm's action instead. A learner is
        told what happened by `choose.observe(states, actions, next_states)`.
        For "auto", `choose.auto_chose` is the name of the policy that it chose.

    Raises:
        InputError: if the policy is unknown or does not suit the bandit.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, plays=1, discount=1, periods=5)
        >>> choose = rmab.controller(bandit, "whittle")
        >>> choose([0, 1, 2], step=3)
        array([1])
    """
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    return Controller(prepare(bandit, policy), rng)
