"""What every policy is: prepared once for a bandit, reset for each run, and asked at each step."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab.policies.registry import POLICIES
from rmab.problem.bandit import Bandit, allows


class Policy(ABC):
    """The base class of policies that use the step, random numbers or a memory of their own.

    Write `decide`, and override `prepare`, `reset` and `observe` as needed. rmab works on a shallow
    copy of your object. It calls `prepare` once; then, for one run after another, it calls `reset`
    and, for steps 0, 1, 2 and so on, `decide` and `observe`. So a policy sees its whole history.

    Attributes:
        name: what tables call the policy. The default is the name of the class.
        bandit: the bandit that is being played. It is set before `prepare` is called.
        vectorized: if true, many runs advance together, which is much faster in NumPy: `decide`
            then takes states [run, arm] and returns actions [run, arm].
        decision_seconds: a rough guess at the time of one decision, which limits how far runs
            are lengthened under average reward.

    Example:
        >>> class TakeTurns(rmab.Policy):
        ...     def decide(self, states, step, rng):
        ...         return np.arange(len(states)) == step % len(states)
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 3, plays=1, discount=0.9)
        >>> choose = rmab.controller(bandit, TakeTurns())
        >>> [choose([0, 0, 0]).tolist() for _ in range(4)]
        [[0], [1], [2], [0]]
    """

    name: str = ""
    bandit: Bandit
    vectorized: bool = False
    decision_seconds: float = 0.0
    auto_chose: str = ""
    """The built-in name of this policy, if it plays for `auto`."""

    def prepare(self, bandit: Bandit) -> None:  # noqa: B027
        """Compute what all runs share. Raise `rmab.InputError` if the bandit does not suit."""

    def reset(self) -> None:  # noqa: B027
        """Forget the last run, so that no run depends on those before it."""

    @abstractmethod
    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> ArrayLike:
        """Choose an action for each arm.

        Args:
            states: each arm's state, counted from 0.
            step: counted from 0. A controller may be told any step, so do not count the calls.
            rng: the run's own generator. It is separate from the one that moves the arms.

        Returns:
            The number of each arm's action, within the budget: 0 rests an arm and 1 plays it.
        """

    def observe(  # noqa: B027
        self, states: Ints, actions: Ints, rewards: Floats, next_states: Ints
    ) -> None:
        """Take note of what happened at a step. Each array has the shape of `decide`'s states."""

    def priorities(self, states: Ints, step: int) -> Floats | None:
        """Each arm's priority in these states [arm], or None if the policy does not rank arms."""
        return None


def checked_decision(policy: Policy, states: Ints, step: int, rng: np.random.Generator) -> Ints:
    """The policy's actions in states [run, arm]. Refuses an answer that is not allowed."""
    asked = states if policy.vectorized else states[0]
    answer = policy.decide(asked.copy(), step, rng)
    actions, budget = np.asarray(answer), policy.bandit.constraint.at(step)
    is_shaped = actions.shape == asked.shape and actions.dtype.kind in "biuf"
    if is_shaped and allows(policy.bandit, asked, actions, step).all():
        return actions.astype(np.int64, order="C").reshape(states.shape)
    start = f"policy {policy.name} returned {answer!r:.80} at step {step}; it must return "
    shape = f"in the shape {asked.shape} of the states"
    if budget.counts_plays:
        raise InputError(f"{start}0 or 1 for each arm, {shape}, and play {budget} of the arms")
    raise InputError(f"{start}the number of an action of each arm, {shape}, within {budget}")


def require_plays(bandit: Bandit, name: str) -> None:
    """For the policy of this name, refuse a budget that is not a number of plays."""
    if not bandit.constraint.counts_plays:
        others = ", ".join(entry.name for entry in POLICIES.values() if not entry.needs_plays)
        raise InputError(
            f"{name} needs arms that are rested or played, and a whole number of plays; with "
            f"{bandit.constraint}, choose from {others}, or write a Policy"
        )


def name_with_choice(policy: Policy) -> str:
    """The name and, for `auto`, what it chose."""
    return f"{policy.name} ({policy.auto_chose})" if policy.auto_chose else policy.name


def has_memory(policy: Policy) -> bool:
    """Whether the policy's actions may depend on the earlier steps of its run."""
    return type(policy).reset is not Policy.reset and not getattr(policy, "is_markov", False)


def observes(policy: Policy) -> bool:
    """Whether the policy wants to be told what happened at each step."""
    return type(policy).observe is not Policy.observe
