"""The optimum of a bandit: its value, its actions, and the regret of every other action."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import ConvergenceError, TooLargeError
from rmab._support.memory import require_memory
from rmab.problem.bandit import Bandit, once_per_bandit
from rmab.solve.joint.chain import BestSweep, JointChain
from rmab.solve.joint.chain_values import solve_chain
from rmab.solve.joint.counts import AFFORDABLE, LARGEST, CountOptimum
from rmab.solve.joint.explicit import Solved
from rmab.solve.joint.groups import Group
from rmab.solve.joint.interface import Optimum
from rmab.solve.joint.iteration import Iterate
from rmab.solve.joint.one_jump import OneJumpOptimum
from rmab.solve.joint.reach import EFFORT_LIMIT, partition_within_reach

_AFFORDABLE_EFFORT = 4e10
"""The most operations that a comparison spends on the optimum."""

_MOST_REGRETS = 6e7
_ROWS_AT_ONCE = 2**13


class Entries:
    """Look-ups for many rows [row, arm] at once."""

    def __init__(self, chain: JointChain) -> None:
        self._groups = chain.groups
        self._splits = np.array(list(chain.splits))
        self._firsts = np.array([entries.start for entries in chain.splits.values()])
        # A tree of the splits, with a level for each group: [node, arms played] gives the next
        # node. A leaf is the number of a split.
        self._tree: list[Ints] = []
        nodes = np.zeros(len(self._splits), np.int64)
        for level, played in enumerate(self._splits.T):
            branches = np.zeros((nodes.max() + 1, played.max() + 1), np.int64)
            children = np.unique(nodes * branches.shape[1] + played, return_inverse=True)[1]
            if level == len(self._groups) - 1:
                children = np.arange(len(self._splits))
            branches[nodes, played] = children
            self._tree.append(branches)
            nodes = children

    def numbers(self, states: Ints, played: Bools) -> Ints:
        """The entry of each row. The budget must allow the arms that are played."""
        nodes, within = np.zeros((2, len(states)), np.int64)
        for group, branches in zip(self._groups, self._tree, strict=True):
            count, own, radix = _within_group(group, states, played)
            nodes = branches.take(nodes * branches.shape[1] + count)
            within = within * radix + own
        return self._firsts[nodes] + within

    def played(self, states: Ints, entries: Ints) -> Bools:
        """Which arms each entry plays. Of identical arms in one state, the first are played."""
        splits = np.searchsorted(self._firsts, entries, side="right") - 1
        within, played = entries - self._firsts[splits], np.zeros(states.shape, bool)
        for level, group in reversed(list(enumerate(self._groups))):
            count, sets = self._splits[splits, level], group.sets
            resting_sets = sets.counts[group.count - count]
            within, own = np.divmod(within, sets.counts[count] * resting_sets)
            multisets = sets.firsts[count] + own // resting_sets
            waiting = states[:, group.members].astype(np.int64)
            for _ in range(count.max(initial=0)):
                multisets, state = sets.without_highest(multisets)
                rows = np.flatnonzero(state >= 0)
                member = (waiting[rows] == state[rows, None]).argmax(axis=1)
                played[rows, group.members[member]], waiting[rows, member] = True, -1
        return played


def _within_group(group: Group, states: Ints, played: Bools) -> tuple[Ints, Ints, Ints | int]:
    """The number of played arms, the group's own entry, and how many such entries there are."""
    if group.count == 1:
        return played[:, group.members[0]].view(np.int8), states[:, group.members[0]], group.size
    active, passive, count = np.zeros((3, len(states)), np.int64)
    for arm in group.members:
        acts = np.ascontiguousarray(played[:, arm])
        grown = group.sets.with_state(np.where(acts, active, passive), states[:, arm])
        active, passive = np.where(acts, grown, active), np.where(acts, passive, grown)
        count += acts
    firsts, counts, resting = group.sets.firsts, group.sets.counts, group.count - count
    own = (active - firsts[count]) * counts[resting] + passive - firsts[resting]
    return count, own, counts[count] * counts[resting]


class PlaysOptimum(Optimum):
    """For a number of plays, by sweeps over a `JointChain`."""

    def __init__(self, bandit: Bandit, effort: float) -> None:
        partition, cost = partition_within_reach(bandit, effort)
        self._chain = JointChain(bandit, partition)
        self._stages = bandit.criterion.periods or 1
        self.value, self._details = solve_chain(BestSweep(self._chain), cost, effort)

    @property
    def regrets_give_gap(self) -> bool:
        """Whether a policy's gap is its expected weighted sum of regrets, and they fit in memory.

        Under average reward it is not if one action can lower the gain for ever.
        """
        multichain = isinstance(self._details, Solved) and self._details.gains_differ
        return not multichain and self._stages * self._chain.entry_count <= _MOST_REGRETS

    def regrets(self, states: Ints, played: Bools, steps: Ints | int = 0) -> Floats:
        shape = states.shape[:-1]
        states, played = states.reshape(-1, self._chain.arms), played.reshape(-1, self._chain.arms)
        played, entries = played.astype(bool, copy=False), np.empty(len(states), np.int64)
        for first in range(0, len(states), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            entries[rows] = self._entries.numbers(states[rows], played[rows])
        return self._regrets[np.minimum(steps, self._stages - 1), entries.reshape(shape)]

    def actions(self, states: Ints, step: int = 0) -> Bools:
        best = self._best[min(step, self._stages - 1), self._chain.joint_states(states)]
        rows = states.reshape(-1, self._chain.arms)
        return self._entries.played(rows, np.ravel(best)).reshape(states.shape)

    @cached_property
    def _entries(self) -> Entries:
        return Entries(self._chain)

    @cached_property
    def _regrets(self) -> Floats:
        """[stage, entry]."""
        require_memory(8.0 * self._stages * self._chain.entry_count, "the table of regrets")
        table = np.empty((self._stages, self._chain.entry_count))
        for stage, regrets in self._regrets_by_stage():
            table[stage] = regrets
        return table

    @cached_property
    def _best(self) -> Ints:
        """[stage, joint state] the last optimal entry, which favours the lowest arm numbers."""
        chain = self._chain
        require_memory(8.0 * self._stages * chain.size, "the table of the optimal policy")
        table, every = np.empty((self._stages, chain.size), np.int64), np.arange(chain.size)
        for stage, regrets in self._regrets_by_stage():
            for split, entries in chain.splits.items():
                optimal = np.flatnonzero(regrets[entries] == 0)
                table[stage, every[chain.places(split)][optimal]] = entries.start + optimal
        return table

    def _regrets_by_stage(self) -> Iterator[tuple[int, Floats]]:
        if isinstance(self._details, Solved):
            yield 0, self._details.regrets
        elif isinstance(self._details, Iterate):
            later, tolerances = self._details.relative_values, self._details.tolerances
            yield 0, _regrets(self._chain, later, 2 * tolerances)[0]
        else:
            later = np.zeros(self._chain.size)
            for stage in reversed(range(self._stages)):
                regrets, later = _regrets(self._chain, later, 0.0, stage)
                yield stage, regrets


def _regrets(
    chain: JointChain, later: Floats, tolerances: Floats | float, step: int = 0
) -> tuple[Floats, Floats]:
    """The regret of each entry and the value of each state, given the values after the step.

    An entry that only other periods allow has an infinite regret.
    """
    require_memory(8.0 * chain.entry_count, "the table of regrets")
    regrets, values = np.full(chain.entry_count, -np.inf), np.full(chain.size, -np.inf)
    sweep = BestSweep(chain)
    for split, action_values in chain.action_values(later, step=step):
        regrets[chain.splits[split]] = action_values
        sweep.keep(values, split, action_values, 0)
    ties = tolerances + 1e-15 * (chain.arms + 1) * np.abs(values)
    for split, entries in chain.splits.items():
        places = chain.places(split)
        own = values[places] - regrets[entries]
        regrets[entries] = np.where(own > ties[places], own, 0)
    return regrets, values


def optimal_value(bandit: Bandit) -> float:
    """The value of the best policy from the bandit's start, by dynamic programming.

    The Bellman equation is checked in every joint state, against that state's own terms. Identical
    arms are reduced to counts, and up to 2.2 million joint states are then within reach.

    Args:
        bandit: the arms, the budget, the criterion and the start.

    Returns:
        The discounted sum of rewards, the sum over the bandit's periods or, at discount 1 without
        periods, the long-run average per step.

    Raises:
        TooLargeError: if there are too many joint states or actions. `upper_bound` has no limit.
        ConvergenceError: if a large chain mixes too slowly for the value to be verified.

    Example:
        >>> arms = [rmab.example("akbarzadeh")] * 3
        >>> round(rmab.optimal_value(rmab.Bandit(arms, plays=1, discount=0.9)), 6)
        7.424512
        >>> coins = rmab.Bandit([rmab.models.bernoulli(2)] * 2, plays=1, discount=1, periods=2)
        >>> round(rmab.optimal_value(coins), 6)  # 13/12
        1.083333
    """
    return optimum_of(bandit).value


@once_per_bandit
def optimum_of(bandit: Bandit) -> Optimum:
    """The optimum. Raises `TooLargeError` or `ConvergenceError`."""
    return affordable_optimum(bandit) or _optimum_within(bandit, EFFORT_LIMIT, LARGEST)


def count_optimum_of(bandit: Bandit) -> Optimum:
    """The optimum on the chain that can follow any decisions, even if they are plays."""
    return CountOptimum(bandit, LARGEST) if bandit.constraint.counts_plays else optimum_of(bandit)


@once_per_bandit
def affordable_optimum(bandit: Bandit) -> Optimum | None:
    """The optimum if a fixed effort finds it."""
    try:
        return _optimum_within(bandit, _AFFORDABLE_EFFORT, AFFORDABLE)
    except (TooLargeError, ConvergenceError):
        return None


def _optimum_within(bandit: Bandit, effort: float, count_limits: tuple[int, float]) -> Optimum:
    """On the kind of joint chain that suits the bandit."""
    if bandit.clock:
        return OneJumpOptimum(bandit, effort)
    if not bandit.constraint.counts_plays:
        return CountOptimum(bandit, count_limits)
    return PlaysOptimum(bandit, effort)
