"""The one way in for tables: a workbook's sheets (read by Calamine), or a text file as one."""

import io
from collections.abc import Callable
from datetime import datetime, time
from functools import cache, partial
from pathlib import Path
from typing import Any

from rmab._support.errors import InputError
from rmab.problem.labels.words import listed, shown
from rmab.readers import file_limits as limits
from rmab.readers.text import WORKBOOK_SUFFIXES, Record, Sheet, read_text
from rmab.readers.workbook_parts import Survey, survey_ods, survey_xlsx

_SAVE_AGAIN = "Excel's Save As"
# What such a cell is read as. Wherever it matters it is refused, and the message shows it.
_NOT_CALCULATED = "a formula with no saved value: open and save the file"


def sheets_of(path: Path, name: str | None = None) -> list[Sheet]:
    """The visible sheets, or the one of this name."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return read_workbook(path, name)
    if name is not None:
        raise InputError(f"{path}: --sheet is for workbooks, and this is a text file")
    return [Sheet(path.stem, str(path), cache(partial(read_text, path)))]


def read_workbook(path: Path, name: str | None) -> list[Sheet]:
    """The visible sheets, or the one of this name. No sheet is parsed until it is read."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    limits.require_readable(path, limits.MAX_TEXT_BYTES)
    with limits.unpacking(path, "workbook", _SAVE_AGAIN):
        content = path.read_bytes()
        survey = _surveyor(content, str(path))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    names = [tab.name for tab in tabs]
    chosen = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
    if name is not None:
        chosen = [own for own in names if own.casefold() == name.casefold()]
    if not chosen:
        wanted = "visible sheet" if name is None else f"sheet {shown(name)}"
        raise InputError(f"{path}: has no {wanted}; choose from {listed(names)} with --sheet")
    sheets = []
    for own in chosen:
        source = f"{path}, sheet {shown(own)}"
        sheets.append(Sheet(own, source, cache(partial(_cells, book, survey, own, source))))
    return sheets


def _surveyor(content: bytes, place: str) -> Callable[[str, str], Survey]:
    """Goes by the content, as Calamine does. An .xls file is no archive, and cannot be surveyed."""
    if not content.startswith(b"PK"):
        return lambda name, source: Survey()
    archive = limits.open_zip(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    limits.require_within(size, limits.MAX_TEXT_BYTES, place, "unpacked bytes", "use CSV")
    if "content.xml" not in archive.namelist():
        return partial(survey_xlsx, archive)
    surveys = survey_ods(archive, place)  # now, as Calamine parses all its sheets on opening
    return lambda name, source: surveys[name]


def _cells(
    book: Any, survey_of: Callable[[str, str], Survey], name: str, source: str
) -> str | list[Record]:
    """A formula gives its saved value, and a cell that is merged downwards fills its rows."""
    from python_calamine import MergedCellsNotSupported

    with limits.unpacking(source, "workbook", _SAVE_AGAIN):
        survey = survey_of(name, source)
        try:
            tab = book.get_sheet_by_name(name, load_merged_cells=True)
            merged = tab.merged_cell_ranges
        except MergedCellsNotSupported:
            tab, merged = book.get_sheet_by_name(name, load_merged_cells=False), survey.merged
        last_row, last_column = tab.end or (0, 0)
        survey.include(last_row, last_column, source)
        values = tab.to_python(skip_empty_area=False, preserve_errors=True)
    rows = [[*map(_cell_text, row), *[""] * (survey.width - len(row))] for row in values]
    rows += [[""] * survey.width for _ in range(survey.height - len(rows))]
    for row, column in survey.uncalculated:
        rows[row][column] = _NOT_CALCULATED
    for (row, column), (last, _) in merged:
        for below in range(row + 1, min(last + 1, len(rows))):
            if column >= survey.width or rows[below][column]:
                break
            rows[below][column] = rows[row][column]
    letters = sum(len(cell) for cells in rows for cell in cells)
    limits.require_within(letters, limits.MAX_TEXT_BYTES, source, "letters", "split it")
    # A single column may hold the lines of a CSV file, which the spreadsheet did not split.
    return rows if survey.width > 1 else "".join(f"{cell}\n" for (cell,) in rows)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).splitlines()).lstrip(" ")
