"""Outcomes other than reward: the mean over the runs of a user's function of a run's trace."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from rmab._support.errors import InputError
from rmab._support.output import Row
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit
from rmab.problem.sampling import Key
from rmab.simulation.statistics import mean_interval
from rmab.simulation.traces import traces_of

if TYPE_CHECKING:
    import pandas as pd

Measure = Callable[["pd.DataFrame"], float]
Measures = Iterable[Measure] | Mapping[str, Measure]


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
