"""A sweep's tables in, a folder of figures out."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd

from rmab._support.errors import RmabWarning
from rmab._support.output import replacing_own_files
from rmab.report.shown import as_percent, reasons, with_gaps
from rmab.report.sweeps.indexability import save_indices, save_verdicts
from rmab.report.sweeps.layout import Layout, is_numeric
from rmab.report.sweeps.measure_figure import save_measure
from rmab.report.sweeps.results import measure_of, read_results
from rmab.report.sweeps.wording import Wording

Wish = dict[str, Any]
"""`name` and `y`, and whatever else is chosen of a figure's settings."""

_MOST_ARMS = 12
"""By default, indices are drawn for at most so many arms of one point."""
_WORKING_COLUMNS = "x", "y", "series", "panel", "place", "radius", "reference", "colour"
"""Drawing adds these to a table. An argument of a user's code may have such a name too."""


def run(
    inputs: list[Path],
    outputs: list[Path],
    *,
    axes: list[str],
    series: list[str],
    figures: list[Wish],
    wording: dict[str, Any],
) -> None:
    """`axes` are the parameters that the sweep varies, and `series` the usual ones for lines."""
    mpl.use("agg")  # seaborn draws through pyplot, which would else look for a screen
    table, failed = read_results(inputs[0])
    details = read_results(inputs[1])[0] if len(inputs) > 1 else pd.DataFrame()
    words = Wording(**wording)
    if not failed:
        _warn_of_idle_names(words, details)
    note = f" Failed points left out: {failed}." if failed else ""
    missing = reasons(table)
    note += "".join(f" {reason}" for reason in missing)
    axes = [axis for axis in axes if axis in table]
    with replacing_own_files(outputs[0].parent) as folder:
        studio = _Studio(table, details, axes, series, folder, note, words)
        for wish in figures or _defaults(studio):
            _save_apart(studio, wish)


def _warn_of_idle_names(wording: Wording, details: pd.DataFrame) -> None:
    labels = set(details.filter(["arm", "state", "action"]).to_numpy().flat)
    for key, message in wording.unmatched.items():
        if key not in labels:
            warnings.warn(message, RmabWarning, stacklevel=2)


@dataclass(frozen=True)
class _Studio:
    """What all figures of one sweep share."""

    table: pd.DataFrame
    details: pd.DataFrame
    axes: list[str]
    series: list[str]
    folder: Path
    note: str
    """Says how many points failed, why some have no value, and whether arms were estimated."""
    wording: Wording

    def save(self, wish: Wish) -> None:
        """Write one figure, unless no point has the numbers for it."""
        column, stem = wish["y"], self.folder / wish["name"]
        table, axes = self.table, self.axes
        if column == "index" or wish.get("x") == "step":
            table, axes = self.details, [*axes, *_varying(self.details, axes)]
        if column not in table or wish.get("x", column) not in table:
            return
        if column in ("share", "indexable", "index"):  # on which the grid's step has no effect
            axes = [axis for axis in axes if axis != "grid_step"]
            table = table.drop_duplicates(["model", *axes])
        if column == "gap_percent":
            table = _with_published_gaps(table)
        layout = Layout.of(
            table, axes, ["state", "action"] if column == "index" else self.series, wish
        )
        layout = replace(
            layout,
            has_failures=bool(self.note),
            lacks_values="why_empty" in self.table,
            wording=self.wording,
        )
        if column == "index" and layout.series[:1] == ["state"] and is_numeric(table[layout.x]):
            panels = [*layout.panels, "instance"] if layout.pooled else layout.panels
            save_indices(table, replace(layout, panels=panels), stem, self.note)
        elif column == "indexable" and (table["samples"] == 1).all() and not layout.pooled:
            save_verdicts(table, layout, stem, self.note)
        elif table[column].notna().any():
            shown = self.wording.signed(table.dropna(subset=column))
            save_measure(shown, measure_of(column, shown, self.wording), layout, stem, self.note)


def _save_apart(studio: _Studio, wish: Wish) -> None:
    """Save the figure, with any parameter that has a working column's name under another."""
    table, wording = studio.table, studio.wording
    moved = {key: f"own {key}" for key in _WORKING_COLUMNS if key in table and key != wish["y"]}

    def renamed(keys: list[str]) -> list[str]:
        return [moved.get(key, key) for key in keys]

    names = {**wording.names, **{new: wording.name(old) for old, new in moved.items()}}
    studio = replace(
        studio,
        table=table.rename(columns=moved),
        details=studio.details.rename(columns=moved),
        axes=renamed(studio.axes),
        series=renamed(studio.series),
        wording=replace(wording, names=names),
    )
    wish = wish | {part: renamed(wish[part]) for part in ("hue", "col") if part in wish}
    if wish.get("x") in moved:
        wish["x"] = moved[wish["x"]]
    studio.save(wish)


def _defaults(studio: _Studio) -> list[Wish]:
    table, axes = studio.table, studio.axes
    if "regret" in table:
        return [{"name": "regret", "x": "step", "y": "regret"}]
    if "value" in table:
        first = ("gap", "gap_percent") if table["gap"].notna().any() else ("value", "value")
        columns = [first, ("difference", "difference")]
        if "horizon" in axes or "trajectories" in axes:
            columns.append(("cost", "steps_per_decision"))
        return [{"name": name, "y": column} for name, column in columns]
    if "share" not in table:
        return []
    single = (table["samples"] == 1).all() and "instance" not in axes
    wishes: list[Wish] = [
        {"name": "missed", "y": "missed_share"},
        {"name": "indexable", "y": "indexable" if single else "share"},
    ]
    x = Layout.of(table, [axis for axis in axes if axis != "grid_step"], ["model"], {}).x
    if "period" in studio.details:
        x = "period"
    if x and "instance" not in axes and table["samples"].max() <= _MOST_ARMS:
        wishes.append({"name": "indices", "x": x, "y": "index"})
    return wishes


def _varying(details: pd.DataFrame, axes: list[str]) -> list[str]:
    """The columns that tell one point's rows of the details apart."""
    found = [key for key in ("state", "action", "period", "step") if key in details]
    if "arm" in details and details.duplicated(["model", *axes, *found]).any():
        found.append("arm")
    return found


def _with_published_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Where the published number is the plain mean of a run, ours is drawn from that too."""
    columns = "published_value_per_arm", "published_run_mean_per_arm", "run_mean_per_arm"
    totals = table.reindex(columns=columns).mul(table["arms"], axis="index")
    their_value, their_run_mean, our_run_mean = (totals[column] for column in columns)
    published = their_run_mean.fillna(their_value)
    if published.isna().all():
        return table
    ours = our_run_mean.where(their_run_mean.notna())
    table = table.assign(**{key: ours.fillna(table[key]) for key in ("value", "ci_low", "ci_high")})
    gaps = as_percent(table, table["yardstick_value"] - published)
    return with_gaps(table).assign(published_gap_percent=gaps)
