"""The fluid program in HiGHS, for few distinct arms.

A solver's tolerances are absolute, and an arm's rewards may span thirty orders of magnitude. So
HiGHS is not given the rewards. It minimises the regret V - Q of each action at reference prices,
which differs from the value by a constant, and finds corrections to those prices. The regrets are
measured in a given unit and capped, since all actions that are far too costly are avoided alike.
"""

import highspy
import numpy as np
from scipy import sparse

from rmab.arrays import Floats
from rmab.bounds.lp.program import Program

_CAP = 1e7
_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which costs nothing to set up for a basis
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class Simplex:
    """A program's constraints, held in HiGHS so that each solve starts from the last basis.

    The columns are x[step, state, action], and then the plays under and over the budget at each
    step. The rows are the arms in each state at each step, and then the budget of each step.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        steps, size, arms = program.steps, len(program.counts), program.counts.sum()
        self._arm_unit = max(1.0, min(program.plays, arms - program.plays))
        now, before = sparse.eye_array(steps), sparse.eye_array(steps, k=-1)
        either_action = sparse.kron(sparse.eye_array(size), [[1, 1]], format="csr")
        moves = sparse.kron(now, either_action, format="csr") - sparse.kron(
            before, program.dynamics.matrix.T, format="csr"
        )
        plays = sparse.kron(now, np.tile([[0, 1]], size), format="csr")
        matrix = sparse.block_array([[moves, None, None], [plays, now, -now]], format="csc")
        self._columns = np.arange(matrix.shape[1], dtype=np.int32)
        self._rows = np.arange(matrix.shape[0], dtype=np.int32)
        self._totals = np.zeros(matrix.shape[0])

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = model.col_lower_ = np.zeros(matrix.shape[1])
        model.col_upper_ = np.full(matrix.shape[1], np.inf)
        model.row_lower_ = model.row_upper_ = self._totals
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(model)

    def set_regrets(self, regrets: Floats, prices: Floats, unit: float) -> None:
        """Set the objective from V - Q [step, state, action] at these reference prices."""
        program = self._program
        self._regrets, self._prices, self._unit = regrets, prices, unit
        weights = program.weights
        under = np.minimum((prices - program.lowest_price) / unit, 10 * _CAP)
        costs = np.minimum(regrets / unit, _CAP) * weights[:, None, None]
        costs = np.concatenate([costs.ravel(), under * weights, 10 * _CAP * weights])
        self._highs.changeColsCost(len(costs), self._columns, costs)

    def set_counts(self, counts: Floats, step: int = 0) -> None:
        """Let the arms start from these counts at this step. The steps before it are empty."""
        steps, size = self._program.steps, len(counts)
        totals = np.zeros(len(self._rows))
        totals[step * size :][:size] = counts / self._arm_unit
        totals[steps * size + step :] = self._program.plays / self._arm_unit
        changed = self._rows[totals != self._totals]
        self._highs.changeRowsBounds(len(changed), changed, totals[changed], totals[changed])
        self._totals = totals

    def start_from_best_actions(self) -> None:
        """Make the basis that of single arms at the reference prices, which is nearly optimal."""
        steps = self._program.steps
        status = highspy.HighsBasisStatus
        best = self._regrets.argmin(axis=-1)[..., None] == [0, 1]
        basis = highspy.HighsBasis()
        basis.col_status = [
            status.kBasic if is_best else status.kLower for is_best in best.ravel().tolist()
        ] + [status.kLower] * (2 * steps)
        basis.row_status = [status.kLower] * (len(self._rows) - steps) + [status.kBasic] * steps
        self.start_from(basis)

    def basis(self) -> highspy.HighsBasis:
        """The present basis."""
        return self._highs.getBasis()

    def start_from(self, basis: highspy.HighsBasis) -> None:
        """Forget all that earlier solves have left behind, and take this basis."""
        self._highs.clearSolver()
        self._highs.setBasis(basis)

    def solve(self) -> bool:
        """Solve from the last basis or else afresh, and say whether that succeeded."""
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self._highs.clearSolver()
        return False

    def flows(self) -> Floats:
        """x [step, state, action], without the negative entries that tolerances let through."""
        values = np.array(self._highs.getSolution().col_value[: self._regrets.size])
        return np.maximum(values, 0).reshape(self._regrets.shape) * self._arm_unit

    def prices(self) -> Floats:
        """[step]."""
        duals = np.array(self._highs.getSolution().row_dual[-self._program.steps :])
        weights = self._program.weights
        corrections = np.divide(duals, weights, out=np.zeros_like(duals), where=weights > 1e-14)
        prices = self._prices - corrections * self._unit
        return np.maximum(prices, self._program.lowest_price)
