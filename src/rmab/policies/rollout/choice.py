"""The one place that chooses between the tuned kernels and the core.

Each function here is asked by the core for a quicker way to do one job. Either way gives the same
answer, or for a linear program one within the same tolerance, so the choice is one of time. A
kernel is imported only when it is chosen.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab._support.compiled import stand_in_is_quicker, thread_count
from rmab.problem.sampling import Key

if TYPE_CHECKING:
    from rmab.policies.keyed import KeyedPolicy
    from rmab.policies.lp_update_planners import Planner
    from rmab.policies.protocol import Policy
    from rmab.simulation.segments import Dynamics, Schedule, Tick
    from rmab.solve.joint.groups import Group
    from rmab.solve.lp.program import Program
    from rmab.solve.lp.solvers import Solver

COMPILED_BATCH = 16
"""So many runs advance together in a kernel, which reads each arm's tables once for them all."""
_CYCLES_PER_SECOND = 2e9
_SECONDS_PER_STEP, _SECONDS_PER_MOVE = 5e-5, 6e-8
"""What the plain loop takes for a step of a batch, and for each arm of each run in it."""

_INTERIOR_STEPS, _INTERIOR_STATES = 64, 100
"""With more steps and at most so many states, interior points beat the smoothed dual."""
_COPIES_ENTRIES, _COPIES_STATES = 50_000, 16
"""Many copies of a small arm are worth the wait for a compiler. Larger arms are left to BLAS."""

_is_on = True


@contextmanager
def switched_off() -> Iterator[None]:
    """For tests and benchmarks: within this block the core does all the work itself."""
    global _is_on
    before, _is_on = _is_on, False
    try:
        yield
    finally:
        _is_on = before


def lp_solvers(program: "Program") -> "list[Solver]":
    """For programs that are too large or too long for HiGHS, in the order in which to try them."""
    from rmab.solve.lp.tuned_solvers import by_dual, by_interior

    if not _is_on:
        return []
    is_long = program.steps > _INTERIOR_STEPS and len(program.counts) <= _INTERIOR_STATES
    return [by_interior, by_dual] if is_long else [by_dual]


def lp_planner() -> "type[Planner] | None":
    """LP-update's planner for many different arms."""
    from rmab.policies.lp_update_dual import DualPlanner

    return DualPlanner if _is_on else None


def copies_kernel(group: "Group") -> Callable[..., None] | None:
    """A quicker inner loop for `group.step_back`."""
    from rmab.solve.joint.copies_kernel import step_back

    is_dense = all(isinstance(matrix, np.ndarray) for matrix in group.matrices)
    is_large = group.entries(group.count // 2) > _COPIES_ENTRIES
    is_worth_it = is_dense and is_large and len(group.rewards) <= _COPIES_STATES
    return step_back if _is_on and is_worth_it else None


def is_compiled(policy: "Policy") -> "TypeGuard[KeyedPolicy]":
    """Whether a kernel can make the policy's decisions: it, or its base, ranks the arms."""
    from rmab.policies.keyed import KeyedPolicy

    return isinstance(policy, KeyedPolicy) and policy.ranking is not None


def rollout_seconds(policy: "KeyedPolicy") -> float | None:
    """A guess at the time of a rollout's decision in a kernel, if there is one for it."""
    from rmab.simulation.players import scorer_cycles

    if policy.lookahead is None or not is_compiled(policy):
        return None
    return max(policy.lookahead.horizon, 1) * min(scorer_cycles(policy)) / _CYCLES_PER_SECOND


def decision_kernel(policy: "KeyedPolicy") -> Callable[[Ints, int, Key], Bools] | None:
    """A quicker `policy.choose`, for one run."""
    from rmab.simulation.players import compiled_decision

    return compiled_decision(policy) if _is_on and is_compiled(policy) else None


def schedule(
    dynamics: "Dynamics", policy: "Policy", runs: int, steps: int, tick: "Tick"
) -> "Schedule | None":
    """A way to simulate these runs with kernels, unless the plain loop would be done sooner."""
    from rmab.policies.decisions import observes
    from rmab.policies.keyed import KeyedPolicy
    from rmab.simulation import players
    from rmab.simulation.loop import batch_size
    from rmab.simulation.run_kernel import advance, play
    from rmab.simulation.segments import Schedule

    if not _is_on or not policy.bandit.constraint.counts_plays or observes(policy):
        return None
    batch = min(runs, batch_size(policy))
    seconds = steps * runs * (_SECONDS_PER_STEP / batch + _SECONDS_PER_MOVE * len(policy.bandit))
    if is_compiled(policy):
        if stand_in_is_quicker(play, seconds + steps * runs * policy.plain_seconds):
            return None
        each = [players.compiled_player(dynamics, policy) for _ in range(min(runs, thread_count()))]
        return Schedule(each, min(batch, COMPILED_BATCH), in_background=True)
    if isinstance(policy, KeyedPolicy) or stand_in_is_quicker(advance, seconds):
        return None
    return Schedule([players.MovingPlayer(dynamics, policy, tick)], batch)
