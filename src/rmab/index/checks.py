"""When a result in double precision counts as verified: one definition for every method.

A second opinion on the indices comes from a walk that starts at the other end of the path.
Exchanging an arm's two actions turns each index into its negative. The walk on that mirror image
starts with every state at rest, so it meets other rounding errors than the first walk did.
"""

from dataclasses import replace

import numpy as np

from rmab._support.arrays import Bools
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.problem.arm import Arm, checked_arm, is_sparse, matrices

EPSILON = 2.0**-52
ACCURACY = 1e-7
"""The error allowed in a switch point, as a share of that switch point."""
NEGLIGIBLE = 1e-10
"""An error is negligible below this share of the arm's smallest scale."""
TINY_ARM = 10
"""Up to this many states, an arm that fails the checks is solved in fractions at once."""
SMALL_ARM = 60
"""Up to this many states more precision is cheap, so more accuracy is asked for."""
SMALL_ARM_ACCURACY = 1e-10
"""The error allowed in a small arm, as a share of its largest switch point."""
MOST_SWITCHES = 50
"""For each state. Only rounding error can make a path go round in circles."""

_LARGE_ARM = 1000
"""Past this many states more precision takes long, so less accuracy is asked for."""
_WITNESS_MARGIN = 16
"""A witness's stretches must be this many times as long as the error in their ends."""

_MOST_GAIN = 10
"""Two walks can share an error, so their agreement lowers an estimate by at most this factor."""


def verified_path(estimate: PathEstimate, whole: bool) -> SubsidyPath | None:
    """The estimate's path if it passes the checks. Unless `whole`, a witness is enough."""
    path = estimate.path
    if path is None or estimate.doubtful:
        return None
    if not whole and not path.indexable:
        widest = max(path.violations(), key=lambda violation: violation.width)
        errors = path.errors[path.subsidies >= widest.rests_from]
        return path if widest.width > _WITNESS_MARGIN * errors.max() else None
    sizes = np.abs(path.subsidies)
    if np.count_nonzero(path.errors <= ACCURACY * sizes) == len(sizes):
        if len(path.rewards) > SMALL_ARM:
            return path
        largest = max(sizes[0], sizes[-1])
        return path if max(path.errors.tolist()) <= SMALL_ARM_ACCURACY * largest else None
    if inaccurate(path).any():
        return None
    return replace(path, subsidies=np.where(sizes <= path.errors, 0.0, path.subsidies))


def inaccurate(path: SubsidyPath) -> Bools:
    """Which switch points have too large an error.

    A switch point of 0 has no size to be judged by, so a negligible error will do there. In a large
    arm it will do anywhere.
    """
    sizes = np.abs(path.subsidies)
    excused = path.errors <= NEGLIGIBLE * _smallest_scale(path)
    if len(path.rewards) <= _LARGE_ARM:
        excused &= sizes <= path.errors
    return ~((path.errors <= ACCURACY * sizes) | excused)


def _smallest_scale(path: SubsidyPath) -> float:
    """The least of the rewards, the rewards less their fixed part, and the largest switch point.

    Sizes of 0 are left out.
    """
    fixed_part = np.clip(0, path.rewards.min(axis=0), path.rewards.max(axis=0))
    largest_switch = np.abs(path.subsidies).max()
    sizes = np.abs(np.append([path.rewards, path.rewards - fixed_part], largest_switch))
    return float(sizes[sizes > 0].min()) if sizes.any() else 0.0


def mirror_image(arm: Arm) -> Arm:
    """The arm with its actions exchanged."""
    passive, active = matrices(arm)
    transitions = (active, passive) if is_sparse(arm) else np.array([active, passive])
    return checked_arm(transitions, arm.rewards[:, ::-1].copy(), arm.name)


def is_clearly_indexable(estimate: PathEstimate) -> bool:
    """Whether only the accuracy of the indices can be in question."""
    return estimate.path is not None and not estimate.doubtful and estimate.path.indexable


def with_second_opinion(estimate: PathEstimate, mirrored: PathEstimate) -> PathEstimate:
    """The same path, with smaller errors where the mirror image's path agrees with it."""
    path, other = estimate.path, mirrored.path
    if path is None or other is None or not is_clearly_indexable(mirrored):
        return estimate
    same_state = np.argsort(other.states)[path.states]
    difference = np.abs(path.subsidies + other.subsidies[same_state])
    unseen = np.minimum(other.errors[same_state], path.errors / _MOST_GAIN)
    errors = np.minimum(path.errors, difference + unseen)
    return PathEstimate(replace(path, errors=errors), doubtful=False)
