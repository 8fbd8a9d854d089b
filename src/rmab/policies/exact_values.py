"""The exact value of a policy, for the policies that have one."""

from collections.abc import Callable

import numpy as np

from rmab._support.arrays import Ints
from rmab._support.errors import ConvergenceError, InputError, TooLargeError
from rmab.policies.adapters import prepare
from rmab.policies.choosers import KnapsackPolicy
from rmab.policies.forms import PolicyLike
from rmab.policies.keyed import Random
from rmab.policies.lp_update import LpUpdate
from rmab.policies.optimal import Optimal
from rmab.policies.priority import Priority, PriorityPolicy
from rmab.policies.protocol import Policy, name_with_choice
from rmab.policies.ranking import Ranking
from rmab.policies.registry import PRIORITY_NAMES, entry_of
from rmab.problem.bandit import Bandit, require_bandit
from rmab.solve.joint.chain_values import priority_value, random_cost, random_value
from rmab.solve.joint.interface import Optimum
from rmab.solve.joint.one_jump import one_jump_value
from rmab.solve.joint.optimum import affordable_optimum, count_optimum_of, optimal_value, optimum_of
from rmab.solve.joint.reach import EFFORT_LIMIT, partition_within_reach

_AFFORDABLE = 4e9
"""The most operations that a comparison spends on the exact value of one policy."""


def exact_value(bandit: Bandit, policy: PolicyLike) -> float:
    """The value of a policy from the bandit's start, as `optimal_value` gives the best one's.

    Args:
        bandit: the arms, the budget, the criterion and the start.
        policy: the name of a priority policy, a `Priority`, "lp_update" or "optimal". With a
            number of plays also "random", for any number of arms. "auto" has its choice's value.

    Returns:
        The policy's value under the bandit's criterion.

    Raises:
        InputError: for any other policy, whose value `compare` estimates, or for one that does not
            suit the bandit, such as "whittle" on arms that are not indexable.
        TooLargeError: if there are too many joint states or actions.
        ConvergenceError: if a large chain mixes too slowly for the value to be verified.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("monotone_rewards")] * 3, plays=1, discount=0.99)
        >>> [round(rmab.exact_value(bandit, name), 3) for name in ("myopic", "whittle")]
        [204.535, 212.757]
    """
    require_bandit(bandit, takes_rates=True)
    name = entry_of(policy).name if isinstance(policy, str) else None
    if name == "optimal":
        return optimal_value(bandit)
    is_priority = name in PRIORITY_NAMES or isinstance(policy, Priority)
    if is_priority and bandit.constraint.counts_plays and not bandit.clock:
        partition_within_reach(bandit, EFFORT_LIMIT)  # refuses before any index is sought
    prepared = prepare(bandit, policy)
    if isinstance(prepared, Random):
        return random_value(bandit)
    if isinstance(prepared, LpUpdate):
        value = _decided_value(prepared, count_optimum_of(bandit))
    else:
        value = _chain_value(prepared, optimum_of, EFFORT_LIMIT)
    if value is None:
        raise InputError(
            f"exact_value takes optimal, lp_update, a priority policy ({', '.join(PRIORITY_NAMES)} "
            "or an rmab.Priority) and, with a number of plays, random; "
            f"{name_with_choice(prepared)} is not one, and rmab.compare estimates its value"
        )
    return value


def affordable_value(policy: Policy) -> float | None:
    """A prepared policy's `exact_value` if it has one and a fixed effort finds it, else None."""
    try:
        if isinstance(policy, Random) and random_cost(policy.bandit) <= _AFFORDABLE:
            return random_value(policy.bandit)
        return _chain_value(policy, affordable_optimum, _AFFORDABLE)
    except (TooLargeError, ConvergenceError):
        return None


def _chain_value(
    policy: Policy, solved: Callable[[Bandit], Optimum | None], effort: float
) -> float | None:
    """The value on the joint chain, or None for a policy that the chain cannot follow."""
    bandit = policy.bandit
    if isinstance(policy, PriorityPolicy) and bandit.clock:
        return one_jump_value(bandit, lambda states: policy.choose(states, 0, None), effort)
    if isinstance(policy, PriorityPolicy):
        partition_within_reach(bandit, effort)
        order = policy.ranking
        return priority_value(bandit, _ranks_by_arm(bandit, order), order.lowest, effort)
    if isinstance(policy, Optimal):
        optimum = solved(bandit)
        return None if optimum is None else optimum.value
    is_packed = isinstance(policy, KnapsackPolicy | LpUpdate) and not bandit.constraint.counts_plays
    if not is_packed or (optimum := solved(bandit)) is None:
        return None
    return _decided_value(policy, optimum)


def _decided_value(policy: Policy, optimum: Optimum) -> float | None:
    """For a policy that treats identical arms alike, and draws no random numbers."""
    rng = np.random.default_rng(0)
    return optimum.value_of(lambda states, step: np.asarray(policy.decide(states, step, rng), int))


def _ranks_by_arm(bandit: Bandit, order: Ranking) -> list[Ints]:
    """For each arm, [stage, state]."""
    models = bandit.models
    firsts, sizes = models.origins[models.of_arm] + order.shifts, models.sizes[models.of_arm]
    return [order.ranks[:, first : first + size] for first, size in zip(firsts, sizes, strict=True)]
