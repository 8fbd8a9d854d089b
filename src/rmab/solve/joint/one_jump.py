"""The joint chain in continuous time, in which one arm jumps at a time.

Its matrix of rates is the Kronecker sum of the arms' matrices. From tick to tick that is
I + sum of (P_n - I), where P_n moves arm n alone. The chain is written out as a sparse matrix, and
solved by policy iteration. Identical arms are not reduced to counts.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import TooLargeError
from rmab._support.memory import require_memory
from rmab.problem.bandit import Bandit, flat_states
from rmab.problem.transitions import SparseTransitions
from rmab.solve.joint.interface import Optimum
from rmab.solve.joint.reach import ADVICE, moves_per_row
from rmab.solve.mdp.policy_iteration import Problem, Solution, solve

_MOST_MOVES = 2e7
_MOST_ARMS = 60
"""A set of arms is kept as the bits of one integer."""
_USUAL_ROUNDS = 8


class OneJumpOptimum(Optimum):
    """An action is a set of arms to play."""

    def __init__(self, bandit: Bandit, effort: float) -> None:
        fewest = 0 if bandit.at_most else bandit.plays
        arms, counts = range(len(bandit)), range(fewest, bandit.plays + 1)
        _require_reach(bandit, sum(math.comb(len(arms), count) for count in counts), effort)
        sets = [own for count in counts for own in itertools.combinations(arms, count)]
        self._sizes, self._bits = _sizes(bandit), 2 ** np.arange(len(arms))
        played = np.array([np.isin(arms, own) for own in sets])
        self._played = played[np.argsort(played @ self._bits)]
        states = _all_states(bandit)
        solution = _solved(bandit, states, self._played[:, None])
        self.value = _start_value(bandit, solution)
        self._gains_differ = bool(solution.gains_differ[0])
        self._best = solution.policy[:, 0]
        self._regrets = np.minimum(np.abs(solution.advantages[..., 0]), 1e250)

    @property
    def regrets_give_gap(self) -> bool:
        return not self._gains_differ

    def regrets(self, states: Ints, played: Bools, steps: Ints | int = 0) -> Floats:
        actions = np.searchsorted(self._played @ self._bits, played @ self._bits)
        return np.asarray(self._regrets[actions, _numbers(states, self._sizes)])

    def actions(self, states: Ints, step: int = 0) -> Bools:
        return self._played[self._best[_numbers(states, self._sizes)]]


def one_jump_value(bandit: Bandit, choose: Callable[[Ints], Bools], effort: float) -> float:
    """The value of playing the arms [row, arm] that `choose` gives for flat states [row, arm]."""
    _require_reach(bandit, 1, effort)
    states = _all_states(bandit)
    played = choose(flat_states(bandit, states))
    return _start_value(bandit, _solved(bandit, states, played[None]))


def _sizes(bandit: Bandit) -> list[int]:
    return list(bandit.models.sizes[bandit.models.of_arm].tolist())


def _all_states(bandit: Bandit) -> Ints:
    """[joint state, arm]."""
    sizes = _sizes(bandit)
    return np.column_stack(np.unravel_index(np.arange(math.prod(sizes)), sizes))


def _numbers(states: Ints, sizes: list[int]) -> Any:
    """The joint state of each row [..., arm]."""
    return np.ravel_multi_index(tuple(np.moveaxis(states, -1, 0)), sizes)


def _require_reach(bandit: Bandit, actions: int, effort: float) -> None:
    if len(bandit) > _MOST_ARMS:
        raise TooLargeError(
            f"in continuous time, exact values take at most {_MOST_ARMS} arms; {ADVICE}"
        )
    models, sizes = bandit.models, _sizes(bandit)
    branching = moves_per_row(models)[models.of_arm]
    size = math.prod(map(float, sizes))
    moves = size * actions * branching.sum()
    # Elimination is dense on the states that cut the chain in two, across its longest arm.
    front = size * min(1.0, (branching / sizes).min() / 2)
    rounds = _USUAL_ROUNDS if actions > 1 else 1
    if moves > _MOST_MOVES or rounds * (2 * front**3 + 100 * moves + 2000 * size) > effort:
        raise TooLargeError(
            f"the bandit has {size:,.6g} joint states, which with their actions are too many for "
            f"exact values in continuous time; {ADVICE}"
        )
    require_memory(150.0 * moves + 40 * front**2, "the matrix of the joint chain")


def _solved(bandit: Bandit, states: Ints, played: Bools) -> Solution:
    """`played` is [action, joint state, arm], or can be broadcast to that."""
    rows = 2 * flat_states(bandit, states) + played
    matrix = _matrix(bandit, rows.reshape(-1, len(bandit)), len(states))
    arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    transitions = SparseTransitions((len(rows), len(states), 1), *arrays)
    rewards = bandit.models.rewards.take(rows).sum(axis=-1)[..., None]
    problem = Problem(transitions, rewards[None], np.ones(1), bandit.criterion.discount)
    return solve(problem, rewards.argmax(axis=0))


def _matrix(bandit: Bandit, rows: Ints, size: int) -> Any:
    """From each [action, joint state] to the next joint state, given each arm's row of moves."""
    from scipy import sparse

    starts, next_states, probabilities = bandit.models.rows()
    moves, sizes = sparse.csr_array((probabilities, next_states, starts)), _sizes(bandit)
    every, shape = np.arange(len(rows)), (len(rows), size)
    jumps = sparse.csr_array(shape)
    for arm, own_rows in enumerate(rows.T):
        own = moves[own_rows].tocoo()
        shifts = (own.col - own_rows[own.row] // 2) * math.prod(sizes[arm + 1 :])
        origins, shifts, chances = (x[shifts != 0] for x in (own.row, shifts, own.data))
        jumps += sparse.csr_array((chances, (origins, origins % size + shifts)), shape)
    stays = np.maximum(1 - jumps.sum(axis=1), 0)
    return (jumps + sparse.csr_array((stays, (every, every % size)), shape)).sorted_indices()


def _start_value(bandit: Bandit, solution: Solution) -> float:
    start = _numbers(bandit.start, _sizes(bandit))
    return float(solution.gains[0, start, 0] * bandit.criterion.total_weight)
