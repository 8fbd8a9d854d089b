"""The one way in for tables: a workbook's sheets, or a text file as one sheet."""

from functools import cache, partial
from pathlib import Path

from rmab._support.errors import InputError
from rmab.readers.text import WORKBOOK_SUFFIXES, Sheet, read_text
from rmab.readers.workbooks import read_workbook


def sheets_of(path: Path, name: str | None = None) -> list[Sheet]:
    """The visible sheets, or the one of this name."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return read_workbook(path, name)
    if name is not None:
        raise InputError(f"{path}: --sheet is for workbooks, and this is a text file")
    return [Sheet(path.stem, str(path), cache(partial(read_text, path)))]
