"""A log's rows in order: by arm, and then by time."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import TOTALS, keyword, shown
from rmab.readers.logs.cells import Reading, missing_option, plain_number
from rmab.readers.logs.dates import Dates, utc_offset
from rmab.readers.logs.log_table import TextTable, counted
from rmab.readers.logs.times import read_times


class Order(NamedTuple):
    """The sorted rows, without those that only repeat another."""

    rows: Ints
    arms: Ints
    times: Ints
    """Positions in the next two."""
    clock: Floats | Dates
    """The distinct times, as they were written."""
    elapsed: Floats
    """The same on one scale: for dates, seconds in UTC."""
    span: str


def usable_rows(table: TextTable, reading: Reading) -> TextTable:
    """Without the rows that have no arm or no time, such as a row of totals.

    An empty cell may mean "as above", so a row with a state goes only if the user has said so.
    """
    arms, times = table.columns["arm"], table.columns.get("time")
    no_name = reading.is_missing(arms.texts)
    if times:
        # An arm may be called NA. Lost ids would not give it one row at each time.
        for code in np.flatnonzero(no_name & np.array(list(map(bool, arms.texts)))):
            own = np.bincount(times.codes[arms.codes == code], minlength=len(times.texts))
            no_name[code] = (own != 1).any()
    unusable = no_name[arms.codes]
    if times:
        unusable |= reading.is_missing(times.texts)[times.codes]
    if not unusable.any():
        return table
    if unusable.all():
        raise InputError(f"{table.source}: no row has both an arm and a time")
    states = table.columns["state"]
    lost = unusable & ~reading.is_missing(states.texts)[states.codes]
    lost &= ~arms.map(lambda text: keyword(text) in TOTALS, bool)
    keys = {"arm": arms, "time": times} if times else {"arm": arms}
    for column in keys.values():
        lost &= ~reading.is_declared_missing(column.texts)[column.codes]
    if lost.any():
        row = int(lost.argmax())
        name = "arm" if no_name[arms.codes[row]] else "time"
        text = keys[name].cell(row)
        raise InputError(
            f"{table.place(row)}: the {name} is {shown(text) if text else 'empty'} "
            f"({counted(int(lost.sum()), 'row')} with no arm or no time in all). Fill it in, or "
            f"leave such rows out with {missing_option(text)}"
        )
    return table.take(np.flatnonzero(~unusable))


def times_of(table: TextTable, date_format: str | None) -> tuple[Ints, Floats | Dates, Floats]:
    """Each row's position in the sorted times; and those times, as in `Order`."""
    codes, texts = table.columns["time"]

    def place(n: int) -> str:
        return f"{table.place(codes == n)}: the time {shown(texts[n])}"

    clock = read_times(list(texts), date_format, place)
    elapsed = clock.astype(np.float64) - list(map(utc_offset, texts))
    _, first, positions = np.unique(elapsed, return_index=True, return_inverse=True)
    return positions.astype(np.int32)[codes], clock[first], elapsed[first]


def sorted_rows(table: TextTable, arms: Ints, date_format: str | None) -> Order:
    """A table with no times stays in its own order, within each arm."""
    rows: Any = np.arange(len(table), dtype=np.int32)
    if "time" not in table.columns:
        rows, no_times = np.argsort(arms, kind="stable"), np.empty(0)
        places = np.arange(len(rows)) - np.searchsorted(arms[rows], arms[rows])
        return Order(rows, arms[rows], places, no_times, no_times, "")
    times, clock, elapsed = times_of(table, date_format)
    # A sparse matrix [arm, time] sorts in linear time. It adds up the rows of one cell.
    by_arm = coo_array((rows, (arms, times))).tocsr()
    if by_arm.nnz < len(rows):
        kept = _without_repeats(table, arms, times)
        by_arm = coo_array((rows[kept], (arms[kept], times[kept]))).tocsr()
    first, last = (f"{t:.10g}" if isinstance(t, float) else str(t) for t in clock[[0, -1]].tolist())
    span = f"{first} to {last}".replace(" 00:00:00", "")
    order = Order(by_arm.data, by_arm.tocoo(copy=False).row, by_arm.indices, clock, elapsed, span)
    _refuse_years_that_go_back(table, order)
    return order


def _without_repeats(table: TextTable, arms: Ints, times: Ints) -> Ints:
    """The rows that stay. Two for one arm and time must agree in all that is read of them."""
    others = {name: own.codes for name, own in table.columns.items() if name not in ("arm", "time")}
    frame = pd.DataFrame({"arm": arms, "time": times, **others}).drop_duplicates()
    clashes = frame.duplicated(["arm", "time"])
    if not clashes.any():
        return frame.index.to_numpy()
    second = int(clashes.idxmax())
    first = int(np.argmax((arms == arms[second]) & (times == times[second])))
    advice = "keep one. If an arm or a time needs several columns, join them: --column arm=site+id"
    for differing, name, what in (("group", "arm", "groups"), ("year", "time", "years")):
        if differing in others and others[differing][first] != others[differing][second]:
            joined = f"{table.headings[differing]}+{table.headings[name]}"
            advice = f"they are in different {what}, so give --column {name}={joined}"
    arm, time = (shown(table.columns[name].cell(second)) for name in ("arm", "time"))
    raise InputError(
        f"{table.place(second)}: arm {arm} has two rows for the time {time}, here and on "
        f"{table.row(first)}; {advice}"
    )


def _refuse_years_that_go_back(table: TextTable, order: Order) -> None:
    """As they do if the time is a week or a month within the year."""
    if "year" not in table.columns:
        return
    years = table.columns["year"].map(plain_number, float)
    back = (np.diff(years[order.rows]) < 0) & (np.diff(order.arms) == 0)
    if back.any():
        year, time = table.headings["year"], table.headings.get("time", "time")
        raise InputError(
            f"{table.place(int(order.rows[back.argmax() + 1]))}: in the order of {shown(time)}, "
            f"the year goes back; give --column time={year}+{time}, or ignore it with "
            "--column year="
        )
