"""Policies of a sparse arm, evaluated in long floats by eliminating one state at a time.

Discounting is a chance of stopping at each step. Eliminating a state leaves a chain on the states
that come later in a fixed order. As in the method of Grassmann, Taksar and Heyman, the chance of
leaving a state is found as a sum and never as 1 minus the chance of staying, so no probability
suffers cancellation, however near to 1 the discount is.

A switch changes the reduced row of its own state, and of those whose reduction passed through it.
With a good order these are few: about log K for a birth-death chain.

Where many states share one long row, as when a new job is drawn, they all move to an added state,
a junction, which takes no time and has that row. It is then worked through only once.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpfr, mpq

from rmab.index.precise.arithmetic import ExactArm, Number, Numbers, Row

_LONG_ROW = 8
"""A shorter row is not worth a junction."""


class EliminationOrder(NamedTuple):
    """An order of elimination that serves every policy."""

    rows: list[tuple[Row, Row]]
    """Those of the arm's states, and after them those of the junctions."""
    rank: list[int]
    earlier: list[list[int]]
    """For each state, those that its reduction passes through, in order."""
    dependents: list[list[int]]
    """For each state, those whose reduction passes through it."""
    operations: float
    """About how many arithmetic operations one switch takes."""


class _Reduced(NamedTuple):
    """What happens from a state until the chain stops or reaches a later state."""

    moves: list[tuple[int, Number]]
    stop: Number
    trapped: Number
    """The chance of entering a closed set of earlier states. It is not counted in `stop`."""
    reward: Number
    rests: Number


def elimination_order(arm: ExactArm, most_operations: float) -> EliminationOrder | None:
    """States with few neighbours go first. None if a switch would take too many operations."""
    rows = _with_junctions(arm.rows)
    targets = [{*passive, *active} - {state} for state, (passive, active) in enumerate(rows)]
    sources: list[set[int]] = [set() for _ in targets]
    for state, row in enumerate(targets):
        for target in row:
            sources[target].add(state)
    depth, rank = [0] * len(rows), [-1] * len(rows)
    earlier: list[list[int]] = [[] for _ in targets]

    def priority(state: int) -> tuple[int, int, int]:
        """Among cheap states the shallowest goes first, so that few rows depend on any one."""
        fill = max(len(sources[state]) * len(targets[state]), 4) if sources[state] else 0
        return fill, depth[state], state

    queue, eliminated, entries = sorted(map(priority, range(len(rows)))), 0, 0
    while queue:
        entry = heapq.heappop(queue)
        state = entry[-1]
        if rank[state] >= 0 or entry != priority(state):
            continue
        rank[state] = eliminated
        eliminated += 1
        entries += len(sources[state]) + len(targets[state])
        if 4 * entries > most_operations:
            return None
        for source in sources[state]:
            earlier[source].append(state)
            targets[source] |= targets[state]
            targets[source] -= {source, state}
        for target in targets[state]:
            sources[target] |= sources[state]
            sources[target] -= {target, state}
        for neighbour in sources[state] | targets[state]:
            depth[neighbour] = max(depth[neighbour], depth[state] + 1)
            heapq.heappush(queue, priority(neighbour))
    dependents = [list(row) for row in sources]
    operations = _operations(rows, earlier, dependents, targets)
    if operations > most_operations:
        return None
    return EliminationOrder(rows, rank, earlier, dependents, operations)


def _with_junctions(rows: list[tuple[Row, Row]]) -> list[tuple[Row, Row]]:
    """The same moves, with each long row that several states share moved to a junction."""
    entries = [[tuple(row.items()) for row in pair] for pair in rows]
    users = Counter(row for pair in entries for row in dict.fromkeys(pair) if len(row) >= _LONG_ROW)
    shared = [row for row, count in users.items() if count > 1]
    junctions = {row: len(rows) + k for k, row in enumerate(shared)}

    def rerouted(row: tuple[tuple[int, Number], ...]) -> Row:
        return {junctions[row]: mpq(1)} if row in junctions else dict(row)

    own_rows = [(rerouted(passive), rerouted(active)) for passive, active in entries]
    return own_rows + [(dict(row), dict(row)) for row in shared]


def _operations(
    rows: list[tuple[Row, Row]],
    earlier: list[list[int]],
    dependents: list[list[int]],
    later: list[set[int]],
) -> float:
    """The mean cost of reducing rows again, over a sample of switches, and that of a solve."""
    reducing = [sum(2 * len(later[k]) + 6 for k in passed) for passed in earlier]
    sample = range(0, len(rows), max(1, len(rows) // 16))
    again = np.mean([sum(reducing[s] for s in _reachable([k], dependents)) for k in sample])
    changes = sum(len({*passive, *active}) for passive, active in rows if passive != active)
    return float(again + 4 * sum(map(len, later)) + 4 * changes + 2 * len(rows))


def _reachable(starts: Iterable[int], neighbours: Sequence[Iterable[int]]) -> set[int]:
    found = set(starts)
    unvisited = list(found)
    while unvisited:
        for state in neighbours[unvisited.pop()]:
            if state not in found:
                found.add(state)
                unvisited.append(state)
    return found


class Elimination:
    """An `Evaluator` in the precision of gmpy2's present context."""

    def __init__(self, arm: ExactArm, discount: Number, order: EliminationOrder) -> None:
        self.passive = np.zeros(arm.size, bool)
        self.stop_odds = mpfr(0)
        """The greatest odds, so far, of stopping before leaving a state that can be left."""
        self._order = order
        self._backwards = np.argsort(order.rank)[::-1].tolist()
        self._stop = mpfr(1 - discount)
        own_rows, junctions = order.rows[: arm.size], order.rows[arm.size :]
        self._rows = [[_weighted(row, discount) for row in rows] for rows in own_rows]
        self._junction_rows = [_weighted(row, 1) for row, _ in junctions]
        self._rewards = [[mpfr(reward) for reward in pair] for pair in arm.rewards]
        self._gains = [mpfr(active - passive) for passive, active in arm.rewards]
        self._changes = [list(_weighted(_change(*rows), discount).items()) for rows in own_rows]
        self._reduced = [_Reduced([], 0, 0, 0, 0)] * len(order.rows)
        for state in reversed(self._backwards):
            self._reduce(state)

    def switch(self, states: Sequence[int]) -> None:
        self.passive[list(states)] ^= True
        changed = _reachable(states, self._order.dependents)
        for state in sorted(changed, key=self._order.rank.__getitem__):
            self._reduce(state)

    def lines(self, states: Sequence[int]) -> tuple[Numbers, Numbers]:
        rewards, rests = self._totals(self._needed_for(states))
        f, g, one = np.empty(len(states), object), np.empty(len(states), object), mpfr(1)
        for k, state in enumerate(states):
            own_f, own_g = self._gains[state], one
            for target, change in self._changes[state]:
                own_f += change * rewards[target]
                own_g -= change * rests[target]
            f[k], g[k] = own_f, own_g
        return f, g

    def _first_step(self, state: int) -> tuple[Row, Number, Number, Number]:
        """The moves from a state, its chance of stopping, its reward, and 1 if it rests."""
        if state >= len(self.passive):
            return self._junction_rows[state - len(self.passive)].copy(), 0, 0, 0
        action = 0 if self.passive[state] else 1
        row, reward = self._rows[state][action].copy(), self._rewards[state][action]
        return row, self._stop, reward, mpfr(1 - action)

    def _reduce(self, state: int) -> None:
        row, stop, reward, rests = self._first_step(state)
        trapped = 0
        for passed in self._order.earlier[state]:
            if passed in row:
                chance, onward = row.pop(passed), self._reduced[passed]
                for target, weight in onward.moves:
                    row[target] = row.get(target, 0) + chance * weight
                stop += chance * onward.stop
                trapped += chance * onward.trapped
                reward += chance * onward.reward
                rests += chance * onward.rests
        row.pop(state, None)
        leave = sum(row.values(), trapped)
        if not leave:
            self._reduced[state] = _Reduced([], 0, 1, reward / stop, rests / stop)
            return
        visits = 1 / (stop + leave)
        moves = [(target, chance * visits) for target, chance in row.items()]
        totals = (total * visits for total in (stop, trapped, reward, rests))
        self._reduced[state] = _Reduced(moves, *totals)
        self.stop_odds = max(self.stop_odds, stop / leave)

    def _needed_for(self, states: Sequence[int]) -> list[int]:
        """The states whose values enter the lines of `states`, the last eliminated first."""
        if len(states) == len(self.passive):
            return self._backwards
        unvisited = [target for state in states for target, _ in self._changes[state]]
        needed = set()
        while unvisited:
            state = unvisited.pop()
            if state not in needed:
                needed.add(state)
                unvisited += [target for target, _ in self._reduced[state].moves]
        return sorted(needed, key=self._order.rank.__getitem__, reverse=True)

    def _totals(self, backwards: list[int]) -> tuple[list[Number], list[Number]]:
        """The expected discounted reward, and number of rests, from each of these states."""
        all_rewards: list[Number] = [None] * len(self._reduced)
        all_rests = all_rewards.copy()
        for state in backwards:
            moves, _, _, reward, rests = self._reduced[state]
            for target, weight in moves:
                reward += weight * all_rewards[target]
                rests += weight * all_rests[target]
            all_rewards[state], all_rests[state] = reward, rests
        return all_rewards, all_rests


def _change(passive: Row, active: Row) -> Row:
    return {target: active.get(target, 0) - passive.get(target, 0) for target in passive | active}


def _weighted(row: Row, discount: Number) -> Row:
    return {target: mpfr(discount * chance) for target, chance in row.items() if chance}
