"""Reduce one policy's chain up the tree, eliminating the inner states of each part.

A row of a front describes a stretch of the chain, from its state until the next visit to a state
of the front: where it ends, and the reward, work and rest on the way. Discounting is a chance
1 - discount of stopping at each step. A pivot is the sum of the chances of leaving a state, never
1 less the chance of staying, so nothing is subtracted and small chances keep their precision.

The survivor of a part is the inner state that the chain takes longest to leave. That keeps an
absorbing state, or the bottom of a queue, for the end, where it needs no pivot.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Index, Ints
from rmab._support.compiled import inlined, subroutine
from rmab.index.banded.dissection import Tree

# The columns of a front. Those from MOVES on are the chances of ending in each of its states.
REWARD, REWARD_SIZE, WORK, REST, MOVES = range(5)


class ReducedChain(NamedTuple):
    """An arm under a policy, reduced."""

    probabilities: Floats  # [moves, action] times the discount
    rewards: Floats  # [K, action]
    passive: Bools  # [K]
    fronts: Floats  # [parts, F, MOVES + F] rows and columns are in the order of elimination
    slots: Ints  # [parts, F] the slot of each of those rows
    durations: Floats  # [parts] at least the expected steps until the chain leaves the part
    stop: Floats  # [1] 1 - discount, in an array so that it can be a long float


@subroutine
def reduce_part(tree: Tree, chain: ReducedChain, part: int) -> bool:
    """Build and reduce the part's front. False if it holds two closed classes."""
    front = chain.fronts[part]
    eliminated, size = rows_of(tree, part)
    for i in range(size):
        chain.slots[part, i] = i
        for column in range(MOVES + size):
            front[i, column] = 0.0
    duration = 0.0
    if part >= len(tree.sizes) // 2:
        _add_rows(tree, chain, part)
    else:
        for half in (2 * part, 2 * part + 1):
            _add_half(tree, chain, half)
            duration = max(duration, chain.durations[half])
    for k in range(eliminated):
        quickest, leaving = _quickest_to_leave(front, k, eliminated + 1, size, chain.stop[0])
        if not leaving > 0:
            return False
        if quickest != k:
            _swap(front, chain.slots[part], k, quickest, size)
        _eliminate(front, k, leaving, size)
        duration += front[k, WORK] + front[k, REST]
    chain.durations[part] = duration
    return True


@inlined
def rows_of(tree: Tree, part: int) -> tuple[Index, Index]:
    """How many rows of the part's front are eliminated, and how many there are in all."""
    return np.int64(tree.eliminated[part]), np.int64(tree.sizes[part])


@inlined
def states_of(tree: Tree, part: int) -> tuple[Index, Index]:
    """The range of a leaf's states. For any other part it is empty."""
    place = np.int64(part) - len(tree.sizes) // 2
    if place < 0:
        return 0, 0
    return np.int64(tree.first_states[place]), np.int64(tree.first_states[place + 1])


@inlined
def _add_rows(tree: Tree, chain: ReducedChain, leaf: int) -> None:
    front = chain.fronts[leaf]
    first, end = states_of(tree, leaf)
    for state in range(first, end):
        i = tree.state_slots[state]
        action = 0 if chain.passive[state] else 1
        front[i, REWARD] = chain.rewards[state, action]
        front[i, REWARD_SIZE] = abs(chain.rewards[state, action])
        front[i, WORK if action else REST] = 1.0
        for move in range(tree.first_moves[state], tree.first_moves[state + 1]):
            front[i, MOVES + tree.move_slots[move]] = chain.probabilities[move, action]


@inlined
def _add_half(tree: Tree, chain: ReducedChain, half: int) -> None:
    """Add what is left of a half's front to the front above it."""
    source, target = chain.fronts[half], chain.fronts[half // 2]
    above = tree.slots_above[half]
    first, size = rows_of(tree, half)
    for i in range(first, size):
        if source[i, WORK] + source[i, REST] > 0:  # or else the state's row is in another part
            for column in range(MOVES):
                target[above[i], column] = source[i, column]
            for j in range(first, size):
                target[above[i], MOVES + above[j]] = source[i, MOVES + j]


@inlined
def _quickest_to_leave(
    front: Floats, first: int, inner: int, size: int, stop: float
) -> tuple[int, float]:
    """Of the inner states from `first` on, the one that is left soonest, and its pivot."""
    quickest, its_chance, its_steps = first, 0.0, 1.0
    for i in range(first, inner):
        steps = front[i, WORK] + front[i, REST]
        chance = stop * steps
        for j in range(first, size):
            chance += front[i, MOVES + j]
        if chance * its_steps > its_chance * steps:
            quickest, its_chance, its_steps = i, chance, steps
    return quickest, its_chance


@inlined
def _swap(front: Floats, slots: Ints, i: int, j: int, size: int) -> None:
    slots[i], slots[j] = slots[j], slots[i]
    for column in range(MOVES + size):
        front[i, column], front[j, column] = front[j, column], front[i, column]
    for row in range(size):
        front[row, MOVES + i], front[row, MOVES + j] = front[row, MOVES + j], front[row, MOVES + i]


@inlined
def _eliminate(front: Floats, k: int, leaving: float, size: int) -> None:
    """Continue every stretch that ends in state k until it reaches a later state."""
    visits = 1 / leaving
    for column in range(MOVES):
        front[k, column] *= visits
    for column in range(MOVES + k + 1, MOVES + size):
        front[k, column] *= visits
    for i in range(k + 1, size):
        chance = front[i, MOVES + k]
        if chance != 0:
            for column in range(MOVES):
                front[i, column] += chance * front[k, column]
            for column in range(MOVES + k + 1, MOVES + size):
                front[i, column] += chance * front[k, column]
            front[i, MOVES + i] = 0.0  # a return to the same state is what the pivot leaves out
