"""Named columns of text, from files, sheets or a DataFrame.

A column's name is rmab's own, such as `state`. One part of a joined column is `arm+0`, and one
period of a wide table is `state@week 1`.
"""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import keyword, loosely, shown
from rmab.readers.columns import Column, read_text_columns
from rmab.readers.file_limits import reading
from rmab.readers.header import Choice, Header, by_headings, find_headers, only_one
from rmab.readers.sheets import WORKBOOK_SUFFIXES, sheets_of
from rmab.readers.text import cell_label, lines_of, records

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "null", "<na>", "."})
"""How spreadsheets, R, pandas, SQL and Stata write a missing value, in lower case."""
UNUSED = "unused:"
"""In a sample, this stands before the heading of a column that is ignored."""
_SAMPLE_ROWS = 500
_SAMPLE_CHARACTERS = 100_000

_ADVICE = (
    "; if yours have other headings, name them with --column NAME=HEADING. For a column for each "
    "period, such as s1, s2, ..., write --column state='s*' action='a*'"
)
_FEWEST_PERIODS = {"state": 2, "action": 1}
"""The columns that a wide table has for each period, and how many of each it needs."""


class Wanted:
    """A `Chooser` for the columns that have their `usual` headings, or those that are `given`."""

    def __init__(
        self,
        usual: Mapping[str, Sequence[str]],
        optional: Collection[str],
        given: Mapping[str, Any],
    ) -> None:
        self.given = _checked(usual, optional, given)
        taken = {keyword(heading) for heading in self.given.values()}
        if len(taken) < len(self.given):
            raise InputError("--column gives one heading for two columns")
        self._headings = {
            name: [heading for heading in usual[name] if keyword(heading) not in taken]
            for name in usual
            if name not in given
        } | {name: [heading] for name, heading in self.given.items() if "*" not in heading}
        self._optional = {name for name in optional if name not in self.given}
        self._needed = [name for name in usual if name not in self._optional]
        self._plain = by_headings(self._headings, self._optional)

    def heading(self, name: str) -> str:
        """What the column was first looked for as."""
        return self.given.get(name) or (self._headings[name] or [name])[0]

    def __call__(self, cells: list[str]) -> Choice:
        columns, _, repeated = self._plain(cells)
        words = list(map(keyword, cells))
        for name, heading in self.given.items():
            parts = list(map(keyword, heading.split("+")))
            if name not in columns and len(parts) > 1 and set(parts) <= set(words):
                columns |= {f"{name}+{k}": words.index(part) for k, part in enumerate(parts)}
                repeated = next((part for part in parts if words.count(part) > 1), repeated)
        found = {name.partition("+")[0] for name in columns}
        if "time" in self._needed and not found & {"time", "state"}:
            for name, fewest in _FEWEST_PERIODS.items():
                if name in found:
                    continue
                periods = _periods(self.heading(name), cells, taken=columns.values())
                for period, at in periods:
                    if f"{name}@{period}" in columns:
                        repeated = cells[at].strip()
                    columns[f"{name}@{period}"] = at
                if len(periods) >= fewest:
                    found |= {name, "time"}
        if "next_state" in found and not self.given.keys() & {"time", "end"}:
            found.add("time")  # each row is a whole transition
        return Choice(columns, [name for name in self._needed if name not in found], repeated)


def _periods(stem: str, cells: list[str], taken: Collection[int]) -> list[tuple[str, int]]:
    """The columns such as state_week1 or 2024_state, after their periods. A * marks the period."""
    before, star, after = map(re.escape, stem.partition("*"))
    forms = [f"{before}(.+){after}"] if star else [rf"{before}[\W_]*(.+)", rf"(.+?)[\W_]+{before}"]
    periods = []
    for at, cell in enumerate(cells):
        matches = (re.fullmatch(form, cell.strip(), re.IGNORECASE) for form in forms)
        period = next((found[1] for found in matches if found), "")
        if at not in taken and re.search(r"\d|^baseline$", period, re.IGNORECASE):
            periods.append((period, at))
    return periods


def _checked(
    usual: Mapping[str, Sequence[str]], optional: Collection[str], given: Mapping[str, Any]
) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f"columns must be a dict like {{'arm': 'id'}}, not {shown(given)}")
    for name, heading in given.items():
        if name not in usual:
            raise InputError(
                f"--column {name}={heading}: write NAME=HEADING, where NAME is one of "
                f"{', '.join(name for name in usual if ':' not in name)}, and HEADING is what "
                "your table calls it"
            )
        if heading in (None, "") and name not in optional:
            raise InputError(f"--column {name}=: this column is needed; give its heading")
    return {
        name: "+".join(map(str, heading)) if isinstance(heading, list | tuple) else str(heading)
        for name, heading in given.items()
        if heading not in (None, "")
    }


@dataclass(frozen=True, eq=False)
class TextTable:
    """The columns that were found, under rmab's names for them."""

    columns: dict[str, Column]
    headings: dict[str, str]
    """Of those columns, as written."""
    ignored: list[str]
    """The headings of the others."""
    source: str
    row_word: str
    row_labels: pd.Index
    origins: Column | None = None
    """Where each row came from, if there are several files or sheets."""
    samples: tuple["TextTable", ...] = ()
    """The first and last rows of each file or sheet, with the ignored columns too."""
    from_workbook: bool = False

    def __len__(self) -> int:
        return len(self.row_labels)

    def row(self, at: int) -> str:
        """Words for a row, such as "line 7"."""
        where = f" of {self.origins.cell(at)}" if self.origins else ""
        return f"{self.row_word} {self.row_labels[at]}{where}"

    def place(self, rows: int | Bools) -> str:
        """The source and a row, or the first of some rows."""
        at = int(rows.argmax()) if isinstance(rows, np.ndarray) else rows
        source = self.origins.cell(at) if self.origins else self.source
        return f"{source}, {self.row_word} {self.row_labels[at]}"

    def take(self, rows: Ints) -> "TextTable":
        """These rows, with only the texts that they hold."""
        return replace(
            self,
            columns={name: column.take(rows) for name, column in self.columns.items()},
            row_labels=self.row_labels[rows],
            origins=self.origins.take(rows) if self.origins else None,
        )


def read_tables(
    source: Source,
    what: str,
    wanted: Wanted,
    sheet: str | None,
    names: Collection[str] | None = None,
) -> Iterator[TextTable]:
    """The table of each sheet that has one. Given the arms' `names`, there must be only one."""
    if isinstance(source, pd.DataFrame):
        yield _of_frame(source, what, wanted)
        return
    if not isinstance(source, str | os.PathLike) or not str(source):
        raise InputError(f"{what} must be a path or a DataFrame, not {shown(source)}")
    from_workbook = Path(source).suffix.lower() in WORKBOOK_SUFFIXES
    with reading(Path(source)):
        headers = find_headers(sheets_of(Path(source), sheet), [wanted], _ADVICE)
        if names is not None:
            headers = [only_one(headers)]
        for header in headers:
            block = read_text_columns(header, names or ())
            headings = _headings(header.cells, header.columns)
            table = TextTable(
                block.columns,
                *headings,
                block.source,
                "line",
                pd.Index(block.lines),
                from_workbook=from_workbook,
            )
            if table.ignored:
                table = _with_sample(table, _ends_of(header), header.cells, header.columns)
            yield table


def _ends_of(header: Header) -> pd.DataFrame:
    """The first and the last rows of a sheet. Rows that are cut short do no harm in a sample."""
    content = header.sheet.read()
    if isinstance(content, str):
        first = [*lines_of(content[:_SAMPLE_CHARACTERS])][:_SAMPLE_ROWS]
        last = [*lines_of(content[-_SAMPLE_CHARACTERS:])][-_SAMPLE_ROWS:]
        rows = [next(records([line], header.delimiter, ""))[1] for line in first + last]
    else:
        rows = content[:_SAMPLE_ROWS] + content[-_SAMPLE_ROWS:]
    width = len(header.cells)
    return pd.DataFrame([row[:width] for row in rows]).reindex(columns=range(width))


def _with_sample(
    table: TextTable, rows: pd.DataFrame, headings: list[str], places: dict[str, int]
) -> TextTable:
    unused = {
        UNUSED + text.strip(): at
        for at, text in enumerate(headings)
        if text.strip() in table.ignored
    }
    columns = {name: _text_column(rows.iloc[:, at]) for name, at in (places | unused).items()}
    return replace(table, samples=(replace(table, columns=columns, row_labels=rows.index),))


def stacked(tables: Sequence[TextTable]) -> TextTable:
    """One under the other. A column that a table lacks is empty there."""
    first = tables[0]
    if not sum(map(len, tables)):
        raise InputError(f"{first.source}: has no rows below the header")
    if len(tables) == 1:
        return first
    names = dict.fromkeys(name for table in tables for name in table.columns)
    return TextTable(
        {n: chained([t.columns.get(n) or constant("", len(t)) for t in tables]) for n in names},
        {name: heading for table in tables for name, heading in table.headings.items()},
        list(dict.fromkeys(heading for table in tables for heading in table.ignored)),
        f"{first.source} and {len(tables) - 1:,} more",
        first.row_word,
        first.row_labels.append([table.row_labels for table in tables[1:]]),
        chained([constant(table.source, len(table)) for table in tables]),
        tuple(sample for table in tables for sample in table.samples),
        first.from_workbook,
    )


def constant(text: str, rows: int) -> Column:
    """A column with one text throughout."""
    return Column(np.zeros(rows, np.int32), [text])


def chained(columns: Sequence[Column]) -> Column:
    """One under the other, with equal texts merged."""
    merged, texts = pd.factorize(np.array([t for column in columns for t in column.texts], object))
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)])
    codes = [merged[first + own.codes] for first, own in zip(firsts, columns, strict=False)]
    return Column(np.concatenate(codes), list(texts))


def as_text(value: Any) -> str:
    """A Python value as the cell that a CSV file would have."""
    if isinstance(value, str):
        return cell_label(value)
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def match_labels(texts: Sequence[str], labels: Sequence[str]) -> Ints:
    """The position of each text in `labels`, or -1.

    `Good` matches `good`, and `2.0` matches `2`, if no other label is as near.
    """
    exact = {label: at for at, label in enumerate(labels)}
    near: dict[float | str, int] = {}
    for at, key in enumerate(map(loosely, labels)):
        near[key] = -1 if key in near else at
    return np.array([exact.get(text, near.get(loosely(text), -1)) for text in texts], np.int64)


def counted(number: int, noun: str) -> str:
    """Words like "1 gap" and "1,200 gaps"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _headings(cells: list[str], columns: dict[str, int]) -> tuple[dict[str, str], list[str]]:
    """Those of the columns that are used, by name, and those of the others."""
    used = set(columns.values())
    others = [cell.strip() for at, cell in enumerate(cells) if at not in used and cell.strip()]
    return {name: cells[at].strip() for name, at in columns.items()}, others


def _of_frame(frame: pd.DataFrame, what: str, wanted: Wanted) -> TextTable:
    """Named levels of the index count as columns, as they do for panel data."""
    candidates = [(str(heading), frame.iloc[:, at]) for at, heading in enumerate(frame.columns)]
    for level in frame.index.names:
        if level is not None and level not in frame.columns:
            candidates.append((str(level), frame.index.get_level_values(level)))
    written = [heading for heading, _ in candidates]
    places, missing, repeated = wanted(written)
    if repeated:
        raise InputError(f"{what}: has several columns for {repeated}; keep one")
    if missing:
        advice = "" if ":" in missing[0] else f"; name it with columns={{{missing[0]!r}: HEADING}}"
        raise InputError(
            f"{what}: has no column {shown(wanted.heading(missing[0]))} among "
            f"{', '.join(map(shown, written))}{advice}"
        )
    columns = {name: _text_column(candidates[at][1]) for name, at in places.items()}
    table = TextTable(columns, *_headings(written, places), what, "row", frame.index)
    if not table.ignored:
        return table
    rows = np.arange(len(frame))
    ends = np.union1d(rows[:_SAMPLE_ROWS], rows[-_SAMPLE_ROWS:])
    # As text, since an ignored column may hold anything, such as lists.
    cells = [list(map(as_text, values.take(ends))) for _, values in candidates]
    return _with_sample(table, pd.DataFrame(cells).T, written, places)


def _text_column(values: pd.Series | pd.Index) -> Column:
    codes, distinct = pd.factorize(values)
    texts = [as_text(value) for value in distinct]
    if codes.min(initial=0) < 0:
        texts.append("")  # a missing value has the code -1, which picks the last text
    return chained([Column(codes, texts)])
