"""Whether runs were long enough, and how far off the estimate may be because they ended."""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab.policies.protocol import Policy
from rmab.problem.criterion import NEGLIGIBLE, Average, Discounted
from rmab.simulation.estimates import Estimates
from rmab.simulation.long_run import long_run, reward_ranges
from rmab.simulation.segments import REWARD
from rmab.simulation.simulator import Experiment, Runs
from rmab.simulation.statistics import student_radius

_SLACK = 30
"""Runs are repeated only if the worst that could follow them is this many times the tolerance."""
_LIKELY, _SURE, _VERY_SURE = 0.95, 0.998, 0.9999
"""The confidence at which a drift widens the interval, at which a change calls for longer runs, and
at which a trend leaves no value."""
_SLIGHT_TREND, _SLIGHT_DRIFT = 1e-3, 1e-2
"""Below this share of the reward, a change widens the interval and the value stands. A trend is
seen in the runs. A drift is foretold from their frequencies of actions, whose noise it inherits."""
_FEWEST_STEPS = 16
"""Shorter runs cannot show whether an average has settled."""


class LengthCheck(NamedTuple):
    """The verdict on the length of a policy's runs."""

    error: float
    """How far the estimate may be off, apart from sampling error."""
    steps_wanted: int
    """A better length, or the same."""
    doubt: str = ""
    """Why the runs give no value, if they give none."""
    expects_drift: bool = False
    """Whether the frequencies of actions foretell a change, of which the runs show no trend."""


def check_length(
    experiment: Experiment, policy: Policy, runs: Runs, estimates: Estimates
) -> LengthCheck:
    """Judge the runs by what their criterion says follows them."""
    if isinstance(experiment.criterion, Discounted):
        return _check_remainder(experiment, experiment.criterion, runs, estimates)
    if isinstance(experiment.criterion, Average):
        return _check_steady_state(experiment, policy, runs, estimates)
    return LengthCheck(0.0, runs.steps)


def _check_remainder(
    experiment: Experiment, criterion: Discounted, runs: Runs, estimates: Estimates
) -> LengthCheck:
    """The remainder was guessed from the last quarter, and no guess is off by the rewards' range.

    Rewards that grow in a straight line leave the guess off by about one `trend`.
    """
    remainder = criterion.remainder_weight(runs.steps)
    error = 3 * abs(estimates.trends.mean()) + remainder * estimates.fluctuation
    models = experiment.bandit.models
    worst = remainder * float(reward_ranges(models)[models.of_arm].sum())
    size = runs.reward_size or worst
    noise = student_radius(runs.totals[0, :, REWARD])
    tolerance = float(np.clip(noise, 1e-10 * size, NEGLIGIBLE * size))
    if worst <= _SLACK * tolerance:
        # With no noise to hide in, what may follow must be allowed for in full.
        return LengthCheck(error if noise > 0 else max(error, worst), runs.steps)
    return LengthCheck(error, runs.steps + criterion.steps_until(max(tolerance / worst, 1e-300)))


def _check_steady_state(
    experiment: Experiment, policy: Policy, runs: Runs, estimates: Estimates
) -> LengthCheck:
    """Look for the start's effect in the runs, and for a drift too slow to show in them."""
    models = experiment.bandit.models
    # A constant that is added to all rewards must not hide a drift.
    size = min(runs.reward_size, float(reward_ranges(models)[models.of_arm].sum()))
    least = 1e-6 * size + 1e-11 * runs.reward_size

    def is_real(shift: float, samples: Floats, confidence: float = _SURE) -> bool:
        return bool(abs(shift) > least + student_radius(samples, confidence))

    rewards = runs.totals[0, :, REWARD]
    drift, at_stake = long_run(policy, runs)
    trend, start_effect = estimates.trends.mean(), estimates.start_effects.mean()
    drifts, trends = is_real(drift, rewards), is_real(trend, estimates.trends)
    drifts_far = drifts and abs(drift) > _SLIGHT_DRIFT * size
    trends_far = is_real(trend, estimates.trends, _VERY_SURE) and abs(trend) > _SLIGHT_TREND * size
    if runs.steps < _FEWEST_STEPS or drifts_far or trends_far:
        clock, length = experiment.bandit.clock, f"{runs.steps:,} steps"
        if clock:
            length = f"{runs.steps / clock.rate:,.6g} units of time"
        doubt = f"the average had not settled after {length}"
        return LengthCheck(np.inf, 4 * runs.steps, doubt, expects_drift=drifts and not trends)
    if at_stake > least:
        doubt = "arms can still be trapped in states that they never leave"
        return LengthCheck(np.inf, runs.steps, doubt)
    error = least + (1.5 * abs(drift) if is_real(drift, rewards, _LIKELY) else 0.0)
    if drifts or trends or is_real(start_effect, estimates.start_effects):
        error += (3 if trends else 1) * abs(trend)
        return LengthCheck(error, 4 * runs.steps, expects_drift=drifts and not trends)
    return LengthCheck(error, runs.steps)
