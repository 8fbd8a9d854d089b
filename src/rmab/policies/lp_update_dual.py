"""LP-update's decisions for many different arms."""

from dataclasses import replace

import numpy as np

from rmab._support.arrays import Floats
from rmab.policies.lp_update_planners import Outlook, Planner
from rmab.solve.lp.dual import Dual
from rmab.solve.lp.greedy_flows import fill_smoothly
from rmab.solve.lp.program import action_values, best_values, flow_of

_FIRST_WIDTH, _ALLOWED_LOSS = 1 / 32, 2e-4
"""The dual's first smoothing, and what smoothing may give away for each arm and step, in units."""

_LEVELS, _NEWTON_STEPS = 4, 8
"""At most so many sharpenings for a decision, and Newton steps after each."""


class DualPlanner(Planner):
    """A few Newton steps on the smoothed dual fit the outlook's prices to the states."""

    def __init__(self, outlook: Outlook) -> None:
        super().__init__(outlook)
        backwards = [best_values(q) for q in action_values(self.program, self.prices)]
        self._values = [*backwards[::-1], self.program.terminal]
        self._dual = Dual(replace(self.program, steps=self.lookahead))

    def first_step(self, counts: Floats, step: int) -> Floats:
        first = step if self.is_finite else 0
        last = min(first + self.lookahead, self.program.steps)
        dual, guess = self._dual, self.prices[first:last, 0]
        dual.program = window = replace(
            self.program, counts=counts, terminal=self._values[last], steps=last - first
        )
        point = dual.at(np.maximum(guess, window.lowest_price), _FIRST_WIDTH * self.unit, kept=1)
        for level in range(_LEVELS):
            if level > 0:
                point = dual.sharpen(point, 0.25)
            point = dual.minimise(point, 0.002 * window.plays, _NEWTON_STEPS)
            if point.loss <= _ALLOWED_LOSS * self.unit * window.arm_steps:
                break
        gains = point.gains[0] + point.prices[0]
        return flow_of(counts, fill_smoothly(window, counts, gains, point.width))
