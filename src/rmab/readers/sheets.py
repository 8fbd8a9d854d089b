"""The one way in for tables: a workbook's sheets, or a text file as one.

Calamine reads the cells. A survey of the workbook's XML finds what it does not tell: a sheet's
extent before it is read, the formulas that have no value, and the merged cells of an .ods file.
"""

import io
import posixpath
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

from rmab._support.errors import InputError
from rmab.problem.labels.words import listed, shown
from rmab.readers import file_limits as limits
from rmab.readers.text import Record, read_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")

_SAVE_AGAIN = "Excel's Save As"
# What such a cell is read as. Wherever it matters it is refused, and the message shows it.
_NOT_CALCULATED = "a formula with no saved value: open and save the file"

_Place = tuple[int, int]  # a row and a column, from 0


class Sheet(NamedTuple):
    """`read()` gives the text of a file, or the rows of a sheet in a workbook."""

    name: str
    source: str
    read: Callable[[], str | list[Record]]


@dataclass
class _Survey:
    """Of one sheet."""

    height: int = 0
    width: int = 0
    uncalculated: list[_Place] = field(default_factory=list)
    merged: list[tuple[_Place, _Place]] = field(default_factory=list)

    def include(self, row: int, column: int, source: str) -> None:
        """Refuse cells so far apart that their rectangle would not fit in memory."""
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        cells = self.height * self.width
        limits.require_within(cells, limits.MAX_VALUES, source, "cells", "use CSV")


def sheets_of(path: Path, name: str | None = None) -> list[Sheet]:
    """The visible sheets, or the one of this name."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return _read_workbook(path, name)
    if name is not None:
        raise InputError(f"{path}: --sheet is for workbooks, and this is a text file")
    return [Sheet(path.stem, str(path), cache(partial(read_text, path)))]


def _read_workbook(path: Path, name: str | None) -> list[Sheet]:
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


def _surveyor(content: bytes, place: str) -> Callable[[str, str], _Survey]:
    """Goes by the content, as Calamine does. An .xls file is no archive, and cannot be surveyed."""
    if not content.startswith(b"PK"):
        return lambda name, source: _Survey()
    archive = limits.open_zip(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    limits.require_within(size, limits.MAX_TEXT_BYTES, place, "unpacked bytes", "use CSV")
    if "content.xml" not in archive.namelist():
        return partial(_survey_xlsx, archive)
    surveys = _survey_ods(archive, place)  # now, as Calamine parses all its sheets on opening
    return lambda name, source: surveys[name]


def _cells(
    book: Any, survey_of: Callable[[str, str], _Survey], name: str, source: str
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


def _survey_xlsx(archive: ZipFile, name: str, source: str) -> _Survey:
    """The sheet of this name."""
    from openpyxl.utils import coordinate_to_tuple

    main = next(to for kind, to in _links(archive, "").values() if kind == "officeDocument")
    book = [(tag, _attributes(element)) for tag, element in _elements(archive, main)]
    link = next(own["id"] for tag, own in book if tag == "sheet" and own["name"] == name)
    settings = next((own for tag, own in book if tag == "calcPr"), {})
    survey, zeros, has_results, row = _Survey(), [], False, 0
    for tag, element in _elements(archive, _links(archive, main)[link][1]):
        if tag != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            row, column = coordinate_to_tuple(at) if (at := cell.get("r")) else (row, column + 1)
            if len(cell) and (row > survey.height or column > survey.width):
                survey.include(row - 1, column - 1, source)
            if len(cell) and _local(cell[0].tag) == "f":
                value = cell.findtext("{*}v")
                if value == "0":
                    zeros.append((row - 1, column - 1))
                elif value or cell.get("t") == "str":
                    has_results = True
                else:
                    survey.uncalculated.append((row - 1, column - 1))
        element.clear()
    # Programs that write formulas and cannot calculate them save nothing, or 0.
    is_manual = settings.get("calcMode") == "manual"
    if settings.get("fullCalcOnLoad") in ("1", "true") or (is_manual and not has_results):
        survey.uncalculated += zeros
    return survey


def _survey_ods(archive: ZipFile, source: str) -> dict[str, _Survey]:
    """Every sheet, by name."""
    surveys: dict[str, _Survey] = defaultdict(_Survey)
    survey, row = _Survey(), 0
    for tag, element in _elements(archive, "content.xml"):
        if tag == "table":
            surveys[_attributes(element).get("name", "")], survey, row = survey, _Survey(), 0
        elif tag == "table-row":
            rows, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
            for cell in map(_attributes, element):
                columns = int(cell.get("number-columns-repeated", 1))
                if "value-type" in cell or "formula" in cell:
                    survey.include(row + rows - 1, column + columns - 1, source)
                if "formula" in cell and "value-type" not in cell:
                    survey.uncalculated += [
                        (row + down, column + on) for down in range(rows) for on in range(columns)
                    ]
                if (span := int(cell.get("number-rows-spanned", 1))) > 1:
                    survey.merged.append(((row, column), (row + span - 1, column)))
                column += columns
            row += rows
            element.clear()
    return surveys


def _elements(archive: ZipFile, part: str) -> Iterator[tuple[str, Any]]:
    """Each element of an XML part, after its children, with its tag."""
    with archive.open(part) as xml:
        for _, element in iterparse(xml):
            yield _local(element.tag), element


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Any) -> dict[str, str]:
    return {_local(key): value for key, value in element.items()}


def _links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the part that each of this part's links leads to."""
    folder, name = posixpath.split(part)
    return {
        link.get("Id"): (
            link.get("Type").rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/"),
        )
        for tag, link in _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
        if tag == "Relationship"
    }
