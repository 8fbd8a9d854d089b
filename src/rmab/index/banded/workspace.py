"""The arrays that the kernels work in, since kernels allocate nothing."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rmab.arms.arm import Arm
from rmab.arrays import Floats
from rmab.index.banded.dissection import Moves, Tree
from rmab.index.banded.long_floats import long_floats
from rmab.index.banded.reduction import MOVES, Chain
from rmab.index.banded.search import Search
from rmab.index.banded.switching import STALE, Walk
from rmab.index.banded.values import Values
from rmab.index.checks import EPSILON
from rmab.memory import require_memory

_ROUNDING = 16 * EPSILON
"""The error of a number whose terms have a total size of 1, with room to spare."""


class Workspace(NamedTuple):
    chain: Chain
    search: Search
    walk: Walk


def begin(arm: Arm, moves: Moves, tree: Tree, discount: float) -> Workspace:
    """Every state is active, and every leaf is still to be reduced."""
    size, (parts, slots) = arm.size, tree.slots_above.shape
    require_memory(8.0 * parts * slots * (slots + 10), f"analyzing an arm with {size:,} states")
    rewards = _without_offset(arm.rewards[moves.order])
    chain = Chain(
        probabilities=discount * moves.probabilities,
        rewards=rewards,
        passive=np.zeros(size, bool),
        fronts=np.zeros((parts, slots, MOVES + slots)),
        slots=np.zeros((parts, slots), np.uint32),
        durations=np.zeros(parts),
        stop=np.array([float(1 - Fraction(repr(discount)))]),
    )
    search = Search(
        sensitivities=_sensitivities(moves),
        lines=np.zeros((size, 4)),
        certificates=np.zeros((parts, 7)),
        boundaries=np.zeros((parts, slots, 2)),
        pending=np.zeros(parts, np.uint32),
        opened=np.zeros(parts, np.uint32),
        values=_values(tree),
    )
    sizes = np.abs(rewards[rewards != 0])
    walk = Walk(
        subsidies=np.zeros(2 * size),
        states=np.zeros(2 * size, np.int64),
        to_passive=np.zeros(2 * size, bool),
        errors=np.zeros(size),
        stale=np.roll(np.arange(parts, dtype=np.uint32), parts // 2),
        is_stale=np.zeros(parts, bool),
        counts=np.zeros(5, np.int64),
        levels=np.full(2, -np.inf),
        usual_reward=float(np.median(sizes)) if len(sizes) else 1.0,
    )
    walk.counts[STALE] = parts // 2
    return Workspace(chain, search, walk)


def with_long_floats(field: Any) -> Any:
    """A workspace, or any field of it, with long floats in place of its arrays of doubles."""
    if isinstance(field, tuple):
        return type(field)(*map(with_long_floats, field))
    if isinstance(field, np.ndarray) and field.dtype == np.float64:
        return long_floats(field)
    return field


def _sensitivities(moves: Moves) -> Floats:
    """The total variation distance between each state's two rows; but never 0, to divide by."""
    gaps = moves.probabilities[:, 1] - moves.probabilities[:, 0]
    gained = np.bincount(moves.rows, np.maximum(gaps, 0), len(moves.order))
    lost = np.bincount(moves.rows, np.maximum(-gaps, 0), len(moves.order))
    return np.maximum(np.maximum(gained, lost), 1e-12)


def _values(tree: Tree) -> Values:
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
        differences=np.zeros((places, places, 4)),
        gains=np.zeros((places, MOVES)),
        chances=np.zeros(slots),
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
