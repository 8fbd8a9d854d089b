"""Whether a value hangs on events that the runs hardly met.

A sample cannot show what it missed, but the model can. The visits to each state and action say how
often each transition was to be expected, and the relaxation's values say how much it matters.
"""

import numpy as np

from rmab.arrays import Floats
from rmab.simulation.simulator import Experiment, Runs

_FEW_EVENTS = 10
_EXPONENTS = 2048
_CHUNK_ENTRIES = 2**17


def rare_event_error(experiment: Experiment, runs: Runs) -> float:
    """The likely error from the ten weightiest events, if they outweigh all others; else 0."""
    events, effects, variances = _events_by_size(experiment, runs)
    larger = np.cumsum(events) - events
    shares = np.divide(_FEW_EVENTS - larger, events, out=np.zeros(len(events)), where=events > 0)
    shares = np.clip(shares, 0, 1)
    rare, common = shares @ variances, (1 - shares) @ variances
    if rare <= common:
        return 0.0
    # Events that are expected less than once are most likely missed, with all their effect.
    error = 2 * min(np.sqrt(rare), shares @ effects)
    if error < np.sqrt(common) / 2:
        return 0.0
    return float(error * runs.largest_weight / len(experiment.keys))


def _events_by_size(experiment: Experiment, runs: Runs) -> Floats:
    """The expected number of transitions in all runs, and their sums of |jump| and of jump squared.

    A jump is the value of the next state minus its mean. Transitions are grouped by the power of
    two of their jump, the largest first, and a late step counts as a fraction of an early one.
    """
    tables, chain = experiment.tables, experiment.tables.chain
    visits = runs.visits.ravel() * (len(experiment.keys) / runs.largest_weight)
    values, means = tables.next_values[0], tables.expected_next[0].ravel()
    sums = np.zeros((3, _EXPONENTS))
    rows_at_once = max(1, _CHUNK_ENTRIES * len(visits) // len(chain.next_states))
    for first in range(0, len(visits), rows_at_once):
        rows, starts = slice(first, first + rows_at_once), chain.starts[first:][: rows_at_once + 1]
        entries, lengths = slice(starts[0], starts[-1]), np.diff(starts)
        probabilities = np.diff(chain.cumulative[entries], prepend=0)
        probabilities[starts[:-1] - starts[0]] = chain.cumulative[starts[:-1]]
        jumps = np.abs(values[chain.next_states[entries]] - np.repeat(means[rows], lengths))
        jumps = np.minimum(jumps, 1e150)  # so that the square is finite
        exponents = jumps.view(np.int64) >> 52
        terms = np.repeat(visits[rows], lengths) * probabilities
        for power in range(3):
            sums[power] += np.bincount(exponents, terms, _EXPONENTS)
            terms *= jumps
    return sums[:, ::-1]
