"""The least loss of a planner who knows one scenario. See information.py for the mathematics.

In a scenario every move is certain, so the arms' paths form a graph. A node is an arm in a state
that it can reach at a step. Only +, -, *, / and square roots are used, which all machines round
alike.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import kernel, subroutine
from rmab.problem.sampling import Key, derive, uniform

_STRIDE, _INERTIA, _FORGETTING = 0.15, 0.85, 0.1
"""Nesterov's descent, with each slope divided by its recent size. A stride is in widths."""


class Losses(NamedTuple):
    """What the arms lose by each action, and how they move. Row A s + a is action a in state s."""

    gaps: Floats  # [step, flat state, action] V - Q
    usage: Floats  # [flat state, action, budget]
    limits: Floats  # [step, budget]
    lowest_prices: Floats  # [step, budget]
    discount: float
    typical_gap: float
    row_starts: Ints  # [row + 1] where each row's entries begin
    next_states: Ints  # [entry]
    probabilities: Floats  # [entry]
    start_arms: Ints  # [start] in rising order. An arm with several starts may choose.
    start_states: Ints  # [start]
    offsets: Ints  # [arm] added to a flat state, it gives a number that no other arm has


class Workspace(NamedTuple):
    """One scenario's graph and prices. The nodes are in the order of their steps."""

    layers: Ints  # [step + 2] the first node of each step
    arms: Ints  # [node]
    states: Ints  # [node]
    children: Ints  # [node, action]
    latest: Ints  # [offset + flat state] the last node that was made for it
    values: Floats  # [node]
    takeovers: Floats  # [node, action] the share that it takes from the actions before it
    flow: Floats  # [node]
    prices: Floats  # [step, budget]
    unused: Floats  # [step, budget] the limit less the usage
    momentum: Floats  # [step, budget]
    mean_square: Floats  # [step, budget] of `unused`, over the last rounds


@kernel
def least_loss(losses: Losses, work: Workspace, key: Key, widths: Floats) -> float:
    """A lower bound on the loss in this scenario, after a round of descent at each width."""
    _build_graph(losses, work, key)
    steps, budgets = losses.limits.shape
    for step in range(steps):
        for k in range(budgets):
            work.prices[step, k] = work.momentum[step, k] = 0.0
            work.mean_square[step, k] = 1.0
    for width in widths:
        _solve_arms(losses, work, width)
        _follow_arms(losses, work)
        for step in range(steps):
            for k in range(budgets):
                slope = work.unused[step, k]
                surprise = slope * slope - work.mean_square[step, k]
                work.mean_square[step, k] += _FORGETTING * surprise
                push = _STRIDE * width * slope / np.sqrt(work.mean_square[step, k] + 0.1)
                work.momentum[step, k] = _INERTIA * work.momentum[step, k] - push
                price = work.prices[step, k] + _INERTIA * work.momentum[step, k] - push
                work.prices[step, k] = max(price, losses.lowest_prices[step, k])

    _solve_arms(losses, work, 0.0)
    total, weight = _choose_starts(losses, work), 1.0
    for step in range(steps):
        for k in range(budgets):
            total += weight * work.prices[step, k] * losses.limits[step, k]
        weight *= losses.discount
    return max(-total, 0.0)  # prices of 0 give 0


@subroutine
def _build_graph(losses: Losses, work: Workspace, key: Key) -> None:
    steps, _, actions = losses.gaps.shape
    count = len(losses.start_arms)
    for node in range(count):
        work.arms[node], work.states[node] = losses.start_arms[node], losses.start_states[node]
    for place in range(len(work.latest)):
        work.latest[place] = -1
    work.layers[0] = 0
    for step in range(steps):
        work.layers[step + 1] = count
        for node in range(work.layers[step], work.layers[step + 1]):
            arm = work.arms[node]
            number = uniform(derive(key, arm), step)
            for action in range(actions):
                state = _next_state(losses, work.states[node] * actions + action, number)
                place = losses.offsets[arm] + state
                if work.latest[place] < work.layers[step + 1]:
                    work.latest[place], work.arms[count], work.states[count] = count, arm, state
                    count += 1
                work.children[node, action] = work.latest[place]
    work.layers[steps + 1] = count
    for node in range(work.layers[steps], count):
        work.values[node] = 0.0


@subroutine
def _next_state(losses: Losses, row: int, number: float) -> int:
    entry, last = losses.row_starts[row], losses.row_starts[row + 1] - 1
    while entry < last and number >= losses.probabilities[entry]:
        number -= losses.probabilities[entry]
        entry += 1
    return int(losses.next_states[entry])


@subroutine
def _solve_arms(losses: Losses, work: Workspace, width: float) -> None:
    """Backward induction. The maximum of values within `width` is rounded off by a parabola."""
    steps, _, actions = losses.gaps.shape
    steepness = 0.5 / width if width > 0 else 0.0
    for step in range(steps - 1, -1, -1):
        for node in range(np.uint64(work.layers[step]), np.uint64(work.layers[step + 1])):
            state, best = np.uint64(work.states[node]), 0.0
            for action in range(actions):
                value = losses.discount * work.values[np.uint64(work.children[node, action])]
                value -= losses.gaps[step, state, action]
                for k in range(losses.usage.shape[2]):
                    value -= work.prices[step, k] * losses.usage[state, action, k]
                if action == 0:
                    best = value
                    continue
                share = min(max(0.5 + steepness * (value - best), 0.0), 1.0)
                lesser = min(share, 1 - share)
                best = max(best, value) + width * lesser * lesser
                work.takeovers[node, action] = share
            work.values[node] = best


@subroutine
def _choose_starts(losses: Losses, work: Workspace) -> float:
    """Put each arm in its best start and nowhere else, and return the sum of their values."""
    for node in range(work.layers[-1]):
        work.flow[node] = 0.0
    starts, total, best = len(losses.start_arms), 0.0, 0
    for node in range(starts):
        if work.values[node] > work.values[best]:
            best = node
        if node + 1 == starts or work.arms[node + 1] != work.arms[node]:
            work.flow[best] = 1.0
            total += work.values[best]
            best = node + 1
    return total


@subroutine
def _follow_arms(losses: Losses, work: Workspace) -> None:
    """Find what the arms leave unused, which is the slope of the smoothed bound in the prices."""
    steps, _, actions = losses.gaps.shape
    _choose_starts(losses, work)
    for step in range(steps):
        for k in range(losses.usage.shape[2]):
            work.unused[step, k] = losses.limits[step, k]
        for node in range(np.uint64(work.layers[step]), np.uint64(work.layers[step + 1])):
            left, state = work.flow[node], np.uint64(work.states[node])
            if left == 0:
                continue
            for action in range(actions - 1, -1, -1):
                taken = left * work.takeovers[node, action] if action > 0 else left
                left -= taken
                work.flow[np.uint64(work.children[node, action])] += taken
                for k in range(losses.usage.shape[2]):
                    work.unused[step, k] -= taken * losses.usage[state, action, k]
