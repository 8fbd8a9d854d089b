"""Every policy's gap to the optimum, for every scenario, N and H."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from rmab._support.output import Row
from rmab.report.gaps import Gaps, gap_text, shown_gap
from rmab.report.style import INK, canvas, headline

_LIGHTEST, _DARKEST, _WHITE_TEXT_FROM = 0.03, 30, 3
"""Gaps, in percent."""


def save_overview(comparisons: list[Row], paths: list[Path], dpi: int) -> None:
    """From the rows of comparisons.csv."""
    gaps = Gaps.of(comparisons)
    names, any_bound = [], False
    for (scenario, arms), line in gaps.lines.items():
        to_bound = any(row["yardstick"] == "bound" for row in line.values())
        names.append(f"{scenario}, N = {arms}{'*' if to_bound else ''}")
        any_bound |= to_bound
    labels = [f"{policy}, H = {h}" if h else policy for policy, h in gaps.columns]
    width = max(6.5, 3.4 + 0.55 * len(labels))
    with canvas(paths, 2.6 + 0.28 * len(names), dpi, width) as figure:
        ax = figure.subplots()
        _draw_cells(ax, gaps)
        ax.set_xticks(range(len(labels)), labels, rotation=35, ha="right", rotation_mode="anchor")
        ax.set_yticks(range(len(names)), names)
        ax.tick_params(length=0, labelsize=9.5)
        ax.spines[:].set_visible(False)
        ax.set(xlabel="Policy", ylabel="Scenario", ylim=(len(names) - 0.5, -0.5))
        finding = "No policy has a value in every scenario"
        if worst := gaps.worst():
            best = next(iter(worst))
            finding = f"The smallest worst-case gap is that of {best}: {worst[best]:.2f}%"
        yardstick = "the optimum (*: to the upper bound)" if any_bound else "the optimum"
        headline(
            figure,
            finding,
            f"Gap to {yardstick}, in percent; darker is worse. Exact, or ≈ where simulated. "
            + " ".join(["Empty: not indexable.", *gaps.reasons()]),
        )


def _draw_cells(ax: Axes, gaps: Gaps) -> None:
    cells = [[line.get(column) for column in gaps.columns] for line in gaps.lines.values()]
    values = np.array([[shown_gap(row) for row in line] for line in cells])
    ax.pcolormesh(
        np.arange(len(gaps.columns) + 1) - 0.5,
        np.arange(len(cells) + 1) - 0.5,
        np.clip(values, _LIGHTEST, _DARKEST),
        norm=LogNorm(_LIGHTEST, _DARKEST),
        cmap="YlOrBr",
        edgecolors="white",
        linewidth=1,
    )
    for (y, x), gap in np.ndenumerate(values):
        colour = "white" if gap > _WHITE_TEXT_FROM else INK
        text = ax.text(x, y, gap_text(cells[y][x]), ha="center", va="center", size=8.5, c=colour)
        text.set_in_layout(False)
