"""A sweep's results as they are shown: exact where they are known, and else estimated."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rmab._support.result_tables import read_frame
from rmab.report.shown import as_shown
from rmab.report.sweeps.wording import PLAIN, Wording


class Measure(NamedTuple):
    """A column of results, with the label of its axis."""

    column: str
    label: str
    interval: str = ""
    """What the names of its interval's columns start with."""
    mixes_yardsticks: bool = False

    @property
    def published(self) -> str:
        """The column of other people's values, which a table may or may not have."""
        return f"published_{self.column}"

    @property
    def is_share(self) -> bool:
        return self.column.endswith("share")

    @property
    def is_gap(self) -> bool:
        return self.column in ("gap", "gap_percent")

    @property
    def has_yardstick(self) -> bool:
        """Whether it means something else where the yardstick is another."""
        return self.is_gap or self.column.startswith("yardstick")

    def ends(self, table: pd.DataFrame) -> list[pd.Series]:
        """The ends of the intervals, if the table has them."""
        names = f"{self.interval}_low", f"{self.interval}_high"
        return [table[name] for name in names] if all(name in table for name in names) else []


_MEASURES = (
    Measure("gap_percent", "Gap to the {yardstick} (%)", "gap_percent"),
    Measure("gap", "Gap to the {yardstick}", "gap"),
    Measure("value", "Value", "ci"),
    Measure("value_per_arm", "Value per arm", "value_per_arm"),
    Measure("difference", "Difference from {baseline}", "difference"),
    Measure("regret", "Regret against {baseline}", "regret"),
    Measure("steps_per_decision", "Simulated steps a decision"),
    Measure("share", "Share indexable", "ci"),
    Measure("missed_share", "Share of non-indexable arms missed", "missed"),
    Measure("index", "Whittle index"),
)
_COST_LABELS = {
    "value": "Cost",
    "value_per_arm": "Cost per arm",
    "difference": "Cost minus that of {baseline}",
}
_BOUNDS = {"lp": "LP bound", "lagrangian": "Lagrangian bound", "information": "information bound"}


def measure_of(column: str, table: pd.DataFrame, wording: Wording = PLAIN) -> Measure:
    """With the user's name for it, or else with the table's yardstick or baseline in its label."""
    known = next((own for own in _MEASURES if own.column == column), None)
    if known is None:
        return Measure(column, wording.name(column, column.replace("_", " ")), column)
    names = {
        key: " or ".join(map(wording.name, table[key].dropna().unique())) if key in table else key
        for key in ("yardstick", "baseline")
    }
    mixes = known.has_yardstick and table["yardstick"].nunique() > 1
    if mixes:
        has_optimum = (table["yardstick"] == "optimum").any()
        names["yardstick"] = "optimum or bound" if has_optimum else "bound"
    label = _COST_LABELS.get(column, known.label) if wording.as_costs else known.label
    return known._replace(label=wording.name(column, label.format(**names)), mixes_yardsticks=mixes)


def heading_of(column: str, table: pd.DataFrame, wording: Wording) -> str:
    """The user's name for a column, or else the usual one."""
    if "baseline" in table:
        table = table.assign(baseline=wording.names_of(table["baseline"]))
    return measure_of(column, table, wording).label


def read_results(path: Path) -> tuple[pd.DataFrame, int]:
    """The rows that did not fail, without empty columns; and how many did fail."""
    cells = read_frame(path)
    cells = cells.mask(cells == "")
    kept = cells[cells["error"].isna()] if "error" in cells else cells
    table = kept.dropna(axis="columns", how="all").reset_index(drop=True).infer_objects()
    if "value" in table or "why_empty" in table:
        table = with_derived_columns(as_shown(table))
    return table, len(cells) - len(table)


def with_derived_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The values per arm, and each bound by its name."""
    table = table.copy()
    for end, column in (("", "value"), ("_low", "ci_low"), ("_high", "ci_high")):
        table[f"value_per_arm{end}"] = table[column] / table["arms"]
    if "bound_method" in table:
        is_bound = table["yardstick"] == "bound"
        table["yardstick"] = table["yardstick"].mask(is_bound, table["bound_method"].map(_BOUNDS))
    return table
