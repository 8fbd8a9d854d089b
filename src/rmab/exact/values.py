"""Exact values of the best policy and of given policies, without simulation."""

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, criterion_of, models_of
from rmab.bounds.lagrangian import start_counts
from rmab.bounds.relaxed_arms import RelaxedArms
from rmab.errors import ConvergenceError, InputError, TooLargeError
from rmab.exact.groups import partition_by
from rmab.exact.joint import JointChain
from rmab.exact.limits import EFFORT_LIMIT, require_few_arms, sweep_cost
from rmab.exact.optimum import affordable_optimum, optimum_of
from rmab.exact.solver import solve_chain
from rmab.exact.sweeps import PrioritySweep
from rmab.policies.adapters import PolicyLike, is_priority, name_of
from rmab.policies.priority import ranking
from rmab.policies.registry import PRIORITY_NAMES, Configured, entry_of
from rmab.policies.selection import Ranking

_AFFORDABLE = 4e9
"""The most operations that a comparison spends on the exact value of one policy."""


def optimal_value(bandit: Bandit) -> float:
    """The value of the best policy from the bandit's start, by dynamic programming.

    It is checked to about 1e-9 of its size, for every criterion and budget. Identical arms are
    reduced to counts, and up to 2.2 million joint states are then within reach.

    Args:
        bandit: the arms, the budget, the criterion and the start.

    Returns:
        The discounted sum of rewards, the sum over the bandit's periods or, at discount 1 without
        periods, the long-run average per step.

    Raises:
        TooLargeError: if there are too many joint states or actions. `upper_bound` has no limit.
        ConvergenceError: if a large chain mixes too slowly for the value to be verified.

    Example:
        >>> arms = [rmab.example("akbarzadeh")] * 3
        >>> round(rmab.optimal_value(rmab.Bandit(arms, plays=1, discount=0.9)), 6)
        7.424512
        >>> coins = rmab.Bandit([rmab.models.bernoulli(2)] * 2, plays=1, discount=1, periods=2)
        >>> round(rmab.optimal_value(coins), 6)  # 13/12
        1.083333
    """
    return optimum_of(bandit).value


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
    if is_priority(policy):
        return _priority_value(bandit, policy, EFFORT_LIMIT)
    if _built_in_name(policy) == "optimal":
        return optimal_value(bandit)
    if _built_in_name(policy) == "random":
        return _random_value(bandit)
    raise InputError(
        f"exact_value takes optimal, random or a priority policy ({', '.join(PRIORITY_NAMES)} or "
        f"an rmab.Priority), and {name_of(policy)} is not one; rmab.compare estimates its value"
    )


def affordable_value(bandit: Bandit, policy: PolicyLike) -> float | None:
    """`exact_value` if the policy has one and a fixed effort finds it, and else None."""
    try:
        if is_priority(policy):
            return _priority_value(bandit, policy, _AFFORDABLE)
        if _built_in_name(policy) == "optimal":
            optimum = affordable_optimum(bandit)
            return None if optimum is None else optimum.value
        if _built_in_name(policy) == "random" and _random_cost(bandit) <= _AFFORDABLE:
            return _random_value(bandit)
    except (TooLargeError, ConvergenceError):
        pass
    return None


def _built_in_name(policy: PolicyLike) -> str | None:
    return entry_of(name_of(policy)).name if isinstance(policy, str | Configured) else None


def _random_value(bandit: Bandit) -> float:
    """Each arm is played with the same chance whatever the states, so each is a chain by itself."""
    models, share, total = models_of(bandit), bandit.plays / len(bandit), 0.0
    for stack, starts in zip(models.stacks, models.split(start_counts(bandit)), strict=True):
        arms = RelaxedArms(stack.played_at_random(share), criterion_of(bandit), starts)
        reward, _ = arms.totals(subsidy=0.0)
        total += reward
    return float(total)


def _random_cost(bandit: Bandit) -> float:
    moves = sum(len(stack.rewards) * stack.moves_per_arm() for stack in models_of(bandit).stacks)
    return (20 * moves + 1e5) * (bandit.periods or 20)


def _priority_value(bandit: Bandit, policy: PolicyLike, effort: float) -> float:
    require_few_arms(bandit)
    sweep_cost(bandit, partition_by(models_of(bandit).of_arm), effort)  # before any index is sought
    order = ranking(bandit, policy)  # type: ignore[arg-type]
    ranks = _ranks_by_arm(bandit, order)
    partition = partition_by(_interchangeable(bandit, ranks, order.lowest))
    cost = sweep_cost(bandit, partition, effort)
    # A key orders by rank, and then by arm number.
    keys: list[Floats] = [ranks[first] - first / len(bandit) for first, *_ in partition]
    floor = order.lowest - 1 + 0.5 / len(bandit)
    sweep = PrioritySweep(JointChain(bandit, partition), keys, floor)
    return solve_chain(sweep, cost, effort).value


def _ranks_by_arm(bandit: Bandit, order: Ranking) -> list[Ints]:
    """For each arm, [stage, state]."""
    models = models_of(bandit)
    firsts, sizes = models.origins[models.of_arm] + order.shifts, models.sizes[models.of_arm]
    return [order.ranks[:, first : first + size] for first, size in zip(firsts, sizes, strict=True)]


def _interchangeable(bandit: Bandit, ranks: list[Ints], lowest: int) -> Ints:
    """A label for each arm, shared by arms that the policy treats alike.

    Ties go to the lowest arm number, which can tell identical arms apart: where two of their own
    states tie, and where an arm that ties with them stands between them.
    """
    model_of, labels = models_of(bandit).of_arm, np.arange(len(ranks))
    latest_holder: dict[tuple[int, int], int] = {}  # by stage and rank
    latest_copy: dict[tuple[int, bytes], int] = {}  # by model and table
    for arm, table in enumerate(ranks):
        stages, states = np.nonzero(table >= lowest)
        held = list(zip(stages.tolist(), table[stages, states].tolist(), strict=True))
        kind = model_of[arm], table.tobytes()
        twin = latest_copy.get(kind, arm)
        if len(set(held)) == len(held) and all(latest_holder.get(key) == twin for key in held):
            labels[arm] = labels[twin]
        latest_copy[kind] = arm
        latest_holder.update(dict.fromkeys(held, arm))
    return labels
