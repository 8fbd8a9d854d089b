"""The smoothed dual of the fluid program, with its gradient and Hessian, one model at a time.

Let g be the gain from playing a state rather than resting it. The share that is played rises from
0 to 1 as g goes from -width to width, which makes the dual differentiable. Only states inside that
band react to the prices, and each adds a matrix of rank one to the Hessian.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Index, Ints
from rmab._support.compiled import kernel, subroutine

VALUE, PLAYED, LOSS, UNDECIDED, DRIFT, WORK, HESSIAN = range(7)
"""The columns of the sums, which have a row for each step t.

VALUE      in row 0, the arms' smoothed values
PLAYED     the expected number of plays
LOSS       what the smoothing gives away at this step
UNDECIDED  the expected number of arms inside the band
DRIFT      the derivative of the gradient in the logarithm of the width
WORK       the multiplications that the Hessian took
HESSIAN    the entries (t, t), (t, t + 1) and so on, as far as there are columns
"""

_FORGOTTEN = 1e-3
"""An action's effect is followed until this little of it is left."""

_GOLDEN = 0.6180339887498949
"""Its multiples, modulo 1, are spread evenly, and stand in for random numbers."""


class ProgramTables(NamedTuple):
    """A program as the kernels see it. Indices are unsigned, which spares a check for negatives."""

    starts: Ints
    next_states: Ints  # counted within the model
    probabilities: Floats
    origins: Index
    rewards: Floats  # [2 state + action]
    terminal: Floats
    counts: Floats
    discount: float


class DualWorkspace(NamedTuple):
    """Room for the largest model."""

    gains: Floats  # [step, state]
    vectors: Floats  # [4, state]
    slopes: Floats  # [step]


@kernel
def add_models(
    tables: ProgramTables,
    first: int,
    last: int,
    prices: Floats,
    width: float,
    sample_size: Floats,
    workspace: DualWorkspace,
    sums: Floats,
    gains: Floats,
) -> None:
    """Add these models to `sums`, and fill in their `gains` [step, flat state] for the first steps.

    A state with fewer arms than `sample_size[step]` enters the Hessian only now and then, and with
    that size. So the Hessian's cost does not grow with the number of models.
    """
    steps, chance = len(prices), 0.0
    for model in range(first, last):
        origin = tables.origins[model]
        size = tables.origins[model + 1] - origin
        sums[0, VALUE] += _look_back(tables, origin, size, prices, width, workspace)
        for step in range(len(gains)):
            for s in range(size):
                gains[step, origin + s] = workspace.gains[step, s]

        counts, following = workspace.vectors[0], workspace.vectors[1]
        for s in range(size):
            counts[s] = tables.counts[origin + s]
        weight = 1.0
        for step in range(steps):
            sums[step, PLAYED] += _advance(
                tables, origin, size, workspace.gains[step], width, counts, following
            )
            for s in range(size):
                gain, count = workspace.gains[step, s], counts[s]
                if abs(gain) >= width or count == 0:
                    continue
                sums[step, LOSS] += count * abs(gain) * (0.5 - 0.5 * abs(gain) / width)
                sums[step, UNDECIDED] += count
                chance += _GOLDEN - 1 if chance + _GOLDEN > 1 else _GOLDEN
                if count >= chance * sample_size[step]:
                    curvature = weight * max(count, sample_size[step]) / (2 * width)
                    _add_curvature(tables, origin, size, step, s, curvature, width, workspace, sums)
            counts, following = following, counts
            weight *= tables.discount


@subroutine
def _look_back(
    tables: ProgramTables,
    origin: Index,
    size: Index,
    prices: Floats,
    width: float,
    workspace: DualWorkspace,
) -> float:
    """Backward induction for one model. Fill in the gains, and return the value of its arms."""
    starts, next_states, probabilities, _, rewards, terminal, counts, discount = tables
    later, values = workspace.vectors[0], workspace.vectors[1]
    for s in range(size):
        later[s] = terminal[origin + s]
    for step in range(len(prices) - 1, -1, -1):
        for s in range(size):
            row = np.int64(2 * (origin + s))
            rest = play = 0.0
            for k in range(starts[row], starts[row + 1]):
                rest += probabilities[k] * later[next_states[k]]
            for k in range(starts[row + 1], starts[row + 2]):
                play += probabilities[k] * later[next_states[k]]
            rest = rewards[row] + discount * rest
            play = rewards[row + 1] - prices[step] + discount * play
            workspace.gains[step, s] = play - rest
            inside = max(width - abs(play - rest), 0.0)
            values[s] = max(rest, play) + inside * inside * (0.25 / width)
        later, values = values, later
    total = 0.0
    for s in range(size):
        total += counts[origin + s] * later[s]
    return total


@subroutine
def _advance(
    tables: ProgramTables,
    origin: Index,
    size: Index,
    gains: Floats,
    width: float,
    counts: Floats,
    following: Floats,
) -> float:
    """Move `counts` one step into `following`, and return how much of it was played."""
    for s in range(size):
        following[s] = 0.0
    played = 0.0
    for s in range(size):
        if counts[s] == 0:
            continue
        row = np.int64(2 * (origin + s))
        share = min(max(0.5 + gains[s] * (0.5 / width), 0.0), 1.0)
        if share < 1:
            _spread(tables, row, counts[s] * (1 - share), following)
        if share > 0:
            _spread(tables, row + 1, counts[s] * share, following)
        played += counts[s] * share
    return played


@subroutine
def _spread(tables: ProgramTables, row: Index, count: float, following: Floats) -> None:
    for k in range(tables.starts[row], tables.starts[row + 1]):
        following[tables.next_states[k]] += count * tables.probabilities[k]


@subroutine
def _add_curvature(
    tables: ProgramTables,
    origin: Index,
    size: Index,
    step: int,
    state: Index,
    curvature: float,
    width: float,
    workspace: DualWorkspace,
    sums: Floats,
) -> None:
    """Add one undecided state to the Hessian and the drift.

    Its gain falls with each later price by the extra plays, then, that playing it now leads to.
    """
    change, following, slopes = workspace.vectors[2], workspace.vectors[3], workspace.slopes
    for s in range(size):
        change[s] = 0.0
    row = np.int64(2 * (origin + state))
    _spread(tables, row, -1.0, change)
    _spread(tables, row + 1, 1.0, change)
    slopes[0], length, weight = 1.0, 1, tables.discount
    while length < min(len(sums) - step, sums.shape[1] - HESSIAN):
        left = 0.0
        for s in range(size):
            left += abs(change[s])
        if left < _FORGOTTEN:
            break
        gains = workspace.gains[step + length]
        slopes[length] = weight * _advance(tables, origin, size, gains, width, change, following)
        change, following = following, change
        length, weight = length + 1, weight * tables.discount
    sums[step, WORK] += length * (length / 2 + 16 * size + 100)
    for i in range(length):
        sums[step + i, DRIFT] += curvature * slopes[i] * workspace.gains[step, state]
        entries, later, factor = sums[step + i, HESSIAN:], slopes[i:], curvature * slopes[i]
        for j in range(length - i):
            entries[j] += factor * later[j]
