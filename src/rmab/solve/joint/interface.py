"""What callers see of a solved joint chain, whichever kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from rmab._support.arrays import Bools, Floats, Ints


class Optimum(ABC):
    """The solved joint chain. States are each arm's own, from 0, with the arm as the last axis."""

    value: float
    """Of the best policy, from the bandit's start."""

    @abstractmethod
    def actions(self, states: Ints, step: int = 0) -> Bools | Ints:
        """What an optimal policy does with each arm in each row."""

    @property
    def regrets_give_gap(self) -> bool:
        """Whether `regrets` can be asked for, and a policy's gap is their expected weighted sum."""
        return False

    def regrets(self, states: Ints, played: Bools, steps: Ints | int = 0) -> Floats:
        """V(s) - Q(s, a) for each row: never negative, and exactly 0 for an optimal action."""
        raise NotImplementedError("this chain keeps no regrets; ask regrets_give_gap first")

    def value_of(self, decide: Callable[[Ints, int], Ints]) -> float | None:
        """Of a policy that treats identical arms alike, from states [row, arm] and the step.

        None for a number of plays, where `chain_values.priority_value` takes its place.
        """
        return None
