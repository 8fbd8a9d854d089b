"""One panel of a sweep's figure."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from rmab.plots.style import (
    INK,
    clipped,
    wrapped,
)
from rmab.plots.sweeps.layout import Layout

PUBLISHED_LOOK: dict[str, Any] = {"color": INK, "marker": "x", "ms": 7, "ls": ":", "lw": 0.8}
_SMALL_GAP = 0.1
"""In percent. A logarithmic axis of gaps is linear below this."""

_APART = 1.07
"""The factor between neighbouring series on a logarithmic axis, so that equal ones all show."""

Looks = dict[str, dict[str, Any]]


class Measure(NamedTuple):
    """A column of the table, with the name of its figure's file and the label of its axis."""

    file: str
    column: str
    label: str
    interval: str = ""
    """What the names of its interval's columns start with."""

    @property
    def published(self) -> str:
        """The column of other people's values, which a table may or may not have."""
        return f"published_{self.column}"

    @property
    def is_share(self) -> bool:
        return self.column.endswith("share")

    def ends(self, table: pd.DataFrame) -> list[pd.Series]:
        names = f"{self.interval}_low", f"{self.interval}_high"
        return [table[name] for name in names if name in table]


def draw_lines(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks
) -> None:
    """A line for each series, along the sweep's numeric axis."""
    table = table.assign(x=table[layout.x].astype(float)).sort_values("x", kind="stable")
    logarithmic = _grows_by_factors(table["x"])
    for name, part in table.groupby("series", sort=False):
        look, ends = looks[name], measure.ends(part)
        if part["x"].isna().all():  # x has no effect on this series
            ax.axhline(part["y"].mean(), color=look["color"], ls=look["ls"], lw=look["lw"])
            if ends:
                ax.axhspan(ends[0].mean(), ends[1].mean(), color=look["color"], alpha=0.15, lw=0)
        elif layout.pooled:
            import seaborn as sns  # slow to import, and needed only for pooling

            band = ("se", 2) if measure.is_share else ("pi", 50)
            sns.lineplot(part, x="x", y="y", errorbar=band, ax=ax, legend=False, **look)
        else:
            place = list(looks).index(name) - (len(looks) - 1) / 2
            x = part["x"] * _APART**place if logarithmic else part["x"]
            _draw_series(ax, part.assign(x=x), ends, look, bars=logarithmic or len(part) == 1)
        if measure.published in part:
            _draw_published(ax, part.dropna(subset=measure.published), measure)
    _scale_axes(ax, table, measure)
    ax.set(xlabel=layout.x, ylabel="")
    ax.grid(axis="y")


def _draw_series(
    ax: Axes, table: pd.DataFrame, ends: list[pd.Series], look: dict[str, Any], bars: bool
) -> None:
    """A line, with its intervals as bars or as a band."""
    ax.plot(table["x"], table["y"], **look)
    if ends and bars:
        ax.vlines(table["x"], *ends, color=look["color"], alpha=0.5, lw=1)
    elif ends:
        ax.fill_between(table["x"], *ends, color=look["color"], alpha=0.15, lw=0)
    if "hollow" in table:
        hollow = table[table["hollow"]]
        ax.plot(hollow["x"], hollow["y"], look["marker"], c=look["color"], mfc="white", ms=4.5)


def _draw_published(ax: Axes, table: pd.DataFrame, measure: Measure) -> None:
    """Other people's values for one series, with their name for it."""
    ax.plot(table["x"], table[measure.published], **PUBLISHED_LOOK)
    if "published_name" in table and table["published_name"].notna().any():
        middle = table.iloc[len(table) // 2]
        place = middle["x"], middle[measure.published]
        name = clipped(middle["published_name"])
        ax.annotate(name, place, (4, 6), textcoords="offset points", size=8.5)
        ax.margins(y=0.12)


def _grows_by_factors(values: pd.Series) -> bool:
    """Whether each value is at least twice the last, over an order of magnitude or more."""
    x = np.unique(values.dropna())
    return len(x) > 1 and x[0] > 0 and x[-1] >= 10 * x[0] and bool((x[1:] >= 2 * x[:-1]).all())


def _scale_axes(ax: Axes, table: pd.DataFrame, measure: Measure) -> None:
    """Logarithmic where the values span an order of magnitude or more."""
    x = np.unique(table["x"].dropna())
    if _grows_by_factors(table["x"]):
        ax.set_xscale("log")
        ax.set_xticks(x[:: 1 + len(x) // 7], [f"{value:,g}" for value in x[:: 1 + len(x) // 7]])
        ax.xaxis.set_minor_locator(NullLocator())
        if measure.file == "gap":
            ax.set_yscale("symlog", linthresh=_SMALL_GAP, linscale=0.6)
            ax.set_ylim(min(0, table["y"].min()) - _SMALL_GAP / 5, 3 * max(table["y"].max(), 0.4))
            ax.yaxis.set_major_formatter("{x:g}")
    else:
        whole = bool((x % 1 == 0).all())
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))


def draw_side_by_side(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks
) -> None:
    """A row for each series, where the sweep has no numeric axis."""
    order, colours = list(looks), {name: look["color"] for name, look in looks.items()}
    by_series = {"x": "y", "y": "series", "hue": "series", "order": order, "palette": colours}
    if layout.pooled:
        import seaborn as sns

        if measure.is_share:
            sns.barplot(table, errorbar=("se", 2), ax=ax, **by_series)
        else:
            sns.boxplot(table, fill=False, fliersize=2, linewidth=1.2, ax=ax, **by_series)
    else:
        places, paints = table["series"].map(order.index), [colours[s] for s in table["series"]]
        ax.scatter(table["y"], places, color=paints)
        ends = measure.ends(table)
        if ends:
            ax.hlines(places, *ends, color=paints)
    ax.set_yticks(range(len(order)), [wrapped(name, 26) for name in order])
    ax.set(xlabel="", ylabel="", ylim=(len(order) - 0.5, -0.5))
    ax.grid(axis="x")
    if measure.file == "gap" and layout.pooled:  # good policies differ by orders of magnitude
        ax.set_xscale("symlog", linthresh=_SMALL_GAP)
        ax.xaxis.set_major_formatter("{x:g}")
