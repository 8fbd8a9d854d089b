"""Work out one policy's values down the tree, as differences between the states of each front.

Values themselves can be huge beside the differences that decide a switch, so they are never
formed. If a stretch from state k earns R in T steps and ends in state j with chance p(j), then

    value(k) - value(l) = R - T gain(l) + sum of p(j) (value(j) - value(l)),
    gain(k) = (1 - discount) R + sum of p(j) gain(j),

where a state's gain is 1 - discount times its value. At discount 1 it is the average reward, so
the same equations serve every discount.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import inlined
from rmab.index.banded.dissection import Tree
from rmab.index.banded.reduction import (
    MOVES,
    REST,
    REWARD,
    REWARD_SIZE,
    WORK,
    ReducedChain,
    rows_of,
)

# The differences in a and in w, and the sums of the sizes of their terms.
A, W, A_SIZE, W_SIZE = range(4)

_UNDERFLOW = 1e-280
"""No size is taken to be smaller, since its rounding error would then be lost to underflow."""


class Values(NamedTuple):
    """What is known of the states eliminated between the root and the part that is open.

    Each of them has a place in the tables, which a state of another branch takes over later.
    """

    first_places: Ints  # [parts] where the states that a part eliminates start
    places: Ints  # [parts, F] the place of each row of a front
    slot_places: Ints  # [parts, F] the same by slot
    differences: Floats  # [places, places, 4] the first state's less the second's
    gains: Floats  # [places, MOVES] a front's columns from REWARD to REST, for each step
    chances: Floats  # [F] workspace: the chances of one row that are not 0
    next_places: Ints  # [F] and where they lead
    rounding: float  # the error of a number whose terms have a total size of 1


@inlined
def open_root(tree: Tree, chain: ReducedChain, values: Values) -> None:
    """The last survivor takes place 0. Its stretches all end where they start."""
    last = tree.eliminated[1]
    row = chain.fronts[1, last]
    values.places[1, last] = 0
    for column in range(MOVES):
        values.gains[0, column] = row[column] / (row[WORK] + row[REST])


@inlined
def find_boundary(tree: Tree, values: Values, part: int) -> None:
    """Look up the places of the states that the part shares with the open part above it."""
    eliminated, size = rows_of(tree, part)
    for k in range(eliminated, size):
        values.places[part, k] = values.slot_places[part // 2, tree.slots_above[part, k]]


@inlined
def solve_part(tree: Tree, chain: ReducedChain, values: Values, part: int) -> None:
    """Enter the states that the part eliminates in the tables, the last one first."""
    front, places = chain.fronts[part], values.places[part]
    eliminated, size = rows_of(tree, part)
    for k in range(eliminated - 1, -1, -1):
        place, count = values.first_places[part] + k, 0
        places[k] = place
        for j in range(k + 1, size):
            values.chances[count], values.next_places[count] = front[k, MOVES + j], places[j]
            count += 1 if front[k, MOVES + j] != 0 else 0
        for column in range(MOVES):
            gain = chain.stop[0] * front[k, column]
            for j in range(count):
                gain += values.chances[j] * values.gains[values.next_places[j], column]
            values.gains[place, column] = gain
        for j in range(k + 1, size):
            _enter_difference(values, front[k], count, place, places[j])
    for k in range(size):
        values.slot_places[part, chain.slots[part, k]] = places[k]


@inlined
def _enter_difference(values: Values, row: Floats, count: int, place: int, other: int) -> None:
    gains, steps = values.gains[other], row[WORK] + row[REST]
    a = row[REWARD] - steps * gains[REWARD]
    a_size = row[REWARD_SIZE] + steps * gains[REWARD_SIZE]
    # This is work - steps * gain, in the form that cancels least.
    more, less = row[WORK] * gains[REST], row[REST] * gains[WORK]
    w, w_size = more - less, more + less
    for j in range(count):
        chance, onward = values.chances[j], values.differences[values.next_places[j], other]
        a += chance * onward[A]
        w += chance * onward[W]
        a_size += chance * onward[A_SIZE]
        w_size += chance * onward[W_SIZE]
    entry, mirror = values.differences[place, other], values.differences[other, place]
    entry[A], entry[W], entry[A_SIZE], entry[W_SIZE] = a, w, a_size, w_size
    mirror[A], mirror[W], mirror[A_SIZE], mirror[W_SIZE] = -a, -w, a_size, w_size


@inlined
def line_of(
    tree: Tree, chain: ReducedChain, values: Values, state: int, subsidy: float
) -> tuple[float, float, float, float]:
    """f and g of a state in the open leaf, and their errors.

    What the two actions share adds no error. If the state's own equation, at this subsidy, has a
    residual of more than rounding size beside its terms, the errors are infinite.
    """
    places = values.slot_places[tree.leaves[state]]
    place = places[tree.state_slots[state]]
    gains, action = values.gains[place], 0 if chain.passive[state] else 1
    r0, r1, reward = chain.rewards[state, 0], chain.rewards[state, 1], chain.rewards[state, action]
    f, f_size = r1 - r0, abs(r0) + abs(r1) if r0 != r1 else 0.0
    g = g_size = 1.0
    residual = reward - gains[REWARD] - subsidy * (action - gains[WORK])
    terms = abs(reward) + gains[REWARD_SIZE] + abs(subsidy) + _UNDERFLOW
    for move in range(tree.first_moves[state], tree.first_moves[state + 1]):
        step = values.differences[places[tree.move_slots[move]], place]
        chance = chain.probabilities[move, action]
        residual += chance * (step[A] - subsidy * step[W])
        terms += chance * (step[A_SIZE] + abs(subsidy) * step[W_SIZE])
        p0, p1 = chain.probabilities[move, 0], chain.probabilities[move, 1]
        if p0 != p1:
            f += (p1 - p0) * step[A]
            g += (p1 - p0) * step[W]
            f_size += (p0 + p1) * step[A_SIZE] + _UNDERFLOW
            g_size += (p0 + p1) * step[W_SIZE]
    if not abs(residual) <= 16 * values.rounding * terms:
        return f, g, np.inf, np.inf
    return f, g, values.rounding * f_size, values.rounding * g_size
