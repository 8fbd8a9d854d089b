"""The optimal policy of an arm as a function of the subsidy: a list of switches."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints

_GRID_ROUNDING = 1e-13
"""How far, for its size, a computed grid point may lie from the decimal that it stands for."""


class Violation(NamedTuple):
    """A state that rests on [rests_from, acts_from] and acts again until `acts_until`."""

    state: int
    rests_from: float
    acts_from: float
    acts_until: float

    @property
    def width(self) -> float:
        """The length of the shorter of the two stretches."""
        if self.acts_from in (self.rests_from, self.acts_until):  # the ends may be infinite
            return 0.0
        return min(self.acts_from - self.rests_from, self.acts_until - self.acts_from)


@dataclass(frozen=True)
class SubsidyPath:
    """Every switch, by rising subsidy. Each state starts active and is passive at its switches."""

    rewards: Floats
    subsidies: Floats
    states: Ints
    to_passive: Bools
    errors: Floats
    """The estimated absolute error of each switch point."""
    known_until: float = np.inf
    """Finite if the path was left just after its first violation."""
    exact: bool = False
    close_call: bool = False

    @property
    def indexable(self) -> bool:
        return all(self.to_passive.tolist())  # for a small arm, much quicker than NumPy's `all`

    @cached_property
    def smallest_reward(self) -> float:
        """The least size of a reward other than 0; or 0 if there is none."""
        sizes = np.abs(self.rewards[self.rewards != 0])
        return float(sizes.min()) if sizes.size else 0.0

    @cached_property
    def slacks(self) -> Floats:
        """A subsidy this near to a switch is on it, as 0.9 on a 0.05 grid is meant to be."""
        sizes = np.where(np.isfinite(self.subsidies), np.abs(self.subsidies), 0)
        sizes = np.where(sizes > 0, sizes, self.smallest_reward)
        return np.maximum(self.errors, _GRID_ROUNDING * sizes)

    @property
    def slack(self) -> float:
        """The largest of the slacks."""
        return float(self.slacks.max(initial=0))

    def indices(self) -> Floats:
        """The subsidy at which each state of an indexable arm turns passive."""
        indices = np.empty(len(self.rewards))
        indices.fill(np.inf)
        indices[self.states] = self.subsidies
        return indices

    def violations(self) -> list[Violation]:
        """Each return of a passive state to activity."""
        found = []
        for k in np.flatnonzero(~self.to_passive):
            own = np.flatnonzero(self.states == self.states[k])
            times = [*self.subsidies[own].tolist(), self.known_until]
            at = int(np.searchsorted(own, k))
            found.append(Violation(int(self.states[k]), *times[at - 1 : at + 2]))
        return found

    def actions(self, subsidies: Floats) -> Ints:
        """The K x J matrix of optimal actions."""
        matrix = np.ones((len(self.rewards), len(subsidies)), np.int64)
        switches = zip(self.subsidies, self.slacks, self.states, self.to_passive, strict=True)
        for switch, slack, state, rests in switches:
            if rests:
                matrix[state, subsidies >= switch - slack] = 0
            else:
                matrix[state, subsidies > switch + slack] = 1
        return matrix


class PathEstimate(NamedTuple):
    """What a method in double precision found. `checks` decides whether that is good enough."""

    path: SubsidyPath | None
    """None where the method broke down."""
    doubtful: bool = True
    """A tie, or a near one, could have changed the verdict."""


def lasting_switches(subsidies: Floats, states: Ints, to_passive: Bools) -> Bools:
    """The switches to keep: all but a rest and a return that a rest at the same subsidy undoes."""
    keep = np.ones(len(states), bool)
    for state in np.unique(states[~to_passive]):
        own = np.flatnonzero(states == state)
        for rest, back, again in zip(own[::2], own[1::2], own[2::2], strict=False):
            if subsidies[rest] == subsidies[again]:
                keep[[rest, back]] = False
    return keep
