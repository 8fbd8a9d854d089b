"""A log's rows, counted as transitions.

A row says that at some time an arm was in a state, and which action was then taken. Two rows of
one arm that are one step apart make a transition.
"""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from rmab.arms.words import action_number, listed, shown
from rmab.arrays import Bools, Floats, Ints
from rmab.cohort.names import number_arms, number_groups
from rmab.cohort.steps import count_steps, distinct_intervals
from rmab.cohort.tables import MISSING, TextTable, counted, match_labels
from rmab.cohort.times import Dates, read_times, utc_offset
from rmab.errors import InputError, RmabWarning
from rmab.files.limits import MAX_ARMS, require_within
from rmab.memory import require_memory

HEADINGS = {name: [name] for name in ("arm", "time", "state", "action", "group")}

MAX_COUNTS = 50_000_000
"""Entries of the array [arm, action, state, next state]."""

_LETTERS = {"n": 0, "f": 0, "y": 1, "t": 1}


@dataclass(frozen=True)
class Reading:
    """How a log's cells are to be understood."""

    states: tuple[str, ...]
    actions: Mapping[str, int]
    missing: Collection[str]
    step: float | str | None
    date_format: str | None

    def is_missing(self, texts: Collection[str]) -> Bools:
        usual = np.array([text.lower() in MISSING for text in texts])
        return usual | (match_labels(list(texts), list(self.missing)) >= 0)


@dataclass(frozen=True, eq=False)
class Tally:
    """What a log holds. Each pair of an arm's consecutive rows is counted in one way."""

    names: list[str]
    states: tuple[str, ...]
    groups: Ints
    group_names: list[str]
    counts: Ints
    """[arm, action, state, next state]."""
    gaps: int
    breaks: int
    """Gaps in which no arm has a row, such as weekends."""
    too_soon: int
    incomplete: int
    """Pairs one step apart that lack a state or the action."""
    step: str


def count_transitions(table: TextTable, reading: Reading) -> Tally:
    """Sort the rows by arm and time, and count what happened between each and the next."""
    size = len(reading.states)
    states, actions = _states(table, reading), _actions(table, reading)
    time_of_row, times, elapsed = _times(table, reading)
    arm_of_row, names = number_arms(table, time_of_row >= 0)
    _require_room(table, len(names), size)
    rows = _usable_rows(table, arm_of_row, time_of_row, states)
    rows, arm, time = _by_arm_and_time(table, rows, arm_of_row[rows], time_of_row[rows])
    state, action = states[rows], actions[rows]

    # From here on, entry n is about the n-th of the sorted rows and the next.
    same_arm = arm[1:] == arm[:-1]
    if not same_arm.any():
        raise InputError(
            f"{table.source}: no arm has two rows, so there is no transition; the log needs a row "
            "for each arm at each time, with the arm's name in every row"
        )
    which, intervals = distinct_intervals(times, elapsed, time[:-1][same_arm], time[1:][same_arm])

    def place(interval: int) -> str:
        first = np.flatnonzero(same_arm)[np.argmax(which == interval)]
        return _interval(table, rows[first], rows[first + 1])

    steps, step = count_steps(intervals, reading.step, place)
    adjacent = same_arm.copy()
    adjacent[same_arm] = (steps == 1)[which]
    complete = (state[:-1] >= 0) & (action[:-1] >= 0) & (state[1:] >= 0)
    cells = ((arm[:-1] * 2 + action[:-1]) * size + state[:-1]) * size + state[1:]
    counts = np.bincount(cells[adjacent & complete], minlength=len(names) * 2 * size**2)
    return Tally(
        names,
        reading.states,
        *number_groups(table, rows, arm, reading.is_missing),
        counts=counts.reshape(-1, 2, size, size),
        gaps=int(intervals.frequencies[steps > 1].sum()),
        breaks=int(intervals.frequencies[(steps > 1) & (intervals.skips == 0)].sum()),
        too_soon=int(intervals.frequencies[steps == 0].sum()),
        incomplete=int(np.count_nonzero(adjacent & ~complete)),
        step=step,
    )


def _states(table: TextTable, reading: Reading) -> Ints:
    """Each row's state, or -1 where it is missing."""
    codes, texts = table.columns["state"]
    numbers = match_labels(texts, reading.states)
    unknown = (numbers < 0) & ~reading.is_missing(texts)
    if unknown.any():
        others = [texts[code] for code in np.flatnonzero(unknown).tolist()]
        raise InputError(
            f"{table.place(unknown[codes])}: there is no reward for the state {listed(others)}; "
            f"rewards were given for {listed(reading.states)}. Give each state one with --reward, "
            "or name the codes of missing values with --missing"
        )
    return numbers.astype(np.int16)[codes]


def _actions(table: TextTable, reading: Reading) -> Ints:
    """Each row's action, or -1 where it is missing."""
    codes, texts = table.columns["action"]
    given, meanings = match_labels(texts, list(reading.actions)), list(reading.actions.values())
    numbers = np.full(len(texts), -1, np.int8)
    for code, is_missing in enumerate(reading.is_missing(texts)):
        text = texts[code]
        if given[code] >= 0:
            numbers[code] = meanings[given[code]]
        elif not is_missing:
            number = _LETTERS.get(text.lower(), action_number(text))
            if number is None:
                raise InputError(
                    f"{table.place(codes == code)}: the action is {shown(text)}, and the log has "
                    f"{listed(texts)}. Write 0 or no for resting and 1 or yes for acting, or say "
                    "what each means, as in --action none=0 call=1 visit=1"
                )
            numbers[code] = number
    if 0 not in numbers and (numbers < 0).any():
        blank = texts[int(numbers.argmin())]
        raise InputError(
            f"{table.source}: no row has the action of resting, and some have none. If "
            f"{shown(blank) if blank else 'an empty cell'} means resting, say so with "
            f"--action {blank}=0"
        )
    return numbers[codes]


def _times(table: TextTable, reading: Reading) -> tuple[Ints, Floats | Dates, Floats]:
    """Each row's position in the sorted times, or -1 where it has none; and those times.

    They come as they were written, and as numbers on one scale: for dates, seconds in UTC.
    """
    codes, texts = table.columns["time"]
    present = np.flatnonzero(np.array([text.lower() not in MISSING for text in texts]))
    if not len(present):
        raise InputError(f"{table.source}: no row has a time")

    def place(n: int) -> str:
        return f"{table.place(codes == present[n])}: the time {shown(texts[int(present[n])])}"

    labels = [texts[code] for code in present.tolist()]
    times = read_times(labels, reading.date_format, place)
    elapsed = times.astype(np.float64) - list(map(utc_offset, labels))
    positions = np.full(len(texts), -1, np.int32)
    _, first, positions[present] = np.unique(elapsed, return_index=True, return_inverse=True)
    return positions[codes], times[first], elapsed[first]


def _require_room(table: TextTable, arms: int, size: int) -> None:
    require_within(arms, MAX_ARMS, table.source, "arms", "split the log")
    entries = 2 * arms * size**2
    what = f"{table.source} ({arms:,} arms with {size:,} states)"
    require_within(entries, MAX_COUNTS, what, "probabilities", "merge states, or split the log")
    require_memory(60.0 * entries + 70.0 * len(table), f"estimating from {what}")


def _usable_rows(table: TextTable, arms: Ints, times: Ints, states: Ints) -> Ints:
    """The rows that have an arm and a time."""
    usable = (arms >= 0) & (times >= 0)
    lost = ~usable & (states >= 0)
    if lost.any():
        warnings.warn(
            f"{table.place(lost)}: the row has no arm or no time, and is left out "
            f"({counted(int(lost.sum()), 'such row')} in all)",
            RmabWarning,
            stacklevel=4,
        )
    return np.arange(len(usable), dtype=np.int32)[usable]


def _by_arm_and_time(
    table: TextTable, rows: Ints, arms: Ints, times: Ints
) -> tuple[Ints, Ints, Ints]:
    """The rows with their arms and times, sorted by arm and then by time.

    They are put in a sparse matrix [arm, time], which sorts them in linear time.
    """
    shape = arms.max(initial=0) + 1, times.max(initial=0) + 1
    by_arm = coo_array((rows, (arms, times)), shape).tocsr()
    if by_arm.nnz < len(rows):
        second = pd.DataFrame({"arm": arms, "time": times}).duplicated().argmax()
        first = np.argmax((arms == arms[second]) & (times == times[second]))
        raise _two_rows(table, rows[first], rows[second])
    return by_arm.data, by_arm.tocoo(copy=False).row, by_arm.indices


def _two_rows(table: TextTable, first: int, second: int) -> InputError:
    arm, time = (shown(table.columns[name].cell(second)) for name in ("arm", "time"))
    return InputError(
        f"{table.place(second)}: arm {arm} has two rows for the time {time}, here and on "
        f"{table.row(first)}; keep one. If the columns that identify an arm and a time are "
        "others, name them with --column"
    )


def _interval(table: TextTable, first: int, second: int) -> str:
    arm, time = table.columns["arm"], table.columns["time"]
    return (
        f"{table.place(second)}: arm {shown(arm.cell(second))} goes from the time "
        f"{shown(time.cell(first))} to {shown(time.cell(second))}"
    )
