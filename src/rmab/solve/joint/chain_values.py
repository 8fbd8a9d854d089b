"""Exact values of priority policies and of random play."""

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab.problem.bandit import Bandit, start_counts
from rmab.solve.joint.bellman import PrioritySweep
from rmab.solve.joint.chain import JointChain
from rmab.solve.joint.groups import partition_by
from rmab.solve.joint.methods import solve_chain
from rmab.solve.joint.reach import sweep_cost
from rmab.solve.lagrangian.relaxed_arms import RelaxedArms, RelaxedStack


def random_value(bandit: Bandit) -> float:
    """Each arm is played with the same chance whatever the states, so each is a chain by itself."""
    if bandit.criterion.periods:
        return _random_value_by_period(bandit)
    models, share, total = bandit.models, bandit.plays / len(bandit), 0.0
    for stack, starts in zip(models.stacks, models.split(start_counts(bandit)), strict=True):
        mixed = RelaxedStack(stack.played_at_random(share), bandit.criterion)
        rewards, _ = RelaxedArms(mixed, starts).totals(prices=np.zeros(1))
        total += rewards.sum()
    return float(total)


@np.errstate(all="ignore")
def _random_value_by_period(bandit: Bandit) -> float:
    models = bandit.models
    values = np.zeros(len(models.rewards))
    for step in reversed(range(bandit.periods or 0)):
        share = bandit.plays_at(step) / len(bandit)
        values = (models.rewards + bandit.discount * models.expect(values)) @ [1 - share, share]
    value = float(start_counts(bandit) @ values)
    if not np.isfinite(value):
        raise ConvergenceError("the value is beyond the range of floating-point numbers")
    return value


def random_cost(bandit: Bandit) -> float:
    """Roughly the operations of `random_value`."""
    moves = sum(len(stack.rewards) * stack.moves_per_arm() for stack in bandit.models.stacks)
    return (20 * moves + 1e5) * (bandit.criterion.periods or 20)


def priority_value(bandit: Bandit, ranks: list[Ints], lowest: int, effort: float) -> float:
    """The value of playing the arms of the highest ranks, but none whose rank is below `lowest`.

    `ranks` has a table [stage, state] of whole numbers for each arm.
    """
    partition = partition_by(_interchangeable(bandit, ranks, lowest))
    cost = sweep_cost(bandit, partition, effort)
    # A key orders by rank, and then by arm number.
    keys: list[Floats] = [ranks[first] - first / len(bandit) for first, *_ in partition]
    floor = lowest - 1 + 0.5 / len(bandit)
    sweep = PrioritySweep(JointChain(bandit, partition), keys, floor)
    return solve_chain(sweep, cost, effort).value


def _interchangeable(bandit: Bandit, ranks: list[Ints], lowest: int) -> Ints:
    """A label for each arm, shared by arms that the policy treats alike.

    Ties go to the lowest arm number, which can tell identical arms apart: where two of their own
    states tie, and where an arm that ties with them stands between them.
    """
    model_of, labels = bandit.models.of_arm, np.arange(len(ranks))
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
