"""A sweep's results as a short table of text, for its page and for LaTeX."""

from typing import Any, NamedTuple

import pandas as pd

from rmab.report.shown import Estimate, estimate_text, reasons
from rmab.report.sweeps.results import measure_of

_SHOWN = "value", "difference", "gap_percent", "regret", "share", "missed_share"


class Summary(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    labels: int
    """So many columns at the left name the point. The rest are its results."""
    note: str
    caveat: str
    """What a reader of the table alone must be told."""


def summarise(table: pd.DataFrame, axes: list[str], failed: int = 0) -> Summary:
    """The axes, and each main result with its 95% interval."""
    first = "policy" if "policy" in table else "model"
    names = [axis for axis in dict.fromkeys([*axes, first]) if axis in table]
    columns = {name: table[name].map(_label).tolist() for name in names}
    if "samples" in table and (table["samples"] == 1).all():
        columns["Indexable"] = ["yes" if count else "no" for count in table["indexable"]]
        note = ""
    else:
        columns |= _results(table)
        note = "Intervals are 95%. A number without one is exact."
    caveats = [f"Failed points left out: {failed}."] if failed else []
    caveats += reasons(table.to_dict("records"))
    if "warnings" in table:
        columns[""] = ["*" if warned else "" for warned in table["warnings"].notna()]
        caveats.append("* This point drew a warning; see table.csv.")
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Summary(list(columns), rows, len(names), note, " ".join(caveats))


def _results(table: pd.DataFrame) -> dict[str, list[str]]:
    columns = {}
    for column in _SHOWN:
        if column not in table or (column != "value" and table[column].isna().all()):
            continue
        measure, middle = measure_of(column, table), table[column]
        ends = measure.ends(table) or [middle, middle]
        texts = [estimate_text(Estimate(*numbers)) for numbers in zip(middle, *ends, strict=True)]
        if column == "value":
            texts = [text or "no value" for text in texts]
        columns[measure.label] = texts
        if measure.mixes_yardsticks:
            columns["Yardstick"] = table["yardstick"].fillna("").tolist()
    return columns


def _label(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)
