"""Dynamic programming on a `CountChain`: backward induction, or Howard's policy iteration."""

from collections.abc import Callable

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab._support.memory import require_memory
from rmab.problem.bandit import Bandit, require_bandit
from rmab.problem.transitions import DenseTransitions
from rmab.solve.joint.counts import CountChain
from rmab.solve.joint.interface import Optimum
from rmab.solve.mdp.policy_iteration import Problem, solve

AFFORDABLE, LARGEST = (1000, 3e6), (5000, 5e7)
"""The most joint states and moves in a comparison, and when the optimum itself is asked for."""
_TIE = 1e-12
_MOST_ROUNDS = 200


class CountOptimum(Optimum):
    """For any actions and any budgets."""

    def __init__(self, bandit: Bandit, limits: tuple[int, float]) -> None:
        require_bandit(bandit)  # all arms move at once here
        self._chain = chain = CountChain(bandit, *limits)
        self._criterion, self._start = bandit.criterion, int(chain.joint_states(bandit.start))
        self._budget, self._rewards = bandit.constraint, chain.rewards(chain.moves)
        require_memory(8.0 * (self._criterion.periods or 1) * chain.size, "the optimal policy")
        values, choices = (
            self._by_iteration() if self._criterion.periods is None else self._backwards()
        )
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
        rewards, discount = (
            self._chain.rewards(moves)[None, None, :, None],
            self._criterion.discount,
        )
        solution = solve(
            Problem(transitions, rewards, np.ones(1), discount), np.zeros((len(moves), 1), np.int64)
        )
        return (
            solution.gains if discount == 1 else solution.values
        ).ravel(), solution.values.ravel()

    def _scores(self, later: Floats) -> Floats:
        return self._rewards + self._criterion.discount * self._chain.expect(
            later, self._chain.moves
        )

    def _are_best(self, scores: Floats, sizes: Floats | float) -> Bools:
        """[move] within rounding of the best of its state, whose terms have these sizes."""
        best = np.maximum.reduceat(scores, self._chain.firsts)
        return scores >= (best - _TIE * (np.abs(best) + sizes))[self._chain.state_of]

    def _first(self, chosen: Bools) -> Ints:
        """[joint state] its first move that is chosen."""
        places = np.flatnonzero(chosen)
        return places[np.searchsorted(places, self._chain.firsts)]
