"""Policies side by side: values with 95% intervals, paired differences, and gaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rmab.arms.validation import whole_number
from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit
from rmab.bounds.lagrangian import upper_bound
from rmab.errors import InputError
from rmab.exact.values import affordable_optimum
from rmab.output import Row
from rmab.policies.priority import Policy, name_of
from rmab.simulation.simulation import Runs, default_steps, prepare, simulate, world_of

if TYPE_CHECKING:
    import pandas as pd

_RUNS_TO_FIT = 20


class Yardstick(NamedTuple):
    """What gaps are measured from."""

    kind: str
    value: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy's runs, with the luck taken out."""

    name: str
    values: Floats
    """[run] estimates of the value."""
    times: Ints
    curves: Floats
    """[run, time] the discounted reward so far."""
    least_radius: float
    """The uncertainty that no number of runs removes."""


def compare(
    bandit: Bandit,
    policies: Iterable[Policy],
    runs: int = 200,
    steps: int | None = None,
    seed: int = 0,
    *,
    yardstick: Literal["auto", "bound"] = "auto",
) -> "pd.DataFrame":
    """Simulate each policy on the same random numbers. Returns a row for each, in order.

    Args:
        steps: stop there. By default the value is the sum over all time.
        yardstick: "auto" measures gaps from the optimum where that takes only seconds to find,
            and else from the upper bound; "bound" always uses the bound.

    The columns are `policy`; `value`, `ci_low`, `ci_high`; the paired `difference` from the first
    policy, `difference_low`, `difference_high`; and `yardstick`, `yardstick_value`, `gap` and
    `gap_percent`, which are empty where `steps` cuts the sum short.
    """
    import pandas as pd

    if yardstick not in ("auto", "bound"):
        raise InputError(f"yardstick is {yardstick!r}; it must be 'auto' or 'bound'")
    outcomes = evaluate(bandit, policies, runs, steps, seed)
    best = yardstick_of(bandit, steps, bound_only=yardstick == "bound")
    return pd.DataFrame([summary(outcome, outcomes[0], best) for outcome in outcomes])


def evaluate(
    bandit: Bandit, policies: Iterable[Policy], runs: int, steps: int | None, seed: int
) -> list[Outcome]:
    """Check every policy, and then simulate each."""
    listed = [] if isinstance(policies, str) or not isinstance(policies, Iterable) else [*policies]
    if not listed:
        raise InputError("policies must be a list of at least one policy, such as ['myopic']")
    runs, world = whole_number(runs, "runs", 2), world_of(bandit)
    length = default_steps(bandit.discount) if steps is None else whole_number(steps, "steps", 1)
    rules = [prepare(bandit, policy) for policy in listed]
    return [
        _outcome(name, simulate(world, rule, runs, length, seed, name), forever=steps is None)
        for name, rule in zip(_distinct_names(listed), rules, strict=True)
    ]


def yardstick_of(bandit: Bandit, steps: int | None = None, bound_only: bool = False) -> Yardstick:
    """The optimum if it is cheap, else the bound. Neither applies to a sum that is cut short."""
    if steps is not None and steps < default_steps(bandit.discount):
        return Yardstick("", np.nan)
    optimum = None if bound_only else affordable_optimum(bandit)
    return (
        Yardstick("bound", upper_bound(bandit))
        if optimum is None
        else Yardstick("optimum", optimum)
    )


def summary(outcome: Outcome, baseline: Outcome, best: Yardstick) -> Row:
    """A row of the comparison table."""
    value, low, high = map(float, interval(outcome.values))
    low, high = min(low, value - outcome.least_radius), max(high, value + outcome.least_radius)
    difference = map(float, interval(outcome.values - baseline.values))
    return {
        "policy": outcome.name,
        "value": value,
        "ci_low": low,
        "ci_high": high,
        **dict(zip(("difference", "difference_low", "difference_high"), difference, strict=True)),
        "yardstick": best.kind,
        "yardstick_value": best.value,
        "gap": best.value - value,
        "gap_percent": 100 * (best.value - value) / abs(best.value) if best.value else np.nan,
    }


def curve(outcome: Outcome, baseline: Outcome) -> list[Row]:
    """The discounted reward so far, and its paired difference from the baseline, over time."""
    columns = {"step": outcome.times, "value": outcome.curves.mean(axis=0)}
    names = "difference", "difference_low", "difference_high"
    columns.update(zip(names, interval(outcome.curves - baseline.curves), strict=True))
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [{"policy": outcome.name, **dict(zip(columns, row, strict=True))} for row in cells]


def interval(samples: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean along the first axis, and the ends of its 95% Student interval."""
    count, mean = len(samples), samples.mean(axis=0)
    radius = stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count)
    return mean, mean - radius, mean + radius


def _outcome(name: str, runs: Runs, forever: bool) -> Outcome:
    curves = runs.reward - _luck_weights(runs.reward[:, -1], runs.luck[:, -1])[:, None] * runs.luck
    values = curves[:, -1] + forever * runs.remainder
    return Outcome(name, values, runs.times, curves, forever * runs.remainder_error)


def _luck_weights(reward: Floats, luck: Floats) -> Floats:
    """For each run, the slope of reward on luck among the other runs, which keeps it unbiased.

    The slope is shrunk a little. Where luck explains nearly everything, what is left can be an
    event too rare to be in the sample, and the noise that is kept covers for it.
    """
    count = len(reward)
    if count < _RUNS_TO_FIT or not (scale := np.ptp(luck)) > 1e-12 * np.abs(reward).max():
        return np.zeros(count)
    x, y = (luck - luck.mean()) / scale, (reward - reward.mean()) / scale
    own = count / (count - 1)
    spread, together = (x * x).sum() - own * x * x, (x * y).sum() - own * x * y
    slopes = np.divide(together, spread, out=np.zeros(count), where=spread > 1e-6)
    return slopes * (1 - 2 / np.sqrt(count))


def _distinct_names(policies: list[Policy]) -> list[str]:
    names = [name_of(policy) for policy in policies]
    repeats = (names[:k].count(name) for k, name in enumerate(names))
    return [f"{name}_{k + 1}" if k else name for name, k in zip(names, repeats, strict=True)]
