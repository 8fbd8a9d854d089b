"""The columns of a table, with each cell replaced by the number of its text.

The lines come in blocks, from pandas' parser while a large file is regular and else from Python's.
"""

import io
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, count, islice, takewhile, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rmab.arms.words import keyword, shown
from rmab.arrays import Floats, Ints
from rmab.errors import InputError
from rmab.files.header import Header, Headings, find_header
from rmab.files.limits import reading, require_readable
from rmab.files.sheets import lines_of, records, sheets_of
from rmab.files.text import cell_label

if TYPE_CHECKING:
    import pandas as pd

_WORTH_PANDAS = 2**21  # characters; importing it takes as long as parsing this many without it
_BLOCK_CHARACTERS = 2**25
_BLOCK_RECORDS = 1000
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


@dataclass(frozen=True)
class Block:
    """Rows of a table, with the line on which each begins."""

    lines: Ints
    columns: dict[str, Column]
    numbers: dict[str, Floats]


def read_frame(
    path: str | os.PathLike[str],
    headings: Headings | Sequence[Headings],
    optional: Collection[str] = (),
    advice: str = "",
) -> "pd.DataFrame":
    """Columns of a CSV file or a workbook as categories of trimmed text, indexed by line.

    Several `headings` are tried in order. `advice` ends the message about a missing column.
    `attrs["source"]` names the file and the sheet, and `attrs["headings"]` lists the whole header.
    """
    import pandas as pd

    def is_odd(block: Block) -> Any:
        odd = [
            column.map({"", header.cells[header.columns[name]]}.__contains__, bool)
            for name, column in block.columns.items()
            if name not in optional
        ]
        return np.any(odd, axis=0)

    with reading(Path(path)):
        require_readable(Path(path))
        choices = [headings] if isinstance(headings, Mapping) else headings
        header = find_header(sheets_of(Path(path)), choices, optional, advice)
        table = joined(read_blocks(header, is_odd), header.columns)
    columns = {name: pd.Categorical.from_codes(*column) for name, column in table.columns.items()}
    frame = pd.DataFrame(columns, index=pd.Index(table.lines, name="line"))
    frame.attrs = {"source": header.sheet.source, "headings": header.cells}
    return frame


def read_blocks(
    header: Header, is_odd: Callable[[Block], Any], numeric: Collection[str] = ()
) -> Iterator[Block]:
    """The rows below `header`, but for remarks, which are sought where `is_odd` is true.

    A `numeric` column may come as numbers, if all its cells in the block are plain ones.
    """
    text = header.sheet.read(None)

    @cache
    def comments() -> set[int]:
        return {n for n, line in enumerate(lines_of(text), 1) if line.lstrip(' "').startswith("#")}

    def is_remark(block: Block, row: int) -> bool:
        """Whether this is an empty line, the header again, a lone note or a comment."""
        filled = list(filter(None, (column.cell(row).strip() for column in block.columns.values())))
        # A lone cell may hide rows, behind another delimiter or an unclosed quote.
        is_note = len(filled) == 1 and not _SEVERAL_CELLS.search(filled[0])
        if not block.numbers and (is_note or all(keyword(cell) in header.names for cell in filled)):
            return True
        return block.lines[row] in comments()

    for block, beyond in _parse(text, header, numeric):
        remarks = [row for row in np.flatnonzero(is_odd(block)).tolist() if is_remark(block, row)]
        if beyond.keys() - remarks:
            row = min(beyond.keys() - remarks)
            raise InputError(
                f"{header.sheet.source}, line {block.lines[row]}: {shown(beyond[row])} lies beyond "
                f"the {header.width} columns of the header; put quotes round a value that "
                f"contains {header.delimiter!r}"
            )
        yield _without(block, remarks) if remarks else block


def joined(blocks: Iterable[Block], names: Iterable[str]) -> Block:
    """The blocks as one, with the text columns `names` trimmed and numbered as they appear."""
    code_of: dict[str, dict[str, int]] = {name: defaultdict(count().__next__) for name in names}
    lines = [np.empty(0, np.int32)]
    codes = {name: [np.empty(0, np.int32)] for name in code_of}
    numbers = defaultdict(list)
    for block in blocks:
        lines.append(block.lines)
        for name in code_of:
            codes[name].append(block.columns[name].map(code_of[name].__getitem__, np.int32))
        for name, values in block.numbers.items():
            numbers[name].append(values)
    return Block(
        np.concatenate(lines),
        {name: _tidy(np.concatenate(codes.pop(name)), list(code_of[name])) for name in code_of},
        {name: np.concatenate(numbers.pop(name)) for name in list(numbers)},
    )


def _tidy(codes: Ints, texts: list[str]) -> Column:
    first_row = np.full(len(texts), len(codes), np.int32)
    np.minimum.at(first_row, codes, np.arange(len(codes), dtype=np.int32))
    used = np.argsort(first_row)[: np.count_nonzero(first_row < len(codes))]
    code_of: dict[str, int] = defaultdict(count().__next__)
    renumbered = np.zeros(len(texts), np.int32)
    renumbered[used] = [code_of[cell_label(texts[code])] for code in used.tolist()]
    return Column(renumbered[codes], list(code_of))


def _without(block: Block, rows: list[int]) -> Block:
    columns = {}
    for name, column in block.columns.items():
        codes = np.delete(column.codes, rows)
        is_used = np.bincount(codes, minlength=len(column.texts)) > 0
        renumbered = np.cumsum(is_used, dtype=np.int32) - 1
        columns[name] = Column(renumbered[codes], list(compress(column.texts, is_used.tolist())))
    numbers = {name: np.delete(values, rows) for name, values in block.numbers.items()}
    return Block(np.delete(block.lines, rows), columns, numbers)


def _parse(
    text: str, header: Header, numeric: Collection[str]
) -> Iterator[tuple[Block, dict[int, str]]]:
    """Blocks, each with whatever its rows hold beyond the last column."""
    start, line = sum(map(len, islice(lines_of(text), header.line))), header.line + 1
    while start < len(text) and len(text) > _WORTH_PANDAS and header.delimiter != " ":
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        lines = text[start:end] if end < len(text) else text[start:].rstrip("\n")
        block = _regular(lines.encode(), line, header, numeric)
        if block is None:
            break
        yield block, {}
        start, line = end, line + len(block.lines)
    rest = records(lines_of(text[start:]), header.delimiter, header.sheet.source, line)
    while batch := list(islice(rest, _BLOCK_RECORDS)):
        starts, rows = zip(*batch, strict=True)
        cells = [column[1:] for column in zip_longest([""] * header.width, *rows, fillvalue="")]
        extra = map(str.strip, map("".join, zip(*cells[header.width :], strict=True)))
        codes = np.arange(len(rows))
        columns = {name: Column(codes, cells[at]) for name, at in header.columns.items()}
        beyond = {row: cell for row, cell in enumerate(extra) if cell}
        yield Block(np.array(starts, np.int32), columns, {}), beyond


def _regular(data: bytes, line: int, header: Header, numeric: Collection[str]) -> Block | None:
    """The block that pandas finds, or None unless each line is one row that fits the header.

    Text is read as bytes of a fixed width, which is several times as fast as making strings.
    """
    import pandas as pd

    lines = np.arange(line, line + 1 + data.count(b"\n", 0, -1), dtype=np.int32)
    # Older versions of pandas round the last digit unless they are told not to.
    exact = {"float_precision": "round_trip"} if pd.__version__.split(".")[:2] < ["3", "1"] else {}
    for width, floats in (24, numeric), (72, numeric), (72, ()):
        types = dict.fromkeys(range(len(header.cells) + 1), "S1")
        types |= {
            at: "f8" if name in floats else f"S{width}" for name, at in header.columns.items()
        }
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                frame = pd.read_csv(
                    io.BytesIO(data),
                    sep=header.delimiter,
                    decimal=header.decimal_mark,
                    names=list(types),
                    dtype=types,
                    index_col=False,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    low_memory=False,
                    **exact,
                )
        except (ValueError, pd.errors.ParserWarning):
            continue
        cells = [np.ascontiguousarray(frame[at], kind) for at, kind in types.items()]
        if len(frame) != len(lines) or any((extra != b"").any() for extra in cells[header.width :]):
            return None
        texts = {name: cells[at] for name, at in header.columns.items()}
        numbers = {name: texts.pop(name) for name in floats}
        if not any(text.view(np.uint8)[width - 1 :: width].any() for text in texts.values()):
            return Block(lines, {name: _numbered(text) for name, text in texts.items()}, numbers)
    return None


def _numbered(cells: Any) -> Column:
    """Tell texts of a fixed width apart, by 8 bytes at a time."""
    import pandas as pd

    first, *rest = cells.view(np.uint64).reshape(len(cells), -1).T
    codes, _ = pd.factorize(first)
    for part in takewhile(np.any, rest):
        part_codes, distinct = pd.factorize(part)
        codes, _ = pd.factorize(codes * len(distinct) + part_codes)
    example = np.empty(codes.max() + 1, int)
    example[codes] = np.arange(len(codes))
    return Column(codes, list(map(bytes.decode, cells[example].tolist())))
