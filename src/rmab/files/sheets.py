"""Delimited text, from a CSV file or from a sheet of an Excel workbook, and its records."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from rmab.arms.words import shown
from rmab.errors import InputError
from rmab.files.limits import MAX_TEXT_BYTES, MAX_VALUES, require_within
from rmab.files.text import read_text

DELIMITERS = "\t;,| "
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

Record = list[str]

_PIECE = re.compile(r".{1,65536}[^\n]*\n?", re.DOTALL)


class Sheet(NamedTuple):
    """`read(n)` gives at least the first n lines of the text, and `read(None)` all of it."""

    name: str
    source: str
    read: Callable[[int | None], str]


def sheets_of(path: Path) -> list[Sheet]:
    """The sheets of a workbook, or a text file as one sheet."""
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        text = cache(partial(read_text, path))
        return [Sheet(path.stem, str(path), lambda _: text())]
    from openpyxl import load_workbook

    with unpacking(path, "workbook", "Excel's Save As"):
        content = io.BytesIO(path.read_bytes())
        size = sum(member.file_size for member in open_zip(content).infolist())
        require_within(size, MAX_TEXT_BYTES, str(path), "unpacked bytes", "save it as CSV")
        book = load_workbook(content, read_only=True, data_only=True, keep_links=False)
        return [
            Sheet(
                sheet.title, f"{path}, sheet {shown(sheet.title)}", partial(_as_text, sheet, path)
            )
            for sheet in book.worksheets
        ]


def open_zip(file: Path | io.BytesIO) -> ZipFile:
    """A zip archive whose members cannot unpack to more than they declare."""
    archive = ZipFile(file)
    if any(member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for member in archive.infolist()):
        archive.close()
        raise ValueError("unusual compression")
    return archive


@contextmanager
def unpacking(path: Path, kind: str, writer: str) -> Iterator[None]:
    """Turn the dozen kinds of error that libraries raise on damaged bytes into one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        raise InputError(
            f"{path}: not a readable {kind} ({str(error)[:100]}); save it again with {writer}"
        ) from None


def lines_of(text: str) -> Iterator[str]:
    """The lines of `text`, without a copy of the whole."""
    return chain.from_iterable(io.StringIO(piece[0]) for piece in _PIECE.finditer(text))


def records(
    lines: Iterable[str], delimiter: str, source: str, first: int = 1
) -> Iterator[tuple[int, Record]]:
    """The cells of each record, after the number of the line on which it begins."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line}: {error}; look for a quotation mark that is never closed"
        ) from None


def _as_text(sheet: Any, path: Path, most_rows: int | None) -> str:
    """A line for each row, with tabs between the cells. A formula gives its saved value."""
    rows, cells, characters = [], 0, 0
    with unpacking(path, "workbook", "Excel's Save As"):
        sheet.reset_dimensions()  # some programs declare them wrongly
        for values in islice(sheet.iter_rows(values_only=True), most_rows):
            rows.append(list(map(_cell_text, values)))
            cells = max(cells, len(values), 1)
            characters += sum(map(len, rows[-1]))
            require_within(cells * len(rows), MAX_VALUES, str(path), "cells", "save it as CSV")
            require_within(characters, MAX_TEXT_BYTES, str(path), "characters", "split the file")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (cells - len(row)) for row in rows)
    return text.getvalue()


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else " ".join(str(value).splitlines())
