"""The sheets of an Excel workbook, as text with tabs between the cells."""

import csv
import io
import re
import warnings
from datetime import datetime, time
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from rmab.arms.words import shown
from rmab.errors import RmabWarning
from rmab.files import limits
from rmab.files.text import Record, Sheet

# Row by row, openpyxl shows neither merged cells nor which values come from formulas.
_MERGED = re.compile(rb'<mergeCell ref="(\w+):[A-Z]+(\d+)"')
_FORMULA = re.compile(rb'<c r="(\w+)"[^<>]*><f\b[^<]*(?:</f>)?(?:<v>([^<]*))?')


def read_workbook(path: Path) -> list[Sheet]:
    """No sheet is parsed until it is read."""
    from openpyxl import load_workbook

    limits.require_readable(path, limits.MAX_TEXT_BYTES)
    with limits.unpacking(path, "workbook", "Excel's Save As"):
        content = io.BytesIO(path.read_bytes())
        archive = limits.open_zip(content)
        size = sum(member.file_size for member in archive.infolist())
        limits.require_within(size, limits.MAX_TEXT_BYTES, str(path), "unpacked bytes", "use CSV")
        tabs = load_workbook(content, read_only=True, data_only=True, keep_links=False).worksheets
        is_calculated = b'fullCalcOnLoad="1"' not in archive.read("xl/workbook.xml")
    sheets = []
    for tab in tabs:
        source = f"{path}, sheet {shown(tab.title)}"
        read = partial(_as_text, tab, source, is_calculated)
        sheets.append(Sheet(tab.title, source, read, has_delimiters=False))
    return sheets


def _as_text(tab: Any, source: str, is_calculated: bool, most_rows: int | None) -> str:
    """A formula gives its saved value, and a cell that is merged downwards fills its rows."""
    with limits.unpacking(source, "workbook", "Excel's Save As"), tab._get_source() as file:
        rows, xml = _rows(tab, source, most_rows), b"" if most_rows else file.read()
        formulas = [] if is_calculated else _FORMULA.findall(xml)
        # Programs that write formulas and cannot calculate them save nothing, or 0.
        if any(value not in (b"", b"0") for _, value in formulas):
            formulas = []
        for row, column in (_position(cell) for cell, _ in formulas):
            rows[row][column] = ""
        for cell, last in _MERGED.findall(xml):
            row, column = _position(cell)
            for below in range(row + 1, min(int(last), len(rows))):
                if rows[below][column : column + 1] != [""] or not rows[row][column]:
                    break
                rows[below][column] = rows[row][column]
    if formulas:
        doubt = (
            f"formulas such as {formulas[0][0].decode()} have no saved value, and count as empty"
        )
        warnings.warn(f"{source}: {doubt}; open the file in Excel and save it", RmabWarning, 2)
    letters = sum(len(cell) for cells in rows for cell in cells)
    limits.require_within(letters, limits.MAX_TEXT_BYTES, source, "letters", "split it")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([" ".join(cell.splitlines()) for cell in cells] for cells in rows)
    return text.getvalue()


def _rows(tab: Any, source: str, most_rows: int | None) -> list[Record]:
    """Equally long rows of text."""
    rows, width = [], 1
    tab.reset_dimensions()  # some programs declare them wrongly
    for values in islice(tab.iter_rows(values_only=True), most_rows):
        rows.append(list(map(_cell_text, values)))
        width = max(width, len(values))
        limits.require_within(width * len(rows), limits.MAX_VALUES, source, "cells", "use CSV")
    return [row + [""] * (width - len(row)) for row in rows]


def _position(cell: bytes) -> tuple[int, int]:
    """The row and column of a cell such as B7, from 0."""
    from openpyxl.utils import coordinate_to_tuple

    row, column = coordinate_to_tuple(cell.decode())
    return row - 1, column - 1


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
