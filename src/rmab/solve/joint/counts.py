"""The joint chain for any actions and any budgets, with identical arms as counts.

The copies of one model form a group. Its state is the multiset of their states, and its *move* is
the multiset of their pairs of state and action. Groups move independently, so the expected next
value of every joint move is a product of one matrix for each group with the table of values.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import ConvergenceError, TooLargeError
from rmab._support.memory import require_memory
from rmab.problem.arm import Arm
from rmab.problem.bandit import Bandit, require_bandit
from rmab.problem.transitions import DenseTransitions
from rmab.solve.joint.groups import common_reward
from rmab.solve.joint.interface import Optimum
from rmab.solve.joint.multisets import Multisets, multiset_count
from rmab.solve.mdp.policy_iteration import Problem, solve

AFFORDABLE, LARGEST = (1000, 3e6), (5000, 5e7)
"""The most joint states and moves in a comparison, and when the optimum itself is asked for."""
_TIE = 1e-12
_MOST_ROUNDS = 200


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
            own_states = multiset_count(len(rewards), count)
            own_moves = multiset_count(rewards.size, count)
            states, moves = states * own_states, moves * own_moves
            own_work = own_moves * max(own_states, 10 * count)
            if states > most_states or max(moves, own_work) > most_moves:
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
            used = reduce(np.add.outer, [group.usage[:, budget] for group in self.groups])
            fits &= used.ravel() <= most
        allowed = np.flatnonzero(fits)
        own_states_of = [group.state_of[own] for group, own in self._by_group(allowed)]
        state_of = np.ravel_multi_index(own_states_of, self._shape)
        self.moves = allowed[np.argsort(state_of, kind="stable")]
        """Those that fit in some period, by joint state. Each state's first rests all arms."""
        self.state_of = np.sort(state_of)
        self.firsts = np.searchsorted(self.state_of, np.arange(states))

    def _by_group(self, moves: Ints) -> Iterator[tuple[CountedGroup, Ints]]:
        """Each group, with its own part of these joint moves."""
        return zip(self.groups, np.unravel_index(moves, self._move_shape), strict=True)

    def rewards(self, moves: Ints) -> Floats:
        """Of these joint moves."""
        return np.sum([group.rewards[own] for group, own in self._by_group(moves)], axis=0)

    def usage(self, moves: Ints) -> Floats:
        """[move, budget] of these joint moves."""
        parts = (group.usage[own] for group, own in self._by_group(moves))
        return np.asarray(reduce(np.add, parts))

    def expect(self, values: Floats, moves: Ints) -> Floats:
        """The mean of `values` at the joint state after each of these moves."""
        table = values.reshape(self._shape)
        for group in self.groups:
            table = np.tensordot(table, group.transitions, (0, 1))
        return table.ravel()[moves]

    def matrix(self, moves: Ints) -> Floats:
        """[move, next joint state]."""
        rows = np.ones((len(moves), 1))
        for group, own in self._by_group(moves):
            rows = (rows[:, :, None] * group.transitions[own, None]).reshape(len(moves), -1)
        return rows

    def joint_states(self, states: Ints) -> Ints:
        """[...] from the arms' own states [..., arm]."""
        ranks = [group.states.numbers(states[..., group.arms]) for group in self.groups]
        return np.asarray(np.ravel_multi_index(ranks, self._shape))

    def representatives(self) -> Ints:
        """[joint state, arm] one way in which the arms can be in each."""
        states = np.empty((self.size, self._arms), np.int64)
        by_group = np.unravel_index(np.arange(self.size), self._shape)
        for group, own in zip(self.groups, by_group, strict=True):
            states[:, group.arms] = group.states.members(own, len(group.arms))
        return states

    def moves_of(self, states: Ints, actions: Ints) -> Ints:
        """[row] from the arms' own states and actions [row, arm]."""
        ranks = [g.pairs.numbers((states * g.actions + actions)[:, g.arms]) for g in self.groups]
        return np.asarray(np.ravel_multi_index(ranks, self._move_shape))

    def actions_of(self, states: Ints, moves: Ints) -> Ints:
        """[row, arm] the other way round. Among equals, the lower arm gets the higher action."""
        actions = np.empty(states.shape, np.int64)
        for group, own in self._by_group(moves):
            arms = group.arms[::-1]
            by_state = arms[np.argsort(states[:, arms], axis=1, kind="stable")]
            pairs = group.pairs.members(own, len(arms))
            np.put_along_axis(actions, by_state, pairs % group.actions, 1)
        return actions


class CountOptimum(Optimum):
    """Solves a `CountChain`, by backward induction or by Howard's policy iteration."""

    def __init__(self, bandit: Bandit, limits: tuple[int, float]) -> None:
        require_bandit(bandit)  # all arms move at once here
        self._chain = chain = CountChain(bandit, *limits)
        self._criterion, self._start = bandit.criterion, int(chain.joint_states(bandit.start))
        self._budget, self._rewards = bandit.constraint, chain.rewards(chain.moves)
        require_memory(8.0 * (self._criterion.periods or 1) * chain.size, "the optimal policy")
        if self._criterion.periods is None:
            values, choices = self._by_iteration()
        else:
            values, choices = self._backwards()
        self.value, self._best = self._from_start(values), chain.moves[np.array(choices)]

    def actions(self, states: Ints, step: int = 0) -> Ints:
        rows = np.atleast_2d(states)
        moves = self._best[min(step, len(self._best) - 1), self._chain.joint_states(rows)]
        return self._chain.actions_of(rows, moves).reshape(states.shape)

    def value_of(self, decide: Callable[[Ints, int], Ints]) -> float:
        chain, periods = self._chain, self._criterion.periods
        states, values = chain.representatives(), np.zeros(chain.size)
        for step in reversed(range(periods or 1)):
            moves = chain.moves_of(states, decide(states, step))
            if periods is None:
                return self._from_start(self._evaluated(moves)[0])
            values = chain.rewards(moves) + self._criterion.discount * chain.expect(values, moves)
        return self._from_start(values)

    def _from_start(self, values: Floats) -> float:
        return float(values[self._start] + self._chain.offset * self._criterion.total_weight)

    def _backwards(self) -> tuple[Floats, list[Ints]]:
        values, choices = np.zeros(self._chain.size), []
        usage = None if self._budget.by_period is None else self._chain.usage(self._chain.moves)
        for step in reversed(range(self._criterion.periods or 0)):
            scores = self._scores(values)
            if usage is not None:
                scores[(usage > self._budget.at(step).most).any(axis=1)] = -np.inf
            choices.append(self._first(self._are_best(scores, 0.0)))
            values = scores[choices[-1]]
        return values, choices[::-1]

    def _by_iteration(self) -> tuple[Floats, list[Ints]]:
        """A choice changes only for one that is clearly better: in gain, or else in bias."""
        chain = self._chain
        choices = self._first(self._are_best(self._rewards, 0.0))
        for _ in range(_MOST_ROUNDS):
            values, later = self._evaluated(chain.moves[choices])
            scores = self._scores(later)
            if self._criterion.discount == 1:
                keeps_gain = self._are_best(chain.expect(values, chain.moves), np.abs(values))
                scores[~keeps_gain] = -np.inf
            are_best = self._are_best(scores, chain.expect(np.abs(later), chain.moves[choices]))
            if are_best[choices].all():
                return values, [choices]
            choices = np.where(are_best[choices], choices, self._first(are_best))
        raise ConvergenceError("policy iteration on the joint chain does not settle")

    def _evaluated(self, moves: Ints) -> tuple[Floats, Floats]:
        """Each state's value under the criterion, and its discounted value or bias."""
        transitions = DenseTransitions(self._chain.matrix(moves)[None, :, :, None])
        rewards = self._chain.rewards(moves)[None, None, :, None]
        problem = Problem(transitions, rewards, np.ones(1), self._criterion.discount)
        solution = solve(problem, np.zeros((len(moves), 1), np.int64))
        values = solution.gains if problem.discount == 1 else solution.values
        return values.ravel(), solution.values.ravel()

    def _scores(self, later: Floats) -> Floats:
        expected = self._chain.expect(later, self._chain.moves)
        return self._rewards + self._criterion.discount * expected

    def _are_best(self, scores: Floats, sizes: Floats | float) -> Bools:
        """[move] within rounding of the best of its state, whose terms have these sizes."""
        best = np.maximum.reduceat(scores, self._chain.firsts)
        return scores >= (best - _TIE * (np.abs(best) + sizes))[self._chain.state_of]

    def _first(self, chosen: Bools) -> Ints:
        """[joint state] its first move that is chosen."""
        places = np.flatnonzero(chosen)
        return places[np.searchsorted(places, self._chain.firsts)]
