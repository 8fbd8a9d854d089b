"""Fewer runs at the late steps of a discounted sum, where the weights are small.

The runs fall into strata, whose lengths are fixed in advance. If a share p_t of them reaches step
t, that step has the weight w_t / p_t (Horvitz and Thompson 1952), so the mean over all runs keeps
its expectation. Where all steps are equally noisy, p_t in proportion to w_t is the best use of the
work (Neyman's allocation).
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab.problem.criterion import Criterion, Discounted
from rmab.simulation.statistics import deviation

_HALVINGS = 4
_FIRST_WEIGHT = 1 / 4
"""Half the runs end once a step's weight is below this, and half the rest whenever it halves."""
_FEWEST_IN_STRATUM = 25
"""A stratum needs this many runs to show its spread."""
_MOST_SPREAD = 1.5
"""All runs spread 1.1 times as widely as the shortest if the steps are independent and alike, and
1.4 times if a run's luck lasts for ever. More than this means that the noise grows with time."""


class Stratum(NamedTuple):
    """Runs of one length. The strata take turns, so the first runs hold some of each."""

    runs: slice
    size: int
    steps: int


def one_stratum(runs: int, steps: int) -> list[Stratum]:
    """Every run lasts to the end."""
    return [Stratum(slice(0, runs, 1), runs, steps)]


def planned_strata(criterion: Criterion, runs: int, steps: int) -> list[Stratum]:
    """The strata, from the longest to the shortest. They are the same for every policy."""
    period = 2**_HALVINGS
    if not isinstance(criterion, Discounted) or runs < period * _FEWEST_IN_STRATUM:
        return one_stratum(runs, steps)

    def stratum(first: int, every: int, length: int) -> Stratum:
        return Stratum(slice(first, runs, every), len(range(first, runs, every)), length)

    shorter = [
        stratum(2**k, 2 ** (k + 1), min(steps, criterion.steps_until(_FIRST_WEIGHT / 2**k)))
        for k in reversed(range(_HALVINGS))
    ]
    return [stratum(0, period, steps), *shorter]


def shares_reaching(strata: list[Stratum]) -> Floats:
    """[step] the share of the runs that reach it."""
    counts = np.zeros(strata[0].steps)
    for stratum in strata:
        counts[: stratum.steps] += stratum.size
    return counts / counts[0]


def pooled(strata: list[Stratum], sums: Floats) -> Floats:
    """The weighted sums [run, ...] of all or of the first runs, as if they were one sample.

    The strata's means differ by design, which is no noise. So each stratum is moved to the common
    mean, and the usual standard error of the result is that of stratified sampling.
    """
    if len(strata) == 1:
        return sums
    runs = sum(stratum.size for stratum in strata)
    mean, shifts = np.zeros(sums.shape[1:]), np.empty(sums.shape)
    for stratum in strata:
        own = sums[stratum.runs]
        own_mean = own[0] + (own - own[0]).mean(axis=0)  # exact if all are equal
        mean += own_mean * (stratum.size / runs)
        shifts[stratum.runs] = (own - own_mean) * np.sqrt(len(own) / (len(own) - 1))
    return mean + shifts


def is_noisy_late(strata: list[Stratum], values: Floats) -> bool:
    """Whether much of the noise in these pooled values comes after the shortest runs have ended."""
    return bool(deviation(values) > _MOST_SPREAD * deviation(values[strata[-1].runs]))
