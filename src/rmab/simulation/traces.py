"""Runs of a policy written out in full, and the means of a user's own measures of them."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab._support.output import Row
from rmab.policies.adapters import prepare
from rmab.policies.forms import PolicyLike
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit
from rmab.problem.sampling import Key
from rmab.simulation.loop import batch_size, checked_steps, play, run_keys
from rmab.simulation.statistics import mean_interval

if TYPE_CHECKING:
    import pandas as pd

_BYTES_PER_ROW = 100
"""Five columns of 8 bytes, and the copies that are made on the way to a DataFrame."""
_ROWS_AT_ONCE = 2**21

Measure = Callable[["pd.DataFrame"], float]
Measures = Iterable[Measure] | Mapping[str, Measure]


def trace(bandit: Bandit, policy: PolicyLike, steps: int, seed: int = 0) -> "pd.DataFrame":
    """Simulate one run, to see which arms a policy plays, when, and in what states.

    Args:
        bandit: the arms, the criterion, the budget and the start.
        policy: in any form that `compare` takes.
        steps: the length of the run, which cannot exceed the bandit's periods.
        seed: the arms meet the random numbers of the first run of `compare` with this seed.

    Returns:
        A row for each step and arm: `step`, `arm`, the `state` in which the step begins, the
        `action` taken there, and its `reward`, undiscounted. All but the reward count from 0.
        For "auto", `auto_chose` names the policy that it chose.

    Raises:
        InputError: if an argument is out of range, or the policy does not suit the bandit.
        TooLargeError: if the run is too long to fit in memory.

    Example:
        >>> bandit = rmab.Bandit([rmab.models.age(4, 1)] * 2, plays=1, discount=0.9)
        >>> rmab.trace(bandit, "whittle", 2)
           step  arm  state  action  reward
        0     0    0      0       1    -1.0
        1     0    1      0       0    -1.0
        2     1    0      0       0    -1.0
        3     1    1      1       1    -2.0
    """
    steps, keys = checked_steps(bandit, steps), run_keys(seed, 1)
    table = next(traces_of(bandit, prepare(bandit, policy), keys, steps))
    labels = max((arm.states for arm in bandit), key=len)
    if all(arm.states == labels[: arm.size] for arm in bandit):
        table.attrs["states"] = labels
    return table


def traces_of(bandit: Bandit, policy: Policy, keys: Key, steps: int) -> Iterator["pd.DataFrame"]:
    """The trace of each run of a prepared policy. Only one batch of runs is kept at a time."""
    import pandas as pd

    arms = len(bandit)
    require_memory(_BYTES_PER_ROW * steps * arms, f"a trace of {arms:,} arms over {steps:,} steps")
    together = max(1, min(len(keys), batch_size(policy), _ROWS_AT_ONCE // (steps * arms)))
    states, actions = np.empty((2, steps, together, arms), np.int64)
    rewards = np.empty((steps, together, arms))
    for first in range(0, len(keys), together):
        batch = keys[first : first + together]
        for t, step in zip(range(steps), play(bandit, policy, batch), strict=False):
            now = t, slice(len(batch))
            states[now], actions[now], rewards[now] = step.states, step.actions, step.rewards
        for run in range(len(batch)):
            yield pd.DataFrame(
                {
                    "step": np.repeat(np.arange(steps), arms),
                    "arm": np.tile(np.arange(arms), steps),
                    "state": states[:, run].ravel(),
                    "action": actions[:, run].ravel(),
                    "reward": rewards[:, run].ravel(),
                    **({"auto_chose": policy.auto_chose} if policy.auto_chose else {}),
                }
            )


def measure_columns(name: str) -> list[str]:
    """The columns of the mean, and of the ends of its interval."""
    return [name, f"{name}_low", f"{name}_high"]


def require_new_columns(names: Iterable[str], taken: Collection[str]) -> None:
    """Refuse a measure whose columns the table has already."""
    columns = set(taken)
    for name in names:
        for column in measure_columns(name):
            if column in columns:
                raise InputError(f"the measure {name} clashes with the column {column}; rename it")
            columns.add(column)


def named_measures(
    bandit: Bandit, measures: Measures, taken: Collection[str]
) -> dict[str, Measure]:
    """The measures by name, once they are checked."""
    if isinstance(measures, Mapping):
        pairs = list(measures.items())
    elif isinstance(measures, Iterable) and not isinstance(measures, str):
        pairs = [(getattr(measure, "__name__", ""), measure) for measure in measures]
    else:
        raise InputError(f"measures is {measures!r:.80}; give a list of functions")
    for name, measure in pairs:
        if not callable(measure):
            raise InputError(f"the measure {measure!r:.80} is not a function")
        if not isinstance(name, str) or name in ("", "<lambda>"):
            raise InputError("a measure needs a name; use def, or give measures={'NAME': function}")
    if pairs and bandit.clock:
        raise InputError("measures need a trace of steps, and continuous time has none")
    require_new_columns((name for name, _ in pairs), taken)
    return dict(pairs)


def measured(policy: Policy, measures: dict[str, Measure], keys: Key, steps: int) -> Row:
    """Each measure's mean over the runs of a prepared policy, and its 95% interval."""
    if not measures:
        return {}
    samples = np.empty((len(measures), len(keys)))
    for run, trace in enumerate(traces_of(policy.bandit, policy, keys, steps)):
        for k, (name, measure) in enumerate(measures.items()):
            place = f"the measure {name}, in run {run + 1} of {policy.name},"
            samples[k, run] = _number(measure, trace.copy(), place)  # it may change its table
    cells: Row = {}
    for name, own in zip(measures, samples, strict=True):
        cells.update(zip(measure_columns(name), mean_interval(own, 0.0), strict=True))
    return cells


def _number(measure: Measure, trace: "pd.DataFrame", place: str) -> float:
    try:
        answer: object = measure(trace)
    except MemoryError:
        raise
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{place} failed: {kind}{error}") from error
    if isinstance(answer, bool | np.bool_):
        raise InputError(f"{place} returned {answer}; for a probability, return float(...) of it")
    if not isinstance(answer, Real):
        what = "None" if answer is None else f"a value of type {type(answer).__name__}"
        raise InputError(f"{place} returned {what}; it must return one number")
    if not math.isfinite(answer):
        raise InputError(f"{place} returned {answer}; it must return a finite number")
    return float(answer)
