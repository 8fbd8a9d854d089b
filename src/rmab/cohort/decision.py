"""One decision of a policy, among the arms that are available."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rmab.arms.arm import Arm
from rmab.arms.belief import arm_over, belief_chains, warn_if_cut_short
from rmab.arms.usage import is_one_play
from rmab.arrays import Bools, Floats, Ints
from rmab.bandit.problem import Bandit
from rmab.cohort.members import Members, Stacked
from rmab.errors import RmabWarning
from rmab.policies.adapters import PolicyLike
from rmab.progress import progress
from rmab.simulation.controllers import controller


class Pool(NamedTuple):
    """Available arms that compete for some of the plays."""

    arms: Ints
    plays: int | None
    """None if they share the budget instead."""


@dataclass(frozen=True, eq=False)
class Question:
    """Everything about today's decision but the arms' models."""

    states: Ints
    steps: Ints | None
    """If given, arms are unobserved, and `states` were seen this many steps ago."""
    forced: Bools
    """The arms that must be played. They are in no pool."""
    pools: list[Pool]
    plays: int | None
    budget: ArrayLike | None
    discount: float
    periods: int | None
    at_most: bool
    policy: PolicyLike
    seed: int

    def bandit_of(self, members: Members) -> Bandit:
        """The bandit that starts where these arms are today."""
        if self.steps is not None:
            arms, start = _over_beliefs(members.arms(), self.states, self.steps)
            return self._bandit(arms, self.plays, start)
        return self._bandit(members.models, self.plays, self.states)

    def decide(self, bandit: Bandit) -> tuple[Ints, Floats | None]:
        """Each arm's action, and the priorities if the policy has any."""
        choose = controller(bandit, self.policy, self.seed)
        priorities, actions = choose.priorities(bandit.start, 0), self.forced.astype(np.int64)
        for pool in (pool for pool in self.pools if len(pool.arms) and pool.plays != 0):
            start, own = bandit.start[pool.arms], choose
            if len(pool.arms) < len(bandit):
                if priorities is not None and pool.plays is not None:
                    candidates = self.candidates(pool, priorities)
                    actions[
                        candidates[np.argsort(-priorities[candidates], kind="stable")][: pool.plays]
                    ] = 1
                    continue
                # A policy that does not rank arms is asked about a bandit without the others.
                arms = [bandit[n] for n in pool.arms.tolist()]
                smaller = self._bandit(arms, pool.plays and min(pool.plays, len(arms)), start)
                own = controller(smaller, self.policy, self.seed)
            if self.budget is None:
                actions[pool.arms[own(start, 0)]] = 1
            else:
                actions[pool.arms] = own(start, 0)
        return actions, priorities

    def candidates(self, pool: Pool, priorities: Floats) -> Ints:
        """The arms of the pool that a priority policy may play."""
        may_play_fewer = self.at_most or self.budget is not None
        return pool.arms[priorities[pool.arms] > 0] if may_play_fewer else pool.arms

    def _bandit(self, models: list[Arm] | Stacked, plays: int | None, start: Ints) -> Bandit:
        options: dict[str, Any] = {"start": start, "periods": self.periods, "at_most": self.at_most}
        if isinstance(models, list):
            return Bandit(models, plays, self.discount, budget=self.budget, **options)
        usage = None if self.budget is None and is_one_play(models.usage) else models.usage
        return Bandit.from_arrays(
            *models[:2], plays, self.discount, usage=usage, budget=self.budget, **options
        )


def _over_beliefs(arms: Sequence[Arm], seen: Ints, steps: Ints) -> tuple[list[Arm], Ints]:
    """Each arm's belief arm, and its state in that. Identical arms share the work."""
    copies: dict[bytes, list[int]] = {}
    for n, arm in enumerate(arms):
        copies.setdefault(arm.transitions.tobytes() + arm.rewards.tobytes(), []).append(n)
    hidden, states = list(arms), np.empty(len(arms), np.int64)
    with progress("Building belief arms") as report, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", RmabWarning)
        for done, (first, *others) in enumerate(copies.values()):
            chains = belief_chains(arms[first])
            warn_if_cut_short(arms[first], chains)
            over_beliefs = arm_over(arms[first], chains)
            for n in first, *others:
                hidden[n], states[n] = over_beliefs, chains.position(seen[n], steps[n])
            report(done / len(copies))
    if notes:
        more = f" (and so for {len(notes) - 1:,} more arms)" if len(notes) > 1 else ""
        warnings.warn(f"{notes[0].message}{more}", RmabWarning, stacklevel=4)
    return hidden, states
