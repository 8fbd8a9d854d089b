"""Single arms, marked where they are not indexable: along one parameter, or on a map of two."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rmab.report.style import ACTIVE, VIOLATION, both_formats, canvas, headline, wrapped
from rmab.report.sweeps.layout import Layout, labels, panels_of
from rmab.report.sweeps.pages import Drawing, save_pages
from rmab.report.sweeps.scales import grows_by_factors, scale_x

_MOST_STRIPS = 60
_VERDICTS = {1: ("indexable", ACTIVE), 0: ("not indexable", VIOLATION)}


def save_verdicts(table: pd.DataFrame, layout: Layout, stem: Path, note: str) -> None:
    """A strip for each arm."""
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
        _legend(figure)
        where = f" for some value of {layout.x}" if layout.x else ""
        finding = f"{failing} of {len(arms)} arms are not indexable{where}"
        headline(figure, finding, "A verdict at every point, with no grid of subsidies." + note)


def save_map(table: pd.DataFrame, layout: Layout, y: str, stem: Path, note: str) -> None:
    """A square at each point of the plane of `layout.x` and `y`."""

    def draw(ax: Axes, part: pd.DataFrame) -> None:
        size = np.clip(110 / max(part[layout.x].nunique(), part[y].nunique()), 1, 12)
        colours = [_VERDICTS[verdict][1] for verdict in part["indexable"]]
        ax.scatter(part[layout.x], part[y], size**2, color=colours, marker="s", lw=0)
        scale_x(ax, part[layout.x], grows_by_factors(part[layout.x]))
        ax.set(xlabel=layout.x, ylabel=y, yscale="log" if grows_by_factors(part[y]) else "linear")
        ax.margins(0.1)

    panels = panels_of(table, [axis for axis in layout.series + layout.panels if axis != y])
    failing = int((table["indexable"] == 0).sum())
    title = layout.title or f"The arm is not indexable at {failing:,} of {len(table):,} points"
    setting = "A verdict at every point, with no grid of subsidies." + note
    save_pages(panels, Drawing(draw, _legend, title, setting), stem)


def _legend(figure: Figure) -> None:
    keys = [Line2D([], [], color=c, marker="s", ls="", label=w) for w, c in _VERDICTS.values()]
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
