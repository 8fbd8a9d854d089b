"""Put the states of a sparse arm in a banded order, and halve that order into a tree of parts.

Part 1 holds every state's row, and the halves of part n are parts 2n and 2n + 1. The front of a
part is the list of states that its equations involve. Those that no row outside the part moves to
are inner, and come first. All but one of them are eliminated there. That one, the survivor, joins
the boundary states in the front of the part above.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.problem.arm import Arm, is_sparse, matrices

_NARROW = 4
"""An order this narrow is not worth improving."""


class Links(NamedTuple):
    """The moves from a state to another that either action allows, by row. States are in order."""

    order: Ints  # [K] the arm's number for each state
    rows: Ints  # [moves]
    columns: Ints  # [moves]
    probabilities: Floats  # [moves, action]
    width: int  # the most states that are involved on both sides of a cut


class Tree(NamedTuple):
    """The parts, of which the second half are leaves, and the slots of their fronts."""

    sizes: Ints  # [parts] the states in each front
    eliminated: Ints  # [parts] how many of them are eliminated there
    slots_above: Ints  # [parts, F] where the others are in the front of the part above
    first_states: Ints  # [leaves + 1] each leaf holds the rows from its first state to the next's
    leaves: Ints  # [K] the leaf that holds each state's row
    state_slots: Ints  # [K] the state's slot there
    first_moves: Ints  # [K + 1] where each state's moves start
    move_slots: Ints  # [moves] the slot of the next state


def ordered_moves(arm: Arm) -> Links:
    """The arm's moves, in the narrower of its own order and the reverse Cuthill-McKee order."""
    rows, columns, probabilities = _moves(arm)
    size = arm.size
    given = Links(np.arange(size), rows, columns, probabilities, _width(rows, columns, size))
    if given.width <= _NARROW:
        return given
    order = _banded_order(rows, columns, size)
    places = np.argsort(order)
    rows, columns = places[rows], places[columns]
    width = _width(rows, columns, size)
    if width >= given.width:
        return given
    by_row = np.argsort(rows, kind="stable")
    return Links(order, rows[by_row], columns[by_row], probabilities[by_row], width)


def tree_depth(size: int, width: int) -> int:
    """How often the states are halved: until a leaf's front is about as large as any other."""
    return max(1, int(np.ceil(np.log2(size / (width + 4)))))


def dissect(moves: Links) -> Tree:
    """Lay out the front of every part, from the leaves up."""
    size = len(moves.order)
    count = 2 ** tree_depth(size, moves.width)
    leaves = count + np.arange(size) * count // size
    first, last = _first_and_last_rows(moves.rows, moves.columns, size)
    # A state is inner from the smallest part that holds both of those rows. The survivor of part n
    # is called state K + n, and is inner in the part above.
    homes = np.concatenate(
        [_common_part(leaves[first], leaves[last]), np.arange(2 * count) // 2],
    )
    sizes, eliminated = np.zeros((2, 2 * count), np.int64)
    parts = np.concatenate([leaves, leaves[moves.rows]])
    states = np.concatenate([np.arange(size), moves.columns])
    leaf_slots, fronts = _fronts(parts, states, homes)
    links = []
    while True:
        parts, states, slots = fronts
        is_inner = homes[states] == parts
        inner_counts = np.bincount(parts[is_inner], minlength=2 * count)
        sizes += np.bincount(parts, minlength=2 * count)
        eliminated += np.maximum(inner_counts - 1, 0)
        if parts[0] == 1:
            break
        states = np.where(is_inner, size + parts, states)
        kept = slots >= eliminated[parts]
        slots_above, fronts = _fronts(parts[kept] // 2, states[kept], homes)
        links.append((parts[kept], slots[kept], slots_above))
    table = np.zeros((2 * count, sizes.max()), np.int64)
    for parts, slots, slots_above in links:
        table[parts, slots] = slots_above
    tree = Tree(
        sizes=sizes,
        eliminated=eliminated,
        slots_above=table,
        first_states=np.searchsorted(leaves, np.arange(count, 2 * count + 1)),
        leaves=leaves,
        state_slots=leaf_slots[:size],
        first_moves=np.searchsorted(moves.rows, np.arange(size + 1)),
        move_slots=leaf_slots[size:],
    )
    return Tree._make(array.astype(np.uint32) for array in tree)  # unsigned indices are quicker


def _fronts(parts: Ints, states: Ints, homes: Ints) -> tuple[Ints, tuple[Ints, Ints, Ints]]:
    """The slot of each (part, state) pair; and the part, state and slot of each distinct pair."""
    is_boundary = homes[states] != parts
    keys = np.where(is_boundary, 2 * parts + 1, 2 * parts) * len(homes) + states
    _, examples, distinct = np.unique(keys, return_index=True, return_inverse=True)
    parts, states = parts[examples], states[examples]
    slots = np.arange(len(parts)) - np.searchsorted(parts, parts)
    return slots[distinct], (parts, states, slots)


def _common_part(left: Ints, right: Ints) -> Ints:
    """The smallest part that holds both leaves: the leading bits that their numbers share."""
    _, differing_bits = np.frexp(left ^ right)
    return left >> differing_bits


def _moves(arm: Arm) -> tuple[Ints, Ints, Floats]:
    """The row, the column and both probabilities of each move off the diagonal."""
    size = arm.size
    entries = []
    for matrix in matrices(arm):
        if is_sparse(arm):
            rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
            places, values = rows * size + matrix.indices, matrix.data
        else:
            places = np.flatnonzero(matrix != 0)
            values = matrix.ravel()[places]
        is_move = (places % (size + 1) != 0) & (values != 0)
        entries.append((places[is_move], values[is_move]))
    both = np.sort(np.concatenate([places for places, _ in entries]))
    both = both[np.diff(both, prepend=-1) > 0]
    probabilities = np.zeros((len(both), 2))
    for action, (places, values) in enumerate(entries):
        probabilities[np.searchsorted(both, places), action] = values
    return both // size, both % size, probabilities


def _first_and_last_rows(rows: Ints, columns: Ints, size: int) -> tuple[Ints, Ints]:
    """For each state, the first and the last row that involves it; its own does."""
    first, last = np.arange(size), np.arange(size)
    np.minimum.at(first, columns, rows)
    np.maximum.at(last, columns, rows)
    return first, last


def _width(rows: Ints, columns: Ints, size: int) -> int:
    first, last = _first_and_last_rows(rows, columns, size)
    crossing = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last, minlength=size))
    return int(crossing.max())


def _banded_order(rows: Ints, columns: Ints, size: int) -> Ints:
    """The reverse Cuthill-McKee order, but for moves to restart states: no order shortens those."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    arrivals = np.bincount(columns, minlength=size)
    is_local = arrivals[columns] <= 4 + 4 * np.median(arrivals)
    links = np.ones(is_local.sum(), bool), (rows[is_local], columns[is_local])
    return reverse_cuthill_mckee(csr_array(links, shape=(size, size))).astype(np.int64)
