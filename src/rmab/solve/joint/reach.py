"""What a joint chain would cost, worked out before anything is built.

Effort is counted in arithmetic operations and not in time, so every machine decides alike.
"""

import math
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import TooLargeError
from rmab._support.memory import require_memory
from rmab.problem.bandit import Bandit
from rmab.problem.budget import Budget
from rmab.problem.distinct_arms import Models
from rmab.solve.joint.chain import choices
from rmab.solve.joint.groups import partition_by
from rmab.solve.joint.iteration import MEMORY
from rmab.solve.joint.multisets import multiset_count

STATE_LIMIT = 2_200_000
SWEEP_LIMIT = 1e10
"""The most operations in one sweep over all states and actions."""

EFFORT_LIMIT = 3e12
"""The most operations in all sweeps together."""

ADVICE = "rmab.upper_bound works at any size, and rmab.compare estimates any policy's value"

_MOST_ARMS = 2000
_MOST_GROUPS = 200

_CALL_COST = 1e4
"""The overhead of one contraction, in operations."""

_USUAL_SWEEPS = 20

_TABLES = 4 * MEMORY + 10
"""How many numbers value iteration keeps for each joint state."""


class _Shape(NamedTuple):
    states: int
    copies: int
    moves: float
    """The operations for one expectation."""


def partition_within_reach(bandit: Bandit, effort: float) -> tuple[list[Ints], float]:
    """The groups of identical arms, and `sweep_cost` for them. No partition costs less."""
    models = bandit.models
    if len(models.sizes) > _MOST_GROUPS or len(bandit) > _MOST_ARMS:
        raise TooLargeError(
            f"exact values take at most {_MOST_ARMS:,} arms of {_MOST_GROUPS} kinds; {ADVICE}"
        )
    partition = partition_by(models.of_arm)
    return partition, sweep_cost(bandit, partition, effort)


def sweep_cost(bandit: Bandit, partition: list[Ints], effort: float) -> float:
    """The operations in a sweep. Raises `TooLargeError` if the sweeps will not fit in `effort`."""
    shapes = _shapes(bandit, partition)
    states = math.prod(multiset_count(shape.states, shape.copies) for shape in shapes)
    if states > STATE_LIMIT:
        amount = f"{states:,}" if states < 1e18 else "more than 10^18"
        raise TooLargeError(
            f"the bandit has {amount} joint states, with interchangeable arms reduced to counts, "
            f"and the limit for exact values is {STATE_LIMIT:,}; {ADVICE}"
        )
    if len(shapes) > _MOST_GROUPS:
        raise TooLargeError(f"the policy tells more than {_MOST_GROUPS} arms apart; {ADVICE}")
    costs = [_count_operations(budget, shapes, states) for budget in bandit.constraint.distinct]
    operations, largest_array = map(max, zip(*costs, strict=True))
    limit = min(SWEEP_LIMIT, effort / (bandit.criterion.periods or _USUAL_SWEEPS))
    if operations > limit:
        periods = f" for {bandit.criterion}" if bandit.criterion.periods else ""
        raise TooLargeError(
            f"a sweep over the {states:,} joint states and their actions takes {operations:.0e} "
            f"operations, and the limit{periods} is {limit:.0e}; {ADVICE}"
        )
    require_memory(8 * ((len(shapes) + 2) * largest_array + _TABLES * states), "the exact value")
    return operations


def moves_per_row(models: Models) -> Floats:
    """[model] the mean number of next states that are stored for a state and an action."""
    by_stack = [np.full(len(stack.rewards), stack.moves_per_arm()) for stack in models.stacks]
    return np.concatenate(by_stack) / (2 * models.sizes)


def _shapes(bandit: Bandit, partition: list[Ints]) -> list[_Shape]:
    models, moves = bandit.models, moves_per_row(bandit.models)
    shapes = []
    for members in partition:
        model = models.of_arm[members[0]]
        shapes.append(_Shape(int(models.sizes[model]), len(members), moves[model] + 2))
    return shapes


def _count_operations(budget: Budget, shapes: list[_Shape], states: int) -> tuple[float, float]:
    """Follows `JointChain.action_values`, adding up sizes. Also gives the largest array's."""
    operations, largest = 0.0, 0.0
    ahead, arms_left = float(states), sum(shape.copies for shape in shapes)
    # By the arms played so far: the total and the greatest size, over branches, of the done groups.
    branches = {0: (1.0, 1.0)}
    for size, count, moves in reversed(shapes):
        ahead, arms_left = ahead / multiset_count(size, count), arms_left - count
        sets = np.array([multiset_count(size, j) for j in range(count + 1)], float)
        following: dict[int, tuple[float, float]] = {}
        for played, (total, greatest) in branches.items():
            allowed = choices(budget, played, count, arms_left)
            sizes = ahead * _contraction_sizes(sets, allowed)
            operations += total * moves * sizes.sum() + _CALL_COST * len(sizes)
            largest = max(largest, greatest * sizes.max())
            if operations > 1e3 * SWEEP_LIMIT:
                return operations, largest
            for m in allowed:
                own = sets[m] * sets[count - m]
                others, their_greatest = following.get(played + m, (0, 0))
                following[played + m] = others + total * own, max(their_greatest, greatest * own)
        branches = following
    return operations, largest


def _contraction_sizes(sets: Floats, allowed: range) -> Floats:
    """A group's size after each contraction, where `sets[j]` counts the multisets of j arms."""
    count = len(sets) - 1
    if sets[-1] == 1:  # arms with one state need only a copy for each choice
        return np.ones(len(allowed))
    resting = (sets * sets[::-1])[allowed[0] : count]
    played = (sets[count - m] * sets[:m] * sets[m:0:-1] for m in allowed)
    return np.concatenate([resting, *played])
