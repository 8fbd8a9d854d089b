"""One column of a sweep's table, as a figure whose title says what it shows."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from rmab.report.style import SERIES_COLOURS, policy_colours, spare_colours
from rmab.report.sweeps.grid import Looks, each_panel, facets
from rmab.report.sweeps.layout import Layout, in_panels, labels
from rmab.report.sweeps.panels import PUBLISHED_LOOK, draw_lines, draw_side_by_side, yardstick_look
from rmab.report.sweeps.results import Measure, measure_of

_MOST_SERIES = 16
_STROKES = list(zip("os^Dv<>P", ["-", "--", ":", "-."] * 2, strict=True))


def save_measure(
    table: pd.DataFrame, measure: Measure, layout: Layout, stem: Path, note: str
) -> None:
    """Write the figure. Every row has a number in the measure's column."""
    table = table.assign(series=labels(table, layout.series, layout.wording))
    table["y"] = table[measure.column].astype(float)
    looks = _looks(table, by_policy="policy" in layout.series, in_print=bool(layout.size))
    if len(looks) > _MOST_SERIES:
        note += f" Only the first {_MOST_SERIES} of {len(looks)} series are drawn."
        looks = dict(list(looks.items())[:_MOST_SERIES])
        table = table[table["series"].isin(looks)]
    panel_axes = layout.panels
    if measure.mixes_yardsticks:
        if layout.x and not layout.pooled:
            if (table["yardstick"] == "optimum").any():
                note += " Hollow points are gaps to the optimum."
        else:
            panel_axes = [*panel_axes, "yardstick"]
    table = in_panels(_with_reference(table, measure, layout), panel_axes, layout.wording)
    if measure.mixes_yardsticks:
        yardsticks_by_line = table.groupby(["panel", "series"])["yardstick"].nunique()
        if (yardsticks_by_line > 1).any():
            note += " A line breaks where the yardstick changes; gap_to: lp keeps one."
    share_y = measure.is_share or not layout.x
    if table["panel"].nunique() > 1 and not share_y:
        note += " Each panel has its own scale."
    subject = f"{measure.label}, by {layout.x_name}" if layout.x else measure.label
    title = layout.title or (None if layout.lacks_values else finding(table, measure, layout))
    setting = f"{_spread(table, measure, layout)}{note}{_credit(table, measure)}".strip()
    if title:
        setting = f"{subject}. {setting}"
    if layout.x:
        legend = looks | {"published": PUBLISHED_LOOK} if measure.published in table else looks
        if "reference" in table:
            kinds = table["yardstick"].dropna().unique()
            legend = legend | {layout.wording.name(kind): yardstick_look(kind) for kind in kinds}
        draw, height = draw_lines, 2.3
    else:
        legend = {}
        draw, height = draw_side_by_side, max(2, 0.3 * len(looks))
    with facets(
        table,
        stem,
        title or subject,
        setting,
        legend=legend,
        panel_height=height,
        share_y=share_y,
        layout=layout,
    ) as grid:
        for ax, rows in each_panel(grid):
            draw(ax, rows, measure, layout, looks)
        if layout.x:
            grid.set_ylabels(measure.label)
        else:
            grid.figure.supxlabel(measure.label, size=10.5)


def _with_reference(table: pd.DataFrame, measure: Measure, layout: Layout) -> pd.DataFrame:
    """For a figure of values, with the optimum or the bound in the column `reference`."""
    if measure.column not in ("value", "value_per_arm") or table["yardstick_value"].isna().all():
        return table
    if layout.pooled:  # a mean must be over the same instances as the policies' are
        if table["yardstick_value"].isna().any():
            return table
        if table["yardstick"].nunique() > 1:
            table = table.assign(yardstick="bound")
    arms = table["arms"] if measure.column == "value_per_arm" else 1
    return table.assign(reference=table["yardstick_value"] / arms)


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
            usual = measure_of(measure.column, table).label
            yardstick = usual.removeprefix("Gap to ").removesuffix(" (%)")
            return f"{name} comes closest to {yardstick}, on average"
    best = [
        str(name)
        for name, own in series.items()
        if (own["radius"] == 0).all() and not any(_trails(own, other) for other in series.values())
    ]
    if len(best) == len(series):
        return "The policies tie at every point"
    if best:
        return (
            f"{' and '.join(best)} {'are' if len(best) > 1 else 'is'} best or tied at every point"
        )
    return "No single policy is clearly the best"


def _paired(own: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The points that both have. A series with no x meets every x."""
    keys = ["place", "x"] if own["x"].notna().all() and other["x"].notna().all() else ["place"]
    return own.merge(other, on=keys)


def _trails(exact: pd.DataFrame, other: pd.DataFrame) -> bool:
    """At any point, by three standard errors. Among many points, two would come by chance."""
    both = _paired(exact, other)
    noise = 1.5 * both["radius_y"] + 1e-6 * both["y_y"].abs() + 1e-7
    return bool((both["y_x"] - both["y_y"] > noise).any())


def _is_ahead(own: pd.DataFrame, other: pd.DataFrame, pooled: bool) -> bool:
    """By the mean over the points that both have."""
    both = _paired(own, other)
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


def _looks(table: pd.DataFrame, by_policy: bool, in_print: bool) -> Looks:
    """A policy's first series keeps its colour. In print, which may be grey, markers differ too."""
    looks: Looks = {}
    colours = policy_colours(table["policy"].unique()) if by_policy else {}
    spare = cycle(spare_colours(colours.values()) or SERIES_COLOURS)
    wanted: list[str] = []
    for k, row in enumerate(table.drop_duplicates("series").to_dict("records")):
        own = colours[row["policy"]] if by_policy else next(spare)
        alike = wanted.count(own)
        wanted.append(own)
        colour = next(spare) if alike else own
        marker, dashes = _STROKES[alike % len(_STROKES)]
        if in_print:
            marker = _STROKES[k % len(_STROKES)][0]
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
