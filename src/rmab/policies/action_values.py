"""What each built-in policy takes an action to be worth. `choosers.py` makes decisions of that."""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab.policies.protocol import require_plays
from rmab.policies.whittle import finite_whittle_values, whittle_values
from rmab.problem.bandit import Bandit
from rmab.solve.bounds import relaxation_of


class Values(NamedTuple):
    """A policy, as the value of each action. Only the differences within a state matter.

    Attributes:
        table: [stage, flat state, action], with a stage for each step or one for all of them.
            None stands for values that are drawn anew for each decision.
        prices: [budget] or [step, budget] how much a unit counts, if the policy knows.
    """

    table: Floats | None
    prices: Floats | float = 0.0


def random() -> Values:
    """Pays no heed to the states."""
    return Values(None)


def myopic(bandit: Bandit) -> Values:
    """r(s, a), which maximises the total reward of the step."""
    return Values(bandit.models.rewards[None])


def myopic_active(bandit: Bandit) -> Values:
    """r(s, a), but 0 for resting: the other reading of the paper's "highest immediate reward"."""
    rewards = bandit.models.rewards.copy()
    rewards[:, 0] = 0
    return Values(rewards[None])


def whittle(bandit: Bandit) -> Values:
    """The Whittle index of each step up to the action, times the usage that the step adds."""
    return Values(whittle_values(bandit))


def finite_whittle(bandit: Bandit) -> Values:
    """The index of the state for the periods that are left. With no last period, Whittle's."""
    require_plays(bandit, "finite_whittle")
    return whittle(bandit) if bandit.periods is None else Values(finite_whittle_values(bandit))


def lagrangian(bandit: Bandit) -> Values:
    """r(s, a) + discount E V(next state), with V from the Lagrangian relaxation (Hawkins 2003)."""
    relaxation = relaxation_of(bandit)
    return Values(relaxation.action_values, relaxation.prices)


def rounding_errors(bandit: Bandit, differences: Floats, sizes: Floats) -> Floats:
    """How far rounding may have moved these differences of values [stage, flat state, ...].

    Each is judged by the size [flat state, ...] of its own rewards. So 0.3 - 0.1 ties with 0.2, and
    a huge cost in one place blurs no difference between others.
    """
    models = bandit.models
    # A state without rewards takes its value from the others, and so at least their errors.
    positive = np.where(sizes > 0, sizes, np.inf).reshape(len(sizes), -1).min(axis=1)
    smallest = np.nan_to_num(np.minimum.reduceat(positive, models.origins), posinf=0)
    sizes = np.maximum(sizes.T, np.repeat(smallest, models.sizes)).T
    return 1e-12 * np.abs(np.nan_to_num(differences, posinf=0, neginf=0)) + 2e-14 * sizes
