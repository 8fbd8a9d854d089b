"""A sweep's table.tex and report.html."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rmab._support.output import own_files, replacing_own_files, write_text
from rmab._support.result_tables import read_table
from rmab.report.latex import Bold, paper_table
from rmab.report.pages import figure_names, write_page
from rmab.report.shown import as_shown
from rmab.report.sweeps.chosen_tables import (
    BOLD_NOTE,
    caveats,
    cells_of,
    chosen_table,
    compared,
    direction,
    over_instances,
    starred,
)
from rmab.report.sweeps.results import heading_of, measure_of, read_results, with_derived_columns
from rmab.report.sweeps.wording import PLAIN, Wording

_MOST_ROWS = 500
_MOST_MESSAGES = 50
_SHOWN = "value", "difference", "gap_percent", "regret", "share", "missed_share"
_NOT_MEASURES = "value_per_arm", "gap", "missed"
"""Any other column with an interval is shown too: it is a measure of the user's own."""


class Summary(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    labels: int
    """So many columns at the left name the point. The rest are its results."""
    note: str
    caveat: str
    """What a reader of the table alone must be told."""


def summarise(
    table: pd.DataFrame,
    axes: list[str],
    failed: int = 0,
    wording: Wording = PLAIN,
    series: Sequence[str] = ("policy",),
) -> Summary:
    """The axes, and each main result with its 95% interval. Instances are summarised."""
    table = wording.signed(table).reset_index(drop=True)
    first = "policy" if "policy" in table else "model"
    names = [axis for axis in dict.fromkeys([*axes, first]) if axis in table]
    lines = [[row] for row in table.index]
    note = "Intervals are 95%. A number without one is exact to the digits shown."
    caveat = caveats(table, failed)
    if "instance" in names and first == "policy":
        names.remove("instance")
        lines = _groups(table, names)
        note, caveat = "", f"{over_instances(table)} {caveat}".strip()
    firsts = table.loc[[line[0] for line in lines]].reset_index(drop=True)
    columns = {name: wording.names_of(firsts[name]).tolist() for name in names}
    if "samples" in table and (table["samples"] == 1).all():
        columns["Indexable"] = ["yes" if count else "no" for count in table["indexable"]]
        note = ""
    else:
        rivals = _groups(firsts, [name for name in names if name not in series])
        columns |= _results(table, lines, rivals, wording)
    if (stars := starred(table).to_numpy()).any():
        columns[""] = ["*" if stars[line].any() else "" for line in lines]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Summary(list(map(wording.name, columns)), rows, len(names), note, caveat)


def _groups(table: pd.DataFrame, keys: list[str]) -> list[list[int]]:
    """The numbers of the rows that agree in these columns."""
    if not keys:
        return [list(table.index)]
    return [list(own.index) for _, own in table[keys].groupby(keys, sort=False, dropna=False)]


def _results(
    table: pd.DataFrame, lines: list[list[int]], rivals: list[list[int]], wording: Wording
) -> dict[str, list[str]]:
    """`lines` are the points of each line, and `rivals` the lines that differ only in policy."""
    results = itertools.dropwhile(lambda key: key != "value", table)  # parameters come first
    measures = [key for key in results if f"{key}_low" in table and key not in _NOT_MEASURES]
    columns = {}
    for column in dict.fromkeys([*_SHOWN, *measures]):
        if column not in table or (column != "value" and table[column].isna().all()):
            continue
        cells = cells_of(table, column, lines)
        texts = [cell.text for cell in cells]
        if column in ("value", "regret"):
            for group in rivals:
                own = compared([cells[line] for line in group], direction(column, wording))
                for line, text in zip(group, own, strict=True):
                    texts[line] = text
        columns[heading_of(column, table, wording)] = texts
        if measure_of(column, table).mixes_yardsticks:
            kinds = table["yardstick"].fillna("").to_numpy()
            columns["Yardstick"] = [" or ".join(dict.fromkeys(kinds[line])) for line in lines]
    return columns


def run(
    inputs: list[Path],
    outputs: list[Path],
    *,
    name: str,
    axes: list[str],
    series: list[str],
    tables: list[dict[str, Any]],
    wording: dict[str, Any],
) -> None:
    """From table.csv, provenance.json and the figures."""
    table_file, provenance_file, _ = inputs
    table, failed = read_results(table_file)
    words = Wording(**wording)
    summary = summarise(table, axes, failed, words, series)
    write_text(outputs[1], latex(summary))
    if tables or own_files(table_file.parent / "tables"):
        with replacing_own_files(table_file.parent / "tables") as folder:
            for wish in tables:
                text = chosen_table(table, wish, axes, series, failed, words)
                write_text(folder / f"{wish['name']}.tex", text)
    rows = read_table(table_file)
    messages = {
        kind: [
            (", ".join(f"{axis}={row[axis]}" for axis in axes if row[axis]), row[kind])
            for row in rows
            if row[kind]
        ]
        for kind in ("error", "warnings")
    }
    write_page(
        "sweep.html",
        outputs[0],
        name=name,
        points=len(rows),
        figures=figure_names(table_file.parent / "figures"),
        summary=summary,
        most_rows=_MOST_ROWS,
        messages=messages,
        most_messages=_MOST_MESSAGES,
        tables=sorted(path.name for path in table_file.parent.glob("*.csv")),
        provenance=json.loads(provenance_file.read_text(encoding="utf-8")),
    )


def latex(summary: Summary) -> str:
    """The summary as a table that a paper can input."""
    results = len(summary.header) - summary.labels
    columns = "l" * summary.labels + "r" * results or "l"
    has_best = any(isinstance(cell, Bold) for row in summary.rows for cell in row)
    foot = f"{BOLD_NOTE if has_best else ''} {summary.caveat}".strip()
    table = paper_table(columns, summary.header, summary.rows, foot)
    return f"{table}% {summary.note}\n" if summary.note else table


def comparison_latex(table: pd.DataFrame, arms: int) -> str:
    """The same for what `compare` returned."""
    baseline = table.iloc[0]
    table = as_shown(table, baseline).assign(arms=arms, baseline=baseline["policy"])
    return latex(summarise(with_derived_columns(table), []))
