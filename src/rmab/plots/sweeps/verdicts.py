"""Single arms: a strip for each, marked where it is not indexable."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from rmab.plots.style import ACTIVE, VIOLATION, both_formats, canvas, headline, wrapped
from rmab.plots.sweeps.layout import Layout, labels

_MOST_STRIPS = 60
_VERDICTS = {1: ("indexable", ACTIVE), 0: ("not indexable", VIOLATION)}


def save_verdicts(table: pd.DataFrame, layout: Layout, stem: Path, note: str) -> None:
    arms = list(table.groupby(labels(table, layout.series + layout.panels), sort=False))
    failing = sum((part["indexable"] == 0).any() for _, part in arms)
    if len(arms) > _MOST_STRIPS:
        note += f" Only the first {_MOST_STRIPS} arms are drawn."
    shown = arms[:_MOST_STRIPS]
    with canvas(both_formats(stem), 1.8 + 0.33 * len(shown)) as figure:
        ax = figure.subplots()
        for y, (_, part) in enumerate(shown):
            x = part[layout.x].to_numpy(float) if layout.x else np.zeros(1)
            if np.isnan(x).all():  # x has no effect on this arm, so its verdict holds throughout
                x = table[layout.x].dropna().unique()
            marker, size = ("|", 120) if len(x) > 60 else ("s", 50)
            colours = [_VERDICTS[verdict][1] for verdict in part["indexable"]]
            ax.scatter(x, np.full(len(x), y), size, color=colours, marker=marker)
        ax.set_yticks(range(len(shown)), [wrapped(name, 32) for name, _ in shown])
        ax.set(xlabel=layout.x or "", ylim=(len(shown) - 0.5, -0.5))
        ax.xaxis.set_visible(bool(layout.x))
        keys = [Line2D([], [], color=c, marker="s", ls="", label=w) for w, c in _VERDICTS.values()]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
        where = f" for some value of {layout.x}" if layout.x else ""
        finding = f"{failing} of {len(arms)} arms are not indexable{where}"
        headline(figure, finding, "A verdict at every point, with no grid of subsidies." + note)
