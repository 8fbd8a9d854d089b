"""The figures of the reproduction's comparisons: the paper's, and the overview."""

from pathlib import Path
from typing import Any

from rmab._support.result_tables import read_tables
from rmab.report.comparison_figure import save_case
from rmab.report.overview import save_overview


def run(
    inputs: list[Path], outputs: list[Path], *, figures: dict[str, dict[str, Any]], dpi: int
) -> None:
    """`figures` gives, by file name, the values that pick a figure's rows out of the tables."""
    tables = read_tables(inputs)
    for name, case in figures.items():
        rows, curves = (
            [row for row in tables[table] if all(row[key] == case[key] for key in case)]
            for table in ("comparisons", "curves")
        )
        save_case(rows, curves, [output for output in outputs if output.stem == name], dpi)
    paths = [output for output in outputs if output.stem == "overview"]
    save_overview(tables["comparisons"], paths, dpi)
