"""The fluid program in HiGHS, for few distinct arms, and for all that have more than plays.

A solver's tolerances are absolute, and an arm's rewards may span thirty orders of magnitude. So
HiGHS is not given the rewards. It minimises the regret V - Q of each action at reference prices,
which differs from the value by a constant, and finds corrections to those prices. The regrets are
measured in a given unit and capped, since all actions that are far too costly are avoided alike.
"""

import highspy
import numpy as np
from scipy import sparse

from rmab._support.arrays import Bools, Floats
from rmab.solve.lp.program import Program
from rmab.solve.lp.stopping import Effort, pivot_seconds

_CAP = 1e7
_SECONDS_AT_ONCE = 0.25
"""HiGHS hands back after about this much work, so that progress is shown and Ctrl-C is heard."""

_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which costs nothing to set up for a basis
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class Simplex:
    """A program's constraints, held in HiGHS so that each solve starts from a chosen basis.

    The columns are x[step, state, action], and then the usage under and over each budget at each
    step. The rows are the arms in each state at each step, and then the budgets of each step.
    A state that the program knows to be out of reach at a step has no row and no columns there.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        steps, arms = program.steps, program.counts.sum()
        everywhere = np.ones((steps, len(program.counts)), bool)
        self._kept = everywhere if program.reachable is None else program.reachable
        self._budget_rows = program.allowed.size
        tightest = program.limits.max(axis=0).min()
        self._arm_unit = max(1.0, min(tightest, abs(arms - tightest)))
        moves, usage = _constraints(program, self._kept)
        slack = sparse.eye_array(self._budget_rows)
        matrix = sparse.block_array([[moves, None, None], [usage, slack, -slack]], format="csc")
        self._columns = np.arange(matrix.shape[1], dtype=np.int32)
        self._rows = np.arange(matrix.shape[0], dtype=np.int32)
        self._totals = np.zeros(matrix.shape[0])
        most = np.full(matrix.shape[1], np.inf)
        if program.at_most:  # resting is always within the budgets
            most[-self._budget_rows :] = 0

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = model.col_lower_ = np.zeros(matrix.shape[1])
        model.col_upper_ = most
        model.row_lower_ = model.row_upper_ = self._totals
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        self._highs = highspy.Highs()
        pivots = max(50, int(_SECONDS_AT_ONCE / pivot_seconds(program)))
        for name, value in (_OPTIONS | {"simplex_iteration_limit": pivots}).items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(model)

    def set_regrets(self, regrets: Floats, prices: Floats, unit: float) -> None:
        """Set the objective from V - Q [step, state, action] at these reference prices."""
        program = self._program
        self._regrets, self._prices, self._unit = regrets, prices, unit
        weights = program.weights[:, None]
        under = np.minimum((prices - program.lowest_prices) / unit, 10 * _CAP) * weights
        over = np.broadcast_to(10 * _CAP * weights, under.shape)
        costs = (np.minimum(regrets / unit, _CAP) * weights[..., None])[self._kept]
        costs = np.concatenate([costs, under, over], axis=None)
        self._highs.changeColsCost(len(costs), self._columns, costs)

    def set_counts(self, counts: Floats, limits: Floats, step: int = 0) -> None:
        """Let the arms start from these counts at this step, under `limits` [step, budget].

        The steps before it are empty.
        """
        arms, allowed = np.zeros(self._kept.shape), np.zeros(limits.shape)
        arms[step], allowed[step:] = counts, limits[step:]
        totals = np.append(arms[self._kept], allowed)
        totals /= self._arm_unit
        changed = self._rows[totals != self._totals]
        self._highs.changeRowsBounds(len(changed), changed, totals[changed], totals[changed])
        self._totals = totals

    def basis_of_best_actions(self) -> highspy.HighsBasis:
        """The basis of single arms at the reference prices, which is nearly optimal."""
        status, slacks = highspy.HighsBasisStatus, self._budget_rows
        regrets = self._regrets[self._kept]
        best = regrets.argmin(axis=-1)[:, None] == np.arange(regrets.shape[-1])
        basis = highspy.HighsBasis()
        basis.col_status = [
            status.kBasic if is_best else status.kLower for is_best in best.ravel().tolist()
        ] + [status.kLower] * (2 * slacks)
        basis.row_status = [status.kLower] * (len(self._rows) - slacks) + [status.kBasic] * slacks
        return basis

    def basis(self) -> highspy.HighsBasis:
        """The present basis."""
        return self._highs.getBasis()

    def start_from(self, basis: highspy.HighsBasis) -> None:
        """Forget all that earlier solves have left behind, and take this basis."""
        self._highs.clearSolver()
        self._highs.setBasis(basis)

    def solve(self, effort: Effort) -> bool:
        """Solve from the last basis or else afresh, and say whether that succeeded."""
        statuses = highspy.HighsModelStatus
        for _ in range(2):
            status = self._run(effort)
            while status == statuses.kIterationLimit and effort.left > 0:
                status = self._run(effort)
            if status in (statuses.kOptimal, statuses.kIterationLimit):
                return bool(status == statuses.kOptimal)
            self._highs.clearSolver()
        return False

    def _run(self, effort: Effort) -> highspy.HighsModelStatus:
        self._highs.run()
        pivots = self._highs.getInfoValue("simplex_iteration_count")[1]
        effort.spend((20 + max(pivots, 0)) * pivot_seconds(self._program))
        return self._highs.getModelStatus()

    def regret(self) -> float:
        """What all arms together lose in the solution, in units."""
        return float(self._highs.getObjectiveValue() * self._arm_unit)

    def flows(self) -> Floats:
        """x [step, state, action], without the negative entries that tolerances let through."""
        values = np.array(self._highs.getSolution().col_value[: -2 * self._budget_rows])
        flows, actions = np.zeros(self._regrets.shape), self._program.rewards.shape[1]
        flows[self._kept] = np.maximum(values, 0).reshape(-1, actions) * self._arm_unit
        return flows

    def prices(self) -> Floats:
        """[step, budget]."""
        row_duals = self._highs.getSolution().row_dual
        duals = np.reshape(row_duals[-self._budget_rows :], self._prices.shape)
        weights = self._program.weights[:, None]
        corrections = np.divide(duals, weights, out=np.zeros_like(duals), where=weights > 1e-14)
        return np.maximum(self._prices - corrections * self._unit, self._program.lowest_prices)


def _constraints(program: Program, kept: Bools) -> tuple[sparse.csr_array, sparse.coo_array]:
    """The rows of the arms and those of the budgets, for the states in `kept` [step, state]."""
    actions, budgets = program.rewards.shape[1], program.limits.shape[1]
    steps, states = np.nonzero(kept)
    row_of = np.cumsum(kept).reshape(kept.shape) - 1
    step_of = steps.repeat(actions)
    choices = (actions * states[:, None] + np.arange(actions)).ravel()

    leaving = sparse.kron(sparse.eye_array(len(states)), np.ones((1, actions)), format="csr")
    moves = program.dynamics.matrix[choices[step_of < program.steps - 1]].tocoo()
    moves.eliminate_zeros()
    places = row_of[step_of[moves.row] + 1, moves.col], moves.row
    arriving = sparse.csr_array((moves.data, places), shape=leaving.shape)

    used = program.dynamics.usage[:, choices].tocoo()
    places = budgets * step_of[used.col] + used.row, used.col
    usage = sparse.coo_array((used.data, places), shape=(program.allowed.size, len(choices)))
    return leaving - arriving, usage
