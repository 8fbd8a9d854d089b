"""Exact values: of a joint chain, by the method that suits it; of a priority; of random play."""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab.problem.bandit import Bandit, start_counts
from rmab.solve.joint.chain import Backup, JointChain, PrioritySweep
from rmab.solve.joint.explicit import Solved, explicit_cost, solve_explicitly
from rmab.solve.joint.groups import partition_by
from rmab.solve.joint.iteration import Iterate, induct_backwards, iterate
from rmab.solve.joint.reach import ADVICE, sweep_cost
from rmab.solve.lagrangian.relaxed_arms import RelaxedArms, RelaxedStack

_MAX_SWEEPS = 100_000
_FIRST_SWEEPS = 110
_SWEEP_OVERHEAD = 1e5


class Answer(NamedTuple):
    """The value of a chain from its start."""

    value: float
    details: Iterate | Solved | None
    """What the method that succeeded left behind. Backward induction leaves nothing."""


@np.errstate(all="ignore")  # overflow is reported below
def solve_chain(sweep: Backup, sweep_cost: float, effort: float) -> Answer:
    """The value from the start, or a `ConvergenceError`."""
    criterion = sweep.chain.criterion
    if criterion.periods is not None:
        answer = Answer(induct_backwards(sweep, criterion.periods), None)
    else:
        answer = _solve_for_ever(sweep, sweep_cost + _SWEEP_OVERHEAD, effort)
    if not np.isfinite(answer.value):
        raise ConvergenceError("the value is beyond the range of floating-point numbers")
    return answer


def _solve_for_ever(sweep: Backup, sweep_cost: float, effort: float) -> Answer:
    """Value iteration goes first, for as long as policy iteration on the matrix would take."""
    matrix_cost = explicit_cost(sweep.chain)
    sweeps = max(_FIRST_SWEEPS, matrix_cost / sweep_cost)
    result = iterate(sweep, int(min(sweeps, effort / sweep_cost, _MAX_SWEEPS)))
    if result.value is not None:
        return Answer(result.value, result)
    if matrix_cost > effort:
        raise ConvergenceError(
            f"value iteration does not settle on the {sweep.chain.size:,} joint states, and they "
            "are too many to solve directly. The chain mixes very slowly, or its long-run average "
            f"depends on the state. Try a lower discount or a number of periods; {ADVICE}"
        )
    try:
        solved = solve_explicitly(sweep, result.relative_values)
    except ConvergenceError as error:
        raise ConvergenceError(f"the joint chain cannot be solved: {error}; {ADVICE}") from None
    return Answer(solved.value, solved)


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
