"""One column of a sweep's table, as a figure."""

import math
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rmab.report.style import SERIES_COLOURS, policy_colours, wrapped
from rmab.report.sweeps.findings import finding
from rmab.report.sweeps.layout import Layout, labels, panels_of
from rmab.report.sweeps.pages import Drawing, save_pages
from rmab.report.sweeps.panels import PUBLISHED_LOOK, Looks, draw_lines, draw_side_by_side
from rmab.report.sweeps.results import Measure

_MOST_SERIES = 16
_STROKES = list(zip("os^Dv<>P", ["-", "--", ":", "-."] * 2, strict=True))
_LEGEND_COLUMN_INCHES = 2.1


def save_measure(
    table: pd.DataFrame, measure: Measure, layout: Layout, stem: Path, note: str
) -> None:
    """Write the figure. Every row has a number in the measure's column."""
    table = table.assign(series=labels(table, layout.series), y=table[measure.column].astype(float))
    looks = _looks(table, by_policy="policy" in layout.series)
    if len(looks) > _MOST_SERIES:
        note += f" Only the first {_MOST_SERIES} of {len(looks)} series are drawn."
        looks = dict(list(looks.items())[:_MOST_SERIES])
        table = table[table["series"].isin(looks)]
    panel_axes = layout.panels
    if measure.mixes_yardsticks:
        if layout.x and not layout.pooled:
            note += " Hollow points are gaps to the optimum." * (
                "optimum" in set(table["yardstick"])
            )
            note += " A line breaks where the yardstick changes; gap_to: lp keeps one."
        else:
            panel_axes = [*panel_axes, "yardstick"]
    panels = panels_of(table, panel_axes)
    share_y = measure.is_share or not layout.x
    if len(panels) > 1 and not share_y:
        note += " Each panel has its own scale."
    subject = f"{measure.label}, by {layout.x}" if layout.x else measure.label
    title = layout.title or (None if layout.lacks_values else finding(panels, measure, layout))
    setting = f"{_spread(table, measure, layout)}{note}{_credit(table, measure)}".strip()
    draw = draw_lines if layout.x else draw_side_by_side
    drawing = Drawing(
        panel=partial(draw, measure=measure, layout=layout, looks=looks),
        finish=partial(_annotate, table=table, measure=measure, layout=layout, looks=looks),
        finding=title or subject,
        setting=f"{subject}. {setting}" if title else setting,
        panel_height=2.3 if layout.x else max(2, 0.3 * len(looks)),
        legend_height=0.25 * math.ceil(len(looks) / 3),
        share_y=share_y,
    )
    save_pages(panels, drawing, stem)


def _annotate(
    figure: Figure, table: pd.DataFrame, measure: Measure, layout: Layout, looks: Looks
) -> None:
    if not layout.x:
        figure.supxlabel(measure.label, size=10.5)
        return
    for ax in figure.axes:
        if (place := ax.get_subplotspec()) and place.is_first_col():
            ax.set_ylabel(wrapped(measure.label, 28))
    if measure.published in table:
        looks = looks | {"published": PUBLISHED_LOOK}
    if any(looks):
        figure.legend(
            [Line2D([], [], **look) for look in looks.values()],
            [wrapped(name or "the others", 24) for name in looks],
            loc="outside lower center",
            ncols=int(figure.get_figwidth() // _LEGEND_COLUMN_INCHES),
        )


def _spread(table: pd.DataFrame, measure: Measure, layout: Layout) -> str:
    if layout.pooled and measure.is_share:
        return "The mean over instances, with two standard errors."
    if layout.pooled:
        return "The mean and the middle half of the instances." if layout.x else "Over instances."
    ends = measure.ends(table)
    return "With 95% intervals." if ends and (ends[0] != ends[1]).any() else ""


def _credit(table: pd.DataFrame, measure: Measure) -> str:
    credit = ""
    if measure.published in table and "published_credit" in table:
        credit += f" Published: {'; '.join(table['published_credit'].dropna().unique())}."
    if measure.published in table and "published_run_mean_per_arm" in table:
        credit += " Where theirs is the plain mean of a run, so is ours, with no interval."
    return credit


def _looks(table: pd.DataFrame, by_policy: bool) -> Looks:
    """A policy keeps its colour, and series of one colour differ in marker and dashes."""
    looks: Looks = {}
    colours = policy_colours(table["policy"].unique()) if by_policy else {}
    for k, row in enumerate(table.drop_duplicates("series").to_dict("records")):
        colour = colours[row["policy"]] if by_policy else SERIES_COLOURS[k % len(SERIES_COLOURS)]
        alike = sum(look["color"] == colour for look in looks.values())
        marker, dashes = _STROKES[alike % len(_STROKES)]
        # Earlier series are drawn larger, so that equal ones all show without being moved.
        size = max(3.0, 6.0 - 0.9 * k)
        looks[row["series"]] = {
            "color": colour,
            "marker": marker,
            "ls": dashes,
            "ms": size,
            "lw": size / 3,
        }
    return looks
