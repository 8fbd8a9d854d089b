"""An arm's optimal action by state and subsidy: the grid, the exact switches, the violations."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rmab.arrays import Floats, Ints
from rmab.output import Row, read_table
from rmab.plots.style import ACTIVE, INK, PASSIVE, VIOLATION, canvas, clipped, headline

_MOST_ROWS = 30
_SUBSIDY = "Subsidy for resting, λ"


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
    def from_rows(
        cls, name: str, discount: float, states: list[str], switches: list[Row], cells: list[Row]
    ) -> "Picture":
        by_state: dict[str, list[float]] = {state: [] for state in states}
        for row in switches:
            by_state[row["state"]].append(float(row["subsidy"]))
        grid = np.array([float(row["subsidy"]) for row in cells if row["state"] == states[0]])
        actions = np.array([int(row["action"]) for row in cells], int).reshape(
            len(states), len(grid)
        )
        return cls(name, discount, states, list(by_state.values()), grid, actions)

    def returns(self) -> list[Return]:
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
        """Wide enough for the grid and for every switch."""
        points = [subsidy for own in self.switches for subsidy in own]
        margin = 0.06 * (np.ptp(points) or abs(points[0]) or 1)
        ends = [min(points) - margin, max(points) + margin]
        if len(self.grid):
            half = (self.grid[1] - self.grid[0]) / 2
            ends += [self.grid[0] - half, self.grid[-1] + half]
        return min(ends), max(ends)


def pictures(tables: list[Path]) -> dict[tuple[str, float], tuple[str, Picture]]:
    """From switches.csv and policy_matrices.csv: each case's figure number, if any, and picture."""
    cases: dict[tuple[str, float], tuple[list[Row], list[Row]]] = {}
    for k, table in enumerate(tables):
        for row in read_table(table):
            cases.setdefault((row["example"], float(row["discount"])), ([], []))[k].append(row)
    return {
        case: (
            cells[0]["figure"],
            Picture.from_rows(*case, [*dict.fromkeys(c["state"] for c in cells)], switches, cells),
        )
        for case, (switches, cells) in cases.items()
    }


def run(
    inputs: list[Path], outputs: list[Path], *, example: str, discount: float, dpi: int
) -> None:
    save_picture(pictures(inputs)[example, discount][1], outputs, dpi)


def save_picture(picture: Picture, paths: list[Path], dpi: int = 200) -> None:
    count, missed = len(picture.states), picture.missed()
    rows = 3.0 if count > _MOST_ROWS else max(1.2, min(0.32 * count, 1.4 + 0.14 * count))
    with canvas(paths, rows + 1.7 + 1.5 * bool(missed), dpi) as figure:
        axes = figure.subplots(
            1 + bool(missed), squeeze=False, height_ratios=[rows, 0.6][: 1 + bool(missed)]
        )[:, 0]
        handles = (draw_thresholds if count > _MOST_ROWS else draw_matrix)(axes[0], picture)
        if missed:
            _draw_zoom(axes[1], picture, missed[0])
        figure.legend(
            handles=handles, loc="outside lower center", ncols=4 if count <= _MOST_ROWS else 3
        )
        criterion = "average reward" if picture.discount == 1 else f"discount {picture.discount}"
        method = (
            "Algorithm 1 on its grid, and exact switch points" if len(picture.grid) else "exact"
        )
        headline(figure, _finding(picture), f"{clipped(picture.name, 40)}, {criterion}: {method}")


def draw_matrix(ax: Axes, picture: Picture) -> list[Any]:
    """A row for each state. Returns the legend's entries."""
    rows = np.arange(len(picture.states))
    if len(picture.grid):
        colours = ListedColormap([PASSIVE, ACTIVE])
        ax.pcolormesh(
            picture.grid,
            rows,
            picture.actions,
            cmap=colours,
            vmin=0,
            vmax=1,
            edgecolors="white",
            lw=0.6,
        )
    else:
        _draw_bands(ax, picture, 0.9)
    for row, own in enumerate(picture.switches):
        ax.vlines(own, row - 0.45, row + 0.45, color=INK, lw=1.6, zorder=3)
    ax.set_yticks(rows, [clipped(label) for label in picture.states])
    ax.set(xlim=picture.extent(), ylim=(len(rows) - 0.5, -0.5), xlabel=_SUBSIDY, ylabel="State")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    tick = Line2D([], [], color=INK, ls="", marker="|", ms=11, mew=1.6, label="exact switch")
    return [*_action_patches(), tick, *_mark_returns(ax, picture)]


def draw_thresholds(ax: Axes, picture: Picture) -> list[Any]:
    """For many states: the exact passive region, and its ends as the grid finds them."""
    _draw_bands(ax, picture, 1.0, first_row=1)
    lines = []
    if (some := (picture.actions == 0).any(axis=0)).any():
        passive, grid = picture.actions[:, some] == 0, picture.grid[some]
        least, greatest = 1 + passive.argmax(axis=0), len(passive) - passive[::-1].argmax(axis=0)
        lines += ax.plot(grid, greatest, "o", color=INK, ms=3.5, label="greatest passive state")
        lines += ax.plot(
            grid, least, "s", color="#E69F00", ms=3, label="least passive state", clip_on=False
        )
        lines += [ax.axvline(picture.grid[-1], color=INK, lw=0.8, ls="--", label="end of the grid")]
    ax.set(
        xlim=picture.extent(),
        ylim=(0, len(picture.states) + 0.5),
        xlabel=_SUBSIDY,
        ylabel="State number",
    )
    return [*_action_patches(), *lines, *_mark_returns(ax, picture, first_row=1)]


def _draw_bands(ax: Axes, picture: Picture, height: float, first_row: int = 0) -> None:
    low, high = picture.extent()
    edges = [(row, [low, *own, high]) for row, own in enumerate(picture.switches, first_row)]
    for parity, colour in enumerate((ACTIVE, PASSIVE)):
        bands = [
            (row, own[k], own[k + 1]) for row, own in edges for k in range(parity, len(own) - 1, 2)
        ]
        rows, left, right = np.array(bands).T
        ax.barh(rows, right - left, height, left, color=colour, lw=0, antialiased=height < 1)


def _mark_returns(ax: Axes, picture: Picture, first_row: int = 0) -> list[Any]:
    low, high = picture.extent()
    for row, start, stop in picture.returns():
        stop, y = min(stop, high), row + first_row
        ax.plot([start, stop], [y, y], color=VIOLATION, lw=5, solid_capstyle="butt", zorder=4)
        if stop - start < 0.02 * (high - low):
            ax.plot((start + stop) / 2, y, "o", mfc="none", mec=VIOLATION, ms=15, mew=2, zorder=4)
    entry = Line2D([], [], color=VIOLATION, lw=5, label="active again")
    return [entry] if picture.returns() else []


def _draw_zoom(ax: Axes, picture: Picture, missed: Return) -> None:
    """The violation, between the two grid points that step over it."""
    step = picture.grid[1] - picture.grid[0]
    before = picture.grid[0] + np.floor((missed.low - picture.grid[0]) / step) * step
    near = np.abs(picture.grid - before - step / 2) < step
    _draw_bands(ax, picture, 0.9)
    ax.barh(missed.row, missed.high - missed.low, 0.9, missed.low, color=VIOLATION)
    ax.vlines([missed.low, missed.high], missed.row - 0.45, missed.row + 0.45, color=INK, lw=1.6)
    for subsidy, action in zip(picture.grid[near], picture.actions[missed.row, near], strict=True):
        ax.plot(subsidy, missed.row + 0.22, "o", color=INK)
        words = f"grid: {'active' if action else 'passive'}"
        ax.text(subsidy, missed.row - 0.02, words, ha="center", size=9)
    ax.set_yticks([missed.row], [clipped(picture.states[missed.row])])
    limits = before - 0.15 * step, before + 1.15 * step
    ax.set(xlim=limits, ylim=(missed.row + 0.5, missed.row - 0.5), xlabel=_SUBSIDY, ylabel="State")
    ax.set_title(f"Zoom: active again on ({missed.low:.6f}, {missed.high:.6f})", loc="left")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def _action_patches() -> list[Patch]:
    return [Patch(fc=ACTIVE, label="active"), Patch(fc=PASSIVE, ec="#bbb", lw=0.5, label="passive")]


def _finding(picture: Picture) -> str:
    if not (returns := picture.returns()):
        return "Indexable: the passive set only grows with the subsidy"
    state = clipped(picture.states[returns[0].row])
    if len(picture.missed()) == len(returns):
        return f"Not indexable: state {state} is active again, unseen by the grid"
    return f"Not indexable: state {state} turns passive, then active again"
