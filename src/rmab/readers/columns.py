"""The columns of a table, with each cell replaced by the number of its text."""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import keyword, shown
from rmab.readers.file_limits import MAX_NUMBERS, require_within
from rmab.readers.header import Header
from rmab.readers.text import Record, cell_label, lines_of, records

_BLOCK_CHARACTERS = 2**24  # pandas needs several times as much memory as the text that it parses
_MOST_BEYOND = 20  # cells past the header's last that are looked at
# But not a row of the arm "#4", or one that begins with a spreadsheet's error.
_COMMENT = re.compile(r' *"?#(?!\w*\d\w*"?[\t;,|]|N/A|[A-Z/0]+[!?]"?[\t;,|])')
_SEVERAL_CELLS = re.compile(r"\n|([\t;,|])(?:[^\t;,|]*+\1){3}|\d +-?\d\S* *$")


class Column(NamedTuple):
    """Row i holds `texts[codes[i]]`."""

    codes: Ints
    texts: Sequence[str]

    def cell(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def map(self, function: Callable[[str], Any], dtype: Any) -> Any:
        """The value of `function` in each row, from one call for each text."""
        return np.fromiter(map(function, self.texts), dtype)[self.codes]

    def take(self, rows: Ints) -> "Column":
        """These rows, with only the texts that they hold, in order of appearance."""
        import pandas as pd

        codes, used = pd.factorize(self.codes[rows])
        return Column(codes, [self.texts[code] for code in used.tolist()])


class Block(NamedTuple):
    """Rows of a table, with the line on which each begins."""

    source: str
    lines: Ints
    columns: dict[str, Column]
    numbers: dict[str, Floats]


def read_text_columns(header: Header, names: Collection[str] = ()) -> Block:
    """The header's columns as text. A lone cell is a note, unless it holds one of the `names`."""
    leftmost = sorted(header.columns, key=header.columns.__getitem__)[:3]

    def is_odd(block: Block) -> Any:
        columns = [(block.columns[name], header.cells[header.columns[name]]) for name in leftmost]
        odd = np.any(
            [own.map({"", heading}.__contains__, bool) for own, heading in columns], axis=0
        )
        if names and "arm" in block.columns:
            odd &= ~block.columns["arm"].map(lambda text: cell_label(text) in names, bool)
        return odd

    return joined(header, read_blocks(header, is_odd))


def read_blocks(header: Header, is_odd: Callable[[Block], Any]) -> Iterator[Block]:
    """The rows below `header`, but for remarks, which are sought where `is_odd` is true."""
    content = header.sheet.read()
    if isinstance(content, str):
        comments = _comments(lines_of(content)) if "#" in content else set()
        blocks = _of_text(content, header)
    else:
        comments = _comments(map("\t".join, content))
        blocks = iter([(_of_rows(content, header), {})])
    for block, beyond in blocks:
        odd = np.flatnonzero(is_odd(block)).tolist()
        remarks = [n for n in odd if block.lines[n] in comments or _is_remark(block, n, header)]
        if overfull := sorted(beyond.keys() - remarks):
            raise InputError(
                f"{header.sheet.source}, line {block.lines[overfull[0]]}: "
                f"{shown(beyond[overfull[0]])} lies beyond the {header.width} columns of the "
                f"header; put quotes round a value that contains {header.delimiter!r}"
            )
        if remarks:
            kept = np.delete(np.arange(len(block.lines)), remarks)
            columns = {name: column.take(kept) for name, column in block.columns.items()}
            block = Block(block.source, block.lines[kept], columns, {})
        yield block


def joined(header: Header, blocks: Iterable[Block], numeric: Collection[str] = ()) -> Block:
    """The blocks as one, with the text columns trimmed and numbered as they appear."""
    names = [name for name in header.columns if name not in numeric]
    code_of: dict[str, dict[str, int]] = {name: defaultdict(count().__next__) for name in names}
    lines, codes, numbers = [np.empty(0, np.int32)], defaultdict(list), defaultdict(list)
    for block in blocks:
        lines.append(block.lines)
        for name in code_of:
            codes[name].append(block.columns[name].map(code_of[name].__getitem__, np.int32))
        for name, values in block.numbers.items():
            numbers[name].append(values)
    columns = {}
    for name, texts in code_of.items():
        label_codes: dict[str, int] = defaultdict(count().__next__)
        renumbered = np.array([label_codes[cell_label(text)] for text in texts], np.int32)
        columns[name] = Column(renumbered[np.hstack(lines[:1] + codes[name])], list(label_codes))
    whole = {name: np.hstack(numbers.pop(name)) for name in list(numbers)}
    return Block(header.sheet.source, np.hstack(lines), columns, whole)


def _comments(lines: Iterable[str]) -> set[int]:
    """The numbers of the lines that are comments."""
    return {number for number, line in enumerate(lines, 1) if _COMMENT.match(line)}


def _is_remark(block: Block, row: int, header: Header) -> bool:
    """Whether this is an empty line, the header again, or a lone note."""
    filled = list(filter(None, (column.cell(row).strip() for column in block.columns.values())))
    is_header = set(map(keyword, filled)) <= set(map(keyword, header.cells))
    # A lone cell may hide rows, behind another delimiter or an unclosed quote.
    is_note = len(filled) == 1 and not _SEVERAL_CELLS.search(filled[0])
    return is_note or is_header


def _of_rows(rows: list[Record], header: Header) -> Block:
    """In a workbook no value can spill into the next cell, so what lies beyond is a note."""
    body = rows[header.line :]
    codes = np.arange(len(body), dtype=np.int32)
    columns = {n: Column(codes, [row[at] for row in body]) for n, at in header.columns.items()}
    return Block(header.sheet.source, codes + header.line + 1, columns, {})


def _of_text(text: str, header: Header) -> Iterator[tuple[Block, dict[int, str]]]:
    """Blocks, each with whatever its rows hold beyond the last column."""
    start, line = sum(map(len, islice(lines_of(text), header.line))), header.line + 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        quotes = text.count('"', start, end)
        while quotes % 2 and end < len(text):  # a block does not end within a quoted cell
            last, end = end, text.find("\n", end) + 1 or len(text)
            quotes += text.count('"', last, end)
        yield _parsed(text[start:end].encode(), line, header)
        start, line = end, line + text.count("\n", start, end)


def _parsed(data: bytes, line: int, header: Header) -> tuple[Block, dict[int, str]]:
    """The lines in `data`, of which the first has the number `line`."""
    import pandas as pd

    source, delimiter = header.sheet.source, header.delimiter
    widths = _cells_per_line(data, delimiter)
    cells = len(widths) * max(int(widths.max()), header.width)  # pandas pads the shorter lines
    require_within(cells, MAX_NUMBERS, source, "cells", "remove the empty columns")
    # A row that spans lines may have more cells than any one of them.
    widest = int(widths.max()) + (header.width if _has_open_quote(data) else 0)
    width = int(np.clip(widest, header.width, header.width + _MOST_BEYOND))
    wanted = sorted({*header.columns.values(), *range(header.width, width)})

    def first_lines() -> list[int]:
        return [first for first, _ in records(lines_of(data.decode()), delimiter, source, line)]

    # A first row of words sets the width, and keeps pandas from reading the label 007 as 7.
    words = delimiter.join(["text"] * width).encode() + b"\n"
    try:
        frame = pd.read_csv(
            io.BytesIO(words + data),
            sep=delimiter,
            header=None,
            usecols=wanted,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        cause = "a quotation mark is never closed" if "EOF inside" in str(error) else error
        raise InputError(f"{source}, line {first_lines()[-1]}: {cause}; correct it") from None
    lines = np.arange(line, line + len(frame)) if len(frame) == len(widths) else first_lines()
    columns = {at: _column(frame[at]) for at in wanted}
    beyond: dict[int, str] = {}
    for at in range(header.width, width):
        for row in np.flatnonzero(columns[at].map(lambda text: bool(text.strip()), bool)).tolist():
            beyond.setdefault(row, columns[at].cell(row).strip())
    named = {name: columns[at] for name, at in header.columns.items()}
    return Block(source, np.asarray(lines, np.int32), named, {}), beyond


def _cells_per_line(data: bytes, delimiter: str) -> Ints:
    """Delimiters within quotes count too."""
    marks = _only(data, delimiter + "\n") + (b"" if data.endswith(b"\n") else b"\n")
    return np.diff(np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n")), prepend=-1)


def _has_open_quote(data: bytes) -> bool:
    """Whether some line has an odd number of quotation marks."""
    return b'"' in data and b'"' in _only(data, '"\n').replace(b'""', b"")


def _only(data: bytes, characters: str) -> bytes:
    return data.translate(None, bytes(set(range(256)) - set(characters.encode())))


def _column(cells: Any) -> Column:
    """With the texts in order of appearance."""
    codes, texts = cells.factorize()
    return Column(codes.astype(np.int32), texts.tolist())
