"""Where a table is: its sheet, the line of its header, its delimiter, and which column is which."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

from rmab.arms.words import keyword, listed, shown
from rmab.errors import InputError
from rmab.files.sheets import DELIMITERS, Record, Sheet, lines_of, records

Headings = Mapping[str, Sequence[str]]
"""For the name of each column, the headings that stand for it."""

_MOST_TITLE_LINES = 200
_LONGEST_HEADER = 10_000


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    line: int
    delimiter: str
    cells: Record
    names: dict[str, str]  # of the columns, by the keyword of a heading

    @cached_property
    def columns(self) -> dict[str, int]:
        """The position of each column that is present."""
        words = map(keyword, self.cells)
        return {self.names[word]: at for at, word in enumerate(words) if word in self.names}

    @cached_property
    def width(self) -> int:
        """The number of columns, up to the last with a heading."""
        return max(at for at, cell in enumerate(self.cells, start=1) if cell.strip())

    @property
    def decimal_mark(self) -> str:
        """The usual one with this delimiter."""
        return "," if self.delimiter == ";" else "."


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
                candidates.append(Header(sheet, number, delimiter, cells, names))
                if candidates[-1].columns.keys() >= set(required):
                    found.append(candidates[-1])
                    break
        if found:
            return _only_one(found)
    nearest = max(candidates, key=lambda header: (len(header.columns), len(header.cells) > 1))
    missing = " or ".join(name for name in required if name not in nearest.columns)
    fault = f"no column {missing}" if len(nearest.columns) > 1 else "found no header"
    raise InputError(
        f"{nearest.sheet.source}, line {nearest.line}: {fault} among {listed(nearest.cells)}; "
        f"a table needs the columns {', '.join(required)}{advice}"
    )


def _only_one(found: list[Header]) -> Header:
    """Refuse a second table, and a column that is there twice."""
    header, source = found[0], found[0].sheet.source
    if len(found) > 1:
        raise InputError(
            f"{source}: the sheet {shown(found[1].sheet.name)} holds such a table too; keep one, "
            "or join them"
        )
    for at, cell in enumerate(header.cells):
        name = header.names.get(keyword(cell))
        if name and header.columns[name] != at:
            raise InputError(
                f"{source}, line {header.line}: the column {name} appears twice, as columns "
                f"{at + 1} and {header.columns[name] + 1}; keep one"
            )
    return header
