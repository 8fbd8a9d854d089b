"""The walk for many small arms at once, one arm to a vector lane.

It takes the steps of `pivots`, with the same error estimates, but without branches, and decides
only the clear cases. An arm that is invalid, needs rescaling or raises a doubt stays UNDECIDED.

A `Vector` holds one number for each arm. `0 * vector + c` is the way to write a vector of c's.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints, aligned
from rmab._support.compiled import inlined, kernel
from rmab._support.vectors import (
    REAL_LANES,
    Vector,
    bits,
    gather,
    least,
    load,
    most,
    prefetch,
    store,
    where,
)
from rmab.index.checks import ACCURACY, EPSILON, NEGLIGIBLE, SMALL_ARM_ACCURACY
from rmab.index.pivots import MARGIN
from rmab.problem.validation import ROUNDING_SLACK

NOT_INDEXABLE, INDEXABLE, UNDECIDED = range(3)

# A row of the tableau holds these, and from X on, the state's row of X.
INDEX, GROWTH, F, G, X = range(5)


class _Work(NamedTuple):
    tableau: Floats  # [K, X + K, lane]
    system: Floats  # [K, K, lane] I - discount P1, and then its triangular factors
    rewards: Floats  # [K, 2, lane]
    row: Floats  # [X + K, lane] the pivot row


def analyze_lanes(
    transitions: Floats, rewards: Floats, discount: float, verdicts: Ints, indices: Floats
) -> None:
    """Fill `verdicts` [n] and `indices` [n, K]; a row is NaN unless its arm is INDEXABLE."""
    size = indices.shape[1]
    shapes = (size, X + size), (size, size), (size, 2), (X + size,)
    work = _Work(*(aligned((*shape, REAL_LANES)) for shape in shapes))
    _run(_frozen(transitions), _frozen(rewards), discount, verdicts, indices, work)


def _frozen(array: Floats) -> Floats:
    """Contiguous read-only doubles: one array type, so that the kernel is compiled once."""
    view = np.ascontiguousarray(array, np.float64).view()
    view.flags.writeable = False
    return view


@kernel(work=lambda transitions, *_: 20 * transitions.size * transitions.shape[-1] / REAL_LANES)
def _run(
    transitions: Floats,
    rewards: Floats,
    discount: float,
    verdicts: Ints,
    indices: Floats,
    work: _Work,
) -> None:
    count, size = indices.shape
    for first in range(0, count, REAL_LANES):
        _gather(transitions, rewards, first, work)
        valid = _form_system(discount, work)
        smallest = _smallest_reward(work.rewards)
        shift, scale, reward_noise = _normalise_rewards(work)
        smallest_centred = where(scale > 0, scale * _smallest_reward(work.rewards), np.inf)
        negligible = NEGLIGIBLE * least(smallest, smallest_centred)
        rounding = _divide(work)
        indexable, refuted, error = _walk(work, valid, rounding, reward_noise, 3 / (1 - discount))
        accurate = _check_indices(work.tableau, shift, scale, scale * error, negligible)
        indexable = indexable & accurate
        for i in range(size):
            index = load(work.tableau, (i, INDEX))
            store(work.tableau, (i, INDEX), where(indexable, index, np.nan))
        yes, no = bits(indexable), bits(refuted)
        for lane in range(min(REAL_LANES, count - first)):
            other = NOT_INDEXABLE if no >> lane & 1 else UNDECIDED
            verdicts[first + lane] = INDEXABLE if yes >> lane & 1 else other
            for i in range(size):
                indices[first + lane, i] = work.tableau[i, INDEX, lane]


@inlined
def _gather(transitions: Floats, rewards: Floats, first: int, work: _Work) -> None:
    """P0 goes where X will be, and P1 where the system will be. Spare lanes repeat the last arm."""
    size = len(work.system)
    for i in range(size):
        for action in range(2):
            store(work.rewards, (i, action), gather(rewards, (first, i, action)))
        for j in range(size):
            store(work.tableau, (i, X + j), gather(transitions, (first, 0, i, j)))
            store(work.system, (i, j), gather(transitions, (first, 1, i, j)))
            for line in range(4):  # the next 16 arms are four cache lines for each (i, j)
                prefetch(transitions, (first + REAL_LANES, 0, 0, 8 * (4 * (i * size + j) + line)))
        for line in range(4):
            prefetch(rewards, (first + REAL_LANES, 0, 8 * (4 * i + line)))


@inlined
def _form_system(discount: float, work: _Work) -> Vector:
    """Make the pinned matrices. Return which arms are valid as they stand."""
    size, valid = len(work.system), abs(load(work.rewards, (0, 0))) < np.inf
    for i in range(size):
        # These sums start as NaN unless the reward is finite.
        sum0, sum1 = 0 * load(work.rewards, (i, 0)), 0 * load(work.rewards, (i, 1))
        for j in range(size):
            p0, p1 = load(work.tableau, (i, X + j)), load(work.system, (i, j))
            sum0, sum1, valid = sum0 + p0, sum1 + p1, valid & (least(p0, p1) >= 0)
            store(work.tableau, (i, X + j), discount * (p1 - p0))
            store(work.system, (i, j), (1.0 if i == j else 0.0) - discount * p1)
        store(work.tableau, (i, X + size - 1), 0)
        store(work.system, (i, size - 1), 1)
        valid = valid & (abs(sum0 - 1) <= ROUNDING_SLACK) & (abs(sum1 - 1) <= ROUNDING_SLACK)
    return valid


@inlined
def _normalise_rewards(work: _Work) -> tuple[Vector, Vector, Vector]:
    """Centre and scale the rewards as `pivots.begin` does. Return the shift, scale and noise."""
    rewards = work.rewards
    low0 = high0 = load(rewards, (0, 0))
    low1 = high1 = load(rewards, (0, 1))
    for i in range(len(rewards)):
        r0, r1 = load(rewards, (i, 0)), load(rewards, (i, 1))
        low0, high0 = least(low0, r0), most(high0, r0)
        low1, high1 = least(low1, r1), most(high1, r1)
    c0, c1 = least(most(low0, 0), high0), least(most(low1, 0), high1)
    scale = most(most(high0 - c0, c0 - low0), most(high1 - c1, c1 - low1))
    inverse = where(scale > 0, 1 / scale, 0)
    for i in range(len(rewards)):
        store(rewards, (i, 0), (load(rewards, (i, 0)) - c0) * inverse)
        store(rewards, (i, 1), (load(rewards, (i, 1)) - c1) * inverse)
    return c1 - c0, scale, most(abs(c0), abs(c1)) * inverse


@inlined
def _smallest_reward(rewards: Floats) -> Vector:
    """The least size of a reward other than 0."""
    smallest = 0 * load(rewards, (0, 0)) + np.inf
    for i in range(len(rewards)):
        for action in range(2):
            size = abs(load(rewards, (i, action)))
            smallest = least(smallest, where(size > 0, size, np.inf))
    return smallest


@inlined
def _check_indices(
    tableau: Floats, shift: Vector, scale: Vector, error: Vector, negligible: Vector
) -> Vector:
    """Put the indices in the rewards' own units. Return where they pass the tests of `checks`."""
    accurate, largest = error >= 0, 0 * scale
    for i in range(len(tableau)):
        index = shift + scale * load(tableau, (i, INDEX))
        is_zero = (abs(index) <= error) & (error <= negligible)
        accurate = accurate & (is_zero | (error <= ACCURACY * abs(index)))
        largest = most(largest, abs(index))
        store(tableau, (i, INDEX), where(is_zero, 0, index))
    return accurate & (error <= SMALL_ARM_ACCURACY * largest)


@inlined
def _divide(work: _Work) -> Vector:
    """Turn the gap into X, and fill in the rest. Return the relative backward error.

    A dominant diagonal spares pivoting. Only the column of ones can grow. Its equation says that
    each row of X sums to 0, so those sums show what was lost.
    """
    tableau, system, size = work.tableau, work.system, len(work.system)
    growth = 0 * load(system, (0, size - 1)) + 1
    for k in range(size):
        inverse = 1 / load(system, (k, k))
        growth = most(growth, abs(inverse))
        for i in range(size):
            store(tableau, (i, X + k), load(tableau, (i, X + k)) * inverse)
            _eliminate(tableau, i, X, system, k, k + 1, size)
        for i in range(k + 1, size):
            store(system, (i, k), load(system, (i, k)) * inverse)
            _eliminate(system, i, 0, system, k, k + 1, size)
    residual = 0 * growth
    for i in range(size):
        f = load(work.rewards, (i, 1)) - load(work.rewards, (i, 0))
        own, row_sum = growth, 0 * growth
        for k in range(size - 1, -1, -1):
            _eliminate(tableau, i, X, system, k, 0, k)
            x = load(tableau, (i, X + k))
            f, own, row_sum = f + x * load(work.rewards, (k, 1)), own + abs(x), row_sum + x
        residual = most(residual, abs(row_sum) / own)
        store(tableau, (i, F), f)
        store(tableau, (i, G), 1)
        store(tableau, (i, GROWTH), own)
        store(tableau, (i, INDEX), np.inf)
    return most(residual, EPSILON)


@inlined
def _eliminate(
    target: Floats, i: int, offset: int, system: Floats, k: int, start: int, stop: int
) -> None:
    """From row i of `target`, take its entry k times the entries `start` to `stop` of row k."""
    factor = load(target, (i, offset + k))
    for j in range(start, stop):
        place = i, offset + j
        store(target, place, load(target, place) - factor * load(system, (k, j)))


@inlined
def _walk(
    work: _Work, going: Vector, rounding: Vector, reward_noise: Vector, cap: float
) -> tuple[Vector, Vector, Vector]:
    """Which arms are clearly indexable, which clearly not, and the largest error of an index."""
    tableau, size = work.tableau, len(work.tableau)
    refuted = going & ~going  # none yet
    now = load(tableau, (0, F))
    for i in range(size):
        now = least(now, load(tableau, (i, F)))
    largest, worst_error = 0 * now + 1, 0 * now
    for step in range(size):
        for i in range(size):
            largest = most(largest, abs(load(tableau, (i, F))) + abs(load(tableau, (i, G))))
        noise = rounding * largest
        state, subsidy, error, clear, returns = _next_switch(tableau, now, noise, reward_noise)
        error = error * (1 + abs(subsidy))
        worst_error = most(worst_error, error)
        refuted = refuted | (going & clear & returns)
        going = going & clear & ~returns
        now = where(subsidy - now > least(error, 1e-12), subsidy, now)
        for i in range(size):
            store(tableau, (i, INDEX), where(state == i, now, load(tableau, (i, INDEX))))
        if step < size - 1:  # the last pivot equals g, which was clearly positive
            going = going & _pivot(work, state, noise, cap)
    return going, refuted, worst_error


@inlined
def _next_switch(
    tableau: Floats, now: Vector, noise: Vector, reward_noise: Vector
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """The active state that switches first, its subsidy and its relative error.

    Also whether the step is beyond doubt, and whether a passive state returns before it.
    """
    clear = abs(now) < np.inf
    state = subsidy = error = latest_return = earliest_return = 0 * now + np.inf
    for i in range(len(tableau)):
        f, g = load(tableau, (i, F)), load(tableau, (i, G))
        rests = load(tableau, (i, INDEX)) < np.inf
        own, inverse = noise * load(tableau, (i, GROWTH)), 1 / g
        crossing, spread = f * inverse, own * abs(inverse)
        margin = MARGIN * spread * (1 + abs(crossing) + reward_noise)
        clear = clear & (MARGIN * spread < 1) & ((g > 0) | (abs(crossing - now) > margin))
        first = ~rests & (g > 0) & (crossing < subsidy)
        state = where(first, i, state)
        subsidy = where(first, crossing, subsidy)
        error = where(first, spread, error)
        leaving = rests & (g < 0)
        earliest_return = where(leaving, least(earliest_return, crossing - margin), earliest_return)
        latest_return = where(leaving, least(latest_return, crossing + margin), latest_return)
    margin = MARGIN * error * (1 + abs(subsidy) + reward_noise)
    returns = latest_return < subsidy - margin
    return state, subsidy, error, clear & (returns | (earliest_return > subsidy + margin)), returns


@inlined
def _pivot(work: _Work, state: Vector, noise: Vector, cap: float) -> Vector:
    """Make each arm's chosen state passive. Return where the pivot was clearly not 0."""
    tableau, row, size = work.tableau, work.row, len(work.tableau)
    for j in range(GROWTH, X + size):
        entry = load(tableau, (0, j))
        for i in range(1, size):
            entry = where(state == i, load(tableau, (i, j)), entry)
        store(row, (j,), entry)
    pivot = load(row, (X,))
    for j in range(1, size):
        pivot = where(state == j, load(row, (X + j,)), pivot)
    inverse, growth = 1 / (1 + pivot), load(row, (GROWTH,))
    for i in range(size):
        factor = load(tableau, (i, X))
        for j in range(1, size):
            factor = where(state == j, load(tableau, (i, X + j)), factor)
        factor = factor * inverse
        for j in range(F, X + size):
            store(tableau, (i, j), load(tableau, (i, j)) - factor * load(row, (j,)))
        grown = least(abs(factor) * growth, cap)
        store(tableau, (i, GROWTH), most(load(tableau, (i, GROWTH)), grown))
    return 1 + pivot > MARGIN * noise * growth
