"""The header of a long table: its line, its delimiter, and which column is which."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from rmab.errors import InputError
from rmab.files.records import DELIMITERS, Record, lines_of, split_line
from rmab.files.text import shown
from rmab.files.words import keyword, synonyms

REQUIRED = ("state", "action", "next_state", "probability", "reward")

_COLUMNS = synonyms(
    arm="arm_id arm_name",
    state="from from_state current_state",
    action="",
    next_state="next to to_state",
    probability="prob transition_probability",
    reward="rewards",
)
_MOST_TITLE_LINES = 200
_LONGEST_HEADER = 10_000


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: Record
    columns: dict[str, int]

    @cached_property
    def width(self) -> int:
        """The number of columns, up to the last with a heading."""
        return max(at for at, cell in enumerate(self.cells, start=1) if cell.strip())


def find_header(text: str, source: str) -> Header:
    """The first line that names every column, under any delimiter."""
    candidates = []
    for number, line in enumerate(islice(lines_of(text), _MOST_TITLE_LINES), start=1):
        for delimiter in DELIMITERS.strip() if line.startswith("#") else DELIMITERS:
            cells = split_line(line[:_LONGEST_HEADER], delimiter)
            columns = {name: at for at, cell in enumerate(cells) if (name := column_name(cell))}
            candidates.append(header := Header(number, delimiter, cells, columns))
            if columns.keys() >= set(REQUIRED) and (delimiter != " " or "," not in line):
                return _without_repeats(header, source)
    raise InputError(_missing_columns(max(candidates, key=lambda h: len(h.columns)), source))


def column_name(cell: str) -> str | None:
    """The column that a header cell names, if any."""
    return _COLUMNS.get(keyword(cell))


def _without_repeats(header: Header, source: str) -> Header:
    for at, cell in enumerate(header.cells):
        if (name := column_name(cell)) and header.columns[name] != at:
            raise InputError(
                f"{source}, line {header.line}: the column {name} appears twice, as columns "
                f"{at + 1} and {header.columns[name] + 1}; keep one"
            )
    return header


def _missing_columns(nearest: Header, source: str) -> str:
    needed = f"a table needs the columns {', '.join(REQUIRED)}"
    missing = [name for name in REQUIRED if name not in nearest.columns]
    if len(nearest.columns) < 2 or not missing:
        return (
            f"{source}: found no header; {needed}. For the matrices P0.csv, P1.csv and R.csv, "
            "name their folder"
        )
    return (
        f"{source}, line {nearest.line}: no column {' or '.join(missing)} among "
        f"{', '.join(map(shown, nearest.cells[:12]))}; {needed}"
    )
