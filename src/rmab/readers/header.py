"""Where a table is: its sheet, the line of its header, its delimiter, and which column is which."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from rmab._support.errors import InputError
from rmab.problem.labels.words import keyword, listed, shown
from rmab.readers.sheets import Sheet
from rmab.readers.text import DELIMITERS, Record, lines_of, records

Headings = Mapping[str, Sequence[str]]  # for the name of each column, the words that stand for it

_MOST_TITLE_LINES = 200
_LONGEST_HEADER = 100_000


class Header(NamedTuple):
    sheet: Sheet
    line: int
    delimiter: str
    cells: Record
    columns: dict[str, int]  # the position of each column that is present
    decimal_mark: str = "."  # the usual one with this delimiter

    @property
    def width(self) -> int:
        """The number of columns, up to the last with a heading."""
        return max(at for at, cell in enumerate(self.cells, start=1) if cell.strip())


class Choice(NamedTuple):
    """What a line would offer, if it were the header."""

    columns: dict[str, int]
    missing: list[str]
    repeated: str = ""


Chooser = Callable[[Record], Choice]


def by_headings(headings: Headings, optional: Collection[str]) -> Chooser:
    """Looks for each column under any of its words."""
    names = {keyword(word): name for name in headings for word in headings[name]}

    def choose(cells: Record) -> Choice:
        found = [(names[w], at) for at, w in enumerate(map(keyword, cells)) if w in names]
        columns = dict(found)
        missing = [name for name in headings if name not in optional and name not in columns]
        return Choice(columns, missing, next((n for n, at in found if columns[n] != at), ""))

    return choose


def only_one(headers: Sequence[Header]) -> Header:
    """Refuse a second table."""
    first, *others = headers
    if others:
        raise InputError(
            f"{first.sheet.source}, line {first.line}: sheet {shown(others[0].sheet.name)} has a "
            "table too; join them, or choose one with --sheet"
        )
    return first


def find_headers(sheets: Sequence[Sheet], choosers: Sequence[Chooser], advice: str) -> list[Header]:
    """For each sheet that has one, the first line that names every column.

    The first chooser that finds a header counts.
    """
    candidates = [(Header(sheets[0], 1, ",", [""], {}), choosers[-1]([]))]
    for choose in choosers:
        found: list[Header] = []
        for sheet in sheets:
            for number, delimiter, cells in _first_lines(sheet):
                choice, mark = choose(cells), "," if delimiter == ";" else "."
                header = Header(sheet, number, delimiter, cells, choice.columns, mark)
                candidates.append((header, choice))
                if not choice.missing:
                    found.append(_checked(header, choice))
                    break
        if found:
            return found
    nearest, choice = max(candidates, key=lambda c: (len(c[0].columns), len(c[0].cells) > 1))
    fault = (
        f"no column {' or '.join(choice.missing)}" if len(choice.columns) > 1 else "found no header"
    )
    raise InputError(
        f"{nearest.sheet.source}, line {nearest.line}: {fault} among {listed(nearest.cells)}; "
        f"a table needs the columns {', '.join(choosers[-1]([]).missing)}{advice}"
    )


def _first_lines(sheet: Sheet) -> Iterator[tuple[int, str, Record]]:
    """The number and the cells of each line that could be the header, by each delimiter."""
    content = sheet.read()
    if not isinstance(content, str):
        yield from ((n, "\t", row) for n, row in enumerate(content[:_MOST_TITLE_LINES], start=1))
        return
    for number, line in enumerate(islice(lines_of(content), _MOST_TITLE_LINES), start=1):
        for delimiter in DELIMITERS:
            if delimiter != " " or not (line.startswith("#") or "," in line):
                cells = next(records([line[:_LONGEST_HEADER]], delimiter, sheet.source))[1]
                yield number, delimiter, cells


def _checked(header: Header, choice: Choice) -> Header:
    if choice.repeated:
        place = f"{header.sheet.source}, line {header.line}"
        raise InputError(f"{place}: the column {choice.repeated} appears twice; keep one")
    if not _has_row_names(header):
        return header
    columns = {name: at + 1 for name, at in header.columns.items()}
    return header._replace(cells=["", *header.cells], columns=columns)


def _has_row_names(header: Header) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    text = header.sheet.read()
    if not isinstance(text, str):
        return False
    below = filter(str.strip, islice(lines_of(text), header.line, _MOST_TITLE_LINES))
    rows = [cells for _, cells in records(below, header.delimiter, header.sheet.source)]
    is_longer = all(len(row) == len(header.cells) + 1 and row[-1].strip() for row in rows)
    numbers = {row[0] for row in rows if row and row[0].isdecimal()}
    return is_longer and len(numbers) == len(rows) > 1
