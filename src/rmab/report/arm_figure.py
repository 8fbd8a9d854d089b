"""An arm's optimal action by state and subsidy: the grid, the exact switches, the violations."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rmab._support.arrays import Floats, Ints
from rmab.index.analysis import subsidy_path
from rmab.problem.arm import Arm
from rmab.report.style import (
    ACTIVE,
    INK,
    PASSIVE,
    VIOLATION,
    canvas,
    clipped,
    criterion_words,
    drawing_on,
    headline,
)

_MOST_ROWS = 30
_MOST_BANDS = 2000
"""Past this many states, a band is thinner than a pixel, and stands for its neighbours too."""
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
    def of_arm(cls, arm: Arm, discount: float, exact: bool = False) -> "Picture":
        """Follow the arm's whole path. There is no grid."""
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


def plot_arm(arm: Arm, discount: float, *, ax: Axes | None = None) -> Axes:
    """Draw an arm's optimal action by state and subsidy, as `rmab index --plot` does.

    A state that turns passive and then active again, which no indexable arm has, is marked.

    Args:
        arm: any arm, indexable or not.
        discount: as for `analyze`.
        ax: the Matplotlib axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes. Nothing is shown or saved.

    Raises:
        InputError: as `analyze` does.

    Example:
        >>> from matplotlib.figure import Figure
        >>> rmab.plot_arm(rmab.example("circular"), 0.9, ax=Figure().subplots()).get_title()
        'Indexable: the passive set only grows with the subsidy'
    """
    picture = Picture.of_arm(arm, discount)
    with drawing_on(ax) as ax:
        handles = _draw(ax, picture)
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        ax.set_title(_finding(picture), parse_math=False)
    return ax


def save_picture(picture: Picture, paths: list[Path], dpi: int = 200) -> None:
    """The whole figure, with a zoom on a violation that the grid steps over."""
    count, missed = len(picture.states), picture.missed()
    height = 3.0 if count > _MOST_ROWS else max(1.2, min(0.32 * count, 1.4 + 0.14 * count))
    with canvas(paths, height + (3.2 if missed else 1.7), dpi) as figure:
        if missed:
            ax, zoom = figure.subplots(2, height_ratios=[height, 0.6])
            _draw_zoom(zoom, picture, missed[0])
        else:
            ax = figure.subplots()
        columns = 4 if count <= _MOST_ROWS else 3
        figure.legend(handles=_draw(ax, picture), loc="outside lower center", ncols=columns)
        method = (
            "Algorithm 1 on its grid, and exact switch points" if len(picture.grid) else "exact"
        )
        setting = f"{clipped(picture.name, 40)}, {criterion_words(picture.discount)}: {method}"
        headline(figure, _finding(picture), setting)


def _draw(ax: Axes, picture: Picture) -> list[Any]:
    """Returns the legend's entries."""
    linear_range = picture.linear_range()
    if linear_range:
        ax.set_xscale("symlog", linthresh=linear_range)
        ax.xaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        ax.xaxis.set_major_formatter("{x:g}")
    if len(picture.states) > _MOST_ROWS:
        return _draw_thresholds(ax, picture)
    return _draw_matrix(ax, picture)


def _draw_matrix(ax: Axes, picture: Picture) -> list[Any]:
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
    ax.set_yticks(rows, [clipped(label) for label in picture.states], parse_math=False)
    ax.set(xlim=picture.extent(), ylim=(len(rows) - 0.5, -0.5), xlabel=_SUBSIDY, ylabel="State")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    tick = Line2D([], [], color=INK, ls="", marker="|", ms=11, mew=1.6, label="exact switch")
    return [*_action_patches(), tick, *_mark_returns(ax, picture)]


def _draw_thresholds(ax: Axes, picture: Picture) -> list[Any]:
    """For many states: the exact passive region, and its ends as the grid finds them."""
    _draw_bands(ax, picture, 1.0, first_row=1)
    lines = []
    some = (picture.actions == 0).any(axis=0)
    if some.any():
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
    stride = 1 + len(picture.states) // _MOST_BANDS
    boxes, colours = [], []
    for row in range(0, len(picture.states), stride):
        edges = np.clip([low, *picture.switches[row], high], low, high)
        bottom = first_row + row - height / 2
        top = bottom + height * stride
        for k, (left, right) in enumerate(itertools.pairwise(edges)):
            boxes.append([(left, bottom), (right, bottom), (right, top), (left, top)])
            colours.append(PASSIVE if k % 2 else ACTIVE)
    ax.add_collection(PolyCollection(boxes, facecolors=colours, lw=0, antialiased=height < 1))


def _mark_returns(ax: Axes, picture: Picture, first_row: int = 0) -> list[Any]:
    low, high = picture.extent()
    returns = picture.returns()
    are_few = len(returns) <= _MOST_ROWS
    width = 5 if are_few else 1
    for row, start, stop in returns[:: 1 + len(returns) // _MOST_BANDS]:
        start, stop, y = max(start, low), min(stop, high), row + first_row
        ax.plot([start, stop], [y, y], color=VIOLATION, lw=width, solid_capstyle="butt", zorder=4)
        if are_few and stop - start < 0.02 * (high - low):
            ax.plot((start + stop) / 2, y, "o", mfc="none", mec=VIOLATION, ms=15, mew=2, zorder=4)
    entry = Line2D([], [], color=VIOLATION, lw=5, label="active again")
    return [entry] if returns else []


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
    returns = picture.returns()
    if not returns:
        return "Indexable: the passive set only grows with the subsidy"
    state = clipped(picture.states[returns[0].row])
    if len(picture.missed()) == len(returns):
        return f"Not indexable: state {state} is active again, unseen by the grid"
    return f"Not indexable: state {state} turns passive, then active again"
