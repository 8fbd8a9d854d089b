"""The grid of panels on which every figure of a sweep is drawn, and the scales of its axes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from rmab.report.style import WIDTH, both_formats, headline, house_style, save_figure, wrapped

Looks = dict[str, dict[str, Any]]
"""The properties of each series' line, by its name."""

MOST_MARKERS = 30
_MOST_PANELS = 120
_DPI = 200
_PANEL_INCHES, _LEGEND_COLUMN_INCHES = 3.0, 2.1


@contextmanager
def facets(
    table: pd.DataFrame,
    stem: Path,
    finding: str,
    setting: str,
    *,
    legend: Looks,
    panel_height: float = 2.3,
    share_y: bool = False,
) -> Iterator[sns.FacetGrid]:
    """Yield a grid with axes for each value of `panel`, and then write STEM.png and STEM.pdf."""
    titles = list(table["panel"].unique())
    if len(titles) > _MOST_PANELS:
        setting += f" Only the first {_MOST_PANELS} of {len(titles)} panels are drawn."
        titles = titles[:_MOST_PANELS]
    columns = 2 if len(titles) == 4 else min(3, len(titles))
    width = max(WIDTH, _PANEL_INCHES * columns)
    legend_columns = int(width // _LEGEND_COLUMN_INCHES)
    height = 1.5 + panel_height * math.ceil(len(titles) / columns)
    height += 0.25 * math.ceil(len(legend) / legend_columns)
    with house_style():
        # The titles are set below: seaborn lays the grid out at once, and long ones would not fit.
        numbered = table.assign(panel=pd.factorize(table["panel"])[0])
        grid = sns.FacetGrid(
            numbered,
            col="panel",
            col_order=range(len(titles)),
            col_wrap=columns,
            sharex=False,
            sharey=share_y,
        )
        figure = grid.figure
        pyplot.close(figure)  # pyplot need not keep it, since it is only saved
        figure.set(size_inches=(width, height), dpi=_DPI)
        for ax, title in zip(grid.axes, titles, strict=True):
            ax.set_title(wrapped(title, 32), size=9.5)
        yield grid
        if any(legend):
            figure.legend(
                [Line2D([], [], **look) for look in legend.values()],
                [wrapped(name or "the others", 24) for name in legend],
                loc="outside lower center",
                ncols=legend_columns,
            )
        if any("symlog" in (ax.get_xscale(), ax.get_yscale()) for ax in grid.axes):
            setting += " A logarithmic axis that shows 0 is linear near it."
        headline(figure, finding, setting)
        save_figure(figure, both_formats(stem), _DPI)


def each_panel(grid: sns.FacetGrid) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """The axes of each panel, with its rows."""
    for (_, column, _), rows in grid.facet_data():
        yield grid.axes[column], rows


def grows_by_factors(values: pd.Series) -> bool:
    """Whether each value is at least twice the last, over an order of magnitude or more."""
    x = np.unique(values.dropna())
    return len(x) > 1 and x[0] > 0 and x[-1] >= 10 * x[0] and bool((x[1:] >= 2 * x[:-1]).all())


def scale_x(ax: Axes, values: pd.Series, logarithmic: bool) -> None:
    """For a parameter. One that takes whole numbers has no ticks between them."""
    x = np.unique(values.dropna())
    if len(x) == 1:
        ax.set_xticks(x)
    elif logarithmic and (x > 0).any():
        if x[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=x[x > 0][0])
        _plain_log_ticks(ax, "x")
    else:
        ax.locator_params("x", nbins=4, steps=[1, 2, 5, 10], integer=bool((x % 1 == 0).all()))


def log_y(ax: Axes, values: pd.Series, negligible: float = 0) -> None:
    """Logarithmic, with a linear part around 0 if some value is 0, negative or negligible."""
    if values.min() > negligible / 10:
        ax.set(yscale="log", ylim=(values.min() / 2, values.max() * 2))
    else:
        linear = negligible or _least_size(values.abs())
        ax.set_yscale("symlog", linthresh=linear, linscale=0.6)
        ax.set_ylim(min(0, 1.5 * values.min()) - linear / 5, 3 * max(values.max(), linear))
    _plain_log_ticks(ax, "y")


def _least_size(sizes: pd.Series) -> float:
    """A power of ten near the least positive size, or near a thousandth of the largest."""
    if not sizes.any():
        return 1.0
    return float(10 ** np.ceil(np.log10(max(sizes[sizes > 0].min(), 1e-3 * sizes.max()))))


def _plain_log_ticks(ax: Axes, which: Literal["x", "y"]) -> None:
    """Plain numbers, also between the powers of ten if those are few."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = ax.get_xlim() if which == "x" else ax.get_ylim()
    if axis.get_scale() == "log" and high < 120 * low:
        axis.set_major_locator(LogLocator(subs=(1, 3) if which == "x" else (1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:,g}")
