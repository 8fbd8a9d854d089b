"""One column of a sweep's table, in panels."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from rmab.plots.style import (
    INK,
    SERIES_COLOURS,
    both_formats,
    canvas,
    clipped,
    headline,
    policy_colour,
    wrapped,
)
from rmab.plots.sweeps.layout import Layout, labels

_PANELS_A_PAGE, _MOST_PAGES, _MOST_SERIES = 12, 10, 16
_STROKES = list(zip("os^Dv<>P", ["-", "--", ":", "-."] * 2, strict=True))
_PUBLISHED: dict[str, Any] = {"color": INK, "marker": "x", "ms": 7, "ls": ":", "lw": 0.8}
_SMALL_GAP = 0.1
"""In percent. A logarithmic axis of gaps is linear below this."""

_APART = 1.07
"""The factor between neighbouring series on a logarithmic axis, so that equal ones all show."""

Looks = dict[str, dict[str, Any]]


class Measure(NamedTuple):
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


def save_measure(
    table: pd.DataFrame, measure: Measure, layout: Layout, folder: Path, note: str
) -> None:
    names = {
        key: " or ".join(table[key].dropna().unique())
        for key in ("yardstick", "baseline")
        if key in table
    }
    measure = measure._replace(label=measure.label.format(**names))
    table = table.assign(series=labels(table, layout.series), y=table[measure.column].astype(float))
    looks = _looks(table)
    if len(looks) > _MOST_SERIES:
        note += f" Only the first {_MOST_SERIES} of {len(looks)} series are drawn."
        looks = dict(list(looks.items())[:_MOST_SERIES])
        table = table[table["series"].isin(looks)]
    panels = list(table.groupby(labels(table, layout.panels), sort=False))
    most = _PANELS_A_PAGE * _MOST_PAGES
    if len(panels) > most:
        note += f" Only the first {most} of {len(panels)} panels are drawn."
    pages = [panels[k : k + _PANELS_A_PAGE] for k in range(0, len(panels[:most]), _PANELS_A_PAGE)]
    draw = _draw_lines if layout.x else _draw_side_by_side
    for number, page in enumerate(pages, 1):
        columns = 2 if len(page) == 4 else min(3, len(page))
        rows = math.ceil(len(page) / columns)
        paths = both_formats(folder / (f"{measure.file}_{number}" if pages[1:] else measure.file))
        height = 1.5 + 0.08 * len(looks) + rows * (2.2 if layout.x else max(2, 0.3 * len(looks)))
        with canvas(paths, height, width=max(6.5, 3.0 * columns)) as figure:
            grid = figure.subplots(
                rows, columns, squeeze=False, sharey=measure.is_share or not layout.x
            )
            for ax, (title, part) in zip(grid.flat, page, strict=False):
                draw(ax, part, measure, layout, looks)
                ax.set_title(wrapped(title, 32), size=9.5)
            for ax in grid.flat[len(page) :]:
                ax.remove()
            _annotate(figure, table, measure, layout, looks, note)


def _annotate(
    figure: Figure, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks, note: str
) -> None:
    if layout.x:
        figure.supylabel(measure.label, size=10.5)
        if measure.published in table:
            looks = looks | {"published": _PUBLISHED}
        handles = [Line2D([], [], **look) for look in looks.values()]
        columns = int(figure.get_figwidth() // 2.2)
        figure.legend(
            handles,
            [wrapped(name, 26) for name in looks],
            loc="outside lower center",
            ncols=columns,
        )
    else:
        figure.supxlabel(measure.label, size=10.5)
    if not layout.pooled:
        spread = "With 95% intervals." if measure.ends(table) else "Exact."
    elif measure.is_share:
        spread = "The mean over instances, with two standard errors."
    else:
        spread = "The mean and the middle half of the instances." if layout.x else "Over instances."
    if measure.published in table and "published_credit" in table:
        note += f" Published: {'; '.join(table['published_credit'].dropna().unique())}."
    subject = f"{measure.label}, by {layout.x}" if layout.x else measure.label
    finding = _smallest_gap(table, layout) if measure.file == "gap" else None
    if finding:
        headline(figure, finding, f"{subject}. {spread}{note}")
    else:
        headline(figure, subject, spread + note)


def _smallest_gap(table: pd.DataFrame, layout: Layout) -> str | None:
    """The series with the smallest mean gap, among those that are in every panel."""
    panels = labels(table, layout.panels)
    means = table.groupby([panels, "series"])["y"].mean().unstack()
    everywhere = means.dropna(axis="columns").mean()
    if everywhere.empty:
        return None
    if len(everywhere) == 1:
        return f"The mean gap of {everywhere.idxmin()} is {everywhere.min():.2g}%"
    return f"The smallest mean gap is that of {everywhere.idxmin()}: {everywhere.min():.2g}%"


def _looks(table: pd.DataFrame) -> Looks:
    """A policy keeps its colour, and series of one colour differ in marker and dashes."""
    looks: Looks = {}
    for k, row in enumerate(table.drop_duplicates("series").to_dict("records")):
        if "policy" in row:
            colour = policy_colour(row["policy"], k)
        else:
            colour = SERIES_COLOURS[k % len(SERIES_COLOURS)]
        alike = sum(look["color"] == colour for look in looks.values())
        marker, dashes = _STROKES[alike % len(_STROKES)]
        looks[row["series"]] = {
            "color": colour,
            "marker": marker,
            "ls": dashes,
            "ms": 3.5,
            "lw": 1.3,
        }
    return looks


def _draw_lines(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks
) -> None:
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
        elif logarithmic:  # bands would fill the panel, so there are bars, a little apart
            x = part["x"] * _APART ** (list(looks).index(name) - (len(looks) - 1) / 2)
            ax.plot(x, part["y"], **look)
            if ends:
                ax.vlines(x, *ends, color=look["color"], alpha=0.5, lw=1)
        else:
            ax.plot(part["x"], part["y"], **look)
            if ends:
                draw, width = (ax.fill_between, 0) if len(part) > 1 else (ax.vlines, 3)
                draw(part["x"], *ends, color=look["color"], alpha=0.15, lw=width)
        if measure.published in part:
            _draw_published(ax, part.dropna(subset=measure.published), measure)
    _scale_axes(ax, table, measure)
    ax.set(xlabel=layout.x, ylabel="")
    ax.grid(axis="y")


def _draw_published(ax: Axes, table: pd.DataFrame, measure: Measure) -> None:
    """Other people's values for one series, with their name for it."""
    ax.plot(table["x"], table[measure.published], **_PUBLISHED)
    if "published_name" in table and table["published_name"].notna().any():
        last = table.iloc[-1]
        place = last["x"], last[measure.published]
        name = clipped(last["published_name"])
        ax.annotate(name, place, (2, 7), textcoords="offset points", ha="right", size=8.5)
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


def _draw_side_by_side(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks
) -> None:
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
