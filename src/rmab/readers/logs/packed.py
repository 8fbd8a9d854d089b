"""Times that pack a year and a period into one number, such as 20184 and then 20191.

They show as jumps, in which no arm has a row, at regular places.
"""

import re

import numpy as np

from rmab._support.arrays import Bools, Floats
from rmab._support.errors import InputError
from rmab.readers.logs.log_table import TextTable
from rmab.readers.logs.order import Order

_LONG_JUMP = 3.5
"""In steps. A shorter one may be a weekend, a holiday or a missed survey."""
_SEASON = 100 * 86_400
"""In seconds. No holiday is longer."""
_LEAST_REGULAR_JUMPS = 3
_YEAR_AND_PERIOD = re.compile(r"(?P<year>\d{4})\W?(?P<period>\d\d?)(\.0)?")
_PERIOD_AND_YEAR = re.compile(r"(?P<period>\d\d?)\W(?P<year>\d{4})")


def refuse_packed_times(table: TextTable, order: Order, step: float, step_in_words: str) -> None:
    """Such a jump may be one step, or a real break. `step` is in the units of `order.elapsed`."""
    spaces = np.diff(order.elapsed)
    jumps, long = spaces > 1.5 * step, spaces > _LONG_JUMP * step
    if not jumps.any():
        return
    column = table.columns["time"]
    if order.clock.dtype.kind == "M":
        # 201804 was read as a month or a week, and may be a quarter or another period.
        found = [
            _YEAR_AND_PERIOD.fullmatch(text) or _PERIOD_AND_YEAR.fullmatch(text)
            for text in column.texts
        ]
        numbers = np.unique([100.0 * int(own["year"]) + int(own["period"]) for own in found if own])
        jumps = long | (jumps & (spaces > _SEASON))
        is_packed = len(numbers) == len(order.clock) and _restart(numbers, jumps, 100)
    else:
        times = order.elapsed
        is_packed = _are_regular(times, long) or any(
            _restart(times, jumps if 1900 < times[0] / base < 2100 else long, base)
            for base in (1, 10, 100, 1000, 10_000)
        )
    if is_packed:
        at = int((long if long.any() else jumps).argmax())
        before, after = (int(order.rows[np.argmax(order.times == k)]) for k in (at, at + 1))
        raise InputError(
            f"{table.place(after)}: all arms jump from the time {column.cell(before)} to "
            f"{column.cell(after)}, as if a time were a year and a period. If that is one step, "
            f"give --step time; if it is a gap, give --step '{step_in_words}'"
        )


def _restart(times: Floats, jumps: Bools, base: int) -> bool:
    """Whether the times jump wherever `time // base` changes, and the rest then starts again."""
    years, periods = np.divmod(times, base)
    periods, new_year = periods.round(6), np.diff(years) > 0
    is_count = years[0] == 0 and new_year.sum() == 1  # as in 1, 2, 3, 10, 11
    if is_count or not new_year.any() or not jumps[new_year].all():
        return False
    return bool(periods[1:][new_year].min() == periods.min() <= base / 10)


def _are_regular(times: Floats, jumps: Bools) -> bool:
    """Whether the jumps are all as long, and all as far apart."""
    lengths, spaces = np.diff(times)[jumps], np.diff(times[1:][jumps])
    if len(lengths) < _LEAST_REGULAR_JUMPS:
        return False
    return bool(np.allclose(lengths, lengths[0]) and np.allclose(spaces, spaces[0]))
