"""Every policy's gap to the optimum, for every scenario, N and H."""

from pathlib import Path

import numpy as np
import seaborn as sns
from matplotlib.colors import LogNorm

from rmab.output import read_table
from rmab.plots.gaps import Gaps, gap_text
from rmab.plots.style import canvas, headline

_RANGE = 0.03, 30


def run(inputs: list[Path], outputs: list[Path], *, dpi: int) -> None:
    gaps = Gaps.of(read_table(inputs[0]))
    cells = [[line.get(column) for column in gaps.columns] for line in gaps.lines.values()]
    values = np.array(
        [[float((row and row["gap_percent"]) or "nan") for row in line] for line in cells]
    )
    bounded = [
        any(row["yardstick"] == "bound" for row in line.values()) for line in gaps.lines.values()
    ]
    names = [
        f"{scenario}, N = {arms}{'*' * star}"
        for (scenario, arms), star in zip(gaps.lines, bounded, strict=True)
    ]
    width = max(6.5, 3.4 + 0.52 * len(gaps.columns))
    with canvas(outputs, 2.6 + 0.28 * len(cells), dpi, width) as figure:
        ax = sns.heatmap(
            np.clip(values, *_RANGE),
            ax=figure.subplots(),
            norm=LogNorm(*_RANGE),
            cmap="YlOrBr",
            cbar=False,
            linewidths=1,
            annot=np.array([[gap_text(row) for row in line] for line in cells]),
            annot_kws={"size": 8.5},
            fmt="",
        )
        labels = [f"{policy}, H = {h}" if h else policy for policy, h in gaps.columns]
        ax.set_xticks(
            np.arange(len(labels)) + 0.5, labels, rotation=35, ha="right", rotation_mode="anchor"
        )
        ax.set_yticks(np.arange(len(names)) + 0.5, names, rotation=0)
        ax.tick_params(length=0, labelsize=9.5)
        ax.set(xlabel="Policy", ylabel="Scenario")
        best, gap = next(iter(gaps.worst().items()))
        headline(
            figure,
            f"The smallest worst-case gap is that of {best}: {gap:.2f}%",
            f"Gap to the optimum{' (*: to the upper bound)' * any(bounded)}, in percent; darker is "
            "worse. Brackets: within sampling error of no gap. Empty: not indexable.",
        )
