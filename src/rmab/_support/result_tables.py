"""Result tables: written as CSV or as a workbook, and read back with their types.

pandas and openpyxl are imported where they are used, so that other commands start sooner.
"""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rmab._support.errors import TooLargeError
from rmab._support.output import Row, Table, atomic, plain_text, spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

TEXT_COLUMNS = frozenset(
    {"arm", "case", "example", "model", "next_state", "other", "policy", "scenario", "state"}
    | {"claim", "detail", "id", "measured", "paper", "source", "statement"}
    | {"baseline", "error", "warnings", "layout", "published_credit", "published_name", "start"}
    | {"why_empty", "auto_chose"}
)
"""These may hold users' labels, so a cell such as 7 or True stays text."""

_DIGITS = 12
_ROWS_OF_A_SHEET = 2**20
_LONGEST_HEADER = 10_000
_MISLEADING = re.compile(r"\A#|\r")
"""A reader would take these for a comment or a line's end, and `to_csv` does not quote them."""


def write_table(
    path: str | Path, table: "Sequence[Row] | pd.DataFrame", columns: Sequence[str] = ()
) -> None:
    """Write the table atomically. Rows have `columns` even if there are none of them."""
    with atomic(path) as scratch:
        save_table(frame_of(table, columns), scratch, is_workbook(path))


def is_workbook(path: str | Path) -> bool:
    """Whether a table of this name is written as a workbook."""
    return Path(path).suffix.lower() == ".xlsx"


def frame_of(table: "Sequence[Row] | pd.DataFrame", first: Sequence[str] = ()) -> "pd.DataFrame":
    """With the columns in order of appearance. Each cell of a row keeps its type."""
    import pandas as pd

    if isinstance(table, pd.DataFrame):
        return table
    columns = list(dict.fromkeys([*first, *(column for row in table for column in row)]))
    return pd.DataFrame(table, columns=columns, dtype=object)


def headed(table: "pd.DataFrame", **cells: Any) -> "pd.DataFrame":
    """The table behind some further columns, each of which has one value throughout."""
    return table.assign(**cells)[[*cells, *table.columns]]


def save_table(frame: "pd.DataFrame", file: Path, as_workbook: bool, digits: int = _DIGITS) -> None:
    """Write straight to the file, in such a way that a spreadsheet runs no formula."""
    if as_workbook:
        _save_workbook(frame, file)
    else:
        to_csv(frame, file, digits)


def to_csv(frame: "pd.DataFrame", file: Path | None = None, digits: int = _DIGITS) -> Any:
    """Write CSV to the file, or else return it. Floats have so many digits."""
    import pandas as pd

    columns, quoting = {}, csv.QUOTE_MINIMAL
    for name, column in frame.items():
        codes, values = slice(None), column
        if column.dtype != object:  # each distinct value is formatted once, but True is not 1
            codes, values = pd.factorize(column, use_na_sentinel=False)
        cells = [_cell(value, digits) for value in values.tolist()]
        if column.dtype.kind == "O" and any(map(_MISLEADING.search, cells)):
            quoting = csv.QUOTE_ALL
        columns[name] = pd.Series(pd.Series(cells, dtype=object).to_numpy()[codes], dtype=object)
    text = pd.DataFrame(columns, copy=False)
    return text.to_csv(file, index=False, lineterminator="\n", quoting=quoting)


def _cell(value: Any, digits: int = _DIGITS) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:z.{digits}g}"
    return "" if value is None else spreadsheet_text(str(value))


def _save_workbook(frame: "pd.DataFrame", file: Path) -> None:
    """Unlike CSV, a workbook can say that 007, 1e5 and =A1 are text."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) >= _ROWS_OF_A_SHEET:
        raise TooLargeError(f"{len(frame):,} rows are too many for a workbook; write a .csv file")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("list" if "play" in frame else "table")

    def cell(value: Any) -> Any:
        if value is None or (not isinstance(value, str) and math.isnan(value)):
            return None
        if not isinstance(value, str) and math.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type, text.number_format = "s", "@"
        return text

    for row in [frame.columns, *frame.itertuples(index=False)]:
        sheet.append(list(map(cell, row)))
    book.save(file)


def headings_of(path: Path) -> list[str]:
    """The first row of a file that holds a single table. Any other file has no headings."""
    if not is_workbook(path):
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return next(csv.reader([file.readline(_LONGEST_HEADER)]))
    from openpyxl import load_workbook

    try:
        with path.open("rb") as stream:
            book = load_workbook(stream, read_only=True)
            (name,) = book.sheetnames
            return [str(cell or "") for cell in next(book[name].values)]
    except Exception:  # several sheets, no rows, or one of many kinds of damage
        return []


def read_table(path: str | Path) -> Table:
    """The CSV file that `write_table` wrote."""
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return [{k: plain_text(cell) for k, cell in row.items()} for row in csv.DictReader(stream)]


def read_rows(path: Path) -> list[Row]:
    """A table with numbers as numbers, truth values as such, and None for an empty cell."""
    return [
        {column: cell if column in TEXT_COLUMNS else _typed(cell) for column, cell in row.items()}
        for row in read_table(path)
    ]


def read_frame(path: Path) -> "pd.DataFrame":
    """The same as a DataFrame."""
    import pandas as pd

    return pd.DataFrame(read_rows(path), columns=headings_of(path))


def read_tables(paths: Iterable[Path]) -> dict[str, list[Row]]:
    """The CSV files among the paths, by name: `tables/claims.csv` is "claims"."""
    return {path.stem: read_rows(path) for path in paths if path.suffix == ".csv"}


def _typed(cell: str) -> Any:
    """A cell is a number only if that number is written so: 010, 1.10 and 1e5 are labels."""
    if cell in ("", "True", "False"):
        return {"": None, "True": True, "False": False}[cell]
    try:
        number = int(cell) if cell.removeprefix("-").isdigit() else float(cell)
    except ValueError:
        return cell
    return number if _cell(number) == cell else cell
