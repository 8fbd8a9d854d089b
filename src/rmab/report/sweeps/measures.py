"""One column of a sweep's table, as a figure whose title says what it shows."""

from pathlib import Path

import numpy as np
import pandas as pd

from rmab.report.style import SERIES_COLOURS, policy_colours, wrapped
from rmab.report.sweeps.grid import Looks, each_panel, facets
from rmab.report.sweeps.layout import Layout, in_panels, labels
from rmab.report.sweeps.panels import PUBLISHED_LOOK, draw_lines, draw_side_by_side
from rmab.report.sweeps.results import Measure

_MOST_SERIES = 16
_STROKES = list(zip("os^Dv<>P", ["-", "--", ":", "-."] * 2, strict=True))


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
            if (table["yardstick"] == "optimum").any():
                note += " Hollow points are gaps to the optimum."
            note += " A line breaks where the yardstick changes; gap_to: lp keeps one."
        else:
            panel_axes = [*panel_axes, "yardstick"]
    table = in_panels(table, panel_axes)
    share_y = measure.is_share or not layout.x
    if table["panel"].nunique() > 1 and not share_y:
        note += " Each panel has its own scale."
    subject = f"{measure.label}, by {layout.x}" if layout.x else measure.label
    title = layout.title or (None if layout.lacks_values else finding(table, measure, layout))
    setting = f"{_spread(table, measure, layout)}{note}{_credit(table, measure)}".strip()
    if title:
        setting = f"{subject}. {setting}"
    if layout.x:
        legend = looks | {"published": PUBLISHED_LOOK} if measure.published in table else looks
        draw, height = draw_lines, 2.3
    else:
        legend = {}
        draw, height = draw_side_by_side, max(2, 0.3 * len(looks))
    with facets(
        table, stem, title or subject, setting, legend=legend, panel_height=height, share_y=share_y
    ) as grid:
        for ax, rows in each_panel(grid):
            draw(ax, rows, measure, layout, looks)
        if layout.x:
            grid.set_ylabels(wrapped(measure.label, 28))
        else:
            grid.figure.supxlabel(measure.label, size=10.5)


def finding(table: pd.DataFrame, measure: Measure, layout: Layout) -> str | None:
    """Who has the smallest gap or regret, if it is ahead by more than the noise.

    The rows have the columns `panel`, `series` and `y`.
    """
    if not (measure.is_gap or measure.column == "regret") or "policy" not in layout.series:
        return None
    table = table.copy()
    ends = measure.ends(table)
    table["radius"] = (ends[1] - ends[0]) / 2 if ends else 0.0
    table["place"] = labels(table, ["panel", "instance"] if layout.pooled else ["panel"])
    table["x"] = table[layout.x] if layout.x else 0
    if layout.x == "step":  # regret adds up, so the last step says it all
        table = table[table["x"] == table.groupby("place")["x"].transform("max")]
    series = dict(list(table.groupby("series", sort=False)))
    if len(series) == 1 or table.groupby("place")["series"].nunique().max() < len(series):
        return None  # no panel compares them all
    for name, own in series.items():
        rivals = (other for other in series.values() if other is not own)
        if all(_is_ahead(own, other, layout.pooled) for other in rivals):
            if not measure.is_gap:
                return f"{name} has the least regret, on average"
            yardstick = measure.label.removeprefix("Gap to ").removesuffix(" (%)")
            return f"{name} comes closest to {yardstick}, on average"
    return "No single policy is clearly the best"


def _is_ahead(own: pd.DataFrame, other: pd.DataFrame, pooled: bool) -> bool:
    """By the mean over the points that both have. A series with no x meets every x."""
    keys = ["place", "x"] if own["x"].notna().all() and other["x"].notna().all() else ["place"]
    both = own.merge(other, on=keys)
    if both.empty:
        return False
    leads = both["y_y"] - both["y_x"]
    # As if all errors were independent. Two policies share much of theirs, so this is cautious.
    noise = np.linalg.norm(both[["radius_x", "radius_y"]]) / len(both)
    if pooled:
        noise = np.hypot(noise, 2 * leads.groupby(both["place"]).mean().sem())
    return bool(leads.mean() > noise + 1e-6 * both["y_y"].abs().mean() + 1e-7)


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
