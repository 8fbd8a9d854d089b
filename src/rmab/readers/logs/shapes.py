"""Every shape of table as the one long table, with a row for an arm at a time."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rmab._support.errors import InputError
from rmab.problem.labels.words import keyword, listed
from rmab.readers.columns import Column
from rmab.readers.logs.headings import Wanted
from rmab.readers.logs.log_table import (
    MISSING,
    Source,
    TextTable,
    chained,
    constant,
    read_tables,
    stacked,
)

_WIDE = "state@", "action@"
_PARTS_OF_A_YEAR = {"week": "{}-W{}", "wk": "{}-W{}", "month": "{}-M{}", "quarter": "{}-Q{}"}


def read_long(
    sources: "Source | Sequence[Source]",
    what: str,
    wanted: Wanted,
    sheet: str | None = None,
    names: Collection[str] | None = None,
) -> TextTable:
    """The rows of all the files and sheets."""
    several = sources if isinstance(sources, list | tuple) and sources else [sources]
    tables = (table for own in several for table in read_tables(own, what, wanted, sheet, names))
    return stacked([_melted(with_parts_joined(table)) for table in tables])


def with_parts_joined(table: TextTable) -> TextTable:
    """An id or a time in several columns, as one."""
    columns, headings = dict(table.columns), dict(table.headings)
    for name in [name.removesuffix("+0") for name in columns if name.endswith("+0")]:
        keys = [key for key in columns if key.startswith(f"{name}+")]
        parts, words = [columns.pop(key) for key in keys], [headings.pop(key) for key in keys]
        codes, distinct = pd.MultiIndex.from_arrays([part.codes for part in parts]).factorize()
        cells = [[part.texts[k] for part, k in zip(parts, own, strict=True)] for own in distinct]
        form = (
            _form_of_time(words, table.source) if name == "time" else "-".join(["{}"] * len(keys))
        )
        texts = [
            "" if any(c.lower() in MISSING for c in own) else form.format(*own) for own in cells
        ]
        filled = list(filter(None, texts))
        if len(set(filled)) < len(filled):
            raise InputError(
                f"{table.source}: joined by -, the columns {listed(words)} merge names"
            )
        columns[name], headings[name] = chained([Column(codes, texts)]), "+".join(words)
    return replace(table, columns=columns, headings=headings)


def _form_of_time(headings: list[str], source: str) -> str:
    """How the cells of these columns are written as one time."""
    words = list(map(keyword, headings))
    if len(words) == 3 and "year" in words[0] and "month" in words[1]:
        return "{}-{}-{}"
    if len(words) == 2 and ("date" in words[0] or "day" in words[0]):
        return "{} {}"
    for part, form in _PARTS_OF_A_YEAR.items():
        if len(words) == 2 and "year" in words[0] and part in words[1]:
            return form
    raise InputError(
        f"{source}: cannot make a time of {listed(headings)}; give year+week, year+month, "
        "year+quarter, year+month+day or date+time, in that order and with such headings"
    )


def _melted(table: TextTable) -> TextTable:
    """A column for each period becomes a row for each period."""
    pairs = [name.partition("@") for name in table.columns if name.startswith(_WIDE)]
    if not pairs:
        return table
    periods, count = list(dict.fromkeys(period for _, _, period in pairs)), len(table)
    plain = {name: own for name, own in table.columns.items() if not name.startswith(_WIDE)}
    long = replace(table, columns=plain).take(np.tile(np.arange(count), len(periods)))
    long.columns["time"] = chained([constant(period, count) for period in periods])
    for stem in dict.fromkeys(stem for stem, _, _ in pairs):
        own = [table.columns.get(f"{stem}@{period}") or constant("", count) for period in periods]
        long.columns[stem] = chained(own)
    return long
