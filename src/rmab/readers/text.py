"""Text from a file in any encoding, and its records."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from rmab._support.errors import InputError
from rmab._support.output import plain_text
from rmab.readers import file_limits as limits

DELIMITERS = "\t;,| "

Record = list[str]

_PIECE = re.compile(r".{1,65536}[^\n]*\n?", re.DOTALL)
_INVISIBLE = "\u200b\u200e\u200f\u2060"
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def read_text(path: Path) -> str:
    """The text of a file, with no byte-order mark and every line ending in a line feed."""
    limits.require_readable(path, limits.MAX_TEXT_BYTES)
    text = _decoded(path.read_bytes())
    if text is not None:
        text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if text is None or "\0" in text:
        raise InputError(
            f"{path}: holds binary data, or text in an unknown encoding; save it as UTF-8 text "
            "(in a spreadsheet, Save As and choose CSV UTF-8)"
        )
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decoded(data: bytes) -> str | None:
    """Valid UTF-8 needs no guess, and charset_normalizer can take it for Windows-1252."""
    # Almost any bytes are valid UTF-16, but there each digit and separator has a zero byte.
    is_wide = data.rstrip(b"\0").count(b"\0") > len(data) / 10
    is_wide |= data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    with suppress(UnicodeDecodeError):
        if not is_wide:
            return data.decode()
    from charset_normalizer import from_bytes

    match = from_bytes(data, cp_isolation=_WIDE if is_wide else ["cp1252"], threshold=1.0).best()
    return None if match is None or data.startswith(codecs.BOM_UTF8) else str(match)


def cell_label(cell: str) -> str:
    """The label in a CSV cell, without padding or the apostrophe that disarms a formula."""
    if cell.isascii() and cell.isalnum():
        return cell
    return plain_text(unicodedata.normalize("NFC", cell.strip().strip(_INVISIBLE)))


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
