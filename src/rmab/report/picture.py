"""What the figure of one arm shows: its exact switches and, in the reproduction, a grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.problem.arm import Arm


class Return(NamedTuple):
    """A stretch on which a state that was passive is active again."""

    row: int
    low: float
    high: float


@dataclass(frozen=True)
class Picture:
    """What is known of one arm at one discount. The grid and its actions may be empty."""

    name: str
    discount: float
    states: list[str]
    switches: list[list[float]]
    """By state: to passive, then to active, and so on."""
    grid: Floats
    actions: Ints

    @classmethod
    def of_arm(cls, arm: Arm, discount: float, exact: bool = False) -> "Picture":
        """Follow the arm's whole path. There is no grid."""
        from rmab.index.analysis import subsidy_path

        path = subsidy_path(arm, discount, exact=exact)
        switches: list[list[float]] = [[] for _ in range(arm.size)]
        for state, subsidy in zip(path.states.tolist(), path.subsidies.tolist(), strict=True):
            switches[state].append(subsidy)
        no_actions = np.empty((arm.size, 0), np.int64)
        return cls(arm.name, discount, list(arm.states), switches, np.empty(0), no_actions)

    def returns(self) -> list[Return]:
        """Every violation of indexability."""
        return [
            Return(row, low, high)
            for row, own in enumerate(self.switches)
            for low, high in zip(own[1::2], [*own[2::2], np.inf], strict=False)
        ]

    def missed(self) -> list[Return]:
        """The returns that hold no point of the grid."""
        grid = self.grid
        return [
            r for r in self.returns() if len(grid) and not ((r.low < grid) & (grid < r.high)).any()
        ]

    def extent(self) -> tuple[float, float]:
        """Wide enough for the grid and for every finite switch."""
        points = self.finite_switches()
        margin = 0.06 * (np.ptp(points) or abs(points[0]) or 1)
        ends = [points.min() - margin, points.max() + margin]
        if self.linear_range():  # the axis is logarithmic, so the margin is a factor
            ends = [min(2 * points.min(), 0), max(2 * points.max(), 0)]
        if len(self.grid):
            half = (self.grid[1] - self.grid[0]) / 2
            ends += [self.grid[0] - half, self.grid[-1] + half]
        return min(ends), max(ends)

    def finite_switches(self) -> Floats:
        """Every subsidy at which an action changes, or 0 if there is none."""
        points = np.array([subsidy for own in self.switches for subsidy in own])
        return points[np.isfinite(points)] if np.isfinite(points).any() else np.zeros(1)

    def linear_range(self) -> float | None:
        """Where a logarithmic axis turns linear, if the switches are spread enough to need one."""
        sizes = np.abs(self.finite_switches())
        sizes = sizes[sizes > 0]
        if len(self.grid) or not len(sizes) or sizes.max() < 1000 * np.median(sizes):
            return None
        return max(sizes.min(), 1e-6 * np.quantile(sizes, 0.1))
