"""Named columns of text, from a file or a DataFrame."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rmab.arms.words import keyword, loosely, shown
from rmab.arrays import Bools, Ints
from rmab.errors import InputError
from rmab.files.columns import Column, read_named_columns
from rmab.files.text import cell_label

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "null", "<na>", "."})
"""How spreadsheets, R, pandas, SQL and Stata write a missing value, in lower case."""

_NAME_THEM = "; if yours have other headings, name them with --column NAME=HEADING"


@dataclass(frozen=True, eq=False)
class TextTable:
    """The columns that were found, under rmab's names for them."""

    columns: dict[str, Column]
    headings: list[str]
    """All those of the table, as written."""
    source: str
    row_word: str
    row_labels: pd.Index

    def __len__(self) -> int:
        return len(self.row_labels)

    def row(self, at: int) -> str:
        """Words for a row, such as "line 7"."""
        return f"{self.row_word} {self.row_labels[at]}"

    def place(self, rows: int | Bools) -> str:
        """The source and a row, or the first of some rows."""
        at = int(rows.argmax()) if isinstance(rows, np.ndarray) else rows
        return f"{self.source}, {self.row(at)}"


def read_columns(
    source: Source,
    what: str,
    usual: Mapping[str, Sequence[str]],
    optional: Collection[str],
    columns: Mapping[str, str | None] | None,
) -> TextTable:
    """The columns of `source` that have their `usual` headings, or those that `columns` gives."""
    headings = _headings(usual, columns or {}, optional)
    optional = [name for name in optional if name not in (columns or {})]
    if isinstance(source, pd.DataFrame):
        table = _of_frame(source, what, headings, optional)
    elif isinstance(source, str | os.PathLike) and str(source):
        block, written = read_named_columns(source, headings, optional, _NAME_THEM)
        table = TextTable(block.columns, written, block.source, "line", pd.Index(block.lines))
    else:
        raise InputError(f"{what} must be a path or a DataFrame, not {shown(source)}")
    if not len(table):
        raise InputError(f"{table.source}: has no rows below the header")
    return table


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


def _headings(
    usual: Mapping[str, Sequence[str]], columns: Mapping[str, str | None], optional: Collection[str]
) -> dict[str, list[str]]:
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must be a dict like {{'arm': 'id'}}, not {shown(columns)}")
    for name, heading in columns.items():
        if name not in usual:
            raise InputError(
                f"--column {name}={heading}: write NAME=HEADING, where NAME is one of "
                f"{', '.join(usual)}, and HEADING is what your table calls it"
            )
        if heading in (None, "") and name not in optional:
            raise InputError(f"--column {name}=: this column is needed; give its heading")
    given = {name: str(heading) for name, heading in columns.items() if heading not in (None, "")}
    taken = set(map(keyword, given.values()))
    if len(taken) < len(given):
        raise InputError("--column gives one heading for two columns")
    headings = {
        name: [heading for heading in usual[name] if keyword(heading) not in taken]
        for name in usual
        if name not in columns
    }
    return headings | {name: [heading] for name, heading in given.items()}


def _of_frame(
    frame: pd.DataFrame, what: str, headings: dict[str, list[str]], optional: Collection[str]
) -> TextTable:
    """Named levels of the index count as columns, as they do for panel data."""
    candidates = [(str(heading), frame.iloc[:, at]) for at, heading in enumerate(frame.columns)]
    for level in frame.index.names:
        if level is not None and level not in frame.columns:
            candidates.append((str(level), frame.index.get_level_values(level)))
    written = [heading for heading, _ in candidates]
    columns = {}
    for name, wanted in headings.items():
        keywords = set(map(keyword, wanted))
        matches = [values for heading, values in candidates if keyword(heading) in keywords]
        if len(matches) > 1:
            raise InputError(f"{what}: has {len(matches)} columns for {name}; keep one")
        if matches:
            columns[name] = _text_column(matches[0])
        elif name not in optional:
            raise InputError(
                f"{what}: has no column {shown((wanted or [name])[0])} among "
                f"{', '.join(map(shown, written))}; name it with columns={{{name!r}: HEADING}}"
            )
    return TextTable(columns, written, what, "row", frame.index)


def _text_column(values: pd.Series | pd.Index) -> Column:
    codes, distinct = pd.factorize(values)
    texts = [as_text(value) for value in distinct]
    if codes.min(initial=0) < 0:
        texts.append("")  # a missing value has the code -1, which picks the last text
    merged, texts = pd.factorize(np.array(texts, object))
    return Column(merged[codes], list(texts))
