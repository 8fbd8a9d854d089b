"""LP-update for any actions and any budgets.

At each step, solve the LP of `bounds/flows.py` from the present states, a few steps ahead. What
follows them is valued by the Lagrangian relaxation. Keep the whole actions of the first step, and
spend the rest by the relaxation's values.
"""

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, models_of
from rmab.bounds.flows import FlowProgram
from rmab.bounds.lagrangian import relax
from rmab.policies.budgeted import Lagrangian
from rmab.policies.knapsack import Options, filled

_COLUMNS = 4000
"""The program looks as far ahead as this many variables allow,"""
_FEWEST_STEPS, _MOST_STEPS = 2, 20
_WHOLE = 1e-6
_MOST_REMEMBERED = 2**22


class BudgetedLpUpdate(Lagrangian):
    """Remembers its first steps, since with identical arms the same counts come again."""

    def prepare(self, bandit: Bandit) -> None:
        super().prepare(bandit)
        columns = models_of(bandit).rewards.size
        self._steps = int(np.clip(_COLUMNS // columns, _FEWEST_STEPS, _MOST_STEPS))
        self._stage = -1
        self.decision_seconds = 3e-6 * self._steps * columns * (len(models_of(bandit).sizes) > 10)

    def choose(self, options: Options, flat: Ints, step: int, rng: np.random.Generator) -> Ints:
        self._turn_to(step if self.bandit.periods else 0)
        actions = np.array([self._whole_actions(states) for states in flat])
        actions[(options.left(actions) < 0).any(axis=1)] = 0  # within the solver's tolerance only
        return filled(options, actions)[0]

    def _turn_to(self, stage: int) -> None:
        if stage != self._stage:
            values = (
                models_of(self.bandit).rewards
                + self.bandit.discount * relax(self.bandit).expected_next
            )
            steps = min(self._steps, (self.bandit.periods or self._steps) - stage)
            self._stage, self._program = stage, FlowProgram(self.bandit, steps, has_tail=False)
            self._program.end_with(values[min(stage + steps - 1, len(values) - 1)])
            self._known: dict[bytes, Ints] = {}

    def _whole_actions(self, flat: Ints) -> Ints:
        """[arm] for the rising flat states of one run."""
        if flat.tobytes() not in self._known:
            if len(self._known) * len(flat) > _MOST_REMEMBERED:
                self._known.clear()
            counts: Floats = np.bincount(flat, minlength=len(self._sizes)).astype(np.float64)
            whole = np.floor(self._program.solve(counts)[1] + _WHOLE).astype(np.int64)
            whole[:, 0] = counts - whole[:, 1:].sum(axis=1)
            highest_first = np.tile(np.arange(whole.shape[1])[::-1], len(whole))
            self._known[flat.tobytes()] = np.repeat(highest_first, whole[:, ::-1].ravel())
        return self._known[flat.tobytes()]
