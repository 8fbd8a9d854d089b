"""The path of a large arm in double precision, on the tree where that is the better way."""

import math

import numpy as np

from rmab._support.errors import TooLargeError
from rmab._support.memory import available_memory, require_memory
from rmab._support.progress import progress
from rmab.index.banded import switching
from rmab.index.banded.dissection import Links, Tree, dissect, ordered_moves, tree_depth
from rmab.index.banded.long_floats import VANISHING, as_doubles, long_floats
from rmab.index.banded.switching import DOUBTS, LOGGED, SUBSIDY
from rmab.index.banded.workspace import Workspace, begin
from rmab.index.checks import MOST_SWITCHES, verified_path
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.index.rested import is_rested
from rmab.index.walk import dense_estimate
from rmab.problem.arm import Arm, is_sparse, matrices

_MOST_SECONDS = 600.0
"""The tree is out of reach if its count of operations puts it above this."""
_DENSE_BYTES = 4.1 * 8
"""What the dense walk of a sparse arm holds, for each pair of states."""


def banded_or_dense_estimate(arm: Arm, discount: float, whole: bool) -> PathEstimate:
    """Take the quicker walk. The tree also stands in where the dense one fails or does not fit.

    Unless `whole`, the path may end just after its first violation of indexability.
    """
    if not is_sparse(arm) and _has_a_dense_row(arm):
        return dense_estimate(arm, discount, whole)
    moves = ordered_moves(arm)
    is_narrow = 4 * moves.width <= arm.size and _banded_seconds(moves) <= _MOST_SECONDS
    is_quicker = is_narrow and _banded_seconds(moves) < _dense_seconds(arm.size)
    if is_rested(arm) and not (is_quicker and discount < 1):
        return PathEstimate(None)  # such an arm has a better method than the dense one
    if is_quicker:
        return banded_estimate(arm, moves, discount, whole)
    if not is_narrow:
        if is_sparse(arm):
            _require_room_to_be_dense(arm, moves)
        return dense_estimate(arm, discount, whole)
    try:
        dense = dense_estimate(arm, discount, whole)
    except TooLargeError:
        dense = PathEstimate(None)
    if verified_path(dense, whole):
        return dense
    banded = banded_estimate(arm, moves, discount, whole)
    return dense if banded.path is None else banded


def _has_a_dense_row(arm: Arm) -> bool:
    """A look at one row of each matrix, which settles it for a random dense arm."""
    return any(4 * np.count_nonzero(p[arm.size // 2]) > arm.size for p in matrices(arm))


def _require_room_to_be_dense(arm: Arm, moves: Links) -> None:
    try:
        require_memory(_DENSE_BYTES * arm.size**2, "the dense method")
    except TooLargeError as error:
        most_states = math.isqrt(int(available_memory() / _DENSE_BYTES))
        raise TooLargeError(
            f"{arm.name} has {arm.size:,} states and no narrow band: in the best order found, its "
            f"band is {moves.width:,} states wide. So {error}. Such an arm fits with up to about "
            f"{most_states // 100 * 100:,} states"
        ) from None


# These two are formulas and not timings, so that an arm takes the same way on every machine.


def _banded_seconds(moves: Links) -> float:
    size = len(moves.order)
    return 2e-8 * size * tree_depth(size, moves.width) * (moves.width + 2) ** 3


def _dense_seconds(size: int) -> float:
    return 6e-11 * size**3 + 2e-8 * size**2


def banded_estimate(arm: Arm, moves: Links, discount: float, whole: bool) -> PathEstimate:
    """The walk on the tree, for an arm of any width.

    Under average reward a long queue takes more than 1e308 steps to fill, and a multichain arm
    never leaves its class. Such a walk is redone in long floats, at a discount so near to 1 that
    every finite switch point has reached its limit.
    """
    tree = dissect(moves)
    estimate = _walk(arm, moves, tree, begin(arm, moves, tree, discount), whole)
    if estimate.path is not None or discount < 1:
        return estimate
    workspace = begin(arm, moves, tree, discount, long_floats)
    workspace.chain.stop[0] = VANISHING
    estimate = _walk(arm, moves, tree, workspace, whole)
    if estimate.path is None or not np.isfinite(estimate.path.subsidies).all():
        return PathEstimate(None)
    return estimate


def _walk(arm: Arm, moves: Links, tree: Tree, workspace: Workspace, whole: bool) -> PathEstimate:
    chain, search, walk = workspace
    effort = 10**7 // chain.fronts[0].size  # a fraction of a second, if compiled
    subsidies, states, to_passive = [], [], []
    status, switches = switching.PAUSED, 0
    with progress("Following the subsidy") as report:
        while status == switching.PAUSED and switches <= MOST_SWITCHES * arm.size:
            status = switching.advance(tree, chain, search, walk, whole, effort + 1)
            logged = walk.counts[LOGGED]
            subsidies.append(as_doubles(walk.subsidies[:logged]))
            states.append(walk.states[:logged].copy())
            to_passive.append(walk.to_passive[:logged].copy())
            switches += logged
            report(chain.passive.mean())
    if status not in (switching.FINISHED, switching.VIOLATION):
        return PathEstimate(None)
    switched = np.concatenate(states)
    last_subsidy = float(as_doubles(walk.levels)[SUBSIDY])
    path = SubsidyPath(
        rewards=arm.rewards,
        subsidies=np.concatenate(subsidies) + 0.0,  # no index is -0
        states=moves.order[switched],
        to_passive=np.concatenate(to_passive),
        errors=as_doubles(walk.errors[switched]),
        known_until=last_subsidy if status == switching.VIOLATION else np.inf,
    )
    never_rests = status == switching.FINISHED and not chain.passive.all()
    return PathEstimate(path, doubtful=bool(walk.counts[DOUBTS] > 0 or never_rests))
