"""The exact value of a policy, for the policies that have one."""

import numpy as np

from rmab.arrays import Ints
from rmab.bandit.problem import Bandit, budget_of, models_of
from rmab.errors import ConvergenceError, InputError, TooLargeError
from rmab.exact.interface import Optimum
from rmab.exact.limits import EFFORT_LIMIT, partition_within_reach
from rmab.exact.optimum import affordable_optimum, optimal_value, optimum_of
from rmab.exact.values import priority_value, random_cost, random_value
from rmab.policies.adapters import PolicyLike, name_of, prepare
from rmab.policies.budgeted import KnapsackPolicy, RandomActions
from rmab.policies.keyed import Random
from rmab.policies.lp_update import LpUpdate
from rmab.policies.optimal import Optimal
from rmab.policies.priority import Priority, PriorityPolicy
from rmab.policies.protocol import Policy
from rmab.policies.ranking import Ranking
from rmab.policies.registry import PRIORITY_NAMES, entry_of

_AFFORDABLE = 4e9
"""The most operations that a comparison spends on the exact value of one policy."""


def exact_value(bandit: Bandit, policy: PolicyLike) -> float:
    """The value of a policy from the bandit's start, as `optimal_value` gives the best one's.

    Args:
        bandit: the arms, the budget, the criterion and the start.
        policy: the name of a priority policy, a `Priority`, "optimal" or "random". The value of
            "random" is found for any number of arms.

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
    models_of(bandit)  # refuses what is not a bandit
    if not budget_of(bandit).counts_plays:
        prepared = prepare(bandit, policy)
        value = _budgeted_value(prepared, optimum_of(bandit))
        if value is None:
            raise InputError(
                "with a budget, exact_value takes myopic, whittle, lagrangian, lp_update or "
                f"optimal; rmab.compare estimates the value of {prepared.name}"
            )
        return value
    name = entry_of(policy).name if isinstance(policy, str) else None
    if name in PRIORITY_NAMES or isinstance(policy, Priority):
        partition_within_reach(bandit, EFFORT_LIMIT)  # refuses before any index is sought
        return _priority_value(prepare(bandit, policy), EFFORT_LIMIT)
    if name == "optimal":
        return optimal_value(bandit)
    if name == "random":
        return random_value(bandit)
    raise InputError(
        f"exact_value takes optimal, random or a priority policy ({', '.join(PRIORITY_NAMES)} or "
        f"an rmab.Priority), and {name_of(policy)} is not one; rmab.compare estimates its value"
    )


def affordable_value(policy: Policy) -> float | None:
    """A prepared policy's `exact_value` if it has one and a fixed effort finds it, else None."""
    bandit = policy.bandit
    try:
        if not budget_of(bandit).counts_plays:
            return _budgeted_value(policy, affordable_optimum(bandit))
        if isinstance(policy, PriorityPolicy):
            partition_within_reach(bandit, _AFFORDABLE)
            return _priority_value(policy, _AFFORDABLE)
        if isinstance(policy, Optimal):
            optimum = affordable_optimum(bandit)
            return None if optimum is None else optimum.value
        if isinstance(policy, Random) and random_cost(bandit) <= _AFFORDABLE:
            return random_value(bandit)
    except (TooLargeError, ConvergenceError):
        pass
    return None


def _budgeted_value(policy: Policy, optimum: Optimum | None) -> float | None:
    if optimum is None or isinstance(policy, RandomActions):
        return None
    if isinstance(policy, KnapsackPolicy | LpUpdate):
        rng = np.random.default_rng(0)
        return optimum.value_of(lambda states, step: policy.decide(states, step, rng))
    return optimum.value if isinstance(policy, Optimal) else None


def _priority_value(policy: Policy, effort: float) -> float:
    assert isinstance(policy, PriorityPolicy)
    bandit, order = policy.bandit, policy.ranking
    return priority_value(bandit, _ranks_by_arm(bandit, order), order.lowest, effort)


def _ranks_by_arm(bandit: Bandit, order: Ranking) -> list[Ints]:
    """For each arm, [stage, state]."""
    models = models_of(bandit)
    firsts, sizes = models.origins[models.of_arm] + order.shifts, models.sizes[models.of_arm]
    return [order.ranks[:, first : first + size] for first, size in zip(firsts, sizes, strict=True)]
