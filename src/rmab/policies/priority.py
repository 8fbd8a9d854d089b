"""Priority policies: play the M arms whose states have the highest priority.

Ties go to the lowest arm number. With at most M plays, only positive priorities are played.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError
from rmab.policies.action_values import rounding_errors
from rmab.policies.keyed import KeyedPolicy
from rmab.policies.protocol import require_plays
from rmab.policies.ranking import Ranking, highest, ranks_in
from rmab.problem.bandit import Bandit, flat_states, reward_scale
from rmab.problem.sampling import Key
from rmab.problem.validation import as_numbers


@dataclass(frozen=True, eq=False)
class Priority:
    """Your own priority policy. It is simulated in compiled code, and can be a rollout's base.

    Args:
        table: a row of priorities by state for each arm, or one row for all arms.
        name: what tables call the policy.

    Raises:
        InputError: when it is used, if the table does not fit the arms or holds a NaN.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, plays=1, discount=0.9)
        >>> rmab.controller(bandit, rmab.Priority([0, 2, 1]))([0, 1, 2])
        array([1])
    """

    table: ArrayLike | Sequence[ArrayLike]
    name: str = "priority"


def by_priorities(priorities: Sequence[float] | None = None) -> Priority:
    """The policy `priority` of sweep files."""
    if priorities is None:
        raise InputError("the policy priority needs `priorities`, a number for each state")
    return Priority(priorities)


class PriorityPolicy(KeyedPolicy):
    """A `Priority`, or a table of values [stage, flat state, action], as a `Policy`."""

    ranking: Ranking

    def __init__(self, source: Priority | Floats) -> None:
        self._source = source

    def prepare(self, bandit: Bandit) -> None:
        super().prepare(bandit)
        require_plays(bandit, self.name)
        models = bandit.models
        if isinstance(self._source, Priority):
            entries, firsts = _user_table(self._source, models.sizes[models.of_arm])
            table, rounding = entries[None], np.zeros((1, len(entries)))
            shifts = firsts - models.origins[models.of_arm]
        else:
            table = self._source[..., 1] - self._source[..., 0]
            sizes = np.maximum(np.abs(models.rewards[:, 0]), np.abs(models.rewards[:, 1]))
            rounding = rounding_errors(bandit, table, sizes)
            shifts = np.zeros(len(bandit), np.int64)
        ranks, self._priority_of_rank = _ranks(table, rounding)
        lowest = np.count_nonzero(self._priority_of_rank <= 0) if bandit.at_most else 0
        self.ranking = Ranking(ranks, shifts, int(lowest), bandit.plays_at(0))

    def priorities(self, states: Ints, step: int) -> Floats:
        ranks = ranks_in(self.ranking, flat_states(self.bandit, states), step)
        unit = 1.0 if isinstance(self._source, Priority) else reward_scale(self.bandit)
        return self._priority_of_rank[ranks] / unit

    def choose(self, states: Ints, step: int, streams: Key) -> Bools:
        ranking = self.ranking
        return highest(ranks_in(ranking, states, step), self.bandit.plays_at(step), ranking.lowest)


def _ranks(priorities: Floats, rounding: Floats) -> tuple[Ints, Floats]:
    """The rank of each priority, and the priority of each rank.

    Neighbours that are within both their rounding errors share a rank. So may a priority and 0.
    """
    values, errors = np.append(priorities, 0.0), np.append(rounding, np.inf)
    order = np.argsort(values)
    values, errors = values[order], errors[order]
    is_new = np.append(True, values[1:] != values[:-1])
    levels, level_errors = values[is_new], np.minimum.reduceat(errors, np.flatnonzero(is_new))
    apart = np.diff(levels) > np.minimum(level_errors[1:], level_errors[:-1])
    starts_rank = np.zeros(len(values), bool)
    starts_rank[is_new] = np.append(True, apart)
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.cumsum(starts_rank) - 1
    priority_of_rank = values[starts_rank]
    priority_of_rank[ranks[-1]] = 0.0
    return ranks[:-1].reshape(priorities.shape), priority_of_rank


def _user_table(policy: Priority, sizes: Ints) -> tuple[Floats, Ints]:
    """The priorities in one array, and where each arm's begin."""
    what, table = f"the table of {policy.name}", policy.table
    if isinstance(table, Sequence) and len(table) and np.ndim(table[0]):
        rows = [as_numbers(row, what).ravel() for row in table]
        priorities, lengths = np.concatenate(rows), np.array([len(row) for row in rows])
    else:
        matrix = np.atleast_2d(as_numbers(table, what))
        priorities, lengths = matrix.ravel(), np.full(len(matrix), np.prod(matrix.shape[1:]))
    if len(lengths) not in (1, len(sizes)):
        raise InputError(f"{what} has {len(lengths)} rows; give one for all, or {len(sizes)}")
    firsts = np.broadcast_to(np.cumsum(lengths) - lengths, sizes.shape)
    lengths = np.broadcast_to(lengths, sizes.shape)
    if (lengths != sizes).any():
        n = int(np.argmax(lengths != sizes))
        raise InputError(
            f"{what} has {lengths[n]} priorities for arm {n + 1}, which has {sizes[n]} states"
        )
    if np.isnan(priorities).any():
        raise InputError(f"{what} holds a NaN; every state needs a priority")
    return priorities, firsts
