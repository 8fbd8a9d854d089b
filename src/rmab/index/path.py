"""The optimal policy of an arm as a function of the subsidy: a list of switches."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Floats, Ints
from rmab.errors import MultichainError


class Spell(NamedTuple):
    """A state that rests on [rests_from, acts_from] and acts again until `acts_until`."""

    state: int
    rests_from: float
    acts_from: float
    acts_until: float

    @property
    def width(self) -> float:
        """The length of the shorter of the two stretches."""
        return min(self.acts_from - self.rests_from, self.acts_until - self.acts_from)


@dataclass(frozen=True)
class Path:
    """Every switch, by rising subsidy. Each state starts active and is passive at its switches."""

    rewards: Floats
    subsidies: Floats
    states: Ints
    to_passive: Bools
    error: float = 0.0
    """The estimated rounding error of the switch points."""
    known_until: float = np.inf
    """Finite if the path was left at its first violation."""
    exact: bool = False
    close_call: bool = False

    @property
    def indexable(self) -> bool:
        return bool(self.to_passive.all())

    @cached_property
    def slack(self) -> float:
        """A subsidy this near to a switch is on it, as 0.9 on a 0.05 grid is meant to be."""
        sizes = np.sort(np.abs(self.rewards[self.rewards != 0]))
        return max(self.error, 1e-13 * sizes[(len(sizes) - 1) // 2] if len(sizes) else 0)

    def indices(self) -> Floats:
        """The subsidy at which each state of an indexable arm turns passive."""
        indices = np.full(len(self.rewards), np.inf)
        indices[self.states] = self.subsidies
        return indices

    def violations(self) -> list[Spell]:
        """Each return of a passive state to activity."""
        spells = []
        for k in np.flatnonzero(~self.to_passive):
            own = np.flatnonzero(self.states == self.states[k])
            times = [*self.subsidies[own].tolist(), self.known_until]
            at = int(np.searchsorted(own, k))
            spells.append(Spell(int(self.states[k]), *times[at - 1 : at + 2]))
        return spells

    def actions(self, subsidies: Floats) -> Ints:
        """The K x J matrix of optimal actions."""
        matrix = np.ones((len(self.rewards), len(subsidies)), np.int64)
        for switch, state, rests in zip(self.subsidies, self.states, self.to_passive, strict=True):
            if rests:
                matrix[state, subsidies >= switch - self.slack] = 0
            else:
                matrix[state, subsidies > switch + self.slack] = 1
        return matrix


def multichain(name: str, policy: str, hedge: str = "") -> MultichainError:
    """The error for an average-reward problem with more than one recurrent class."""
    return MultichainError(
        f"{name} is multichain{hedge}: {policy} it has more than one recurrent class, so its "
        "average reward depends on where it starts. Use a discount below 1, such as 0.999999"
    )
