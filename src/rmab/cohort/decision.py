"""One decision of a policy, among the arms that are available."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmab.arms.arm import Arm
from rmab.arms.belief import arm_over, belief_chains, warn_if_cut_short
from rmab.arrays import Bools, Floats, Ints
from rmab.bandit.problem import Bandit
from rmab.cohort.members import Members
from rmab.errors import RmabWarning
from rmab.policies.adapters import PolicyLike
from rmab.progress import progress
from rmab.simulation.controllers import controller


@dataclass(frozen=True, eq=False)
class Question:
    """Everything about today's decision but the arms' models."""

    states: Ints
    steps: Ints | None
    """If given, arms are unobserved, and `states` were seen this many steps ago."""
    available: Bools
    plays: int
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

    def decide(self, bandit: Bandit) -> tuple[Bools, Floats | None]:
        """Which arms the policy plays, and their priorities if it has any."""
        choose = controller(bandit, self.policy, self.seed)
        priorities = choose.priorities(bandit.start, 0)
        played = np.zeros(len(bandit), bool)
        if self.available.all():
            played[choose(bandit.start, 0)] = True
        elif priorities is not None:
            candidates = self.candidates(priorities)
            best_first = candidates[np.argsort(-priorities[candidates], kind="stable")]
            played[best_first[: self.plays]] = True
        elif self.available.any():
            # A policy that does not rank arms can only be asked about a bandit without the others.
            present = np.flatnonzero(self.available)
            arms, start = [bandit[n] for n in present.tolist()], bandit.start[present]
            smaller = self._bandit(arms, min(self.plays, len(arms)), start)
            played[present[controller(smaller, self.policy, self.seed)(start, 0)]] = True
        return played, priorities

    def candidates(self, priorities: Floats) -> Ints:
        """The arms that a priority policy may play."""
        return np.flatnonzero(self.available & (priorities > 0) if self.at_most else self.available)

    def _bandit(self, models: list[Arm] | tuple[Floats, Floats], plays: int, start: Ints) -> Bandit:
        options: dict[str, Any] = {"start": start, "periods": self.periods, "at_most": self.at_most}
        if isinstance(models, list):
            return Bandit(models, plays, self.discount, **options)
        return Bandit.from_arrays(*models, plays, self.discount, **options)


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
