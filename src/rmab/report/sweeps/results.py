"""A sweep's results as they are shown: exact where they are known, and else estimated."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rmab._support.output import Row
from rmab._support.result_tables import read_rows
from rmab.report.shown import shown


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
        return [table[name] for name in names if name in table]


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
_YARDSTICKS = {"": "optimum", "lp": "LP bound", "lagrangian": "Lagrangian bound"}


def measure_of(column: str, table: pd.DataFrame) -> Measure:
    """With the table's own yardstick or baseline in its label."""
    known = next((own for own in _MEASURES if own.column == column), None)
    if known is None:
        return Measure(column, column.replace("_", " "))
    names = {
        key: " or ".join(map(str, table[key].dropna().unique())) if key in table else key
        for key in ("yardstick", "baseline")
    }
    mixes = known.has_yardstick and table["yardstick"].nunique() > 1
    if mixes:
        names["yardstick"] = "optimum or bound" if "optimum" in names["yardstick"] else "bound"
    return known._replace(label=known.label.format(**names), mixes_yardsticks=mixes)


def read_results(path: Path) -> tuple[pd.DataFrame, int]:
    """The rows that did not fail, without empty columns; and how many did fail."""
    rows = read_rows(path)
    filled = [{key: cell for key, cell in row.items() if cell not in ("", None)} for row in rows]
    kept = [row for row in filled if "error" not in row]
    table = pd.DataFrame(kept)
    if "value" in table or "why_empty" in table:
        baselines = [{"exact_value": row.get("baseline_exact_value")} for row in kept]
        table = as_shown(table, baselines)
    return table, len(rows) - len(table)


def as_shown(table: pd.DataFrame, baselines: list[Row]) -> pd.DataFrame:
    """A table of policies with the numbers that are shown, given the baseline of each row."""
    rows = list(map(shown, table.to_dict("records"), baselines))
    table = table.copy()
    table[["value", "ci_low", "ci_high"]] = [row.value[:3] for row in rows]
    table[["difference", "difference_low", "difference_high"]] = [
        row.difference[:3] for row in rows
    ]
    return with_derived_columns(table)


def with_derived_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The gaps and the values per arm, worked out from the values and their intervals."""
    for end, column in (("", "value"), ("_low", "ci_low"), ("_high", "ci_high")):
        table[f"value_per_arm{end}"] = table[column] / table["arms"]
    if "yardstick_value" not in table or table["yardstick_value"].isna().all():
        return table
    is_optimum = table["yardstick"] == "optimum"
    for end, column in (("", "value"), ("_low", "ci_high"), ("_high", "ci_low")):
        gaps = table["yardstick_value"] - table[column]
        table[f"gap{end}"] = gaps.mask(is_optimum & (gaps < 0), 0.0)
        table[f"gap_percent{end}"] = as_percent(table, table[f"gap{end}"])
    methods = table.reindex(columns=["bound_method"])["bound_method"].fillna("")
    named = methods.map(_YARDSTICKS).where(table["yardstick_value"].notna())
    return table.assign(yardstick=named.mask(is_optimum, "optimum"))


def as_percent(table: pd.DataFrame, gaps: pd.Series) -> pd.Series:
    """Of the size of each row's yardstick."""
    return 100 * gaps / table["yardstick_value"].abs().where(table["yardstick_value"] != 0)
