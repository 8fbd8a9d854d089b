"""From the sums of a policy's runs to unbiased estimates with little noise.

Where the optimum is known, a run's estimate is the optimum minus its weighted sum of regrets
V*(s) - Q*(s, a). No regret is negative and an optimal step has none. Otherwise the estimate is the
run's weighted sum of rewards, minus a multiple of the control variate, whose mean is 0.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab.simulation.segments import CONTROL, REGRET, REWARD
from rmab.simulation.simulator import Experiment, Runs

_RUNS_TO_FIT = 20
_FEW_ARMS = 20


class Estimates(NamedTuple):
    """Each run's estimates of the three sums in `RunWeights`, and of the course of the value."""

    values: Floats
    trends: Floats
    start_effects: Floats
    curves: Floats
    """[run, time]."""
    fluctuation: float
    """The standard deviation from step to step of what was summed."""


def estimates_of(experiment: Experiment, runs: Runs) -> Estimates:
    """By the regrets if they were recorded, and else by the rewards."""
    rewards, controls = runs.totals[..., REWARD], runs.totals[..., CONTROL]
    share = _share_removed(experiment)
    by_rewards = rewards - share * _control_slopes(rewards[0], controls[0]) * controls
    # Each time has its own slope: an early transition mostly affects rewards that are yet to come.
    rewards_so_far, controls_so_far = runs.so_far[:, REWARD], runs.so_far[:, CONTROL]
    slopes = share * _control_slopes(rewards_so_far, controls_so_far)
    so_far = rewards_so_far - slopes * controls_so_far
    curves = experiment.criterion.running_value(so_far, experiment.times)
    if experiment.optimum is None:
        values, trends, start_effects = by_rewards
        fluctuation = runs.fluctuation[:, REWARD].mean()
    else:
        minus_gaps, trends, start_effects = -runs.totals[..., REGRET]
        values = experiment.optimum.value + minus_gaps
        fluctuation = runs.fluctuation[:, REGRET].mean()
        # The two estimates differ by noise alone. Without it, a curve ends at the policy's value.
        noise = (by_rewards[0] - values)[: len(curves)]
        curves = curves - np.outer(noise, _shares_so_far(experiment))
    return Estimates(values, trends, start_effects, curves, float(fluctuation))


def _shares_so_far(experiment: Experiment) -> Floats:
    """[time] how much of the weight of a run has passed."""
    weights = np.cumsum(experiment.criterion.weights(int(experiment.times[-1])))
    return weights[experiment.times - 1] / weights[-1]


def _control_slopes(rewards: Floats, controls: Floats) -> Floats:
    """For each run, the slope of reward on control among the other runs, which keeps it unbiased.

    The runs are the first axis. A few runs cannot fit a slope. They choose between 0 and 1, which
    is right for a good policy.
    """
    count, spread = len(rewards), np.ptp(controls, axis=0)
    if count < 3:
        return np.zeros(rewards.shape)
    scale = np.where(spread > 1e-12 * np.abs(rewards).max(axis=0), spread, np.inf)
    x = (controls - controls.mean(axis=0)) / scale
    y = (rewards - rewards.mean(axis=0)) / scale
    own_share = count / (count - 1)
    variances = (x * x).sum(axis=0) - own_share * x * x
    covariances = (x * y).sum(axis=0) - own_share * x * y
    slopes = np.divide(covariances, variances, out=np.zeros(x.shape), where=variances > 1e-6)
    return slopes if count >= _RUNS_TO_FIT else np.where(slopes > 0.5, 1.0, 0.0)


def _share_removed(experiment: Experiment) -> float:
    """How much of the noise that the control explains is taken out.

    Where it explains nearly everything, what is left can be an event too rare to be in the sample,
    and the noise that is kept covers for it. Among many arms, one such event counts for little.
    """
    kept = 2 / np.sqrt(len(experiment.keys)) * min(1, _FEW_ARMS / len(experiment.bandit))
    return max(0.0, float(1 - kept))
