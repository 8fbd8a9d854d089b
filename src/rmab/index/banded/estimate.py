"""The path of a banded arm in double precision, with the errors of its switch points."""

from fractions import Fraction

import numpy as np

from rmab.arms.arm import Arm, is_sparse, matrices
from rmab.arrays import Floats
from rmab.index.banded import switching
from rmab.index.banded.dissection import Moves, Tree, dissect, ordered_moves, tree_depth
from rmab.index.banded.reduction import MOVES, Chain
from rmab.index.banded.search import Search
from rmab.index.banded.switching import DOUBTS, LOGGED, STALE, SUBSIDY, Walk
from rmab.index.banded.values import Values
from rmab.index.path import Estimate, SubsidyPath
from rmab.memory import require_memory
from rmab.progress import progress

_ROUNDING = 16 * 2.0**-52
"""The error of a number whose terms have a total size of 1, with room to spare."""
_MOST_SWITCHES = 50
"""For each state. Only rounding error can make the walk go round in circles."""


def banded_estimate(arm: Arm, discount: float, whole: bool) -> Estimate | None:
    """The arm's path, or None if the arm is not banded enough for this to be the quicker way.

    Unless `whole`, the path ends after its first violation of indexability.
    """
    if not is_sparse(arm) and _has_a_dense_row(arm):
        return None
    moves = ordered_moves(arm)
    if not _is_quicker(arm.size, moves.width):
        return None
    return walk_tree(arm, moves, discount, whole)


def _has_a_dense_row(arm: Arm) -> bool:
    """A look at one row of each matrix, which settles it for a random dense arm."""
    return any(4 * np.count_nonzero(p[arm.size // 2]) > arm.size for p in matrices(arm))


def _is_quicker(size: int, width: int) -> bool:
    """A switch costs about depth x width^3 here, and K^2 in far quicker operations if dense."""
    return 25 * tree_depth(size, width) * width**3 < size**2


def walk_tree(arm: Arm, moves: Moves, discount: float, whole: bool) -> Estimate:
    """The same for an arm of any width."""
    tree = dissect(moves)
    chain, search, walk = _begin(arm, moves, tree, discount)
    effort = 10**8 // chain.fronts[0].size  # a fraction of a second
    subsidies, states, to_passive = [], [], []
    status, switches = switching.PAUSED, 0
    with progress("Following the subsidy") as report:
        while status == switching.PAUSED and switches <= _MOST_SWITCHES * arm.size:
            status = switching.advance(tree, chain, search, walk, whole, effort)
            logged = walk.counts[LOGGED]
            subsidies.append(walk.subsidies[:logged].copy())
            states.append(walk.states[:logged].copy())
            to_passive.append(walk.to_passive[:logged].copy())
            switches += logged
            report(chain.passive.mean())
    if status not in (switching.FINISHED, switching.VIOLATION):
        return Estimate(None, doubtful=True)
    switched = np.concatenate(states)
    path = SubsidyPath(
        rewards=arm.rewards,
        subsidies=np.concatenate(subsidies) + 0.0,  # no index is -0
        states=moves.order[switched],
        to_passive=np.concatenate(to_passive),
        errors=walk.errors[switched],
        known_until=float(walk.levels[SUBSIDY]) if status == switching.VIOLATION else np.inf,
    )
    never_rests = status == switching.FINISHED and not chain.passive.all()
    return Estimate(path, doubtful=bool(walk.counts[DOUBTS] > 0 or never_rests))


def _begin(arm: Arm, moves: Moves, tree: Tree, discount: float) -> tuple[Chain, Search, Walk]:
    """The workspace, with every state active and every leaf still to be reduced."""
    size, (parts, slots) = arm.size, tree.slots_above.shape
    require_memory(8.0 * parts * slots * (slots + 10), f"analyzing an arm with {size:,} states")
    rewards = _without_offset(arm.rewards[moves.order])
    chain = Chain(
        probabilities=discount * moves.probabilities,
        rewards=rewards,
        passive=np.zeros(size, bool),
        fronts=np.zeros((parts, slots, MOVES + slots)),
        slots=np.zeros((parts, slots), np.int64),
        durations=np.zeros(parts),
        stop=float(1 - Fraction(repr(discount))),
    )
    first_places = np.zeros(parts, np.int64)
    first_places[1] = 1
    for level in range(1, tree_depth(size, moves.width) + 1):
        part = np.arange(2**level, 2 ** (level + 1))
        first_places[part] = first_places[part // 2] + tree.eliminated[part // 2]
    places = (first_places + tree.eliminated).max()
    values = Values(
        first_places=first_places,
        places=np.zeros((parts, slots), np.int64),
        slot_places=np.zeros((parts, slots), np.int64),
        differences=np.zeros((places, places, 4)),
        gains=np.zeros((places, MOVES)),
        chances=np.zeros(slots),
        next_places=np.zeros(slots, np.int64),
        rounding=_ROUNDING,
    )
    search = Search(
        lines=np.zeros((size, 4)),
        certificates=np.zeros((parts, 7)),
        boundaries=np.zeros((parts, slots, 2)),
        pending=np.zeros(parts, np.int64),
        opened=np.zeros(parts, np.int64),
        values=values,
    )
    sizes = np.abs(rewards[rewards != 0])
    walk = Walk(
        subsidies=np.zeros(2 * size),
        states=np.zeros(2 * size, np.int64),
        to_passive=np.zeros(2 * size, bool),
        errors=np.zeros(size),
        stale=np.roll(np.arange(parts), parts // 2),
        is_stale=np.zeros(parts, bool),
        counts=np.zeros(5, np.int64),
        levels=np.full(2, -np.inf),
        usual_reward=float(np.median(sizes)) if len(sizes) else 1.0,
    )
    walk.counts[STALE] = parts // 2
    return chain, search, walk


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
