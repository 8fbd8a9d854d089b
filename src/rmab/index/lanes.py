"""The walk for many small arms at once, one arm to a vector lane.

It takes the steps of `steps`, with the same error estimates, but without branches, and decides
only the clear cases. An arm that is invalid, needs rescaling or raises a doubt stays UNDECIDED.
The last axis of every array is the lane.
"""

import numpy as np

from rmab.arms.validation import ROUNDING_SLACK
from rmab.arrays import Floats, Ints, aligned
from rmab.compiled import inlined, kernel
from rmab.index.steps import ACCURACY, EPSILON, MARGIN, WARNING_ERROR, centre

LANES = 64
NOT_INDEXABLE, INDEXABLE, UNDECIDED = range(3)

# A tableau row holds the state's row of X, and then these, counted back from its end.
F, G, GROWTH, INDEX = -4, -3, -2, -1
# What each arm keeps for itself. OUTCOME stays INDEXABLE for as long as the walk goes well.
OUTCOME, SHIFT, SCALE, REWARD_NOISE, NOW, STATE, NOISE = range(7)


def analyze_lanes(
    transitions: Floats, rewards: Floats, discount: float, verdicts: Ints, indices: Floats
) -> None:
    """Fill `verdicts` [n] and `indices` [n, K]; a row is NaN unless its arm is INDEXABLE."""
    size = indices.shape[1]
    shapes = (size, size + 4), (size, size + 2), (7,), (size + 6,)
    workspace = tuple(aligned((*shape, LANES)) for shape in shapes)
    _run(_frozen(transitions), _frozen(rewards), discount, verdicts, indices, *workspace)


def _frozen(array: Floats) -> Floats:
    """Contiguous read-only doubles: one array type, so that the kernel is compiled once."""
    view = np.ascontiguousarray(array, np.float64).view()
    view.flags.writeable = False
    return view


@kernel
def _run(
    transitions: Floats,
    rewards: Floats,
    discount: float,
    verdicts: Ints,
    indices: Floats,
    tableau: Floats,
    system: Floats,
    own: Floats,
    scratch: Floats,
) -> None:
    count, size = indices.shape
    for first in range(0, count, LANES):
        _load(transitions, rewards, first, tableau, system)
        _normalise(discount, tableau, system, own, scratch)
        _solve(tableau, system, scratch)
        own[NOW] = -np.inf
        for step in range(size):
            _choose(tableau, own, scratch)
            _pivot(tableau, own, scratch, 3 / (1 - discount), step == size - 1)
        for lane in range(min(LANES, count - first)):
            verdicts[first + lane] = int(own[OUTCOME, lane])
            shift = own[SHIFT, lane] if own[OUTCOME, lane] == INDEXABLE else np.nan
            for i in range(size):
                indices[first + lane, i] = shift + own[SCALE, lane] * tableau[i, INDEX, lane]


@inlined
def _load(transitions: Floats, rewards: Floats, first: int, x: Floats, system: Floats) -> None:
    """Put P0 in `x`, and P1 followed by r0 and r1 in `system`."""
    size = len(x)
    for lane in range(LANES):
        arm = min(first + lane, len(rewards) - 1)
        for i in range(size):
            system[i, size, lane] = rewards[arm, i, 0]
            system[i, size + 1, lane] = rewards[arm, i, 1]
            for j in range(size):
                x[i, j, lane] = transitions[arm, 0, i, j]
                system[i, j, lane] = transitions[arm, 1, i, j]


@inlined
def _normalise(discount: float, x: Floats, system: Floats, own: Floats, scratch: Floats) -> None:
    """Validate, form the pinned matrices, and centre and scale the rewards."""
    size = len(x)
    low0, high0, low1, high1, sum0, sum1 = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    )  # fmt: skip
    for n in range(LANES):
        own[OUTCOME, n] = INDEXABLE
        low0[n], high0[n], low1[n], high1[n] = np.inf, -np.inf, np.inf, -np.inf
    for i in range(size):
        for n in range(LANES):
            r0, r1 = system[i, size, n], system[i, size + 1, n]
            low0[n], high0[n] = min(low0[n], r0), max(high0[n], r0)
            low1[n], high1[n] = min(low1[n], r1), max(high1[n], r1)
            sum0[n], sum1[n] = r0 * 0 - 1, r1 * 0 - 1  # NaN unless the reward is finite
        for j in range(size):
            for n in range(LANES):
                p0, p1 = x[i, j, n], system[i, j, n]
                sum0[n] += abs(p0) + 2 * (p0 < 0)
                sum1[n] += abs(p1) + 2 * (p1 < 0)
                x[i, j, n] = discount * (p1 - p0) if j < size - 1 else 0.0
                system[i, j, n] = (i == j) - discount * p1 if j < size - 1 else 1.0
        for n in range(LANES):
            valid = (abs(sum0[n]) <= ROUNDING_SLACK) & (abs(sum1[n]) <= ROUNDING_SLACK)
            own[OUTCOME, n] = own[OUTCOME, n] if valid else UNDECIDED
    for n in range(LANES):
        c0, c1 = centre(low0[n], high0[n]), centre(low1[n], high1[n])
        scale = max(high0[n] - c0, c0 - low0[n], high1[n] - c1, c1 - low1[n])
        low0[n], low1[n], high0[n] = c0, c1, 1 / scale if scale > 0 else 0.0
        own[SHIFT, n], own[SCALE, n] = c1 - c0, scale
        own[REWARD_NOISE, n] = max(abs(c0), abs(c1)) * high0[n]
    for i in range(size):
        for n in range(LANES):
            system[i, size, n] = (system[i, size, n] - low0[n]) * high0[n]
            system[i, size + 1, n] = (system[i, size + 1, n] - low1[n]) * high0[n]


@inlined
def _solve(x: Floats, system: Floats, scratch: Floats) -> None:
    """Divide `x` by `system` from the right, and fill in f and g. Dominance spares pivoting."""
    size, growth = len(x), scratch[0]
    growth[:] = 1.0
    for k in range(size):
        for n in range(LANES):
            system[k, k, n] = 1 / system[k, k, n]
            growth[n] = max(growth[n], abs(system[k, k, n]))
        for i in range(size):
            for n in range(LANES):
                x[i, k, n] *= system[k, k, n]
            _eliminate(x, i, k, system, k + 1, size)
        for i in range(k + 1, size):
            for n in range(LANES):
                system[i, k, n] *= system[k, k, n]
            _eliminate(system, i, k, system, k + 1, size)
    for i in range(size):
        for n in range(LANES):
            x[i, F, n] = system[i, size + 1, n] - system[i, size, n]
            x[i, G, n], x[i, GROWTH, n], x[i, INDEX, n] = 1.0, growth[n], np.inf
        for k in range(size - 1, -1, -1):
            _eliminate(x, i, k, system, 0, k)
            for n in range(LANES):
                x[i, F, n] += x[i, k, n] * system[k, size + 1, n]
                x[i, GROWTH, n] += abs(x[i, k, n])


@inlined
def _eliminate(target: Floats, i: int, k: int, source: Floats, start: int, stop: int) -> None:
    for j in range(start, stop):
        for n in range(LANES):
            target[i, j, n] -= target[i, k, n] * source[k, j, n]


@inlined
def _choose(x: Floats, own: Floats, scratch: Floats) -> None:
    """Find each arm's next switch, and end the walks that meet a violation or a doubt."""
    least, runner_up, spread, rests, doubt = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    for n in range(LANES):
        least[n], runner_up[n], doubt[n] = np.inf, np.inf, 0.0
        own[NOISE, n], own[STATE, n] = 1.0, -1.0
    for i in range(len(x)):
        for n in range(LANES):
            own[NOISE, n] = max(own[NOISE, n], abs(x[i, F, n]) + abs(x[i, G, n]))
    for i in range(len(x)):
        for n in range(LANES):
            f, g, now = x[i, F, n], x[i, G, n], own[NOW, n]
            sign = -1.0 if x[i, INDEX, n] < np.inf else 1.0
            error, inverse = EPSILON * own[NOISE, n] * x[i, GROWTH, n], 1 / g
            tied = sign * (f - now * g) <= MARGIN * error * (1 + abs(now) + own[REWARD_NOISE, n])
            unsure = ((g <= MARGIN * error) & tied) | (not abs(g) > MARGIN * error)
            doubt[n] = 1.0 if unsure else doubt[n]
            subsidy = f * inverse if sign * g > 0 else np.inf
            first = subsidy < least[n]
            runner_up[n] = min(runner_up[n], max(subsidy, least[n]))
            least[n] = subsidy if first else least[n]
            own[STATE, n] = i if first else own[STATE, n]
            spread[n] = error * abs(inverse) if first else spread[n]
            rests[n] = sign if first else rests[n]
    for n in range(LANES):
        error = spread[n] * (1 + abs(least[n]))
        apart = runner_up[n] - least[n] > MARGIN * error * (1 + own[REWARD_NOISE, n])
        violation = NOT_INDEXABLE if apart & (spread[n] <= WARNING_ERROR) else UNDECIDED
        outcome = violation if rests[n] < 0 else INDEXABLE if spread[n] <= ACCURACY else UNDECIDED
        outcome = outcome if (doubt[n] == 0) & (own[STATE, n] >= 0) else UNDECIDED
        own[OUTCOME, n] = outcome if own[OUTCOME, n] == INDEXABLE else own[OUTCOME, n]
        own[NOW, n] = least[n] if least[n] - own[NOW, n] > min(2 * error, 1e-12) else own[NOW, n]


@inlined
def _pivot(x: Floats, own: Floats, row: Floats, cap: float, last: bool) -> None:
    """Make each arm's chosen state passive."""
    size = len(x)
    for i in range(size):
        for n in range(LANES):
            x[i, INDEX, n] = own[NOW, n] if own[STATE, n] == i else x[i, INDEX, n]
    if last:  # a positive g has already shown that this pivot is not 0
        return
    width, column, inverse = size + 4, size + 4, size + 5
    for n in range(LANES):
        state = int(max(own[STATE, n], 0.0))
        for j in range(width - 1):
            row[j, n] = x[state, j, n]
        row[inverse, n] = 1 + x[state, state, n]
    for n in range(LANES):
        pivot = row[inverse, n]
        sound = pivot > MARGIN * EPSILON * own[NOISE, n] * row[width + GROWTH, n]
        own[OUTCOME, n] = own[OUTCOME, n] if sound | (own[OUTCOME, n] != INDEXABLE) else UNDECIDED
        row[inverse, n] = 1 / pivot
    for i in range(size):
        for n in range(LANES):
            row[column, n] = x[i, int(max(own[STATE, n], 0.0)), n] * row[inverse, n]
        for j in range(size + 2):
            for n in range(LANES):
                x[i, j, n] -= row[column, n] * row[j, n]
        for n in range(LANES):
            grown = min(abs(row[column, n]) * row[width + GROWTH, n], cap)
            x[i, GROWTH, n] = max(x[i, GROWTH, n], grown)
