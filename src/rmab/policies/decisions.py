"""Asking a policy for its actions, and checking its answer."""

import numpy as np

from rmab._support.arrays import Ints
from rmab._support.errors import InputError
from rmab.policies.protocol import Policy
from rmab.policies.registry import POLICIES
from rmab.problem.bandit import Bandit, allows


def checked_decision(policy: Policy, states: Ints, step: int, rng: np.random.Generator) -> Ints:
    """The policy's actions in states [run, arm]. Refuses an answer that is not allowed."""
    asked = states if policy.vectorized else states[0]
    answer = policy.decide(asked.copy(), step, rng)
    actions, budget = np.asarray(answer), policy.bandit.constraint
    is_shaped = actions.shape == asked.shape and actions.dtype.kind in "biuf"
    if is_shaped and allows(policy.bandit, asked, actions).all():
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


def has_memory(policy: Policy) -> bool:
    """Whether the policy's actions may depend on the earlier steps of its run."""
    return type(policy).reset is not Policy.reset and not getattr(policy, "is_markov", False)


def observes(policy: Policy) -> bool:
    """Whether the policy wants to be told what happened at each step."""
    return type(policy).observe is not Policy.observe
