"""The path in floating point, with an estimate of how far to trust it."""

from dataclasses import dataclass

import numpy as np

from rmab.arms.arm import Arm
from rmab.arrays import Floats
from rmab.index import steps
from rmab.index.path import Path
from rmab.memory import require_memory

_SMALL = 20
"""Up to this many states, SciPy is neither needed nor imported."""

_NO_SWAPS = np.empty(0, np.int32)


@dataclass(frozen=True)
class Estimate:
    """A floating-point path, or None where the walk broke down."""

    path: Path | None
    doubtful: bool = True
    """A tie, or a near one, could have changed the verdict."""
    error: float = np.inf
    """The estimated error of the switch points, relative to the size of the rewards."""


def float_path(arm: Arm, discount: float, whole: bool) -> Estimate:
    """Walk to the end of the path, or unless `whole`, to its first violation."""
    walk = _begin(arm, discount)
    if walk is None:
        return Estimate(None)
    logs: list[Floats] = []
    most_blocks = 2 + 50 * arm.size // len(walk.updates)  # only rounding error can make it cycle
    while (status := steps.advance(walk, whole)) == steps.FULL and len(logs) < most_blocks:
        logs.append(walk.log.copy())
        _apply_updates(walk)
    log = np.concatenate([*logs, walk.log[: walk.counts[steps.HELD]]])
    never_rests = status == steps.FINISHED and not walk.passive.all()
    if status in (steps.FULL, steps.SINGULAR) or (never_rests and discount < 1):
        return Estimate(None)
    if whole:
        log = _without_false_starts(log)
    levels = walk.levels.tolist()
    shift, scale, error = levels[steps.SHIFT], levels[steps.SCALE], levels[steps.ERROR]
    known_until = levels[steps.KNOWN_UNTIL]
    path = Path(
        rewards=arm.rewards,
        subsidies=shift + scale * log[:, 0],
        states=log[:, 1].astype(np.int64),
        to_passive=log[:, 2] > 0,
        error=min(error, steps.WIDEST_TIE) * scale,
        known_until=shift + scale * known_until if known_until < np.inf else np.inf,
    )
    # An infinite index needs g to be exactly 0, which floating point cannot show.
    doubtful = never_rests or walk.counts[steps.DOUBTS] > 0
    return Estimate(path, doubtful, error / levels[steps.USUAL_SIZE])


def _begin(arm: Arm, discount: float) -> steps.Walk | None:
    size = arm.size
    require_memory(2.1 * 8 * size**2, f"analyzing an arm with {size:,} states")
    system, columns = np.empty((size, size)), np.empty((size, size))
    steps.fill_system(arm.transitions, discount, system, columns)
    if size <= _SMALL:
        least_pivot, swaps = steps.divide_small(system, columns), _NO_SWAPS
    else:
        from rmab.index.blas import divide

        least_pivot, swaps = divide(columns.T, system.T)
    if not least_pivot > (1e-13 * size if discount == 1 else 0):
        return None
    held = min(3 * size, 48 if size < 1500 else 96 if size < 3000 else 128)
    walk = steps.Walk(
        columns=columns,
        slots=np.empty((2, size), np.int64),
        lines=np.empty((4, size)),
        passive=np.zeros(size, bool),
        updates=np.empty((held, size)),
        triangle=np.zeros((held, held)),
        log=np.empty((held, 3)),
        counts=np.zeros(3, np.int64),
        levels=np.zeros(8),
    )
    steps.begin(walk, arm.rewards, swaps, least_pivot, discount)
    return walk


def _apply_updates(walk: steps.Walk) -> None:
    """Bring the live columns up to date, in one matrix product."""
    from rmab.index import blas

    live = walk.columns[: walk.counts[steps.LIVE]]
    weights = live.take(walk.log[:, 1].astype(np.int64), axis=1)
    blas.solve_unit_lower(weights.T, walk.triangle.T)
    blas.subtract_product(live.T, walk.updates.T, weights.T)
    walk.counts[steps.HELD] = 0


def _without_false_starts(log: Floats) -> Floats:
    """Drop each return to activity that is undone at the same subsidy, as ties can cause."""
    keep = np.ones(len(log), bool)
    returned: dict[float, int] = {}
    for k, (subsidy, state, rests) in enumerate(log.tolist()):
        if not rests:
            returned[state] = k
        elif state in returned and log[returned[state], 0] == subsidy:
            keep[[k, returned.pop(state)]] = False
    return log[keep]
