"""What a figure's title may say: a winner, only if it is ahead by more than the noise."""

import numpy as np
import pandas as pd

from rmab.report.sweeps.layout import Layout, labels
from rmab.report.sweeps.results import Measure


def finding(panels: list[tuple[str, pd.DataFrame]], measure: Measure, layout: Layout) -> str | None:
    """About the smallest gap or regret. The rows have the columns `series` and `y`."""
    if not (measure.is_gap or measure.column == "regret") or "policy" not in layout.series:
        return None
    table = pd.concat([part.assign(panel=title) for title, part in panels], ignore_index=True)
    ends = measure.ends(table)
    table["radius"] = (ends[1] - ends[0]) / 2 if ends else 0.0
    table["place"] = labels(table, ["panel", *(["instance"] if layout.pooled else [])])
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
