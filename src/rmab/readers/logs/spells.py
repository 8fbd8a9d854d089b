"""Rows with a begin and an end, as a row for each step."""

from typing import Any

import numpy as np
import pandas as pd

from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.problem.labels.words import keyword, shown
from rmab.readers.columns import Column
from rmab.readers.logs.log_table import MISSING, TextTable, chained
from rmab.readers.logs.steps import length_of
from rmab.readers.logs.times import read_times

_BEGINS = "begin", "start", "from"
_EVEN = 1.2
"""Rows that differ in length by less than this factor are one step each, as months are."""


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
