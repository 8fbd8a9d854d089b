"""From each form in which a policy can be given to a prepared `Policy`."""

import copy
import inspect
import pkgutil
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Ints
from rmab._support.errors import InputError
from rmab.policies.action_values import Values
from rmab.policies.choosers import policy_of
from rmab.policies.forms import Choice, Function, NamedPolicy, PolicyLike, Rollout
from rmab.policies.keyed import Random
from rmab.policies.learner import Blindfolded, Learner
from rmab.policies.optimal import Optimal
from rmab.policies.priority import Priority, PriorityPolicy
from rmab.policies.protocol import Policy, observes
from rmab.policies.registry import entry_of
from rmab.policies.rollout.policy import RolloutPolicy
from rmab.problem.bandit import Bandit, allows, require_bandit

_FORMS = (
    "a policy is a name, an rmab.Rollout(...), an rmab.Priority(table), an instance of a "
    "subclass of rmab.Policy or a function of the states"
)


def prepare(bandit: Bandit, policy: PolicyLike) -> Policy:
    """A new `Policy` that is ready to play this bandit."""
    require_bandit(bandit, takes_rates=True)
    prepared = _adapt(policy, bandit)
    if bandit.clock:
        _require_suits_rates(prepared, name_of(policy))
    # object's own method, so that a user's policy may be a frozen dataclass
    object.__setattr__(prepared, "name", name_of(policy))
    object.__setattr__(prepared, "bandit", bandit)
    prepared.prepare(bandit)
    return prepared


def prepare_each(bandit: Bandit, policies: Iterable[PolicyLike]) -> list[Policy]:
    """A user's list of policies, with _2, _3 and so on added to the names that repeat."""
    is_collection = isinstance(policies, Iterable) and not isinstance(policies, str)
    listed = list(policies) if is_collection else []
    if not listed:
        raise InputError("policies must be a list of at least one policy, such as ['myopic']")
    prepared, taken = [prepare(bandit, policy) for policy in listed], set()
    for policy in prepared:
        name, number = policy.name, 1
        while name in taken:
            number += 1
            name = f"{policy.name}_{number}"
        taken.add(name)
        object.__setattr__(policy, "name", name)
    return prepared


def name_of(policy: PolicyLike) -> str:
    """What tables call a policy."""
    if isinstance(policy, str):
        return policy
    if isinstance(policy, Rollout):
        return policy.name or _rollout_name(name_of(policy.base), policy.shaped)
    if isinstance(policy, NamedPolicy | Priority | Policy):
        return policy.name or type(policy).__name__
    return getattr(policy, "__name__", type(policy).__name__)


def _require_suits_rates(policy: Policy, name: str) -> None:
    """A built-in policy that is not listed here takes all arms to move at every step."""
    is_listed = isinstance(policy, PriorityPolicy | Random | Optimal | _FunctionPolicy)
    is_users = not type(policy).__module__.startswith("rmab.")
    if observes(policy) or not (is_listed or is_users):
        raise InputError(
            f"{name} plans or learns in steps, and the bandit is in continuous time. Use a "
            "priority policy such as whittle or lagrangian, random, optimal, auto, or one of your "
            "own that does not observe"
        )


def _adapt(policy: PolicyLike, bandit: Bandit) -> Policy:
    if isinstance(policy, str | NamedPolicy):
        made = _built_in(policy, bandit) if isinstance(policy, str) else policy.make(bandit)
        if isinstance(made, Choice):
            chosen = _adapt(made.name, bandit)
            chosen.auto_chose = made.name
            return chosen
        if isinstance(made, Values):
            return policy_of(bandit, made)
        if not (isinstance(made, str | Priority | Rollout | Policy) or callable(made)):
            raise InputError(f"{name_of(policy)} returned {made!r:.60}, and {_FORMS}")
        return _adapt(made, bandit)
    if isinstance(policy, Priority):
        return PriorityPolicy(policy)
    if isinstance(policy, Rollout):
        return RolloutPolicy(policy, lambda bandit: prepare(bandit, policy.base))
    if isinstance(policy, Learner):
        return Blindfolded(copy.copy(policy))
    if isinstance(policy, Policy):
        return copy.copy(policy)
    if callable(policy) and not isinstance(policy, type):
        return _FunctionPolicy(policy)
    raise InputError(f"{_FORMS}, not {policy!r:.60}")


def _built_in(name: str, bandit: Bandit) -> Any:
    """A string from Python names an entry of the registry, and never other code."""
    make = pkgutil.resolve_name(entry_of(name).code)
    return make(bandit=bandit) if "bandit" in inspect.signature(make).parameters else make()


def _rollout_name(base: str, shaped: bool) -> str:
    if shaped:
        return "lagrangian_rollout" if base == "lagrangian" else f"shaped_rollout_of_{base}"
    return "rollout" if base == "myopic" else f"rollout_of_{base}"


def _needs_step(function: Function) -> bool:
    """Whether the function has a parameter `step` without a default."""
    try:
        step = inspect.signature(function).parameters.get("step")
    except ValueError:  # some built-in functions have no signature
        return False
    return step is not None and step.default is step.empty


class _FunctionPolicy(Policy):
    def __init__(self, function: Function) -> None:
        self._function, self._takes_step = function, _needs_step(function)

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> ArrayLike:
        answer = self._function(states, step=step) if self._takes_step else self._function(states)
        if self.bandit.budget is not None:
            return answer
        arms = np.ravel(sorted(answer) if isinstance(answer, set | frozenset) else answer)
        budget, played = self.bandit.constraint.at(step), np.zeros(len(states), bool)
        listed = arms.tolist()
        if arms.dtype.kind in "iu" and listed and min(listed) >= 0 and max(listed) < len(states):
            played[arms] = True
        if np.count_nonzero(played) != len(listed) or not allows(self.bandit, states, played, step):
            hint = ""
            if budget is not self.bandit.constraint and not self._takes_step:
                hint = f" at step {step}. To be told the step, take the arguments (states, step)"
            raise InputError(
                f"policy {self.name} returned {answer!r:.80} in states {states}; it must "
                f"return {budget} distinct arm numbers from 0 to {len(states) - 1}{hint}"
            )
        return played
