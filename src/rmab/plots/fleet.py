"""The Whittle indices of several arms."""

from pathlib import Path

import numpy as np

from rmab.output import Row
from rmab.plots.style import SERIES_COLOURS, canvas, clipped, headline

_MOST_BARS = 40


def save_fleet(rows: list[Row], discount: float, paths: list[Path]) -> None:
    """A bar for each arm and state if they are few, and else a histogram."""
    known = [row for row in rows if row["indexable"] and np.isfinite(row["index"])]
    indices, few = [row["index"] for row in known], len(known) <= _MOST_BARS
    with canvas(paths, 1.6 + 0.24 * len(known) if few else 3.6) as figure:
        ax = figure.subplots()
        if few:
            labels = [f"{clipped(row['arm'], 16)}: {clipped(row['state'], 16)}" for row in known]
            ax.barh(range(len(known)), indices, color=SERIES_COLOURS[0])
            ax.set_yticks(range(len(known)), labels)
            ax.invert_yaxis()
        else:
            ax.hist(indices, bins=50, color=SERIES_COLOURS[0])
        ax.set(xlabel="Whittle index", ylabel="Arm and state" if few else "Number of states")
        arms = {row["arm"]: row["indexable"] for row in rows}
        finding = f"{sum(arms.values()):,} of {len(arms):,} arms are indexable"
        headline(figure, finding, f"Their finite indices, at discount {discount}")
