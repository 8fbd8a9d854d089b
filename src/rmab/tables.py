"""Result tables read back with their types, for the steps that follow the one that wrote them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rmab.output import Row, read_table

TEXT_COLUMNS = frozenset(
    {"arm", "case", "example", "model", "next_state", "other", "policy", "scenario", "state"}
    | {"claim", "detail", "id", "measured", "paper", "source", "statement"}
    | {"baseline", "error", "warnings", "layout", "published_credit", "published_name", "start"}
    | {"why_empty"}
)
"""These may hold users' labels, so a cell such as 007 or True stays text."""


def read_rows(path: Path) -> list[Row]:
    """A table with numbers as numbers, truth values as such, and None for an empty cell."""
    return [
        {column: cell if column in TEXT_COLUMNS else _typed(cell) for column, cell in row.items()}
        for row in read_table(path)
    ]


def read_tables(paths: Iterable[Path]) -> dict[str, list[Row]]:
    """The CSV files among the paths, by name: `tables/claims.csv` is "claims"."""
    return {path.stem: read_rows(path) for path in paths if path.suffix == ".csv"}


def _typed(cell: str) -> Any:
    if cell in ("", "True", "False"):
        return {"": None, "True": True, "False": False}[cell]
    try:
        return int(cell) if cell.removeprefix("-").isdigit() else float(cell)
    except ValueError:
        return cell
