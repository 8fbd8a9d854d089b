"""Exact values, by value iteration on the joint chain."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, models_of
from rmab.errors import ConvergenceError, InputError, TooLargeError
from rmab.exact.iteration import fixed_point
from rmab.exact.joint import JointChain, Split, joint_states, sweep_cost
from rmab.memory import require_memory
from rmab.policies.priority import PRIORITIES, Policy, Priority, Ranking, name_of, named, ranking

STATE_LIMIT = 2_200_000
SWEEP_LIMIT = 1e10
"""The most arithmetic operations in one sweep."""

_AFFORDABLE = 4e10
"""The most operations that a comparison spends on its yardstick."""


def optimal_value(bandit: Bandit) -> float:
    """The value of the best policy, from the bandit's start, for up to two million joint states."""
    return _optimum(bandit, np.inf)


def affordable_optimum(bandit: Bandit) -> float | None:
    """The optimum if a fixed budget of arithmetic finds it. The budget is not one of time."""
    try:
        return _optimum(bandit, _AFFORDABLE)
    except (TooLargeError, ConvergenceError):
        return None


def exact_value(bandit: Bandit, policy: Policy) -> float:
    """The value of a priority policy, given by name or as a `Priority`, without simulation."""
    policy = named(policy) if isinstance(policy, str) else policy
    if not isinstance(policy, Priority) and not (isinstance(policy, str) and policy in PRIORITIES):
        raise InputError(
            f"exact_value takes a priority policy ({', '.join(PRIORITIES)} or an rmab.Priority), "
            f"and {name_of(policy)} is not one; rmab.compare estimates its value"
        )
    _require_feasible(bandit, _by_label(models_of(bandit).of_arm), np.inf)
    groups, keys = _symmetries(bandit, ranking(bandit, policy))
    _require_feasible(bandit, groups, np.inf)
    chain = JointChain(bandit, groups)

    @cache
    def chosen(split: Split) -> tuple[Ints, Ints]:
        entries = chain.follows(split, keys)
        return entries, chain.places(split)[entries]

    def keep_chosen(values: Floats, split: Split, q: Floats) -> None:
        entries, places = chosen(split)
        values[places] = q[entries]

    return _solve(bandit, chain, keep_chosen, np.inf)


def _optimum(bandit: Bandit, budget: float) -> float:
    groups = _by_label(models_of(bandit).of_arm)
    sweeps = budget / _require_feasible(bandit, groups, budget / 20)
    chain = JointChain(bandit, groups)

    def keep_best(values: Floats, split: Split, q: Floats) -> None:
        if len(q) == len(values):  # each group acts as one, so the entries are the states
            np.maximum(values, q, out=values)
        else:
            np.maximum.at(values, chain.places(split), q)

    return _solve(bandit, chain, keep_best, sweeps)


def _solve(
    bandit: Bandit, chain: JointChain, keep: Callable[[Floats, Split, Floats], None], sweeps: float
) -> float:
    def sweep(values: Floats) -> Floats:
        updated = np.full_like(values, -np.inf)
        for split, q in chain.action_values(bandit.discount * values):
            keep(updated, split, q)
        return updated

    size, rounding = int(np.prod(chain.shape)), 2e-15 * len(bandit)
    return fixed_point(sweep, size, chain.start, bandit.discount, rounding, sweeps)


def _require_feasible(bandit: Bandit, groups: Sequence[Ints], budget: float) -> float:
    """Refuse what is too large. Return the operations in a sweep."""
    advice = "rmab.upper_bound works at any size, and rmab.compare estimates any policy's value"
    if (states := joint_states(bandit, groups)) > STATE_LIMIT:
        amount = f"{states:,}" if states < np.inf else "more than 10^18"
        raise TooLargeError(
            f"the bandit has {amount} joint states, with interchangeable arms reduced to counts, "
            f"and the limit for exact values is {STATE_LIMIT:,}; {advice}"
        )
    if len(bandit) > 2000 or len(groups) > 200:
        raise TooLargeError(f"exact values take at most 2,000 arms of 200 kinds; {advice}")
    cost = sweep_cost(bandit, groups)
    if cost.operations > min(SWEEP_LIMIT, budget):
        raise TooLargeError(
            f"a sweep over the {states:,} joint states and their actions takes "
            f"{cost.operations:.0e} operations, and the limit is {SWEEP_LIMIT:.0e}; {advice}"
        )
    require_memory(8 * (len(groups) + 6) * cost.largest_array, "the exact value")
    return cost.operations


def _by_label(labels: Ints) -> list[Ints]:
    """The arms that share each label, in the order of their first arms."""
    order = np.argsort(labels, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1), key=lambda g: g[0])


def _symmetries(bandit: Bandit, policy: Ranking) -> tuple[list[Ints], list[Floats]]:
    """The groups of arms that the policy treats alike, and each group's key by state.

    Ties go to the lowest arm number, which can tell identical arms apart: where two of their own
    states tie, and where an arm that ties with them stands between them.
    """
    models = models_of(bandit)
    firsts = models.origins[models.of_arm] + policy.shifts
    sizes = models.sizes[models.of_arm]
    ranks = [tuple(policy.ranks[0, a : a + k].tolist()) for a, k in zip(firsts, sizes, strict=True)]
    labels = list(range(len(ranks)))
    holder: dict[int, int] = {}  # the latest arm to have each rank
    for n, own in enumerate(ranks):
        twin = holder.get(own[0], n)
        alike = models.of_arm[twin] == models.of_arm[n] and ranks[twin] == own
        none_between = all(holder.get(rank) == twin for rank in own)
        if alike and none_between and len(set(own)) == len(own):
            labels[n] = labels[twin]
        holder.update(dict.fromkeys(own, n))
    groups = _by_label(np.array(labels))
    return groups, [np.array(ranks[g[0]], float) * len(bandit) - g[0] for g in groups]
