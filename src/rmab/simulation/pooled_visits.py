"""The visits of the runs, pooled over groups of identical arms that the policy treats alike.

The states of all groups are numbered in one row, as the flat states are for the distinct arms.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.problem.distinct_arms import Models
from rmab.simulation.simulator import Runs, first_places


class Groups(NamedTuple):
    """Each group holds some copies of one distinct arm."""

    of_arm: Ints
    """[arm] its group."""
    origins: Ints
    """[group] the number of its first state."""
    sizes: Ints
    """[group] how many states it has."""
    flat: Ints
    """[group's state] the flat state that it is."""
    visits: Floats
    """[group's state, action]."""


def groups_of(models: Models, runs: Runs) -> Groups:
    """A group for each distinct arm, unless the runs counted the visits of every copy.

    Copies then share a group if they took the same set of actions. Ties can make a policy play one
    copy always and another never.
    """
    if runs.visits_by_arm is None:
        flat = np.arange(len(runs.visits))
        return Groups(models.of_arm, models.origins, models.sizes, flat, runs.visits)
    arm_sizes = models.sizes[models.of_arm]
    took_action = np.add.reduceat(runs.visits_by_arm, first_places(arm_sizes)) > 0
    treatments = np.column_stack([models.of_arm, took_action])
    distinct, of_arm = np.unique(treatments, axis=0, return_inverse=True)
    model_of, of_arm = distinct[:, 0], of_arm.ravel()
    sizes = models.sizes[model_of]
    origins = first_places(sizes)
    visits = np.zeros((sizes.sum(), models.action_count))
    np.add.at(visits, _ranges(origins[of_arm], arm_sizes), runs.visits_by_arm)
    return Groups(of_arm, origins, sizes, _ranges(models.origins[model_of], sizes), visits)


def _ranges(starts: Ints, sizes: Ints) -> Ints:
    """So many consecutive numbers from each start, in one row."""
    return np.arange(sizes.sum()) + np.repeat(starts - first_places(sizes), sizes)
