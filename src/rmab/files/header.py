"""Where a table is: its sheet, the line of its header, its delimiter, and which column is which."""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from rmab.arms.words import keyword, listed, shown
from rmab.errors import InputError
from rmab.files.text import DELIMITERS, Record, Sheet, lines_of, records

Headings = Mapping[str, Sequence[str]]  # for the name of each column, the words that stand for it

_MOST_TITLE_LINES = 200
_LONGEST_HEADER = 10_000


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


def find_header(
    sheets: Sequence[Sheet], choices: Sequence[Headings], optional: Collection[str], advice: str
) -> Header:
    """The first line that names every column, by the first choice of headings that fits."""
    starts = [list(islice(lines_of(s.read(_MOST_TITLE_LINES)), _MOST_TITLE_LINES)) for s in sheets]
    candidates = [Header(sheets[0], 1, ",", [""], {})]
    for headings in choices:
        names = {keyword(word): name for name in headings for word in headings[name]}
        required = [name for name in headings if name not in optional]
        found: list[Header] = []
        for sheet, lines in zip(sheets, starts, strict=True):
            for (number, line), delimiter in product(enumerate(lines, start=1), DELIMITERS):
                if delimiter == " " and (line.startswith("#") or "," in line):
                    continue
                cells = next(records([line[:_LONGEST_HEADER]], delimiter, sheet.source))[1]
                columns = {names[w]: at for at, w in enumerate(map(keyword, cells)) if w in names}
                mark = "," if delimiter == ";" else "."
                candidates.append(Header(sheet, number, delimiter, cells, columns, mark))
                if columns.keys() >= set(required):
                    found.append(candidates[-1])
                    break
        if found:
            return _only_one(found, names)
    nearest = max(candidates, key=lambda header: (len(header.columns), len(header.cells) > 1))
    missing = " or ".join(name for name in required if name not in nearest.columns)
    fault = f"no column {missing}" if len(nearest.columns) > 1 else "found no header"
    raise InputError(
        f"{nearest.sheet.source}, line {nearest.line}: {fault} among {listed(nearest.cells)}; "
        f"a table needs the columns {', '.join(required)}{advice}"
    )


def _only_one(found: list[Header], names: dict[str, str]) -> Header:
    """Refuse a second table, and a column that is there twice."""
    header, place = found[0], f"{found[0].sheet.source}, line {found[0].line}"
    if len(found) > 1:
        raise InputError(f"{place}: sheet {shown(found[1].sheet.name)} has a table too; join them")
    for at, name in enumerate(names.get(keyword(cell)) for cell in header.cells):
        if name and header.columns[name] != at:
            raise InputError(f"{place}: the column {name} appears twice; keep one")
    return header
