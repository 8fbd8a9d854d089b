"""The fluid program over all time, with discounting: some steps, and a tail.

In the tail the budget is relaxed at one subsidy, as in the Lagrangian bound. Any flow earns that
bound plus the discounted sum of its advantages Q - V at that subsidy. So the advantages serve as
the program's rewards, and the tail adds 0. This is a bound for any number of steps and any subsidy.
To show that it is near the value over all time, the flow is continued within the budget for ever.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rmab.arrays import Floats
from rmab.bounds.lagrangian import Relaxation
from rmab.bounds.lp.program import Program, earnings, follow
from rmab.bounds.lp.solve import Solution


def with_tail(program: Program, relaxation: Relaxation, steps: int) -> Program:
    """The program of these steps followed by the relaxation. Its prices are less the subsidy."""
    return replace(
        program,
        rewards=relaxation.advantages[0],
        lowest_price=program.lowest_price - relaxation.subsidy,
        steps=steps,
        constant=relaxation.bound,
    )


def counts_at(program: Program, solution: Solution, step: int) -> Floats:
    """[state] where the solution's arms are at this step."""
    counts = program.counts
    for flow in follow(program, solution.shares[:step]):
        counts = flow
    return program.dynamics.advance(counts) if step else counts


def priority_flows(program: Program, counts: Floats) -> Iterator[Floats]:
    """The endless flow that gives each step's plays to the states that gain most from them."""
    gains = program.rewards[:, 1] - program.rewards[:, 0]
    order = np.argsort(-gains, kind="stable")
    order = order[gains[order] > program.lowest_price]
    while True:
        ranked = counts[order]
        ahead = np.cumsum(ranked) - ranked
        played = np.zeros(len(counts))
        played[order] = np.clip(program.plays - ahead, 0, ranked)
        flow = np.column_stack([counts - played, played])
        yield flow
        counts = program.dynamics.advance(flow)


def continued_value(
    program: Program, solution: Solution, step: int, tolerance: float, most_steps: int
) -> float:
    """A lower bound on what is earned by the solution up to this step, and by priorities after."""
    discount, arms = program.discount, program.counts.sum()
    worst = arms * program.rewards.min()
    if program.at_most:
        worst += program.plays * min(program.lowest_price, 0)
    value, weight = solution.earned[step], discount**step
    before = np.zeros((len(program.counts), 2))
    flows = priority_flows(program, counts_at(program, solution, step))
    for _, flow in zip(range(most_steps), flows, strict=False):
        if -worst * weight / (1 - discount) <= tolerance:
            break
        earned = earnings(program, flow)
        if (np.abs(flow - before) <= 1e-10 * (1 - discount) * flow + 1e-15 * flow).all():
            return float(value + earned * weight / (1 - discount))
        value, weight, before = value + weight * earned, weight * discount, flow
    return float(value + worst * weight / (1 - discount))
