"""One panel of a sweep's figure."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.path import Path

from rmab.report.style import INK, clipped, wrapped
from rmab.report.sweeps.grid import MOST_MARKERS, Looks, grows_by_factors, log_y, scale_x
from rmab.report.sweeps.layout import Layout, is_numeric, labels
from rmab.report.sweeps.results import Measure

PUBLISHED_LOOK: dict[str, Any] = {"color": INK, "marker": "x", "ms": 7, "ls": ":", "lw": 0.8}
_DOTS = Path([(x, 0) for x in range(-7, 8, 2)], [Path.MOVETO, Path.LINETO] * 4)
_SMALL_GAP = 0.1
"""In percent. A logarithmic axis that must show a gap of 0 is linear below this."""


def draw_lines(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks
) -> None:
    """A line for each series, with every point where it is. Names on x are not joined."""
    assert layout.x is not None
    numeric, given = is_numeric(table[layout.x]), table[layout.x]
    places, names = pd.factorize(labels(table, [layout.x], layout.wording).where(given.notna()))
    table = table.assign(x=given.astype(float) if numeric else np.where(places < 0, np.nan, places))
    table = table.sort_values("x", kind="stable")
    if layout.log is None:
        is_log_x = numeric and grows_by_factors(table["x"])
        is_log_y = is_log_x and measure.is_gap
    else:
        is_log_x, is_log_y = "x" in layout.log, "y" in layout.log
    table["turn"] = table["x"].rank(method="dense") if layout.has_failures else 0
    for name, look in looks.items():
        part = table[table["series"] == name]
        if len(part):
            _draw_series(ax, part, measure, layout, look if numeric else look | {"ls": ""})
        if measure.published in part:
            _draw_published(ax, part.dropna(subset=measure.published), measure)
    if "reference" in table:
        _draw_yardsticks(ax, table, numeric)
    if numeric:
        scale_x(ax, table["x"], is_log_x)
    else:
        words = [name.removeprefix(f"{layout.x_name} ").removeprefix("= ") for name in names]
        words = [clipped(word, 18) for word in words]
        ax.set_xticks(range(len(names)), words, rotation=30, ha="right")
        ax.set_xlim(-0.5, len(names) - 0.5)
    if is_log_y:
        drawn = table.filter(["y", "reference", measure.published]).melt()["value"].dropna()
        log_y(ax, drawn, _SMALL_GAP if measure.column == "gap_percent" else 0)
    elif not measure.is_share:
        _widen_y(ax, _least_span(table, measure))
    ax.set_xlabel(layout.x_name)
    ax.grid(axis="y")


def yardstick_look(yardstick: str) -> dict[str, Any]:
    """Thin and black, over the policies, which may lie on it."""
    dashes = {"optimum": "--", "LP bound": ":"}.get(yardstick, "-.")
    return {"color": INK, "ls": dashes, "lw": 0.9, "zorder": 3}


def _draw_yardsticks(ax: Axes, table: pd.DataFrame, joined: bool) -> None:
    """The column `reference`, once for all series that share it. Kinds are never joined."""
    means = table.groupby(["yardstick", "series", "x"])["reference"].mean().dropna().reset_index()
    lines = dict.fromkeys(
        (str(kind), tuple(line["x"]), tuple(line["reference"]))
        for (kind, _), line in means.groupby(["yardstick", "series"])
    )
    for kind, x, y in lines:
        look = yardstick_look(kind)
        if not joined or len(x) == 1:  # a short stroke, which is dotted where the line would be
            look |= {"ls": "", "marker": _DOTS if look["ls"] == ":" else "_", "ms": 14}
        ax.plot(x, y, **look)


def _least_span(table: pd.DataFrame, measure: Measure) -> float:
    """A thousandth of the values that are compared, or a hundredth of those that are drawn."""
    if measure.column == "gap_percent":
        return _SMALL_GAP
    if measure.column in ("gap", "difference") and "value" in table:
        return float(table["value"].abs().max() / 1000)
    return float(table["y"].abs().max() / 100)


def _widen_y(ax: Axes, span: float) -> None:
    """So that a negligible difference does not fill the panel."""
    low, high = ax.get_ylim()
    if high - low < span < np.inf:
        bottom = (low + high - span) / 2
        if ax.dataLim.ymin >= 0:
            bottom = max(bottom, -span / 20)
        ax.set_ylim(bottom, bottom + span)
    ax.ticklabel_format(axis="y", useOffset=False)


def _draw_series(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, look: dict[str, Any]
) -> None:
    points, colour = _points(table, measure, layout.pooled), look["color"]
    if points["x"].isna().all():  # x has no effect on this series
        ax.axhline(points["y"].mean(), color=colour, ls=look["ls"] or "-", lw=look["lw"])
        ax.axhspan(points["low"].mean(), points["high"].mean(), color=colour, alpha=0.15, lw=0)
        return
    if len(points) > MOST_MARKERS:
        look = look | {"marker": ""}
    # A line breaks where the yardstick changes, and where it would pass over a failed point.
    breaks = (points["yardstick"] != points["yardstick"].shift()) | (points["turn"].diff() > 1)
    for _, part in points.groupby(breaks.cumsum()):
        hollow = measure.mixes_yardsticks and part["yardstick"].iloc[0] == "optimum"
        ax.plot(part["x"], part["y"], **look, mfc="white" if hollow else colour)
        if look["marker"] and not (layout.pooled and look["ls"] and len(part) > 1):
            ax.vlines(part["x"], part["low"], part["high"], color=colour, alpha=0.5, lw=1)
        else:
            ax.fill_between(part["x"], part["low"], part["high"], color=colour, alpha=0.15, lw=0)


def _points(table: pd.DataFrame, measure: Measure, pooled: bool) -> pd.DataFrame:
    """The columns x, y, low, high, yardstick and turn of one series."""
    if not pooled:
        low, high = measure.ends(table) or (table["y"], table["y"])
        yardsticks = table["yardstick"] if measure.has_yardstick else ""
        return table.assign(low=low, high=high, yardstick=yardsticks)
    by_x = table.groupby("x", dropna=False)["y"]
    mean, radius = by_x.mean(), 2 * by_x.sem().fillna(0)
    if measure.is_share:
        low, high = mean - radius, mean + radius
    else:
        low, high = by_x.quantile(0.25), by_x.quantile(0.75)
    points = pd.DataFrame({"y": mean, "low": low, "high": high, "yardstick": "", "turn": 0})
    return points.reset_index()


def _draw_published(ax: Axes, table: pd.DataFrame, measure: Measure) -> None:
    """Other people's values for one series, with their name for it."""
    ax.plot(table["x"], table[measure.published], **PUBLISHED_LOOK)
    if "published_name" in table and table["published_name"].notna().any():
        middle = table.iloc[len(table) // 2]
        place = middle["x"], middle[measure.published]
        name = clipped(middle["published_name"])
        ax.annotate(name, place, (4, 6), textcoords="offset points", size="small")
        ax.margins(y=0.12)


def draw_side_by_side(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks
) -> None:
    """A row for each series, where the sweep has no numeric axis."""
    order, colours = list(looks), {name: look["color"] for name, look in looks.items()}
    by_series = {"x": "y", "y": "series", "hue": "series", "order": order, "palette": colours}
    if layout.pooled:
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
    if measure.column == "gap_percent" and layout.pooled:
        # Good policies differ by orders of magnitude.
        ax.set_xscale("symlog", linthresh=_SMALL_GAP)
        ax.xaxis.set_major_formatter("{x:g}")
