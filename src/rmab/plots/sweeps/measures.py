"""One column of a sweep's table, as pages of panels."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rmab.plots.style import (
    SERIES_COLOURS,
    both_formats,
    canvas,
    headline,
    policy_colour,
    wrapped,
)
from rmab.plots.sweeps.layout import Layout, labels
from rmab.plots.sweeps.panels import PUBLISHED_LOOK, Looks, Measure, draw_lines, draw_side_by_side

_PANELS_A_PAGE, _MOST_PAGES, _MOST_SERIES = 12, 10, 16
_STROKES = list(zip("os^Dv<>P", ["-", "--", ":", "-."] * 2, strict=True))


def save_measure(
    table: pd.DataFrame, measure: Measure, layout: Layout, folder: Path, note: str
) -> None:
    """Write the measure's figure into the folder, on as many pages as it needs."""
    names = {
        key: " or ".join(table[key].dropna().unique())
        for key in ("yardstick", "baseline")
        if key in table
    }
    measure = measure._replace(label=measure.label.format(**names))
    table = table.assign(series=labels(table, layout.series), y=table[measure.column].astype(float))
    if (
        measure.file == "gap"
        and layout.x
        and not layout.pooled
        and table["yardstick"].nunique() > 1
    ):
        table = table.assign(hollow=table["yardstick"] == "optimum")
        note += " Hollow points are gaps to the optimum."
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
    draw = draw_lines if layout.x else draw_side_by_side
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
            looks = looks | {"published": PUBLISHED_LOOK}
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
    if measure.published in table and "published_run_mean_per_arm" in table:
        note += " Where theirs is the plain mean of a run, so is ours, with no interval."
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
    best, mean = everywhere.idxmin(), f"{everywhere.min():.2g}%"
    if "published_gap_percent" in table:
        published = table.loc[table["series"] == best, "published_gap_percent"].mean()
        if pd.notna(published):
            return f"The mean gap of {best} is {mean}, beside a published {published:.2g}%"
    if len(everywhere) == 1:
        return f"The mean gap of {best} is {mean}"
    return f"The smallest mean gap is that of {best}: {mean}"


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
