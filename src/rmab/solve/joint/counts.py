"""The joint chain for any actions and any budgets, with identical arms as counts.

The copies of one model form a group. Its state is the multiset of their states, and its *move* is
the multiset of their pairs of state and action. Groups move independently, so the expected next
value of every joint move is a product of one matrix for each group with the table of values.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import TooLargeError
from rmab.problem.arm import Arm
from rmab.problem.bandit import Bandit
from rmab.solve.joint.groups import common_reward
from rmab.solve.joint.multisets import Multisets


class CountedGroup(NamedTuple):
    """A pair of state s and action a has the number A s + a."""

    arms: Ints
    actions: int
    states: Multisets
    pairs: Multisets
    state_of: Ints  # [move]
    transitions: Floats  # [move, next state of the group]
    offset: float  # what every move earns
    rewards: Floats  # [move] without that
    usage: Floats  # [move, budget]

    @classmethod
    def of(cls, arm: Arm, arms: Ints) -> "CountedGroup":
        (size, actions), copies = arm.rewards.shape, len(arms)
        rows = arm.transitions.swapaxes(0, 1).reshape(-1, size)
        states, pairs = Multisets(size, copies), Multisets(len(rows), copies)
        transitions, state_of = rows, np.arange(len(rows)) // actions
        for count in range(2, copies + 1):  # add one copy at a time
            rest, last, added = pairs.rest[count], pairs.highest[count], states.added[count - 1]
            others, state_of = transitions[rest], added[state_of[rest], last // actions]
            transitions = np.zeros((pairs.count(count), states.count(count)))
            for following in range(size):
                transitions[:, added[:, following]] += others * rows[last, following, None]
        common = common_reward(arm.rewards)
        rewards = pairs.reduce(np.add, arm.rewards.ravel() - common, copies, 0)
        usage = np.column_stack([pairs.reduce(np.add, own.ravel(), copies, 0) for own in arm.usage])
        return cls(
            arms, actions, states, pairs, state_of, transitions, copies * common, rewards, usage
        )


class CountChain:
    """Joint states and moves are numbered as the cells of tables with an axis for each group."""

    def __init__(self, bandit: Bandit, most_states: int, most_moves: float) -> None:
        of_arm = bandit.models.of_arm
        _, firsts, copies = np.unique(of_arm, return_index=True, return_counts=True)
        states = moves = 1
        for first, count in zip(firsts.tolist(), copies.tolist(), strict=True):
            rewards = bandit[first].rewards
            own = [math.comb(kinds + count - 1, count) for kinds in (len(rewards), rewards.size)]
            states, moves = states * own[0], moves * own[1]
            if states > most_states or max(moves, own[1] * max(own[0], 10 * count)) > most_moves:
                raise TooLargeError(
                    f"with a budget, the joint chain may have {most_states:,} states and "
                    f"{most_moves:,.0f} moves, and this one has more; upper_bound has no limit"
                )
        self.groups = [
            CountedGroup.of(bandit.models.arm(model), np.flatnonzero(of_arm == model))
            for model in of_arm[firsts]
        ]
        self.size, self._arms = states, len(bandit)
        self.offset = sum(group.offset for group in self.groups)
        """The part of each step's reward that no action changes, which `rewards` leaves out."""
        self._shape = tuple(group.transitions.shape[1] for group in self.groups)
        self._move_shape = tuple(len(group.transitions) for group in self.groups)
        fits = np.ones(moves, bool)
        for budget, most in enumerate(bandit.constraint.most_ever):
            fits &= (
                reduce(np.add.outer, [group.usage[:, budget] for group in self.groups]).ravel()
                <= most
            )
        allowed = np.flatnonzero(fits)
        parts = zip(self.groups, np.unravel_index(allowed, self._move_shape), strict=True)
        state_of = np.ravel_multi_index([group.state_of[own] for group, own in parts], self._shape)
        self.moves = allowed[np.argsort(state_of, kind="stable")]
        """Those that fit in some period, by joint state. Each state's first rests all arms."""
        self.state_of = np.sort(state_of)
        self.firsts = np.searchsorted(self.state_of, np.arange(states))

    def rewards(self, moves: Ints) -> Floats:
        """Of these joint moves."""
        parts = zip(self.groups, np.unravel_index(moves, self._move_shape), strict=True)
        return np.sum([group.rewards[own] for group, own in parts], axis=0)

    def usage(self, moves: Ints) -> Floats:
        """[move, budget] of these joint moves."""
        parts = zip(self.groups, np.unravel_index(moves, self._move_shape), strict=True)
        return np.asarray(reduce(np.add, (group.usage[own] for group, own in parts)))

    def expect(self, values: Floats, moves: Ints) -> Floats:
        """The mean of `values` at the joint state after each of these moves."""
        table = values.reshape(self._shape)
        for group in self.groups:
            table = np.tensordot(table, group.transitions, (0, 1))
        return table.ravel()[moves]

    def matrix(self, moves: Ints) -> Floats:
        """[move, next joint state]."""
        rows = np.ones((len(moves), 1))
        for group, own in zip(self.groups, np.unravel_index(moves, self._move_shape), strict=True):
            rows = (rows[:, :, None] * group.transitions[own, None]).reshape(len(moves), -1)
        return rows

    def joint_states(self, states: Ints) -> Ints:
        """[...] from the arms' own states [..., arm]."""
        ranks = [group.states.numbers(states[..., group.arms]) for group in self.groups]
        return np.asarray(np.ravel_multi_index(ranks, self._shape))

    def representatives(self) -> Ints:
        """[joint state, arm] one way in which the arms can be in each."""
        states = np.empty((self.size, self._arms), np.int64)
        for group, own in zip(
            self.groups, np.unravel_index(np.arange(self.size), self._shape), strict=True
        ):
            states[:, group.arms] = group.states.members(own, len(group.arms))
        return states

    def moves_of(self, states: Ints, actions: Ints) -> Ints:
        """[row] from the arms' own states and actions [row, arm]."""
        ranks = [g.pairs.numbers((states * g.actions + actions)[:, g.arms]) for g in self.groups]
        return np.asarray(np.ravel_multi_index(ranks, self._move_shape))

    def actions_of(self, states: Ints, moves: Ints) -> Ints:
        """[row, arm] the other way round. Among equals, the lower arm gets the higher action."""
        actions = np.empty(states.shape, np.int64)
        for group, own in zip(self.groups, np.unravel_index(moves, self._move_shape), strict=True):
            arms = group.arms[::-1]
            by_state = arms[np.argsort(states[:, arms], axis=1, kind="stable")]
            pairs = group.pairs.members(own, len(arms))
            np.put_along_axis(actions, by_state, pairs % group.actions, 1)
        return actions
