"""table.csv in, a folder of figures out."""

from pathlib import Path

import pandas as pd

from rmab.plots.sweeps.layout import Layout
from rmab.plots.sweeps.measures import save_measure
from rmab.plots.sweeps.panels import Measure
from rmab.plots.sweeps.verdicts import save_verdicts
from rmab.tables import read_rows

_GAP = Measure("gap", "gap_percent", "Gap to the {yardstick} (%)", "gap_percent")
_VALUE = Measure("value", "value", "Value", "ci")
_DIFFERENCE = Measure("difference", "difference", "Difference from {baseline}", "difference")
_COST = Measure("cost", "steps_per_decision", "Simulated steps a decision")
_SHARE = Measure("indexable", "share", "Share indexable", "ci")
_MISSED = Measure("missed", "missed_share", "Share of non-indexable arms missed", "missed")


def run(inputs: list[Path], outputs: list[Path], *, axes: list[str]) -> None:
    """`axes` are the parameters that the sweep varies."""
    folder, rows = outputs[0], read_rows(inputs[0])
    folder.mkdir(parents=True, exist_ok=True)
    filled = [{key: cell for key, cell in row.items() if cell not in ("", None)} for row in rows]
    table = pd.DataFrame([row for row in filled if "error" not in row])
    axes = [axis for axis in axes if axis in table]
    failed = len(rows) - len(table)
    note = f" Failed points left out: {failed}." if failed else ""

    def save(measure: Measure, shown: pd.DataFrame, axes: list[str] = axes) -> None:
        if measure.column in shown and shown[measure.column].notna().any():
            known = shown.dropna(subset=measure.column)
            save_measure(known, measure, Layout.of(table, axes), folder, note)

    if "value" in table:
        if _GAP.column in table:
            save(_GAP, _with_published_gaps(_with_exact_gaps(table)))
        else:
            save(_VALUE, table)
        save(_DIFFERENCE, table)
        if {"horizon", "trajectories"} & set(axes):
            save(_COST, table[table[_COST.column] > 0])
    elif "share" in table:
        save(_MISSED, table)
        axes = [axis for axis in axes if axis != "grid_step"]  # which has no effect on the rest
        table = table.drop_duplicates(["model", *axes])
        if (table["samples"] == 1).all() and "instance" not in axes:
            save_verdicts(table, Layout.of(table, axes), folder / "indexable", note)
        else:
            save(_SHARE, table, axes)


def _with_exact_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Where a policy's exact value is known, its gap is drawn from that, with no interval."""
    if "exact_value" not in table:
        return table
    return _with_gaps_of(table, table["exact_value"])


def _with_published_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Where the published number is the plain mean of a run, ours is drawn from that too."""
    columns = "published_value_per_arm", "published_run_mean_per_arm", "run_mean_per_arm"
    totals = table.reindex(columns=columns).mul(table["arms"], axis="index")
    their_value, their_run_mean, our_run_mean = (totals[column] for column in columns)
    published = their_run_mean.fillna(their_value)
    if published.isna().all():
        return table
    table = _with_gaps_of(table, our_run_mean.where(their_run_mean.notna()))
    return table.assign(published_gap_percent=_gap_percent(table, published))


def _with_gaps_of(table: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """The gaps of these values, where there are any, in place of the estimates and intervals."""
    gaps = _gap_percent(table, values)
    columns = "gap_percent", "gap_percent_low", "gap_percent_high"
    return table.assign(**{column: gaps.fillna(table[column]) for column in columns})


def _gap_percent(table: pd.DataFrame, values: pd.Series) -> pd.Series:
    best = table["yardstick_value"].where(table["yardstick_value"] != 0)
    return 100 * (best - values) / best.abs()
