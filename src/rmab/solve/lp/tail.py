"""The fluid program over all time, with discounting: some steps, and a tail.

In the tail each budget is relaxed at one price, as in the Lagrangian bound. Any flow earns that
bound plus the discounted sum of its advantages Q - V at those prices. So the advantages serve as
the program's rewards, and the tail adds 0. This is a bound for any number of steps and any prices.
To show that it is near the value over all time, the flow is continued within the budget for ever.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rmab._support.arrays import Floats
from rmab.solve.lagrangian.relaxation import Relaxation
from rmab.solve.lp.greedy_flows import fill_budget, gains_at
from rmab.solve.lp.program import (
    Program,
    action_values,
    best_values,
    earnings,
    flow_of,
    throttled,
)
from rmab.solve.lp.solvers import CheckedFlow
from rmab.solve.lp.stopping import Effort, numpy_seconds

LONG_STEPS = 128
"""In a program with this many steps, the late prices tell more than those of the tail."""

_MOST_STEPS = 2**15
"""A rule is followed for at most so many steps, and then the worst is assumed."""

Rule = Callable[[Floats], Floats]
"""From the arms [state] to a flow [state, action] within the budgets."""


def with_tail(program: Program, relaxation: Relaxation, steps: int) -> Program:
    """The program of these steps followed by the relaxation. Its prices are added to those."""
    return replace(
        program,
        rewards=relaxation.advantages[0],
        lowest_prices=program.lowest_prices - relaxation.prices,
        steps=steps,
        constant=relaxation.bound,
    )


def counts_at(program: Program, solution: CheckedFlow, step: int) -> Floats:
    """[state] where the solution's arms are at this step."""
    counts = program.counts
    for shares in solution.shares[:step]:
        counts = program.dynamics.advance(flow_of(counts, shares))
    return counts


def continued(
    program: Program,
    solution: CheckedFlow,
    relaxation: Relaxation,
    scale: float,
    accuracy: float,
    effort: Effort,
) -> float:
    """The most that the solution is found to earn if it is continued for ever.

    Its last steps may leave trouble for the tail, where the budget is relaxed. So it is also
    continued from earlier on.
    """
    steps, late = program.steps, 3 * program.steps // 4
    value = _by_repeating(program, solution, steps // 2, late, relaxation.next_values[0], scale)
    for step, rule in _rules(program, solution, late):
        if solution.ceiling - value <= accuracy / 2 * scale:
            break
        value = max(value, _by_rule(program, solution, step, rule, accuracy / 20 * scale, effort))
    return value


def _rules(program: Program, solution: CheckedFlow, late: int) -> Iterator[tuple[int, Rule]]:
    """Ways to go on, each with the step at which it takes over."""
    if not program.counts_plays:
        for step in late, program.steps:
            yield step, lambda counts: throttled(program, flow_of(counts, solution.shares[late]))
        return
    if program.steps >= LONG_STEPS:
        prices = solution.prices[late:, 0]
        yield late, _ranking(program, gains_at(program, prices)[0] + prices[0])
    for step in late, program.steps:
        yield step, _ranking(program, program.rewards[:, 1] - program.rewards[:, 0])


def _ranking(program: Program, gains: Floats) -> Rule:
    order = np.argsort(-gains, kind="stable")
    return lambda counts: flow_of(counts, fill_budget(program, counts, gains, order)[0])


def _by_rule(
    program: Program, solution: CheckedFlow, step: int, rule: Rule, tolerance: float, effort: Effort
) -> float:
    """What the solution earns up to this step, and the rule earns at least after it."""
    discount, step_seconds = program.discount, numpy_seconds(program) / program.steps
    worst = program.counts.sum() * program.rewards.min()
    if program.at_most:
        worst += program.limits[0] @ np.minimum(program.lowest_prices, 0)
    value, weight = solution.earned[step], discount**step
    counts = counts_at(program, solution, step)
    for _ in range(min(64 * program.steps, _MOST_STEPS)):
        effort.spend(step_seconds)
        if -worst * weight / (1 - discount) <= tolerance:
            break
        flow = rule(counts)
        earned, following = earnings(program, flow), program.dynamics.advance(flow)
        if (np.abs(following - counts) <= (1e-10 * (1 - discount) + 1e-15) * counts).all():
            return float(value + earned * weight / (1 - discount))
        value, weight, counts = value + weight * earned, weight * discount, following
    return float(value + worst * weight / (1 - discount))


def _by_repeating(
    program: Program, solution: CheckedFlow, first: int, last: int, values: Floats, scale: float
) -> float:
    """What the solution earns if its steps from `first` up to `last` are repeated for ever.

    This serves where the solution holds the arms in a balance that no fixed ranking keeps. An arm
    that does not return to where it was is charged ten times what it is worth: its value in the
    tail, from `values` [state], the regrets that lie before it, and the mean worth of a unit.
    """
    astray = np.abs(counts_at(program, solution, last) - counts_at(program, solution, first))
    *_, regrets_ahead = action_values(program, solution.prices[first:])
    worth = np.abs(values) + np.abs(best_values(regrets_ahead))
    worth += scale * (1 - program.discount) / np.clip(program.limits.min(), 1, program.counts.sum())
    charge = 10 * program.discount**last * (astray @ worth)
    one_round = solution.earned[last] - solution.earned[first] - charge
    return float(solution.earned[first] + one_round / (1 - program.discount ** (last - first)))
