"""Whether a value hangs on events that the runs hardly met.

A sample cannot show what it missed, but the model can. There are two signs:

- Rare transitions. The visits to each state and action say how often each transition was to be
  expected, and the relaxation's values say how much it matters.
- Costs that outgrow their rarity, as when a random policy now and then leaves an arm waiting for
  long. A few visits then outweigh all the others, and costlier states were not met at all.
"""

import numpy as np

from rmab._support.arrays import Floats
from rmab.simulation.simulator import Experiment, Runs
from rmab.simulation.statistics import student_radius

_FEW_EVENTS = 10
_HEAVY_TAIL = 0.02
"""A few visits that move the value by this share of its size suggest that more are missing."""
_EXPONENTS = 2048
_CHUNK_ENTRIES = 2**17
_LARGEST_SIZE = 1e100
"""Sizes are in units of the usual reward, and cut off here so that their squares are finite."""


def rare_event_error(experiment: Experiment, runs: Runs, values: Floats) -> float:
    """The likely error of the runs' mean value, if ten events outweigh all others; else 0."""
    unit = runs.reward_size or 1.0
    # In all runs together. A late step counts as a fraction of an early one.
    visits = runs.visits * (len(experiment.keys) / runs.largest_weight)
    one_event = runs.largest_weight / len(experiment.keys)
    error = one_event * _error_of_largest(_transitions_by_size(experiment, visits, unit))
    # Costs that merely grow with time also make a few late visits large, but alike in every run.
    noise = float(student_radius(values)) / unit
    if noise > _HEAVY_TAIL and _missed_costlier_states(experiment, runs):
        tail = one_event * _error_of_largest(_visits_by_size(experiment, visits, unit))
        if tail > _HEAVY_TAIL:
            error = max(error, min(tail, noise))
    return error * unit


def _error_of_largest(by_size: Floats) -> float:
    events, effects, variances = by_size[:, ::-1]
    larger = np.cumsum(events) - events
    shares = np.divide(_FEW_EVENTS - larger, events, out=np.zeros(len(events)), where=events > 0)
    shares = np.clip(shares, 0, 1)
    rare, common = shares @ variances, (1 - shares) @ variances
    if rare <= common:
        return 0.0
    # Events that are expected less than once are most likely missed, with all their effect.
    error = 2 * min(np.sqrt(rare), shares @ effects)
    return float(error) if error >= np.sqrt(common) / 2 else 0.0


def _by_size(counts: Floats, sizes: Floats, unit: float) -> Floats:
    """For the events of each power of two in size: their number, sum of sizes and of squares."""
    sizes = np.minimum(np.abs(sizes), _LARGEST_SIZE * unit) / unit
    exponents = sizes.view(np.int64) >> 52
    terms = counts, counts * sizes, counts * sizes**2
    return np.array([np.bincount(exponents, term, _EXPONENTS) for term in terms])


def _transitions_by_size(experiment: Experiment, visits: Floats, unit: float) -> Floats:
    """The expected transitions, whose size is the value of the next state minus its mean.

    The count stops once they are so many that no few of them could outweigh the rest.
    """
    dynamics, chain = experiment.dynamics, experiment.dynamics.chain
    values, means = dynamics.next_values[0], dynamics.expected_next[0].ravel()
    visits = visits.ravel()
    sums = np.zeros((3, _EXPONENTS))
    largest = min(np.ptp(values), _LARGEST_SIZE * unit) / unit
    rows_at_once = max(1, _CHUNK_ENTRIES * len(visits) // len(chain.next_states))
    for first in range(0, len(visits), rows_at_once):
        rows, starts = slice(first, first + rows_at_once), chain.starts[first:][: rows_at_once + 1]
        entries, lengths = slice(starts[0], starts[-1]), np.diff(starts)
        probabilities = np.diff(chain.cumulative[entries], prepend=0)
        probabilities[starts[:-1] - starts[0]] = chain.cumulative[starts[:-1]]
        jumps = values[chain.next_states[entries]] - np.repeat(means[rows], lengths)
        sums += _by_size(np.repeat(visits[rows], lengths) * probabilities, jumps, unit)
        if sums[2].sum() > 3 * _FEW_EVENTS * largest**2:
            break
    return sums


def _missed_costlier_states(experiment: Experiment, runs: Runs) -> bool:
    """Whether the runs stopped one step short of larger rewards or costs than they met."""
    sizes, met = np.abs(experiment.dynamics.rewards), runs.visits > 0
    is_costlier = sizes.max(axis=1) > sizes.max(where=met, initial=0)
    unmet = is_costlier & ~met.any(axis=1)
    if not unmet.any():
        return False
    chances = experiment.bandit.models.expect(unmet.astype(float))
    return bool(chances[met.any(axis=1)].any())


def _visits_by_size(experiment: Experiment, visits: Floats, unit: float) -> Floats:
    """The visits that were made, whose size is the reward minus the mean reward."""
    met = visits > 0
    counts, rewards = visits[met], experiment.dynamics.rewards[met]
    return _by_size(counts, rewards - rewards @ (counts / counts.sum()), unit)
