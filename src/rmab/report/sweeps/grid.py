"""The grid of panels on which every figure of a sweep is drawn, and the scales of its axes."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, LogLocator, NullLocator

from rmab._support.errors import RmabWarning
from rmab._support.output import write_text
from rmab.report.style import WIDTH, both_formats, headline, house_style, save_figure, wrapped
from rmab.report.sweeps.layout import Layout

Looks = dict[str, dict[str, Any]]
"""The properties of each series' line, by its name."""

MOST_MARKERS = 30
_MOST_PANELS = 120
_DPI = 200
_PANEL_INCHES, _LEGEND_COLUMN_INCHES = 3.0, 2.1
_NARROWEST_PANEL_INCHES, _LEAST_AXES_INCHES = 1.5, 0.4
_LETTERS_PER_INCH = 15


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
    layout: Layout | None = None,
) -> Iterator[sns.FacetGrid]:
    """Yield a grid with axes for each value of `panel`, and then write STEM.png and STEM.pdf.

    If the layout has a size, the words above the figure go to STEM.txt, for the paper's caption.
    """
    layout = layout or Layout(None, [], [], pooled=False)
    titles = list(table["panel"].unique())
    if len(titles) > _MOST_PANELS:
        setting += f" Only the first {_MOST_PANELS} of {len(titles)} panels are drawn."
        titles = titles[:_MOST_PANELS]
    if layout.size:
        width, height = layout.size
        rows = math.ceil(len(titles) / max(1, width // _NARROWEST_PANEL_INCHES))
        columns = math.ceil(len(titles) / rows)
    else:
        columns = 2 if len(titles) == 4 else min(3, len(titles))
        width = max(WIDTH, _PANEL_INCHES * columns)
        height = 1.5 + panel_height * math.ceil(len(titles) / columns)
        height += 0.25 * math.ceil(len(legend) / (width // _LEGEND_COLUMN_INCHES))
    with house_style(for_paper=bool(layout.size)):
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
        letters = _letters_in(width / columns - 0.4) if layout.size else 32
        for ax, title in zip(grid.axes, titles, strict=True):
            ax.set_title(wrapped(title, letters), size=mpl.rcParams["legend.fontsize"])
        yield grid
        _label_axes(grid, layout, columns)
        if any(legend):
            _add_legend(figure, legend, bool(layout.size))
        if any("symlog" in (ax.get_xscale(), ax.get_yscale()) for ax in grid.axes):
            setting += " A logarithmic axis that shows 0 is linear near it."
        if layout.size:
            figure.set_layout_engine("constrained")
            if layout.title:
                figure.suptitle(wrapped(layout.title, _letters_in(width)), size="medium")
            write_text(stem.with_suffix(".txt"), f"{finding}. {setting}".strip() + "\n")
        else:
            headline(figure, finding, setting)
        _fit(figure)
        if layout.size and _is_cramped(figure):
            advice = f"figure {stem.name} has no room for its panels and legend; give a larger size"
            warnings.warn(advice, RmabWarning, stacklevel=2)
        save_figure(figure, both_formats(stem), _DPI)


def _letters_in(inches: float) -> int:
    """How many fit, at the size of a paper's figures."""
    return max(8, int(inches * _LETTERS_PER_INCH))


def _label_axes(grid: sns.FacetGrid, layout: Layout, columns: int) -> None:
    """With the user's labels. In a paper, panels share theirs."""
    xlabel = layout.xlabel or grid.axes[0].get_xlabel()
    ylabel = layout.ylabel or grid.axes[0].get_ylabel()
    if not layout.size:
        for ax in grid.axes:
            ax.set_xlabel(wrapped(xlabel, 36))
        grid.set_ylabels(wrapped(ylabel, 28))
        return
    width, height = layout.size
    for ax in grid.axes:
        ax.set(xlabel="", ylabel="")
    for ax in grid.axes[-columns:]:
        ax.set_xlabel(wrapped(xlabel, _letters_in(width / columns - 0.4)))
    ylabel = wrapped(ylabel, _letters_in(height - 0.8))
    if len(grid.axes) > columns:
        grid.figure.supylabel(ylabel, size="medium")
    else:
        grid.axes[0].set_ylabel(ylabel)


def _add_legend(figure: Figure, looks: Looks, for_paper: bool) -> None:
    """Below the panels, in as many columns as fit."""
    width = figure.get_figwidth()
    lines = [Line2D([], [], **look) for look in looks.values()]
    letters = _letters_in(width - 0.6) if for_paper else 24
    names = [wrapped(name or "the others", letters) for name in looks]
    most = len(looks) if for_paper else int(width // _LEGEND_COLUMN_INCHES)
    for columns in range(most, 0, -1):
        legend = figure.legend(lines, names, loc="outside lower center", ncols=columns)
        if columns == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        legend.remove()


def _fit(figure: Figure) -> None:
    """Lay the figure out, and drop the ticks for which that leaves no room."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    for ax in figure.axes:
        _thin_ticks(ax.xaxis)
        _thin_ticks(ax.yaxis)


def _is_cramped(figure: Figure) -> bool:
    """Whether the panels are tiny, or lie under the legend."""
    panel = figure.axes[-1].bbox
    covered = any(legend.get_window_extent().overlaps(panel) for legend in figure.legends)
    return covered or bool(min(panel.size) < _LEAST_AXES_INCHES * figure.dpi)


def _thin_ticks(axis: Axis) -> None:
    """Of numbers that would touch, keep the one nearest to 0. Names all stay."""
    if isinstance(axis.get_major_locator(), FixedLocator):
        return
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    boxes = {x: text.get_window_extent().padded(3) for x, text in ticks if low <= x <= high}
    kept: list[float] = []
    for place in sorted(boxes, key=abs):
        if not any(boxes[place].overlaps(boxes[other]) for other in kept):
            kept.append(place)
    if len(kept) < len(boxes):
        axis.set_ticks(sorted(kept))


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
