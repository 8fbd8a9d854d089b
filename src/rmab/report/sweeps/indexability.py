"""Single arms: each state's index against a parameter, and where an arm is not indexable."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rmab.report.style import ACTIVE, VIOLATION, wrapped
from rmab.report.sweeps.grid import (
    MOST_MARKERS,
    Looks,
    each_panel,
    facets,
    grows_by_factors,
    log_y,
    scale_x,
)
from rmab.report.sweeps.layout import Layout, in_panels, is_numeric, labels

_MOST_NAMED = 8
_MOST_STRIPS = 60
_NO_INDEX: Looks = {"not indexable": {"color": VIOLATION, "marker": "|", "ms": 9, "ls": ""}}
_VERDICTS: Looks = {
    "indexable": {"color": ACTIVE, "marker": "s", "ls": ""},
    "not indexable": {"color": VIOLATION, "marker": "s", "ls": ""},
}
_NO_GRID = "A verdict at every point, with no grid of subsidies."


def save_indices(table: pd.DataFrame, layout: Layout, stem: Path, note: str) -> None:
    """From indices.csv, with a line for each of `layout.series`, which begin with the state."""
    table = table.assign(
        series=labels(table, layout.series, layout.wording), x=table[layout.x].astype(float)
    )
    names = list(table["series"].unique())
    is_named = len(names) <= _MOST_NAMED
    legend = _shades(names if is_named else ["first state", "…", "last state"])
    setting = "Indexable throughout."
    if not table["indexable"].all():
        setting = "Where an arm is not indexable it has no indices."
        legend |= _NO_INDEX
    if np.isinf(table["index"]).any():
        setting += " Infinite indices are not drawn."
    title = layout.title or f"Each state's Whittle index, by {layout.x_name}"
    table = in_panels(table.dropna(subset="x"), layout.panels, layout.wording)
    with facets(table, stem, title, setting + note, legend=legend, layout=layout) as grid:
        for ax, rows in each_panel(grid):
            looks = legend if is_named else _shades(list(rows["series"].unique()))
            _draw_indices(ax, rows, layout, looks)
        grid.set_ylabels(layout.wording.name("index", "Whittle index"))


def _draw_indices(ax: Axes, table: pd.DataFrame, layout: Layout, looks: Looks) -> None:
    for name, line in table.sort_values("x", kind="stable").groupby("series", sort=False):
        marker = "o" if len(line) <= MOST_MARKERS else ""
        ax.plot(line["x"], line["index"], marker=marker, ms=3, lw=1.3, **looks[name])
    failing = table.loc[~table["indexable"], "x"].unique()
    heights = np.full(len(failing), 0.04)
    ax.plot(failing, heights, transform=ax.get_xaxis_transform(), **_NO_INDEX["not indexable"])
    scale_x(ax, table["x"], "x" in (layout.log or ()))
    finite = table["index"][np.isfinite(table["index"])]
    if "y" in (layout.log or ()) and len(finite):
        log_y(ax, finite)
    ax.set_xlabel(layout.x_name)
    ax.grid(axis="y")


def _shades(names: list[str]) -> Looks:
    """From dark to light, in the order of the states."""
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.88, len(names)))
    return {name: {"color": tuple(shade)} for name, shade in zip(names, shades, strict=True)}


def save_verdicts(table: pd.DataFrame, layout: Layout, stem: Path, note: str) -> None:
    """On a map if two numeric parameters apply to every arm, and else along one."""
    table = table.assign(colour=np.where(table["indexable"], ACTIVE, VIOLATION))
    numeric = [axis for axis in layout.series + layout.panels if is_numeric(table[axis])]
    if layout.x and numeric and table[[layout.x, numeric[0]]].notna().all(axis=None):
        _save_map(table, layout, numeric[0], stem, _NO_GRID + note)
    else:
        _save_strips(table, layout, stem, _NO_GRID + note)


def _save_strips(table: pd.DataFrame, layout: Layout, stem: Path, setting: str) -> None:
    names = labels(table, layout.series + layout.panels, layout.wording)
    arms = list(table.groupby(names, sort=False))
    failing = sum((rows["indexable"] == 0).any() for _, rows in arms)
    where = f" for some value of {layout.x_name}" if layout.x else ""
    title = layout.title or f"{failing} of {len(arms)} arms are not indexable{where}"
    if len(arms) > _MOST_STRIPS:
        setting += f" Only the first {_MOST_STRIPS} arms are drawn."
        arms = arms[:_MOST_STRIPS]
    table, height = in_panels(table, []), 0.33 * len(arms)
    with facets(
        table, stem, title, setting, legend=_VERDICTS, panel_height=height, layout=layout
    ) as grid:
        (ax,) = grid.axes
        for y, (_, rows) in enumerate(arms):
            x = rows[layout.x].to_numpy(float) if layout.x else np.zeros(1)
            if np.isnan(x).all():  # x has no effect on this arm, so its verdict holds throughout
                x = table[layout.x].dropna().unique()
            marker, size = ("|", 120) if len(x) > 60 else ("s", 50)
            ax.scatter(x, np.full(len(x), y), size, color=list(rows["colour"]), marker=marker)
        ax.set_yticks(range(len(arms)), [wrapped(name, 32) for name, _ in arms])
        ax.set(xlabel=layout.x_name, ylim=(len(arms) - 0.5, -0.5))
        ax.xaxis.set_visible(bool(layout.x))


def _save_map(table: pd.DataFrame, layout: Layout, y: str, stem: Path, setting: str) -> None:
    """A square at each point of the plane of `layout.x` and `y`."""
    failing = int((table["indexable"] == 0).sum())
    title = layout.title or f"The arm is not indexable at {failing:,} of {len(table):,} points"
    others = [axis for axis in layout.series + layout.panels if axis != y]
    table = in_panels(table, others, layout.wording)
    with facets(table, stem, title, setting, legend=_VERDICTS, layout=layout) as grid:
        for ax, rows in each_panel(grid):
            across, up = rows[layout.x], rows[y]
            size = np.clip(110 / max(across.nunique(), up.nunique()), 1, 12)
            ax.scatter(across, up, size**2, color=list(rows["colour"]), marker="s", lw=0)
            ax.set(xlabel=layout.x_name, ylabel=layout.wording.name(y))
            ax.set_yscale("log" if grows_by_factors(up) else "linear")
            ax.margins(0.1)
            scale_x(ax, across, grows_by_factors(across))
