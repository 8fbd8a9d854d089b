"""One policy's value: runs that are long enough, and an interval that allows for what they miss."""

import math
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import RmabWarning
from rmab._support.output import Row
from rmab._support.progress import progress
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit
from rmab.problem.criterion import Average
from rmab.simulation.estimates import Estimates, estimates_of
from rmab.simulation.players import work_seconds
from rmab.simulation.rare_events import rare_event_error
from rmab.simulation.run_length import LengthCheck, check_length
from rmab.simulation.segments import REGRET, REWARD
from rmab.simulation.simulator import Experiment, Runs, simulate
from rmab.simulation.statistics import deviation, mean_interval
from rmab.simulation.strata import Stratum, is_noisy_late, one_stratum, planned_strata

_MOST_LENGTHENING = 64
_MOST_AVERAGE_SECONDS = 30
"""Under average reward no length is sure to be enough, so longer runs are tried within limits."""
_MOST_COUNTS_BY_ARM = 2**24

_EXACT_PRECISION = 1e-8
_NOTABLE_ERROR = 1e-7
_CHANCE_MISS = 1.5
"""A sound interval can miss by chance, but hardly by this many times its radius."""

FEWEST_RUNS = 10
"""The spread of fewer runs than this cannot be trusted."""
HAS_NO_VALUE = " has no value: "
"""What stands between a policy's name and the reason."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the runs of one policy gave."""

    name: str
    values: Floats
    """[run] estimates of the value."""
    curves: Floats
    """[run, time] the value so far."""
    exact_value: float | None
    length_error: float = 0.0
    """How far off the mean of the values may be because the runs ended."""
    rare_error: float = 0.0
    """How far off it may be because the runs hardly met some costly transitions."""
    unseen_loss: float = 0.0
    """How much further it may be too high, because the policy's mistakes are rare."""
    doubt: str = ""
    """Why the runs give no value, if they give none."""
    auto_chose: str = ""
    all_tied: bool = False
    """Whether the policy gives every arm the same priority in every state."""
    measures: Row = field(default_factory=dict)
    """The cells of the user's own measures."""

    @property
    def why_no_value(self) -> str:
        """The doubt as a sentence that names the policy, or nothing."""
        return f"{self.name}{HAS_NO_VALUE}{self.doubt}" if self.doubt else ""

    @property
    def error(self) -> float:
        """The error that the spread of the values does not show."""
        return self.length_error + self.rare_error

    def interval(self) -> tuple[float, float, float]:
        """The estimate of the value, and the ends of its 95% interval."""
        if self.doubt:
            return math.nan, math.nan, math.nan
        mean, low, high = mean_interval(self.values, self.error)
        return mean, low - self.unseen_loss, high

    def difference_from(self, other: "Outcome") -> tuple[float, float, float]:
        """The same for the difference in value, from runs on the same random numbers."""
        if self.doubt or other.doubt:
            return math.nan, math.nan, math.nan
        differences = self.values - other.values
        could_differ = differences.any() or self.rare_error or other.rare_error
        if other is self or not could_differ:
            return 0.0, 0.0, 0.0
        mean, low, high = mean_interval(differences, math.hypot(self.error, other.error))
        return mean, low - self.unseen_loss, high + other.unseen_loss


def outcome_of(
    experiment: Experiment, policy: Policy, exact_value: float | None, steps: int | None
) -> Outcome:
    """Simulate the policy, for as long as its rewards need unless `steps` is given."""
    runs, estimates, check = _long_enough_runs(experiment, policy, steps)
    outcome = Outcome(
        policy.name, estimates.values, estimates.curves, exact_value, auto_chose=policy.auto_chose
    )
    if check.doubt:
        return _without_estimate(outcome, check.doubt, could_settle=check.steps_wanted > runs.steps)
    if exact_value is not None:
        distance = float(np.abs(estimates.values - exact_value).max())
        if distance <= _EXACT_PRECISION * abs(exact_value):  # every run gave the exact value
            return replace(outcome, length_error=2 * distance)
    outcome = replace(
        outcome,
        length_error=float(check.error),
        rare_error=rare_event_error(experiment, runs, estimates.values),
        unseen_loss=_unseen_loss(experiment, runs),
    )
    _warn_if_doubtful(
        outcome, has_rare_events=outcome.rare_error > _NOTABLE_ERROR * runs.reward_size
    )
    return outcome


def _without_estimate(outcome: Outcome, doubt: str, could_settle: bool) -> Outcome:
    """The runs do not show the long-run average, so there is the exact value or none."""
    if outcome.exact_value is not None:
        return replace(outcome, values=np.full(len(outcome.values), outcome.exact_value))
    outcome = replace(outcome, doubt=doubt)
    advice = "use a discount or periods"
    if could_settle:
        advice = f"ask for more steps, or {advice}"
    warnings.warn(f"{outcome.why_no_value}; {advice}", RmabWarning, stacklevel=5)
    return outcome


def _warn_if_doubtful(outcome: Outcome, has_rare_events: bool) -> None:
    """An exact value settles the doubt, or raises one if it is further off than chance allows."""
    (mean, low, high), exact = outcome.interval(), outcome.exact_value
    if exact is None:
        if not has_rare_events:
            return
        finding = "was widened, and may still miss"
    else:
        allowance = 0 if has_rare_events else _CHANCE_MISS
        if low - allowance * (mean - low) <= exact <= high + allowance * (high - mean):
            return
        finding = f"misses its exact value, {exact:.8g}"
    cause = "the runs did not meet some rare or slow behaviour"
    if has_rare_events:
        cause = "the value hangs on costly events that few runs met"
    message = f"the interval of {outcome.name} {finding}: {cause}; ask for more runs"
    warnings.warn(message, RmabWarning, stacklevel=5)


def _long_enough_runs(
    experiment: Experiment, policy: Policy, steps: int | None
) -> tuple[Runs, Estimates, LengthCheck]:
    length = steps or experiment.criterion.default_steps
    count, by_arm = len(experiment.keys), False
    strata = planned_strata(experiment.criterion, count, length)
    while True:
        with progress(f"Simulating {policy.name}") as report:
            runs = simulate(experiment, policy, strata, report, by_arm)
        estimates = estimates_of(experiment, runs)
        check = check_length(experiment, policy, runs, estimates)
        if check.expects_drift and not by_arm and _can_count_copies_apart(experiment.bandit):
            by_arm = True  # the drift may come of pooling copies that the policy treats differently
            continue
        wanted = check.steps_wanted
        is_final = steps or wanted == length or not _is_affordable(experiment, policy, wanted)
        if is_final and not _needs_full_runs(experiment, strata, runs, estimates.values):
            return runs, estimates, check
        length, by_arm = wanted, by_arm and not check.expects_drift and not check.doubt
        strata = one_stratum(count, length)


def _needs_full_runs(
    experiment: Experiment, strata: list[Stratum], runs: Runs, values: Floats
) -> bool:
    """Whether some runs ended early, though late steps or rare events matter."""
    if len(strata) == 1:
        return False
    rare_error = rare_event_error(experiment, runs, values)
    return is_noisy_late(strata, values) or rare_error > _NOTABLE_ERROR * runs.reward_size


def _can_count_copies_apart(bandit: Bandit) -> bool:
    models = bandit.models
    counts = int(models.sizes[models.of_arm].sum()) * models.action_count
    return len(models.sizes) < len(bandit) and counts <= _MOST_COUNTS_BY_ARM


def _is_affordable(experiment: Experiment, policy: Policy, steps: int) -> bool:
    if not isinstance(experiment.criterion, Average):
        return True
    seconds = work_seconds(policy, len(experiment.keys), steps)
    most_steps = _MOST_LENGTHENING * experiment.criterion.default_steps
    return steps <= most_steps and seconds <= _MOST_AVERAGE_SECONDS


def _unseen_loss(experiment: Experiment, runs: Runs) -> float:
    """With few runs, or few that bear most regret, the spread says little of mistakes not yet met.

    What never happened has a 95% interval of up to 3 events. Each is taken to be as large as one
    step's part in the spread of the returns.
    """
    gaps, returns = runs.totals[0, :, REGRET], runs.totals[0, :, REWARD]
    telling_runs = len(gaps) if experiment.optimum is None else _effective_count(gaps)
    if telling_runs >= FEWEST_RUNS:
        return 0.0
    weights = experiment.criterion.weights(runs.steps)
    one_step = deviation(returns) * weights.max() / np.linalg.norm(weights)
    return float(3 * one_step / len(gaps))


def _effective_count(gaps: Floats) -> float:
    """How many equal gaps would have the same sum and the same sum of squares."""
    if not gaps.any():
        return 0.0
    shares = gaps / gaps.sum()
    return float(1 / (shares @ shares))
