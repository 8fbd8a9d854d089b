"""The path of a dense arm in double precision, with an estimate of how far to trust it."""

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.memory import require_memory
from rmab.index import pivots
from rmab.index.checks import MOST_SWITCHES, SMALL_ARM
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.problem.arm import Arm, is_sparse, matrices, sparse_matrices

_WITHOUT_LAPACK = 20
"""Up to this many states, SciPy is neither needed nor imported."""

_MOST_ERROR_FACTOR = pivots.MARGIN / 16
"""If the end of the path shows errors this many times their estimate, no step can be trusted."""


def dense_estimate(arm: Arm, discount: float, whole: bool) -> PathEstimate:
    """Walk to the end of the path, or unless `whole`, to just after its first violation."""
    estimate = _walk(arm, discount, whole, keep_columns=arm.size <= SMALL_ARM)
    if estimate is None:
        estimate = _walk(arm, discount, whole, keep_columns=True)
    assert estimate is not None
    return estimate


def _walk(arm: Arm, discount: float, whole: bool, keep_columns: bool) -> PathEstimate | None:
    """None if a state returned whose column was not kept."""
    walk = _begin(arm, discount)
    if walk is None:
        return PathEstimate(None)
    logs: list[Floats] = []
    for _ in range(2 + MOST_SWITCHES * arm.size // len(walk.updates)):
        status = pivots.advance(walk, whole, keep_columns)
        if status != pivots.FULL:
            break
        logs.append(walk.log.copy())
        _apply_updates(walk)
    if status == pivots.NEEDS_COLUMNS:
        return None
    if status in (pivots.FULL, pivots.SINGULAR):
        return PathEstimate(None)
    return _estimate(arm, walk, logs)


def _estimate(arm: Arm, walk: pivots.Walk, logs: list[Floats]) -> PathEstimate:
    """The path of a walk that has ended, given the logs of its earlier blocks."""
    held, _, doubts, returns = walk.counts.tolist()
    log = np.concatenate([*logs, walk.log[:held]]) if logs else walk.log[:held]
    if returns and doubts:
        log = _without_undone_returns(log)
    levels = walk.levels.tolist()
    known_until, error_factor = levels[pivots.KNOWN_UNTIL], levels[pivots.ERROR_FACTOR]
    if known_until < np.inf:
        known_until = levels[pivots.SHIFT] + levels[pivots.SCALE] * known_until
    subsidies, errors = log[:, pivots.LOG_SUBSIDY], log[:, pivots.LOG_ERROR]
    states = log[:, pivots.LOG_STATE].astype(np.int64)
    to_passive = log[:, pivots.LOG_RESTS].astype(bool)
    if error_factor != 1:
        errors = errors * error_factor
    path = SubsidyPath(arm.rewards, subsidies, states, to_passive, errors, known_until)
    return PathEstimate(path, doubtful=doubts > 0 or not error_factor <= _MOST_ERROR_FACTOR)


def _begin(arm: Arm, discount: float) -> pivots.Walk | None:
    """The walk at the all-active policy, or None if that is singular."""
    size = arm.size
    arrays = 4.1 if is_sparse(arm) else 2.1
    require_memory(arrays * 8 * size**2, f"analyzing an arm with {size:,} states")
    system, columns, probe = np.empty((size, size)), np.empty((size, size)), np.empty((3, size))
    pivots.fill_system(dense_transitions(arm), discount, system, columns, probe)
    if size <= _WITHOUT_LAPACK:
        least_pivot = pivots.divide_small(system, columns)
    else:
        from rmab.index import blas

        least_pivot = blas.divide(columns.T, system.T)
    singular_below = 1e-13 * size if discount == 1 else 0
    if not least_pivot > singular_below:
        return None
    held = _pivots_to_hold(size)
    walk = pivots.Walk(
        columns=columns,
        slots=np.empty((2, size), np.int64),
        lines=np.empty((4, size)),
        passive=np.zeros(size, bool),
        updates=np.empty((held, size)),
        triangle=np.zeros((held, held)),
        log=np.empty((held, 4)),
        counts=np.zeros(4, np.int64),
        levels=np.zeros(9),
    )
    pivots.begin(walk, arm.rewards, probe, least_pivot, discount)
    return walk


def _pivots_to_hold(size: int) -> int:
    """Longer blocks make the matrix products quicker, and each single step slower."""
    if size < 1500:
        return min(3 * size, 48)
    return 96 if size < 3000 else 128


def count_moves(arm: Arm) -> int:
    """The transition probabilities other than 0. A row that several states share counts once."""
    weights, moves = np.sqrt(np.arange(2, arm.size + 2)), 0
    for matrix in sparse_matrices(arm):
        _, different_rows = np.unique(matrix @ weights, return_index=True)
        moves += int(np.diff(matrix.indptr)[different_rows].sum())
    return moves


def dense_transitions(arm: Arm) -> Floats:
    """[2, K, K]. A sparse arm is not made to keep a dense copy."""
    if not is_sparse(arm):
        return arm.transitions
    transitions = np.empty((2, arm.size, arm.size))
    for matrix, dense in zip(matrices(arm), transitions, strict=True):
        matrix.toarray(out=dense)
    transitions.flags.writeable = False  # as a dense arm's are, so the kernel is compiled once
    return transitions


def _apply_updates(walk: pivots.Walk) -> None:
    """Bring the live columns up to date, in one matrix product."""
    from rmab.index import blas

    live = walk.columns[: walk.counts[pivots.LIVE]]
    weights = live.take(walk.log[:, pivots.LOG_STATE].astype(np.int64), axis=1)
    blas.solve_unit_lower(weights.T, walk.triangle.T)
    blas.subtract_product(live.T, walk.updates.T, weights.T)
    walk.counts[pivots.HELD] = 0


def _without_undone_returns(log: Floats) -> Floats:
    """Drop each return to activity that is undone at the same subsidy, as ties can cause."""
    keep = np.ones(len(log), bool)
    returned: dict[float, int] = {}
    for k, (subsidy, state, rests, _) in enumerate(log.tolist()):
        if not rests:
            returned[state] = k
        elif state in returned and log[returned[state], pivots.LOG_SUBSIDY] == subsidy:
            keep[[k, returned.pop(state)]] = False
    return log[keep]
