"""Policies side by side: values with 95% intervals, paired differences, and gaps."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from rmab._support.arrays import Ints
from rmab._support.errors import InputError, RmabWarning
from rmab._support.output import Row
from rmab.policies.adapters import prepare_each
from rmab.policies.exact_values import affordable_value
from rmab.policies.forms import PolicyLike
from rmab.policies.learner import Blindfolded
from rmab.policies.priority import PriorityPolicy
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit, has_estimated_arms, require_bandit
from rmab.problem.criterion import Average, Criterion, Finite
from rmab.problem.sampling import Key
from rmab.problem.validation import whole_number
from rmab.simulation.loop import run_keys
from rmab.simulation.outcome import FEWEST_RUNS, Outcome, outcome_of
from rmab.simulation.simulator import Experiment, dynamics_of, require_room_for_steps
from rmab.simulation.statistics import student_radius
from rmab.simulation.traces import Measures, measured, named_measures
from rmab.simulation.yardstick import Yardstick, yardstick_of

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = """policy value ci_low ci_high difference difference_low difference_high yardstick
    yardstick_value gap gap_percent exact_value bound_method why_empty auto_chose ties caveat"""
_CURVE_POINTS = 200
TAKEN_AS_TRUE = "Estimated arms are taken as true, so gains are overstated."
_STATISTICAL = "The information bound is statistical: it is the upper end of a 95% interval."
_MANY_ARMS = 100
"""The total of this many arms is near to normal, so Student's interval holds for few runs too."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The outcomes of policies on the same random numbers. Policies are given by their place."""

    bandit: Bandit
    outcomes: list[Outcome]
    yardstick: Yardstick
    times: Ints
    """The steps at which the outcomes' curves were taken."""

    @property
    def setting(self) -> str:
        """The problem and the number of runs, for a caption."""
        bandit, runs = self.bandit, len(self.outcomes[0].values)
        played = f"{bandit.constraint} of {len(bandit):,} arms played"
        if not bandit.constraint.counts_plays:
            played = f"{len(bandit):,} arms with {bandit.constraint}"
        return f"{played}, {bandit.criterion}, {runs:,} runs"

    @property
    def caveat(self) -> Row:
        """A cell for every row of results, if the arms were estimated or the bound was sampled."""
        sentences = [TAKEN_AS_TRUE] if has_estimated_arms(self.bandit) else []
        if self.yardstick.bound_method == "information":
            sentences.append(_STATISTICAL)
        return {"caveat": " ".join(sentences)} if sentences else {}

    def difference(self, first: int, second: int) -> tuple[float, float, float]:
        """The value of the first policy minus that of the second, and its 95% interval."""
        return self.outcomes[first].difference_from(self.outcomes[second])

    def rows(self, baseline: int = 0) -> list[Row]:
        """The rows of `compare`."""
        return [self._row(outcome, self.outcomes[baseline]) for outcome in self.outcomes]

    def curves(self, baseline: int = 0) -> "pd.DataFrame":
        """Each policy's value so far, and its paired difference from the baseline, over time."""
        import pandas as pd

        clock, parts = self.bandit.clock, []
        times = {"time": self.times / clock.rate} if clock else {"step": self.times}
        for outcome in self.outcomes:
            differences = outcome.curves - self.outcomes[baseline].curves
            mean, radius = differences.mean(axis=0), student_radius(differences)
            columns = {
                "policy": outcome.name,
                **times,
                "value": outcome.curves.mean(axis=0),
                "difference": mean,
                "difference_low": mean - radius,
                "difference_high": mean + radius,
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def table(self) -> "pd.DataFrame":
        """The rows as a DataFrame, whose `attrs` hold what a figure needs besides."""
        import pandas as pd

        table = pd.DataFrame(self.rows())
        table.attrs = {
            "curves": self.curves().to_dict("list"),  # pandas cannot compare DataFrames in attrs
            "baseline": self.outcomes[0].name,
            "setting": self.setting,
            "curve_label": self.bandit.criterion.running_label,
        }
        return table

    def _row(self, outcome: Outcome, baseline: Outcome) -> Row:
        best = self.yardstick
        value, low, high = best.limit(*outcome.interval())
        gap = best.gap(value)
        has_auto = any(own.auto_chose for own in self.outcomes)
        has_ties = any(own.all_tied for own in self.outcomes)
        tied = outcome if outcome.all_tied else baseline
        ties = f"{tied.name} cannot tell the arms apart: all its priorities tie."
        difference, difference_low, difference_high = outcome.difference_from(baseline)
        return {
            "policy": outcome.name,
            "value": value,
            "ci_low": low,
            "ci_high": high,
            "difference": difference,
            "difference_low": difference_low,
            "difference_high": difference_high,
            "yardstick": best.kind,
            "yardstick_value": best.value,
            "gap": gap,
            "gap_percent": 100 * gap / abs(best.value) if best.value else np.nan,
            "exact_value": np.nan if outcome.exact_value is None else outcome.exact_value,
            "bound_method": best.bound_method,
            "why_empty": outcome.why_no_value or baseline.why_no_value,
            **({"auto_chose": outcome.auto_chose} if has_auto else {}),
            **({"ties": ties if tied.all_tied else ""} if has_ties else {}),
            **outcome.measures,
            **self.caveat,
        }


def compare(
    bandit: Bandit,
    policies: Iterable[PolicyLike],
    runs: int = 200,
    steps: int | None = None,
    seed: int = 0,
    *,
    yardstick: Literal["auto", "bound", "lp", "information"] = "auto",
    assume_true: bool = False,
    measures: Measures = (),
) -> "pd.DataFrame":
    """Simulate each policy on the same random numbers.

    Args:
        bandit: the arms, the criterion, the budget and the start.
        policies: names, `Priority`, `Rollout` or `Policy` objects, or functions of the states.
        runs: the number of simulated runs of each policy. Of 400 or more runs of a discounted sum,
            most end early, unless late steps matter.
        steps: end each run there. A sum of rewards is then cut short; an average is estimated from
            that many steps. By default runs are as long as the criterion and the rewards need.
            In continuous time it counts units of time, and is only for an average.
        seed: the same seed gives the same table, on any number of cores.
        yardstick: "auto" measures gaps from the optimum where that takes only seconds to find,
            and else from the tightest affordable bound. "bound" always uses the Lagrangian bound,
            "lp" the LP bound, and "information" the information bound, so that gaps for different
            numbers of arms can be compared. The last is statistical, and a column `caveat` says
            so. "auto" considers it only with 200 runs or more.
        assume_true: needed for arms that were estimated from a log. Policies exploit the errors of
            the estimates, so gains are overstated, and a column `caveat` says so. See `evaluate`.
        measures: functions from the table that `trace` gives of one run to a number, in a list or
            by name. Each trace has `steps` steps, or the bandit's periods; by default 1,000 under
            average reward, and else as many as the discount leaves any weight.

    Returns:
        A row for each policy, in order: `policy`; `value` with its 95% interval `ci_low`,
        `ci_high`; the paired `difference` from the first policy, `difference_low`,
        `difference_high`; `yardstick`, `yardstick_value`, `gap` and `gap_percent`, which are empty
        where `steps` cuts the sum short; the policy's `exact_value`, where the optimum is known
        and that is affordable too; and `bound_method`, where the yardstick is a bound.
        If an average has not settled, or arms can be trapped, a policy has its exact value or none.
        Its gap and all differences from it are then empty too, and `why_empty` gives the reason.
        With "auto" among the policies, `auto_chose` names the policy that it chose.
        `ties` says so if the policy, or the first, gives all arms one priority in all states.
        Each measure adds its mean over the runs, `NAME`, with `NAME_low` and `NAME_high`.

    Raises:
        InputError: if an argument is out of range, a policy does not suit the bandit, or the arms
            were estimated and `assume_true` is not given; or if a measure fails, returns no
            finite number, has the name of a column, or is asked for in continuous time.
        TooLargeError: if the runs are too many or too long to fit in memory.

    Warns:
        RmabWarning: if an interval cannot be trusted, or a policy has no value, with the reason.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, plays=1, discount=0.9)
        >>> table = rmab.compare(bandit, ["myopic", "optimal"])
        >>> table.yardstick.tolist(), table.exact_value.round(2).tolist()
        (['optimum', 'optimum'], [7.38, 7.42])
    """
    comparison = run_comparison(
        bandit, policies, runs, steps, seed, yardstick, assume_true, measures=measures
    )
    return comparison.table()


def run_comparison(
    bandit: Bandit,
    policies: Iterable[PolicyLike],
    runs: int = 200,
    steps: int | None = None,
    seed: int = 0,
    yardstick: str = "auto",
    assume_true: bool = False,
    may_sample: bool = True,
    measures: Measures = (),
) -> Comparison:
    """The work of `compare`. A policy's outcome does not depend on the other policies.

    Without `may_sample`, the yardstick "auto" is never the information bound.
    """
    if yardstick not in ("auto", "bound", "lp", "information"):
        raise InputError(
            f"yardstick is {yardstick!r}; it must be 'auto', 'bound', 'lp' or 'information'"
        )
    require_true_arms(bandit, assume_true)
    runs = whole_number(runs, "runs", 2)
    keys = run_keys(seed, runs)
    named = named_measures(bandit, measures, _COLUMNS.split())
    prepared = prepare_each(bandit, policies)
    length = first_run_length(bandit, steps)
    criterion, steps = _measured_criterion(bandit, steps)
    for policy in prepared:
        if isinstance(policy, Blindfolded) and not isinstance(criterion, Finite):
            raise InputError(
                f"{policy.name} is a learner, and a run without end would hide what learning "
                "costs; measure it with regret, or give the bandit periods"
            )

    best = yardstick_of(bandit, criterion, runs, length, yardstick, may_sample)
    experiment = _experiment(bandit, criterion, best, keys, length)
    outcomes = []
    for policy in prepared:
        outcome = outcome_of(experiment, policy, _exact_value(policy, best), steps)
        cells = measured(policy, named, keys, length)
        all_tied = _is_all_tied(policy) and not outcome.doubt  # without a value, nothing misleads
        outcomes.append(replace(outcome, all_tied=all_tied, measures=cells))
    _warn_of_few_runs(bandit, outcomes)
    return Comparison(bandit, outcomes, best, experiment.times)


def require_true_arms(bandit: Bandit, assume_true: bool) -> None:
    """Refuse arms that were estimated, unless the user takes them as true."""
    require_bandit(bandit, takes_rates=True)
    if not isinstance(assume_true, bool | np.bool_):
        raise InputError(f"assume_true is {assume_true!r}; give True or False")
    if has_estimated_arms(bandit) and not assume_true:
        raise InputError(
            "these arms were estimated from a log. Policies would exploit the estimates' errors, "
            "and show a gain even where plays do nothing; `rmab evaluate` measures the real gain. "
            "To take the arms as true all the same, give --assume-true (assume_true in Python, "
            "sweeps and configs)"
        )


def first_run_length(bandit: Bandit, steps: int | None) -> int:
    """The steps of a run in `compare`, unless it finds that longer runs are needed."""
    criterion, steps = _measured_criterion(bandit, steps)
    length = steps or criterion.default_steps
    require_room_for_steps(length)
    return length


def _measured_criterion(bandit: Bandit, steps: int | None) -> tuple[Criterion, int | None]:
    """What runs that end after `steps` measure, and their length if that does not fix it."""
    criterion = bandit.criterion
    if steps is None:
        return criterion, None
    steps = whole_number(steps, "steps", 1)
    if isinstance(criterion, Average):
        return criterion, math.ceil(steps * bandit.clock.rate) if bandit.clock else steps
    if bandit.clock:
        raise InputError("in continuous time a discounted sum is not cut short; leave out steps")
    return Finite(criterion.discount, min(steps, criterion.periods or steps)), None


def _experiment(
    bandit: Bandit, criterion: Criterion, best: Yardstick, keys: Key, steps: int
) -> Experiment:
    times = np.unique(np.linspace(0, steps, _CURVE_POINTS + 1).round().astype(np.int64))[1:]
    optimum = best.optimum if best.optimum and best.optimum.regrets_give_gap else None
    return Experiment(bandit, criterion, dynamics_of(bandit, best.lp_values), keys, times, optimum)


def _exact_value(policy: Policy, best: Yardstick) -> float | None:
    value = None if best.optimum is None else affordable_value(policy)
    return None if value is None else min(value, best.value)  # each is found to a tolerance


def _is_all_tied(policy: Policy) -> bool:
    """Whether there is a choice of arms, and the policy's priorities never bear on it."""
    if not isinstance(policy, PriorityPolicy) or policy.ranking.plays >= len(policy.bandit):
        return False
    return not np.ptp(policy.ranking.ranks)


def _warn_of_few_runs(bandit: Bandit, outcomes: list[Outcome]) -> None:
    runs = len(outcomes[0].values)
    is_random = any(np.ptp(outcome.curves, axis=0).any() for outcome in outcomes)
    if runs < FEWEST_RUNS and len(bandit) < _MANY_ARMS and is_random:
        message = (
            f"{runs} runs are too few for the intervals to be trusted; use {FEWEST_RUNS} or more"
        )
        warnings.warn(message, RmabWarning, stacklevel=4)
