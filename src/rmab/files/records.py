"""The records of delimited text, in blocks, with their line numbers."""

import csv
import re
from collections.abc import Iterator, Sequence
from io import StringIO
from itertools import accumulate, chain, islice

from rmab.errors import InputError

DELIMITERS = "\t;,| "

Record = list[str]

# Blocks this small stay in the processor's cache and die before the garbage collector moves them.
_BLOCK_RECORDS = 500
_PIECE = re.compile(r".{1,65536}[^\n]*\n?", re.DOTALL)


def split_line(line: str, delimiter: str) -> Record:
    """The cells of a single line; none if it is not CSV."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def lines_of(text: str) -> Iterator[str]:
    """The lines of `text`, without a copy of the whole."""
    return chain.from_iterable(StringIO(piece[0]) for piece in _PIECE.finditer(text))


def record_blocks(
    text: str, delimiter: str, source: str, skip: int = 0
) -> Iterator[tuple[list[Record], Sequence[int]]]:
    """Runs of records after the first `skip` lines, with the line on which each record begins."""
    lines = islice(lines_of(text), skip, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first = skip + 1
    while True:
        block: list[Record] = []
        try:
            block.extend(islice(reader, _BLOCK_RECORDS))
        except csv.Error as error:
            raise InputError(
                f"{source}, line {_starts(block, first)[-1]}: {error}; look for a quotation "
                "mark that is never closed"
            ) from None
        if not block:
            return
        after = skip + reader.line_num + 1
        one_line_each = after - first == len(block)
        yield block, range(first, after) if one_line_each else _starts(block, first)[:-1]
        first = after


def _starts(records: list[Record], first: int) -> list[int]:
    """The line of each record, and of the one after them."""
    return list(accumulate((1 + "".join(cells).count("\n") for cells in records), initial=first))
