"""Every shape of table as the one long table, with a row for an arm at a time."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.problem.labels.words import keyword, listed, shown
from rmab.readers.columns import Column
from rmab.readers.logs.log_table import (
    MISSING,
    Source,
    TextTable,
    Wanted,
    chained,
    constant,
    read_tables,
    stacked,
)
from rmab.readers.logs.steps import length_of
from rmab.readers.logs.times import read_times

_WIDE = "state@", "action@"
_PARTS_OF_A_YEAR = {"week": "{}-W{}", "wk": "{}-W{}", "month": "{}-M{}", "quarter": "{}-Q{}"}

_BEGINS = "begin", "start", "from"
_EVEN = 1.2
"""Rows that differ in length by less than this factor are one step each, as months are."""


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
        form = "-".join(["{}"] * len(keys))
        if name == "time":
            form = _form_of_time(words, table.source)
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


def without_spells(
    table: TextTable, is_asked: bool, step: float | str | None, date_format: str | None
) -> TextTable:
    """If asked, repeat each row from its time up to its end. Otherwise refuse what needs that.

    The end belongs to the spell, unless the arm's next spell begins then.
    """
    heading = table.headings.get("time", "")
    is_suspect = any(word in keyword(heading) for word in _BEGINS)
    if "end" not in table.columns or not (is_asked or is_suspect):
        return table
    begins, ends = _begins_and_ends(table, date_format)
    lengths = (ends - begins).astype(np.float64)
    if not is_asked:
        if lengths.max() <= _EVEN * lengths.min():
            return table
        end = table.headings["end"]
        raise InputError(
            f"{table.source}: the rows look like spells, from {shown(heading)} to {shown(end)}. If "
            f"the state and the action held at each step of a spell, give --column end={end}; to "
            "ignore the ends, give --column end="
        )
    if lengths.min() < 0:
        raise InputError(f"{table.place(lengths < 0)}: the spell ends before it begins")
    begins, ends, stride = _on_a_grid(begins, ends, step, table.source)
    arms = table.columns["arm"].codes
    is_followed = pd.MultiIndex.from_arrays([arms, ends]).isin(list(zip(arms, begins, strict=True)))
    counts = np.floor((ends - begins) / stride + 1e-9).astype(np.int64) + 1
    counts -= is_followed & (counts > 1)
    require_memory(200.0 * counts.sum(dtype=float), f"a row for each step of {table.source}")
    rows = np.repeat(np.arange(len(table)), counts)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    times, codes = np.unique(begins[rows] + within * stride, return_inverse=True)
    long = table.take(rows)
    texts = [f"{time:.12g}" if isinstance(time, float) else str(time) for time in times]
    long.columns["time"] = chained([Column(codes, texts)])
    return long


def _begins_and_ends(table: TextTable, date_format: str | None) -> tuple[Any, ...]:
    """A spell with no end is known only at its begin."""
    both = chained([table.columns["time"], table.columns["end"]])
    known = np.flatnonzero([text.lower() not in MISSING for text in both.texts])
    labels = [both.texts[code] for code in known.tolist()]

    def place(n: int) -> str:
        row = int((both.codes == known[n]).argmax()) % len(table)
        return f"{table.place(row)}: the time {shown(labels[n])}"

    begins, ends = np.split(both.codes, 2)
    ends = np.where(np.isin(ends, known), ends, begins)
    times = read_times(labels, date_format, place)
    return times[np.searchsorted(known, begins)], times[np.searchsorted(known, ends)]


def _on_a_grid(
    begins: Any, ends: Any, step: float | str | None, source: str
) -> tuple[Any, Any, Any]:
    dated = begins.dtype.kind == "M"
    if step is None and (dated or (begins.astype(np.float64) % 1).any()):
        raise InputError(f"{source}: say how long a step of these spells is, as in --step week")
    stride = length_of(1 if step is None else step, dated)
    if isinstance(stride, np.timedelta64):
        unit = f"datetime64[{np.datetime_data(stride.dtype)[0]}]"
        return begins.astype(unit), ends.astype(unit), stride
    return begins, ends, stride
