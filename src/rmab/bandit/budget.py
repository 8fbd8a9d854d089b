"""Which sets of arms may be played at a step: exactly M, or at most M."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Budget:
    """`plays` arms at each step or, with `at_most`, any number up to that."""

    plays: int
    at_most: bool = False

    @property
    def fewest(self) -> int:
        """The fewest arms that may be played."""
        return 0 if self.at_most else self.plays

    @property
    def lowest_price(self) -> float:
        """The lowest price of a play (or subsidy for resting) at which a relaxation is a bound.

        A budget that need not be spent cannot have a negative price.
        """
        return 0.0 if self.at_most else -np.inf

    def allows(self, count: int) -> bool:
        """Whether this many arms may be played at one step."""
        return self.fewest <= count <= self.plays

    def __str__(self) -> str:
        return f"at most {self.plays:,}" if self.at_most else f"{self.plays:,}"
