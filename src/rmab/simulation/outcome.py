"""One policy's value: runs that are long enough, and an interval that allows for what they miss."""

import warnings
from dataclasses import dataclass

import numpy as np

from rmab.arrays import Floats
from rmab.bandit.criterion import Average
from rmab.errors import RmabWarning
from rmab.policies.protocol import Policy
from rmab.simulation.estimates import Estimates, estimates_of, sample_mean, student_radius
from rmab.simulation.rare_events import rare_event_error
from rmab.simulation.run_length import LengthCheck, check_length, reward_size
from rmab.simulation.runs import REGRET, REWARD
from rmab.simulation.simulator import Experiment, Runs, simulate
from rmab.simulation.waiting import Forecast, work_seconds

_MOST_AVERAGE_STEPS = 64_000
_MOST_AVERAGE_SECONDS = 30
"""Under average reward no length is sure to be enough, so longer runs are tried within limits."""

_EXACT_PRECISION = 1e-8


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the runs of one policy gave."""

    name: str
    values: Floats
    """[run] estimates of the value."""
    curves: Floats
    """[run, time] the value so far."""
    error: float
    """How far off the mean of the values may be, for reasons that their spread does not show."""
    skew: float
    """How much further it may be too high, because losses are rare and large."""
    exact_value: float | None

    def interval(self) -> tuple[float, float, float]:
        """The estimate of the value, and the ends of its 95% interval."""
        mean = float(sample_mean(self.values))
        radius = float(np.hypot(student_radius(self.values), self.error))
        return mean, mean - radius - self.skew, mean + radius

    def difference_from(self, other: "Outcome") -> tuple[float, float, float]:
        """The same for the difference in value, from runs on the same random numbers."""
        differences = self.values - other.values
        if not differences.any():
            return 0.0, 0.0, 0.0
        mean = float(sample_mean(differences))
        radius = float(np.hypot(student_radius(differences), np.hypot(self.error, other.error)))
        return mean, mean - radius - self.skew, mean + radius + other.skew


def outcome_of(
    experiment: Experiment,
    policy: Policy,
    exact_value: float | None,
    steps: int | None,
    forecast: Forecast,
) -> Outcome:
    """Simulate the policy, for as long as its rewards need unless `steps` is given."""
    runs, estimates, check = _long_enough_runs(experiment, policy, steps, forecast)
    rare = rare_event_error(experiment, runs)
    error, doubts = check.error + rare, [check.doubt] if check.doubt else []
    if rare > 1e-7 * reward_size(experiment, runs):
        doubts.append("the value hangs on costly events that few runs met; ask for more runs")
    skew = 0.0 if experiment.optimum is None else _regret_skew(runs)
    if exact_value is not None:
        deviation = float(np.abs(estimates.values - exact_value).max())
        if deviation <= _EXACT_PRECISION * abs(exact_value):  # every run gave the exact value
            error, skew = 2 * deviation, 0.0
    outcome = Outcome(policy.name, estimates.values, estimates.curves, error, skew, exact_value)
    _, low, high = outcome.interval()
    if doubts and (exact_value is None or not low <= exact_value <= high):
        message = f"the interval of {policy.name} was widened, and may still miss: "
        warnings.warn(message + ". Also, ".join(doubts), RmabWarning, stacklevel=4)
    return outcome


def _long_enough_runs(
    experiment: Experiment, policy: Policy, steps: int | None, forecast: Forecast
) -> tuple[Runs, Estimates, LengthCheck]:
    length = steps or experiment.criterion.default_steps
    while True:
        with forecast.watching(policy.name, length) as report:
            runs = simulate(experiment, policy, length, report)
        estimates = estimates_of(experiment, runs)
        check = check_length(experiment, runs, estimates)
        wanted = check.steps_wanted
        if steps or wanted == length or not _is_affordable(experiment, policy, wanted):
            return runs, estimates, check
        length = wanted


def _is_affordable(experiment: Experiment, policy: Policy, steps: int) -> bool:
    if not isinstance(experiment.criterion, Average):
        return True
    seconds = work_seconds(policy, len(experiment.keys), steps)
    return steps <= _MOST_AVERAGE_STEPS and seconds <= _MOST_AVERAGE_SECONDS


def _regret_skew(runs: Runs) -> float:
    """A good policy errs so rarely that its errors are a Poisson count, whose interval is lopsided.

    After one error of size x, Student's interval ends at 3 x and Poisson's near 5 x. After none it
    ends at 3 errors, which are taken to be as large as the spread of the reward at one step.
    """
    gaps, returns = runs.totals[0, :, REGRET], runs.totals[0, :, REWARD]
    if gaps.any():
        return float(2 * gaps.var() / gaps.mean() / len(gaps))
    return float(3 * (returns - returns[0]).std() / np.sqrt(runs.steps) / len(gaps))
