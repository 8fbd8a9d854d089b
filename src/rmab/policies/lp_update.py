"""LP-update: at each step, solve the fluid program from the states, and round its first step.

The policy is that of Gast, Gaujal and Yan, and under average reward of Gast and Narasimha.
"""

from functools import cached_property

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.policies.choosers import KnapsackPolicy
from rmab.policies.lp_update_planners import Planner, decision_seconds, planner_for
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit, flat_states
from rmab.problem.budget import Budget
from rmab.solve.bounds import relaxation_of

_DECIMALS = 6
"""A number of arms is known to so many decimals. Beyond them is the solver's noise."""

_MOST_REMEMBERED = 2**21
"""Numbers in the remembered solutions."""


class LpUpdate(Policy):
    """Takes the first step of the LP's solution, in whole arms. It needs no indexability."""

    name = "lp_update"
    vectorized = True

    def prepare(self, bandit: Bandit) -> None:
        self.bandit = bandit
        self.decision_seconds = decision_seconds(bandit)
        self._origins = flat_states(bandit, np.zeros(len(bandit), np.int64))
        self._remembered: dict[tuple[int, bytes], Ints] = {}

    @cached_property
    def _planner(self) -> Planner:
        return planner_for(self.bandit)

    @cached_property
    def _knapsack(self) -> KnapsackPolicy:
        relaxation = relaxation_of(self.bandit)
        knapsack = KnapsackPolicy(relaxation.action_values, relaxation.prices)
        knapsack.prepare(self.bandit)
        return knapsack

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools | Ints:
        flat = self._origins + np.atleast_2d(states)
        stage = step if self.bandit.criterion.periods else 0
        actions = np.array([hand_out(self._whole_arms(own, stage), own) for own in flat])
        if self.bandit.constraint.counts_plays:
            return actions.astype(bool).reshape(states.shape)
        # Rounding down leaves some of the budgets, which goes by the relaxation's values.
        return self._knapsack.completed(flat, actions.astype(np.int64), stage).reshape(states.shape)

    def _whole_arms(self, flat: Ints, stage: int) -> Ints:
        """[flat state, action] for one run. With identical arms, the same counts come again."""
        models, budget = self.bandit.models, self.bandit.constraint.at(stage)
        counts = np.bincount(flat, minlength=len(models.rewards))
        key = stage, counts.tobytes()
        if key not in self._remembered:
            flow = self._planner.first_step(counts.astype(np.float64), stage).round(_DECIMALS)
            whole = np.where(models.offered, flow, 0).astype(np.int64)
            if budget.counts_plays:
                whole[:, 1] = round_plays(flow[:, 1], counts, budget)
            elif not budget.allows(np.tensordot(whole, models.usage)):  # the solver has failed
                whole[:] = 0
            whole[:, 0] = counts - whole[:, 1:].sum(axis=1)
            if len(self._remembered) * whole.size > _MOST_REMEMBERED:
                self._remembered.clear()
            self._remembered[key] = whole
        return self._remembered[key]


def round_plays(plays: Floats, counts: Ints, budget: Budget) -> Ints:
    """Whole numbers of plays in each state, near the given ones and always within the budget."""
    plays = np.clip(plays, 0, counts)
    total = min(max(round(plays.sum()), budget.fewest), budget.plays)
    whole = plays.astype(np.int64)
    while (missing := total - whole.sum()) != 0:
        change = np.sign(missing)
        movable = np.flatnonzero(whole < counts if missing > 0 else whole > 0)
        neediest = np.argsort(change * (whole - plays)[movable].round(_DECIMALS), kind="stable")
        whole[movable[neediest[: abs(missing)]]] += change
    return whole


def hand_out(whole: Ints, flat: Ints) -> Ints:
    """Each arm's action, if `whole` [state, action] take each. The first arms get the highest."""
    actions, falling = (
        whole.argmax(axis=1).astype(np.int16).take(flat),
        np.arange(whole.shape[1])[::-1],
    )
    for state in np.flatnonzero((whole > 0) @ np.ones(len(falling)) > 1):
        actions[np.flatnonzero(flat == state)] = np.repeat(falling, whole[state, ::-1])
    return actions
