"""A second opinion on the indices, from a walk that starts at the other end of the path.

Exchanging an arm's two actions turns each index into its negative. The walk on that mirror image
starts with every state at rest, so it meets other rounding errors than the first walk did.
"""

from dataclasses import replace

import numpy as np

from rmab.index.path import PathEstimate
from rmab.problem.arm import Arm, checked_arm, is_sparse, matrices

_MOST_GAIN = 10
"""Two walks can share an error, so their agreement lowers an estimate by at most this factor."""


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
