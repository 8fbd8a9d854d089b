"""For a number of plays: flows that give them to the states that gain most from them.

Such a flow suggests prices: at each step, the gain of the last state that it plays. The prices
suggest a new ranking. For ages, queues and wear this settles on the optimum within a few rounds,
each of them linear in the number of steps. For other arms it may never settle.
"""

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.solve.lp.program import Program, action_values, flow_of

_BISECTIONS = 40


def gains_at(program: Program, prices: Floats) -> Floats:
    """Q(play) - Q(rest) [step, state] at these prices [step]."""
    return np.array([q[:, 1] - q[:, 0] for q in action_values(program, prices[:, None])])[::-1]


def fill_budget(
    program: Program, counts: Floats, gains: Floats, order: Ints | None = None, step: int = 0
) -> tuple[Floats, int]:
    """The share of each state that is played, and the state in which the plays run out.

    `order` lists the states by falling gain, if that is already known.
    """
    if order is None:
        order = np.argsort(-gains, kind="stable")
    totals = np.cumsum(counts[order])
    plays = program.plays[step]
    # With no plays, they run out in the first state that has any arms.
    place = np.searchsorted(totals, min(plays, totals[-1]), "left" if plays else "right")
    last = order[place]
    shares = np.zeros(len(counts))
    shares[order[:place]] = 1
    played_before = totals[place - 1] if place else 0
    shares[last] = min((plays - played_before) / counts[last], 1)
    shares[gains <= program.lowest_price] = 0
    return shares, int(last)


def fill_smoothly(
    program: Program, counts: Floats, gains: Floats, width: float, step: int = 0
) -> Floats:
    """The shares that meet the budget, rising from 0 to 1 over a band of two widths."""
    occupied = np.flatnonzero(counts)
    last = occupied[fill_budget(program, counts[occupied], gains[occupied], step=step)[1]]
    cutoff = max(gains[last], program.lowest_price)
    shares = 0.5 + np.clip(gains - cutoff, -3 * width, 3 * width) / (2 * width)
    near = occupied[np.abs(shares[occupied] - 0.5) < 1]
    wanted = program.plays[step] - counts @ (shares - 0.5 >= 1)
    # Bisect for the place of the band, whose middle is within a width of the cutoff.
    low, high = -0.5, min(0.5, (cutoff - program.lowest_price) / (2 * width))
    for _ in range(_BISECTIONS):
        shift = (low + high) / 2
        if counts[near] @ (shares[near] + shift).clip(0, 1) > wanted:
            high = shift
        else:
            low = shift
    return np.clip(shares + shift, 0, 1)


def balanced_shares(program: Program, gains: Floats, width: float) -> Floats:
    """[step, state] the flow that fills the budget smoothly at every step."""
    shares, counts = np.empty_like(gains), program.counts
    for step in range(program.steps):
        shares[step] = fill_smoothly(program, counts, gains[step], width, step)
        counts = program.dynamics.advance(flow_of(counts, shares[step]))
    return shares


def improve(program: Program, gains: Floats) -> tuple[Floats, Floats, Floats]:
    """One round from `gains` [step, state], which leave out the price of the play itself.

    Returns the flow's shares [step, state], its prices [step], and the gains at those prices.
    """
    shares, last_played = np.empty_like(gains), np.empty(program.steps, np.int64)
    counts = program.counts
    for step in range(program.steps):
        shares[step], last_played[step] = fill_budget(program, counts, gains[step], step=step)
        counts = program.dynamics.advance(flow_of(counts, shares[step]))

    prices, gains, values = np.empty(program.steps), np.empty_like(gains), program.terminal
    for step in reversed(range(program.steps)):
        rest, play = (program.rewards + program.discount * program.dynamics.expect(values)).T
        gains[step] = play - rest
        prices[step] = max(gains[step, last_played[step]], program.lowest_price)
        values = np.maximum(rest, play - prices[step])
    return shares, prices, gains
