"""A large DataFrame as CSV or as a workbook, in which a spreadsheet runs no formula."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rmab.files.limits import require_within
from rmab.output import atomic, spreadsheet_text

_LINES_AT_ONCE = 200_000
_ROWS_OF_A_SHEET = 2**20
_SPECIAL = re.compile(r'[,;\t"\r\n#]')


def csv_blocks(frame: pd.DataFrame, digits: int) -> Iterator[str]:
    """The header, and then many lines at a time. Each distinct cell is formatted once."""
    columns = []
    for name in frame:
        codes, values = pd.factorize(frame[name], use_na_sentinel=False)
        columns.append((codes, np.array(_cells(values, digits), object)))
    yield ",".join(frame) + "\n"
    for first in range(0, len(frame), _LINES_AT_ONCE):
        block = [cells[codes[first : first + _LINES_AT_ONCE]].tolist() for codes, cells in columns]
        yield "\n".join(map(",".join, zip(*block, strict=True))) + "\n"


def write_workbook(frame: pd.DataFrame, path: str) -> None:
    """Unlike CSV, a workbook can say that 007, 1e5 and =A1 are text."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    require_within(len(frame) + 1, _ROWS_OF_A_SHEET, path, "rows", "write a .csv file")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("list")

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and not np.isinf(value):
            return None if np.isnan(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type, text.number_format = "s", "@"
        return text

    for row in [frame.columns, *frame.itertuples(index=False)]:
        sheet.append(list(map(cell, row)))
    with atomic(path) as scratch:
        book.save(scratch)


def _cells(values: pd.Index, digits: int) -> list[str]:
    if values.dtype.kind == "f":
        form = f"z.{digits}g"
        cells = [format(value, form) for value in values.tolist()]
        return ["" if cell == "nan" else cell for cell in cells]
    texts = map(str, values.tolist())
    return [text if text.isalnum() else _quoted(spreadsheet_text(text)) for text in texts]


def _quoted(text: str) -> str:
    """In quotes, if a reader might take part of it for a delimiter or a comment."""
    if _SPECIAL.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
