"""The joint chain as a sparse matrix, solved by policy iteration.

This takes over where value iteration is slow or cannot conclude: slowly mixing, periodic and
multichain chains.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.memory import require_memory
from rmab.problem.transitions import SparseTransitions, Transitions
from rmab.solve.joint.chain import Backup, BestSweep, JointChain
from rmab.solve.joint.groups import Group
from rmab.solve.mdp.policy_iteration import Problem, solve

_MOST_MOVES = 2e7
_WIDEST_FRONT = 3200
_USUAL_ROUNDS = 8


class Solved(NamedTuple):
    """What policy iteration found."""

    value: float
    """From the start."""
    regrets: Floats
    """[entry] V - Q, for the entries that the sweep allows."""
    gains_differ: bool
    """Whether the long-run average differs between states that can be reached."""


def explicit_cost(chain: JointChain) -> float:
    """Roughly the operations of `solve_explicitly`, or infinity if it is out of reach."""
    if chain.entry_count > _MOST_MOVES:
        return math.inf
    moves = 0.0
    for split, entries in chain.splits.items():
        branching = math.prod(map(_branching, chain.groups, split))
        moves += (entries.stop - entries.start) * min(branching, entries.stop - entries.start)
    # Elimination is dense on a set of states that cuts the chain in two, such as those in which one
    # arm is in its middle state. A chain without chance needs no such set.
    shares = (group.sets.count(group.count - 1) / group.size for group in chain.groups)
    front = chain.size * min(shares) if moves > chain.entry_count else 0
    if moves > _MOST_MOVES or front > _WIDEST_FRONT:
        return math.inf
    return _USUAL_ROUNDS * (2 * front**3 + 100 * moves + 2000 * chain.size + 1e6)


def _branching(group: Group, played: int) -> float:
    """The mean number of next states of the group's arms."""
    passive, active = ((matrix > 0).sum() / matrix.shape[0] for matrix in group.matrices)
    logarithm = played * math.log(active) + (group.count - played) * math.log(passive)
    return math.exp(min(logarithm, math.log(group.entries(played))))


def solve_explicitly(sweep: Backup, guess: Floats) -> Solved:
    """Solve the chain, starting from the policy that is greedy for the values `guess`."""
    chain = sweep.chain
    matrix, rewards, states = _allowed_rows(sweep)
    slots = _slots(states, chain.size)
    reached = _reachable(matrix, states, chain.start)
    # The optimal policy must act in any state. Another's value needs only those that it meets.
    kept = np.arange(chain.size) if isinstance(sweep, BestSweep) else reached
    slots, matrix = slots[:, kept], matrix[:, kept]
    discount = chain.criterion.discount
    action_values = rewards + discount * (matrix @ np.nan_to_num(guess[kept]))
    problem = Problem(_batch(matrix, slots), rewards[slots][None, ..., None], np.ones(1), discount)
    solution = solve(problem, action_values[slots].argmax(axis=0)[:, None])
    regrets = np.zeros(len(rewards))
    regrets[slots] = np.minimum(np.abs(solution.advantages[..., 0]), 1e250)
    gains = solution.gains[0, np.searchsorted(kept, reached), 0]
    value = gains[np.searchsorted(reached, chain.start)] * chain.criterion.total_weight
    gains_differ = solution.gains_differ[0] and np.ptp(gains) > 1e-10 * np.abs(gains).max()
    return Solved(float(value), regrets, bool(gains_differ))


def _allowed_rows(sweep: Backup) -> tuple[Any, Floats, Ints]:
    """The transitions, the reward and the joint state of each entry that the sweep allows."""
    from scipy import sparse

    chain = sweep.chain
    blocks, rewards, states = [], [], []
    matrices: dict[tuple[Group, int], Any] = {}
    for split in chain.splits:
        entries, places = sweep.allowed(split)
        for key in zip(chain.groups, split, strict=True):
            if key not in matrices:
                matrices[key] = _group_matrix(*key)
        factors = (matrices[key] for key in zip(chain.groups, split, strict=True))
        blocks.append(reduce(_kron, factors)[entries])
        rewards.append(chain.rewards(split)[entries])
        states.append(places)
    matrix = sparse.csr_array(sparse.vstack(blocks, format="csr"))
    matrix.eliminate_zeros()
    return matrix, np.concatenate(rewards), np.concatenate(states)


def _group_matrix(group: Group, played: int) -> Any:
    """From the multisets of the played and of the resting arms to the group's next state."""
    active, passive = _all_alike(group, 1, played), _all_alike(group, 0, group.count - played)
    return _merge_columns(_kron(active, passive), group.unions(played), group.size)


def _all_alike(group: Group, action: int, count: int) -> Any:
    """The transitions between the multisets of `count` arms that all take one action."""
    from scipy import sparse

    sets, one_arm = group.sets, sparse.csr_array(group.matrices[action])
    matrix = sparse.csr_array(np.ones((1, 1)))
    if sets.states == 1:
        return matrix
    for size in range(1, count + 1):
        pairs = _kron(one_arm, matrix)[sets.as_pairs(size)]
        matrix = _merge_columns(pairs, sets.added[size - 1].T.ravel(), sets.count(size))
    return matrix


def _kron(first: Any, second: Any) -> Any:
    from scipy import sparse

    require_memory(50.0 * first.nnz * second.nnz, "the matrix of the joint chain")
    return sparse.csr_array(sparse.kron(first, second, format="csr"))


def _merge_columns(matrix: Any, new_columns: Ints, width: int) -> Any:
    """Add each column to the one that `new_columns` names."""
    from scipy import sparse

    arrays = matrix.data, new_columns[matrix.indices], matrix.indptr
    merged = sparse.csr_array(arrays, shape=(matrix.shape[0], width))
    merged.sum_duplicates()
    return merged


def _slots(states: Ints, size: int) -> Ints:
    """[action, state] the rows of each state. One with fewer actions repeats its last."""
    order, counts = np.argsort(states, kind="stable"), np.bincount(states, minlength=size)
    firsts = np.cumsum(counts) - counts
    actions = np.arange(counts.max())[:, None]
    return order[firsts + np.minimum(actions, counts - 1)]


def _reachable(matrix: Any, states: Ints, start: int) -> Ints:
    """The joint states that some choice of rows can lead to, in rising order."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    origins, size = np.repeat(states, np.diff(matrix.indptr)), matrix.shape[1]
    graph = sparse.csr_array((matrix.data, (origins, matrix.indices)), shape=(size, size))
    return np.sort(breadth_first_order(graph, start, return_predecessors=False))


def _batch(matrix: Any, slots: Ints) -> Transitions:
    require_memory(100.0 * np.diff(matrix.indptr)[slots].sum(), "the matrix of the joint chain")
    arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    return SparseTransitions.of_rows(arrays, slots[..., None])
