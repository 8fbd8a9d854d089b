"""Single arms: each state's index against a parameter."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rmab.report.style import VIOLATION, clipped
from rmab.report.sweeps.layout import Layout, labels, panels_of
from rmab.report.sweeps.pages import Drawing, save_pages
from rmab.report.sweeps.scales import scale_x, scale_y

_MOST_NAMED = 8
_MOST_MARKERS = 30
_NO_INDEX: dict[str, Any] = {"color": VIOLATION, "marker": "|", "ms": 9, "ls": ""}


def save_indices(table: pd.DataFrame, layout: Layout, stem: Path, note: str) -> None:
    """From indices.csv, with a line for each of `layout.series`, which begin with the state."""
    table = table.assign(series=labels(table, layout.series), x=table[layout.x].astype(float))
    panels = panels_of(table.dropna(subset="x"), layout.panels)
    names = list(dict.fromkeys(table["series"]))
    is_named = len(names) <= _MOST_NAMED
    fails = not table["indexable"].all()

    def draw(ax: Axes, part: pd.DataFrame) -> None:
        lines = dict(list(part.sort_values("x", kind="stable").groupby("series", sort=False)))
        colours = _colours(names if is_named else list(dict.fromkeys(part["series"])))
        for name, line in lines.items():
            marker = "o" if len(line) <= _MOST_MARKERS else ""
            ax.plot(line["x"], line["index"], color=colours[name], marker=marker, ms=3, lw=1.3)
        failing = part.loc[~part["indexable"], "x"].unique()
        ax.plot(
            failing, np.full(len(failing), 0.04), transform=ax.get_xaxis_transform(), **_NO_INDEX
        )
        scale_x(ax, part["x"], "x" in (layout.log or ()))
        finite = part["index"][np.isfinite(part["index"])]
        if "y" in (layout.log or ()) and len(finite):
            scale_y(ax, finite, None)
        ax.set_xlabel(str(layout.x))
        ax.grid(axis="y")

    def finish(figure: Figure) -> None:
        figure.supylabel("Whittle index", size=10.5)
        shown = _colours(names if is_named else ["first state", "…", "last state"])
        keys = [Line2D([], [], color=colour, label=clipped(name)) for name, colour in shown.items()]
        keys += [Line2D([], [], label="not indexable", **_NO_INDEX)] * fails
        figure.legend(handles=keys, loc="outside lower center", ncols=4)

    title = layout.title or f"Each state's Whittle index, by {layout.x}"
    setting = (
        "Where an arm is not indexable it has no indices." if fails else "Indexable throughout."
    )
    if np.isinf(table["index"]).any():
        setting += " Infinite indices are not drawn."
    save_pages(panels, Drawing(draw, finish, title, setting + note, legend_height=0.5), stem)


def _colours(names: list[str]) -> dict[str, Any]:
    """From dark to light, in the order of the states."""
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.88, len(names)))
    return dict(zip(names, map(tuple, shades), strict=True))
