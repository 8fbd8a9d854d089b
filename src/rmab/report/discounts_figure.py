"""The discounts at which arms are indexable: one arm's indices, or a bar for each of several."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.patches import Patch

from rmab._support.arrays import Floats
from rmab._support.output import Row
from rmab.index.analysis import analyze
from rmab.problem.arm import Arm
from rmab.report.style import ACTIVE, SERIES_COLOURS, VIOLATION, canvas, clipped, headline

_MOST_BARS = 40
_POINTS = 150
"""On each range of an arm's curves."""


def save_indices_by_discount(arm: Arm, ranges: list[Row], paths: Sequence[Path]) -> None:
    """Each state's index against the discount, with the ranges that fail shaded."""
    failing = [row for row in ranges if not row["indexable"]]
    colours = SERIES_COLOURS if arm.size <= len(SERIES_COLOURS) else mpl.color_sequences["tab20"]
    discounts, indices = _curves(arm, ranges)
    with canvas(paths, 4.4) as figure:
        ax = figure.subplots()
        handles: list[Artist] = []
        for state, own, colour in zip(arm.states, indices.T, colours, strict=False):
            handles += ax.plot(discounts, own, color=colour, label=f"state {clipped(state, 14)}")
        shades = [
            ax.axvspan(row["low"], row["high"], color=VIOLATION, alpha=0.25, label="not indexable")
            for row in failing
        ]
        ax.set(xlim=(0, 1), xlabel="discount", ylabel="Whittle index")
        ax.legend(
            handles=[*handles, *shades[:1]],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 if arm.size <= 14 else 2,
        )
        finding = "is indexable at every discount below 1"
        if failing:
            finding = f"is not indexable {_spans(failing)}"
        headline(figure, f"{clipped(arm.name)} {finding}", "The ranges are proved exactly.")


def save_ranges(ranges: list[Row], paths: Sequence[Path], dpi: int = 200) -> None:
    """A bar for each arm. An arm's rows are together, and start at 0."""
    arms: list[list[Row]] = []
    for row in ranges:
        if row["low"] == 0 and (not arms or arms[-1][-1]["high"] == 1):
            arms.append([])
        arms[-1].append(row)
    failing = [rows for rows in arms if not all(row["indexable"] for row in rows)]
    shown = arms[:_MOST_BARS]
    with canvas(paths, 1.7 + 0.24 * len(shown), dpi) as figure:
        ax = figure.subplots()
        for place, rows in enumerate(shown):
            ax.barh(place, 1, height=0.7, color=ACTIVE)
            gaps = [row for row in rows if not row["indexable"]]
            for row in gaps:
                width = row["high"] - row["low"]
                ax.barh(place, width, 0.7, row["low"], color=VIOLATION, edgecolor=VIOLATION)
            if gaps:
                ax.text(0.01, place, f"fails {_spans(gaps)}", va="center", size=8.5, clip_on=True)
        ax.set_yticks(range(len(shown)), [clipped(rows[0]["arm"]) for rows in shown])
        ax.set(xlim=(0, 1), ylim=(len(shown) - 0.5, -0.5), xlabel="discount")
        keys = [
            Patch(color=ACTIVE, label="indexable"),
            Patch(color=VIOLATION, label="not indexable"),
        ]
        ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)
        setting = "The ranges are proved exactly, with no grid."
        if len(shown) < len(arms):
            setting += f" The first {len(shown)} arms are shown."
        count = len(arms) - len(failing)
        headline(
            figure, f"{count} of {len(arms)} arms are indexable at every discount below 1", setting
        )


def _spans(failing: list[Row]) -> str:
    return " and ".join(f"from {row['low']:.6g} to {row['high']:.6g}" for row in failing)


def _curves(arm: Arm, ranges: list[Row]) -> tuple[Floats, Floats]:
    """Discounts, and the indices [discount, state]. A row of NaN ends each range."""
    discounts, indices = [], []
    gap = np.full(arm.size, np.nan)
    for row in ranges:
        if row["indexable"]:
            shares = (np.arange(_POINTS) + 0.5) / _POINTS
            inside = row["low"] + shares * (row["high"] - row["low"])
            for discount in inside[(inside > 0) & (inside < 1)].tolist():
                found = analyze(arm, discount).indices
                discounts.append(discount)
                indices.append(gap if found is None else found)
        discounts.append(row["high"])
        indices.append(gap)
    return np.array(discounts), np.array(indices)
