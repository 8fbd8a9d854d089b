"""The arrays that the kernels work in, since kernels allocate nothing."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.memory import require_memory
from rmab.index.banded.dissection import Links, Tree
from rmab.index.banded.policy_values import Values
from rmab.index.banded.reduction import MOVES, ReducedChain
from rmab.index.banded.search import Search
from rmab.index.banded.switching import STALE, BandedWalk
from rmab.index.checks import EPSILON
from rmab.problem.arm import Arm

_ROUNDING = 16 * EPSILON
"""The error of a number whose terms have a total size of 1, with room to spare."""

Conversion = Callable[[Floats], Any]
"""From an array of doubles to one of the floats that the walk computes in."""


class Workspace(NamedTuple):
    chain: ReducedChain
    search: Search
    walk: BandedWalk


def begin(
    arm: Arm, moves: Links, tree: Tree, discount: float, floats: Conversion = np.asarray
) -> Workspace:
    """Every state is active, and every leaf is still to be reduced."""
    size, (parts, slots) = arm.size, tree.slots_above.shape
    require_memory(8.0 * parts * slots * (slots + 10), f"analyzing an arm with {size:,} states")
    rewards = _without_offset(arm.rewards[moves.order])
    chain = ReducedChain(
        probabilities=floats(discount * moves.probabilities),
        rewards=floats(rewards),
        passive=np.zeros(size, bool),
        fronts=_zeros(floats, parts, slots, MOVES + slots),
        slots=np.zeros((parts, slots), np.uint32),
        durations=_zeros(floats, parts),
        stop=floats(np.array([float(1 - Fraction(repr(discount)))])),
    )
    search = Search(
        sensitivities=floats(_sensitivities(moves)),
        lines=_zeros(floats, size, 4),
        certificates=_zeros(floats, parts, 7),
        boundaries=_zeros(floats, parts, slots, 2),
        pending=np.zeros(parts, np.uint32),
        opened=np.zeros(parts, np.uint32),
        values=_values(tree, floats),
    )
    sizes = np.abs(rewards[rewards != 0])
    walk = BandedWalk(
        subsidies=_zeros(floats, 2 * size),
        states=np.zeros(2 * size, np.int64),
        to_passive=np.zeros(2 * size, bool),
        errors=_zeros(floats, size),
        stale=np.roll(np.arange(parts, dtype=np.uint32), parts // 2),
        is_stale=np.zeros(parts, bool),
        counts=np.zeros(5, np.int64),
        levels=floats(np.full(2, -np.inf)),
        usual_reward=float(np.median(sizes)) if len(sizes) else 1.0,
    )
    walk.counts[STALE] = parts // 2
    return Workspace(chain, search, walk)


def _zeros(floats: Conversion, *shape: int) -> Any:
    """Only one number is converted, so that no second array of this size is ever held."""
    return floats(np.zeros(1)).repeat(math.prod(shape)).reshape(shape)


def _sensitivities(moves: Links) -> Floats:
    """The total variation distance between each state's two rows; but never 0, to divide by."""
    gaps = moves.probabilities[:, 1] - moves.probabilities[:, 0]
    gained = np.bincount(moves.rows, np.maximum(gaps, 0), len(moves.order))
    lost = np.bincount(moves.rows, np.maximum(-gaps, 0), len(moves.order))
    return np.maximum(np.maximum(gained, lost), 1e-12)


def _values(tree: Tree, floats: Conversion) -> Values:
    parts, slots = tree.slots_above.shape
    first_places: Any = np.ones(parts, np.uint32)  # place 0 is the last survivor's
    for level in range(1, parts.bit_length() - 1):
        part = np.arange(2**level, 2 ** (level + 1))
        first_places[part] = first_places[part // 2] + tree.eliminated[part // 2]
    places = (first_places + tree.eliminated).max()
    return Values(
        first_places=first_places,
        places=np.zeros((parts, slots), np.uint32),
        slot_places=np.zeros((parts, slots), np.uint32),
        differences=_zeros(floats, places, places, 4),
        gains=_zeros(floats, places, MOVES),
        chances=_zeros(floats, slots),
        next_places=np.zeros(slots, np.uint32),
        rounding=_ROUNDING,
    )


def _without_offset(rewards: Floats) -> Floats:
    """The rewards less a large amount that they all share, which changes no advantage.

    Each float stands for the decimal that it prints as, so 1000000.1 less 1000000 is 0.1.
    """
    offset = float(np.clip(0, rewards.min(), rewards.max()))
    if abs(offset) <= np.ptp(rewards):
        return rewards
    distinct, places = np.unique(rewards, return_inverse=True)
    shifted = [float(Fraction(repr(r)) - Fraction(repr(offset))) for r in distinct.tolist()]
    return np.array(shifted)[places].reshape(rewards.shape)
