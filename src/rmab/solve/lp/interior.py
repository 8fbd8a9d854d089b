"""Mehrotra's interior point method, for programs of few states and many steps.

It minimises costs . x subject to A x = totals and x >= 0, where the costs are the regrets at
reference prices, as in solve/lp/simplex.py. A column of A reaches only its own step and the next,
so each Newton system is banded. An iteration takes time in proportion to the steps times the cube
of the states, and about a hundred of them suffice however slowly the arms settle.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rmab._support.arrays import Floats
from rmab.solve.lp import banded_systems as banded
from rmab.solve.lp.program import Program, regrets_at

_CAP, _FIRST_SLACK = 1e7, 1e3
"""The largest cost, and what is added to each cost at the start, in units."""

_TO_BOUNDARY = 0.9
"""A move goes at most this share of the way to where a variable would turn negative."""


class Move(NamedTuple):
    """A change in each kind of variable."""

    x: Floats
    duals: Floats
    slacks: Floats


class InteriorPoint:
    """A point that nears the program's solution. Its x is a share of all the arms."""

    def __init__(self, program: Program, prices: Floats, unit: float) -> None:
        self._program, self._prices, self._unit = program, prices[:, 0], unit
        steps, size, arms = program.steps, len(program.counts), program.counts.sum()
        self._matrix = matrix = _constraints(program)
        first_rows = matrix.indices[matrix.indptr[:-1]]
        last_rows = matrix.indices[matrix.indptr[1:] - 1]
        self._band = np.empty((matrix.shape[0], (last_rows - first_rows).max() + 1))

        totals = np.zeros((steps, size + 1))
        totals[0, :-1], totals[:, -1] = program.counts / arms, program.plays / arms
        totals[:, :-1] += 1e-10 / size  # so that x can be positive in states out of reach
        self._totals = totals.ravel()

        costs = regrets_at(program, prices).reshape(steps, -1)
        if program.at_most:
            costs = np.column_stack([costs, prices - program.lowest_price])
        self._step_weights = np.maximum(program.weights, 1e-30)
        self._weights = np.repeat(self._step_weights, costs.shape[1])
        self._costs = np.minimum(costs.ravel() / unit, _CAP) * self._weights

        self._x, self._duals = np.full(costs.size, 1 / size), np.zeros(totals.size)
        self._slacks = self._costs + _FIRST_SLACK * self._weights

    def gap(self) -> float:
        """The duality gap, in the units of the program's value."""
        return float((self._x * self._slacks).sum() * self._unit * self._program.counts.sum())

    def prices(self) -> Floats:
        """[step]."""
        duals = self._duals.reshape(self._program.steps, -1)[:, -1]
        prices = self._prices - self._unit * duals / self._step_weights
        return np.maximum(prices, self._program.lowest_price)

    def shares(self) -> Floats:
        """[step, state] the share of the arms that is played."""
        x = self._x.reshape(self._program.steps, -1)[:, : 2 * len(self._program.counts)]
        return x[:, 1::2] / (x[:, ::2] + x[:, 1::2])

    def advance(self) -> None:
        """Predict how far the gap can fall, and move towards the central path at that gap."""
        matrix, x, slacks = self._matrix, self._x, self._slacks
        banded.fill_product(matrix.indptr, matrix.indices, matrix.data, x / slacks, self._band)
        banded.factor(self._band)
        move = self._newton_move(np.zeros(len(x)))
        gap = (x * slacks).sum()
        predicted = ((x + _cut(x, move.x)) * (slacks + _cut(slacks, move.slacks))).sum()
        centre = (predicted / gap) ** 3 * gap / self._weights.sum() * self._weights
        move = self._newton_move(centre - move.x * move.slacks, passes=2)
        self._x = x + _TO_BOUNDARY * _length(x, move.x) * move.x
        length = _TO_BOUNDARY * _length(slacks, move.slacks)
        self._duals, self._slacks = self._duals + length * move.duals, slacks + length * move.slacks

    def _newton_move(self, products: Floats, passes: int = 1) -> Move:
        """Towards feasibility and x * slacks = `products`. A second pass mends rounding errors."""
        matrix, x, ratios = self._matrix, self._x, self._x / self._slacks
        slacks = self._costs - matrix.T @ self._duals - self._slacks
        move = Move(
            products / self._slacks - x - ratios * slacks, np.zeros(len(self._duals)), slacks
        )
        for _ in range(passes):
            duals = self._totals - matrix @ (x + move.x)
            banded.solve_factored(self._band, duals)
            change = matrix.T @ duals
            move = Move(move.x + ratios * change, move.duals + duals, move.slacks - change)
        return move


def _constraints(program: Program) -> sparse.csc_array:
    """Each step has a row for each state and the budget, and columns for x and the unused plays."""
    size = len(program.counts)
    columns = 2 * size + 1 if program.at_most else 2 * size
    leaving = sparse.kron(sparse.eye_array(size), [[1, 1]], format="csr")
    leaving.resize(size, columns)
    played = np.append(np.tile([0, 1], size), 1)[None, :columns]
    arriving = program.dynamics.matrix.T.tocsr()
    arriving.resize(size + 1, columns)
    now, before = sparse.eye_array(program.steps), sparse.eye_array(program.steps, k=-1)
    matrix = sparse.kron(now, sparse.vstack([leaving, played]), format="csc")
    matrix -= sparse.kron(before, arriving, format="csc")
    matrix.sort_indices()
    return matrix


def _length(point: Floats, change: Floats) -> float:
    """How much of the change, at most all, the point can take and stay positive."""
    return 1 / max(1.0, float((-change / point).max()))


def _cut(point: Floats, change: Floats) -> Floats:
    return _length(point, change) * change
