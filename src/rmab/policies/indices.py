"""The built-in priorities. Each gives a table by flat state, or by step and flat state."""

import numpy as np

from rmab.arrays import Floats
from rmab.bandit.problem import Bandit, criterion_of, models_of
from rmab.bounds.lagrangian import relax


def myopic(bandit: Bandit) -> Floats:
    """r(s, 1) - r(s, 0), which maximises the total reward of the step."""
    rewards = models_of(bandit).rewards
    return rewards[:, 1] - rewards[:, 0]


def myopic_active(bandit: Bandit) -> Floats:
    """r(s, 1), the other reading of the paper's "highest immediate reward"."""
    return models_of(bandit).rewards[:, 1]


def lagrangian(bandit: Bandit) -> Floats:
    """Q(s, 1) - Q(s, 0) of the Lagrangian relaxation, for each step of a finite horizon."""
    advantages = shaped_rewards(bandit)
    priorities = advantages[..., 1] - advantages[..., 0]
    if bandit.at_most:
        # Undoing the subsidy leaves a rounding error, which must not pass for a reason to play.
        rounding = 1e-14 * relax(bandit).prices[0] * criterion_of(bandit).total_weight
        priorities[np.abs(priorities) <= rounding] = 0
    return priorities


def shaped_rewards(bandit: Bandit) -> Floats:
    """[stage, flat state, action] Q(s, a) - V(s), at the subsidy that gives the upper bound.

    Q pays the subsidy for resting, and the real problem does not. With exactly M plays that adds
    the same to every choice. With at most M it would leave useful plays unspent, so it is undone.
    """
    relaxation = relax(bandit)
    if bandit.at_most:
        return relaxation.advantages + np.array([0, relaxation.prices[0]])
    return relaxation.advantages
