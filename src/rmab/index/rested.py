"""Gittins indices: the Whittle indices of an arm that stands still while it rests.

Such an arm is always indexable. The state with the largest reward per unit of time has that rate
as its index. It is then eliminated, so that a step into it lasts until the arm leaves it, and the
same is done with the rest (Sonin's state elimination). Probabilities and times are only added and
multiplied, so double precision serves at any discount, 1 included.
"""

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.memory import require_memory
from rmab.index.checks import EPSILON
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.problem.arm import Arm, matrices, sparse_matrices

_REWARD, _REWARD_SIZE, _TIME = range(3)


def is_rested(arm: Arm) -> bool:
    """Whether resting changes no state, and earns the same in all."""
    passive = matrices(arm)[0]
    if not (passive.diagonal() == 1).all():
        return False
    return bool((passive != 0).sum() == arm.size and np.ptp(arm.r_passive) == 0)


def rested_estimate(arm: Arm, discount: float) -> PathEstimate:
    """The whole path of a rested arm."""
    try:
        # At discount 1 the least chance of reaching a better class of states decides an index.
        with np.errstate(all="raise", under="raise" if discount == 1 else "ignore"):
            order, totals = _eliminate_all(arm, discount)
    except FloatingPointError:
        return PathEstimate(None)
    rewards, reward_sizes, times = totals[order[::-1]].T
    indices = np.maximum.accumulate(rewards / times)  # rounding may have disturbed a tie
    errors = 4 * arm.size * EPSILON * reward_sizes / times + (indices - rewards / times)
    path = SubsidyPath(arm.rewards, indices, order[::-1], np.ones(arm.size, bool), errors)
    return PathEstimate(path, doubtful=False)


def _eliminate_all(arm: Arm, discount: float) -> tuple[Ints, Floats]:
    """The states by falling index, and what a step from each amounts to when its turn comes."""
    rates = arm.r_active - arm.r_passive
    totals = np.column_stack([rates, np.abs(rates), np.ones(arm.size)])
    chain, order = _Chain(arm, discount), np.empty(arm.size, np.int64)
    for step in range(arm.size):
        order[step] = best = int(np.argmax(rates))
        rates[best] = -np.inf
        sources, visits = chain.eliminate(best, stop=(1 - discount) * totals[best, _TIME])
        if visits is None:
            totals[sources] = totals[best]
        else:
            totals[sources] += np.outer(visits, totals[best])
        rates[sources] = totals[sources, _REWARD] / totals[sources, _TIME]
    return order, totals


class _Chain:
    """The discounted chain on the states that remain. Only rows that have changed are dense."""

    def __init__(self, arm: Arm, discount: float) -> None:
        self._name = arm.name
        self._given = sparse_matrices(arm)[1] * discount
        self._given_columns = self._given.tocsc()
        self._untouched = np.ones(arm.size, bool)
        self._rows = np.zeros((0, arm.size))
        self._owners = np.zeros(0, np.int64)  # the state of each dense row, or -1

    def eliminate(self, state: int, stop: float) -> tuple[Ints, Floats | None]:
        """Remove a state. Return the states that led to it, and their expected visits to it.

        The visits are None if it is never left. Those states then share its fate.
        """
        start, end = self._given_columns.indptr[state : state + 2]
        for source in [state, *self._given_columns.indices[start:end].tolist()]:
            if self._untouched[source]:
                self._make_dense(source)
        own = int(np.argmax(self._owners == state))
        self._rows[own, state] = 0
        targets = np.flatnonzero(self._rows[own])
        onward = self._rows[own, targets]
        self._rows[own, targets], self._owners[own] = 0, -1
        slots = np.flatnonzero(self._rows[:, state])
        leave = stop + onward.sum()
        if leave == 0:
            self._rows[slots] = 0
            return self._owners[slots], None
        visits = self._rows[slots, state] / leave
        self._rows[slots, state] = 0
        self._rows[np.ix_(slots, targets)] += np.outer(visits, onward)
        return self._owners[slots], visits

    def _make_dense(self, state: int) -> None:
        if (self._owners >= 0).all():
            count, size = self._rows.shape
            more = min(count + 16, size - count)
            require_memory(16.0 * (count + more) * size, f"analyzing {self._name}")
            self._rows = np.pad(self._rows, ((0, more), (0, 0)))
            self._owners = np.pad(self._owners, (0, more), constant_values=-1)
        slot = int(np.argmin(self._owners))
        entries = slice(*self._given.indptr[state : state + 2])
        self._rows[slot, self._given.indices[entries]] = self._given.data[entries]
        self._owners[slot], self._untouched[state] = state, False
