"""table.csv in, a folder of figures out."""

from pathlib import Path

import pandas as pd

from rmab.output import read_table
from rmab.plots.sweeps.layout import Layout
from rmab.plots.sweeps.measures import Measure, save_measure
from rmab.plots.sweeps.verdicts import save_verdicts

_GAP = Measure("gap", "gap_percent", "Gap to the {yardstick} (%)", "gap_percent")
_DIFFERENCE = Measure("difference", "difference", "Value less {baseline}", "difference")
_COST = Measure("cost", "steps_per_decision", "Simulated steps a decision")
_SHARE = Measure("indexable", "share", "Share indexable", "ci")
_MISSED = Measure("missed", "missed_share", "Share of non-indexable arms missed", "missed")


def run(inputs: list[Path], outputs: list[Path], *, axes: list[str]) -> None:
    (folder := outputs[0]).mkdir(parents=True, exist_ok=True)
    whole = pd.DataFrame(read_table(inputs[0]))
    table = whole[whole["error"] == ""]
    note = f" Failed points left out: {failed}." if (failed := len(whole) - len(table)) else ""

    def save(measure: Measure, rows: pd.DataFrame, axes: list[str] = axes) -> None:
        if measure.column in rows and len(known := rows[rows[measure.column] != ""]):
            save_measure(known, measure, Layout.of(table, axes), folder, note)

    if "gap" in table:
        save(_GAP, table)
        save(_DIFFERENCE, table)
        if {"horizon", "trajectories"} & {*axes}:
            save(_COST, table[table[_COST.column] != "0"])
    elif "share" in table:
        save(_MISSED, table)
        axes = [axis for axis in axes if axis != "grid_step"]  # which has no effect on the rest
        table = table.drop_duplicates(["model", *axes])
        if (table["samples"] == "1").all() and "instance" not in axes:
            save_verdicts(table, Layout.of(table, axes), folder / "indexable", note)
        else:
            save(_SHARE, table, axes)
