"""The fluid program over all time, with discounting: some steps, and a tail.

In the tail the budget is relaxed at one subsidy, as in the Lagrangian bound. Any flow earns that
bound plus the discounted sum of its advantages Q - V at that subsidy. So the advantages serve as
the program's rewards, and the tail adds 0. This is a bound for any number of steps and any subsidy.
To show that it is near the value over all time, the flow is continued within the budget for ever.
"""

from dataclasses import replace

import numpy as np

from rmab.arrays import Floats
from rmab.bounds.lagrangian import Relaxation
from rmab.bounds.lp.effort import Effort, numpy_seconds
from rmab.bounds.lp.program import Program, action_values, earnings, flow_of
from rmab.bounds.lp.ranking import fill_budget
from rmab.bounds.lp.solve import CheckedFlow

_MOST_STEPS = 2**15
"""A ranking is followed for at most so many steps, and then the worst is assumed."""


def with_tail(program: Program, relaxation: Relaxation, steps: int) -> Program:
    """The program of these steps followed by the relaxation. Its prices are less the subsidy."""
    return replace(
        program,
        rewards=relaxation.advantages[0],
        lowest_price=program.lowest_price - relaxation.prices[0],
        steps=steps,
        constant=relaxation.bound,
    )


def counts_at(program: Program, solution: CheckedFlow, step: int) -> Floats:
    """[state] where the solution's arms are at this step."""
    counts = program.counts
    for shares in solution.shares[:step]:
        counts = program.dynamics.advance(flow_of(counts, shares))
    return counts


def continued_by_priority(
    program: Program,
    solution: CheckedFlow,
    step: int,
    gains: Floats,
    tolerance: float,
    effort: Effort,
) -> float:
    """What the solution earns up to this step, and a ranking by `gains` earns at least after it."""
    discount, step_seconds = program.discount, numpy_seconds(program) / program.steps
    worst = program.counts.sum() * program.rewards.min()
    if program.at_most:
        worst += program.plays * min(program.lowest_price, 0)
    value, weight = solution.earned[step], discount**step
    counts, order = counts_at(program, solution, step), np.argsort(-gains, kind="stable")
    for _ in range(min(64 * program.steps, _MOST_STEPS)):
        effort.spend(step_seconds)
        if -worst * weight / (1 - discount) <= tolerance:
            break
        flow = flow_of(counts, fill_budget(program, counts, gains, order)[0])
        earned, following = earnings(program, flow), program.dynamics.advance(flow)
        if (np.abs(following - counts) <= (1e-10 * (1 - discount) + 1e-15) * counts).all():
            return float(value + earned * weight / (1 - discount))
        value, weight, counts = value + weight * earned, weight * discount, following
    return float(value + worst * weight / (1 - discount))


def continued_by_repeating(
    program: Program, solution: CheckedFlow, first: int, last: int, values: Floats
) -> float:
    """What the solution earns if its steps from `first` up to `last` are repeated for ever.

    This serves where the solution holds the arms in a balance that no fixed ranking keeps. An arm
    that does not return to where it was is charged ten times what it is worth: its value in the
    tail, from `values` [state], the regrets that lie before it, and the mean worth of a play.
    """
    astray = np.abs(counts_at(program, solution, last) - counts_at(program, solution, first))
    *_, regrets_ahead = action_values(program, solution.prices[first:])
    worth = np.abs(values) + np.abs(regrets_ahead.max(axis=1))
    worth += abs(solution.ceiling) * (1 - program.discount) / program.plays
    charge = 10 * program.discount**last * (astray @ worth)
    one_round = solution.earned[last] - solution.earned[first] - charge
    return float(solution.earned[first] + one_round / (1 - program.discount ** (last - first)))
