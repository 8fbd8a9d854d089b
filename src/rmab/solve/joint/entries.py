"""From the states and actions of single arms to the entries of the joint chain, and back."""

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab.solve.joint.chain import JointChain
from rmab.solve.joint.groups import Group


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
