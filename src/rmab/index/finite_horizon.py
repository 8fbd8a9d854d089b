"""The path of an arm over a finite horizon, with one subsidy for every period that is left.

Each pair of a period and a state is one state of a larger arm, numbered period by period. The walk
is that of `precise/switches.py`. Time never goes back, so a policy is evaluated by backward
induction, with no equations to solve, and the discount 1 is like any other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import gmpy2
import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import TooLargeError
from rmab._support.progress import progress
from rmab.index.checks import EPSILON
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.index.precise.arithmetic import (
    ExactArm,
    Number,
    Numbers,
    decimal,
    each,
    in_decimals,
    in_simple_fractions,
    log2_ceiling,
)
from rmab.index.precise.multiprecision import MARGIN_BITS, MOST_SECONDS
from rmab.index.precise.switches import Event, UnresolvedError, events, path_of
from rmab.index.walk import count_moves
from rmab.problem.arm import Arm, is_sparse, sparse_matrices

_MOST_PAIRS = 100_000
"""Of a period and a state. The work grows as their square, and this many take many minutes."""
_MOST_EXACT_PAIRS = 500


class _BackwardInduction:
    """An `Evaluator` in any arithmetic. Its columns are the reward and the time spent at rest.

    `expect` takes values [state, column] to their discounted means [action and state, column].
    """

    def __init__(
        self, expect: Callable[[Numbers], Numbers], rewards: Numbers, periods: int
    ) -> None:
        self._expect, self._size = expect, len(rewards)
        self._earned = np.column_stack([rewards.T.ravel(), np.repeat([1, 0], self._size)])
        self._worth = np.tile(self._earned, (periods, 1, 1))
        self.passive = np.zeros(periods * self._size, bool)
        self._update_before(periods - 1)

    def switch(self, states: Sequence[int]) -> None:
        self.passive[states] ^= True
        self._update_before(max(states) // self._size)

    def lines(self, states: Sequence[int]) -> tuple[Numbers, Numbers]:
        resting, acting = self._worth[:, : self._size], self._worth[:, self._size :]
        f = (acting[..., 0] - resting[..., 0]).ravel()
        g = (resting[..., 1] - acting[..., 1]).ravel()
        return (f, g) if states == range(len(f)) else (f[states], g[states])

    def _update_before(self, period: int) -> None:
        own = np.arange(self._size)
        taken = np.where(self.passive.reshape(-1, self._size), own, own + self._size)
        for later in range(period, 0, -1):
            values = self._worth[later].take(taken[later], axis=0)
            np.add(self._earned, self._expect(values), out=self._worth[later - 1])


def finite_estimate(arm: Arm, discount: float, periods: int) -> PathEstimate:
    """The path in double precision."""
    from scipy.sparse import vstack

    _require_size(arm, periods, _MOST_PAIRS, "finite-horizon indices take")
    passive, active = sparse_matrices(arm)
    moves = discount * vstack([passive, active], format="csr")
    if not is_sparse(arm):
        moves = moves.toarray()
    unit = float(np.abs(arm.rewards).max()) or 1.0
    horizons = np.cumsum(discount ** np.arange(periods))[::-1]
    noises = EPSILON * horizons * (4 + np.sqrt(horizons))  # [period] of f and g
    evaluator = _BackwardInduction(moves.dot, arm.rewards / unit, periods)
    found, slopes = [], []
    try:
        with progress("Following the subsidy") as report:
            for event in events(evaluator, noises[0], whole=True):
                found.append(event)
                _, g = evaluator.lines(range(len(evaluator.passive)))
                slopes.append(g[event.resting + event.returning])
                report(evaluator.passive.mean())
    except UnresolvedError:
        return PathEstimate(None)
    path = _path(arm, periods, found, unit, exact=False)
    period, state = np.divmod(path.states, arm.size)
    slope = np.abs(np.concatenate(slopes)).clip(noises[0])
    errors = noises[period] * (unit + np.abs(path.subsidies)) / slope
    # Where the action changes nothing, the index is truly 0.
    same_future = (period == periods - 1) | (abs(active - passive).sum(axis=1) == 0)[state]
    same_reward = arm.rewards[state, 0] == arm.rewards[state, 1]
    errors[same_future & same_reward & (path.subsidies == 0)] = 0
    return PathEstimate(replace(path, errors=errors), not all(event.robust for event in found))


def precise_finite_path(arm: Arm, discount: float, periods: int) -> SubsidyPath | None:
    """The path in long floats, or None if that would take too long.

    They resolve a minute share of the smallest reward, at the end of the least likely history.
    """
    operations = arm.size * periods**2 * (count_moves(arm) + 4 * arm.size)
    if 3e-7 * operations > MOST_SECONDS:
        return None
    simple = in_simple_fractions(arm)
    sizes = [abs(reward) for reward in simple.rewards.flat if reward] or [gmpy2.mpq(1)]
    least_chance = decimal(discount) * min(min(row.values()) for own in simple.rows for row in own)
    bits = MARGIN_BITS + log2_ceiling(max(sizes) / min(sizes))
    bits += periods * log2_ceiling(1 / least_chance)
    if 3e-7 * operations * math.ceil(bits / 1000) > MOST_SECONDS:
        return None
    with gmpy2.context(precision=bits + 16 + 2 * periods.bit_length()):
        scaled = ExactArm(simple.rows, simple.rewards / max(sizes))
        try:
            found = _precise_events(scaled, discount, periods, gmpy2.mpfr, gmpy2.exp2(-bits))
        except UnresolvedError:
            return None
        return _path(arm, periods, found, max(sizes), exact=False)


def exact_finite_path(arm: Arm, discount: float, periods: int) -> SubsidyPath:
    """The path in fractions, with every float read as the decimal that it prints as."""
    _require_size(arm, periods, _MOST_EXACT_PAIRS, "exact arithmetic takes")
    found = _precise_events(in_decimals(arm), discount, periods, gmpy2.mpq, noise=0)
    return _path(arm, periods, found, 1, exact=True)


def _precise_events(
    arm: ExactArm, discount: float, periods: int, number: Callable[[Number], Number], noise: Number
) -> list[Event]:
    rows = [own[action] for action in (0, 1) for own in arm.rows]
    firsts = np.cumsum([0, *map(len, rows[:-1])])
    targets = np.array([target for row in rows for target in row])
    chances = np.array([[chance] for row in rows for chance in row.values()], object)
    weights = each(number, chances * decimal(discount))

    def expect(values: Numbers) -> Numbers:
        return np.add.reduceat(weights * values[targets], firsts)

    evaluator = _BackwardInduction(expect, each(number, arm.rewards), periods)
    found = []
    with progress("Raising the precision") as report:
        for event in events(evaluator, noise, whole=True):
            found.append(event)
            report(evaluator.passive.mean())
    return found


def _path(arm: Arm, periods: int, found: list[Event], unit: Number, exact: bool) -> SubsidyPath:
    rewards: Floats = np.tile(arm.rewards, (periods, 1))
    subsidies = [float(event.subsidy * unit) for event in found]
    return path_of(rewards, found, subsidies, limit=False, exact=exact)


def _require_size(arm: Arm, periods: int, most: int, what: str) -> None:
    if arm.size * periods > most:
        raise TooLargeError(
            f"{what} at most {most:,} pairs of a period and a state, and {arm.name} has "
            f"{arm.size * periods:,} over {periods:,} periods"
        )
