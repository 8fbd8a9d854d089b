"""A sweep's table.tex and report.html, and the page that links the reports of several sweeps."""

import itertools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rmab._support.output import may_write_page, own_files, write_text
from rmab._support.result_tables import read_table
from rmab.report.latex import longtable
from rmab.report.pages import write_page
from rmab.report.shown import Estimate, as_shown, estimate_text, reasons
from rmab.report.sweeps.results import measure_of, read_results, with_derived_columns

_MOST_ROWS = 500
_MOST_MESSAGES = 50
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
    caveats += reasons(table)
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


def run(
    inputs: list[Path], outputs: list[Path], *, name: str, axes: list[str], wording: dict[str, Any]
) -> None:
    """From table.csv, provenance.json and the figures."""
    table_file, provenance_file, _ = inputs
    table, failed = read_results(table_file)
    summary = summarise(table, axes, failed)
    write_text(outputs[1], latex(summary))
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
        figures=_figures(table_file.parent),
        summary=summary,
        most_rows=_MOST_ROWS,
        messages=messages,
        most_messages=_MOST_MESSAGES,
        tables=sorted(path.name for path in table_file.parent.glob("*.csv")),
        provenance=json.loads(provenance_file.read_text(encoding="utf-8")),
    )


def _figures(folder: Path) -> list[str]:
    """The names of the sweep's figures, without any that the user has put among them."""
    return sorted(file.stem for file in own_files(folder / "figures") if file.suffix == ".png")


def latex(summary: Summary) -> str:
    """The summary as a table that a paper can input."""
    results = len(summary.header) - summary.labels
    columns = "l" * summary.labels + "r" * results or "l"
    comment = f"% Needs booktabs and longtable, and two runs of LaTeX. {summary.note}".strip()
    table = longtable(columns, summary.header, summary.rows, fitted=True, foot=summary.caveat)
    return f"{comment}\n{table}"


def comparison_latex(table: pd.DataFrame, arms: int) -> str:
    """The same for what `compare` returned."""
    baseline = table.iloc[0]
    table = as_shown(table, baseline).assign(arms=arms, baseline=baseline["policy"])
    return latex(summarise(with_derived_columns(table), []))


def write_index(out: Path, title: str, folders: Mapping[str, Path]) -> Path:
    """Write a page with each sweep's first figure and a link to its report, and return its path.

    It is index.html, unless somebody else's page has that name.
    """
    numbered = (f"index_{number}.html" for number in itertools.count(2))
    pages = (out / name for name in itertools.chain(["index.html"], numbered))
    page = next(page for page in pages if may_write_page(page))
    sweeps = [
        {
            "name": name,
            "folder": folder.relative_to(page.parent).as_posix(),
            "finished": (folder / "report.html").exists(),
            "figures": _figures(folder)[:1],
        }
        for name, folder in folders.items()
    ]
    write_page("study.html", page, title=title, sweeps=sweeps)
    return page
