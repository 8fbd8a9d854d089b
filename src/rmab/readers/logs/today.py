"""Today's states, matched to the arms by name.

A log may stand for today's file. It tells who is still there, and when each was last played.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError, suggestion
from rmab.problem.labels.words import (
    TOTALS,
    integer_in,
    keyword,
    listed,
    loosely,
    shown,
)
from rmab.readers.logs.availability import (
    SENSES,
    answers,
    available_today,
    refuse_unread_availability,
    with_a_name_for_each,
)
from rmab.readers.logs.cells import action_in, plain_number, state_numbers
from rmab.readers.logs.identifiers import refuse_damaged_ids
from rmab.readers.logs.log_table import MISSING, Source, TextTable, Wanted, counted, match_labels
from rmab.readers.logs.order import times_of
from rmab.readers.logs.shapes import read_long

_HEADINGS = {name: [name] for name in ("arm", "state", *SENSES, "must_play", "group", "time")}
_HEADINGS["ignore"] = []  # it is never a heading itself
_HEADINGS["steps"] = ["steps", "steps since", "since"]
_LONGEST_REST = 10**15
_NEARLY_A_STEP = 0.9
"""Months differ in length, and clocks change."""


class Latest(NamedTuple):
    """Each arm's last row."""

    table: TextTable
    has_stopped: Bools
    """Whether the row is a step or more older than the log's last time."""
    steps: Floats | None
    """From the arm's last play to that row, or infinity. None unless the actions were read."""


def latest_rows(table: TextTable, date_format: str | None, actions: Sequence[str]) -> Latest:
    """Exact repeats count once. `actions` are the labels of the arms' actions, resting first."""
    if len(table.columns["arm"].texts) == len(table):
        return Latest(table, np.zeros(len(table), bool), None)
    frame = pd.DataFrame({name: own.codes for name, own in table.columns.items()}).drop_duplicates()
    if "time" not in frame:
        return Latest(table.take(frame.index.to_numpy()), np.zeros(len(frame), bool), None)
    positions, _, elapsed = times_of(table, date_format)
    frame["time"] = elapsed[positions[frame.index]]
    intervals = frame.sort_values("time").groupby("arm")["time"].diff()
    step = intervals[intervals > 0].median()
    last = frame[frame["time"] == frame.groupby("arm")["time"].transform("max")]
    has_stopped = (elapsed[-1] - last["time"] >= _NEARLY_A_STEP * step).to_numpy()
    steps = None
    if "action" in frame and "steps" not in frame and step > 0:
        plays = frame[_is_play(table, actions)[frame.index]]
        since = last["time"] - last["arm"].map(plays.groupby("arm")["time"].max())
        steps = (since / step).round().fillna(np.inf).to_numpy()
    return Latest(table.take(last.index.to_numpy()), has_stopped, steps)


def _is_play(table: TextTable, actions: Sequence[str]) -> Bools:
    """For each row. One without an action, as today's may be, is no play."""
    codes, texts = table.columns["action"]
    numbers = match_labels(texts, actions)
    for code in np.flatnonzero(numbers < 0).tolist():
        number = 0 if texts[code].lower() in MISSING else action_in(texts[code])
        if number is None:
            raise InputError(
                f"{table.place(codes == code)}: the action is {shown(texts[code])}; for --rest, "
                f"write 0 for resting and 1 for a play, or one of {listed(actions)}"
            )
        numbers[code] = number
    return (numbers > 0)[codes]


@dataclass(frozen=True)
class Asked:
    """How today's file is to be read."""

    unobserved: bool = False
    by_group: bool = False
    new_arms: bool = False
    columns: Mapping[str, Any] | None = None
    sheet: str | None = None
    bounds: Sequence[float] | None = None
    date_format: str | None = None
    rest: int = 0
    actions: Sequence[str] = ()
    """The labels of the arms' actions, by which a log says who was played."""


@dataclass(frozen=True, eq=False)
class Today:
    """An entry for each arm, in the order of the arms, and then for each newcomer."""

    newcomers: list[str]
    states: Ints
    """-1 for an unavailable arm whose state is not given."""
    available: Bools | None
    """No for an arm that has left or is resting, too."""
    must_play: Bools | None
    groups: list[str] | None
    steps: Ints | None
    """Since the play that showed the state, if the arms are unobserved."""
    ignored: list[str]
    stopped: int
    """The number of arms whose rows end before the log does."""
    resting: int
    """The number of arms that are unavailable only because of a recent play."""


def read_today(
    source: Source, names: Sequence[str], labels: Sequence[tuple[str, ...]], asked: Asked
) -> Today:
    """The rows of `source`, for the arms that have these names and these labels of states."""
    whole = read_long(source, "today's table", _wanted(asked), asked.sheet, set(names))
    whole = _without_totals(whole, names)
    refuse_unread_availability(whole, asked.columns or {})
    _refuse_unused_steps(whole, asked)
    latest = latest_rows(whole, asked.date_format, asked.actions)
    table = latest.table
    rows, newcomers = _rows_of_arms(table, names, asked.new_arms)
    labels = [*labels, *[labels[0]] * len(newcomers)]
    present = (rows >= 0) & ~latest.has_stopped[rows]
    allowed = available_today(table)
    is_free = present if allowed is None else present & allowed[rows]
    is_resting = is_free & _played_lately(latest, rows, is_free, asked.rest)
    is_needed = is_free & ~is_resting
    available = None if allowed is None and not asked.rest and present.all() else is_needed
    must_play = None
    if "must_play" in table.columns:
        must_play = answers(table, "must_play")[rows] & present
    if must_play is not None and (must_play & ~is_needed).any():
        arm = int((must_play & ~is_needed).argmax())
        cause = "is still resting" if is_resting[arm] else "is not available"
        raise InputError(f"{table.place(int(rows[arm]))}: the arm must be played, and {cause}")
    states = np.where(present, _states(table, rows, labels, is_needed, asked.bounds), -1)
    groups = None
    if asked.by_group:
        groups = [table.columns["group"].cell(row) if row >= 0 else "" for row in rows]
    is_used = {"group": asked.by_group, "time": table is not whole, "ignore": False}
    is_used |= {"steps": asked.unobserved or asked.rest > 0, "action": latest.steps is not None}
    unused = [name for name in table.headings if not is_used.get(name.partition(":")[0], True)]
    return Today(
        newcomers,
        states,
        available,
        must_play,
        groups,
        steps=_steps(table, rows, states >= 0) if asked.unobserved else None,
        ignored=table.ignored + [table.headings[name] for name in unused],
        stopped=int(latest.has_stopped.sum()),
        resting=int(is_resting.sum()),
    )


def _wanted(asked: Asked) -> Wanted:
    given = {} if asked.columns is None else asked.columns
    usual = _HEADINGS | ({"action": ["action"]} if asked.rest else {})
    if isinstance(given, Mapping):  # or else `Wanted` refuses it
        given = with_a_name_for_each(given)
        usual |= {name: [] for name in given if name.partition(":")[0] in SENSES and given[name]}
    needed = {"arm", "state"}
    if asked.unobserved:
        needed.add("steps")
    if asked.by_group:
        needed.add("group")
    return Wanted(usual, usual.keys() - needed, given)


def _without_totals(table: TextTable, names: Sequence[str]) -> TextTable:
    """A last row such as `Total` is no arm, unless one has that name."""
    last = table.columns["arm"].cell(-1)
    if keyword(last) in TOTALS and last not in names and len(table) > 1:
        return table.take(np.arange(len(table) - 1))
    return table


def _played_lately(latest: Latest, rows: Ints, needed: Bools, rest: int) -> Bools:
    """Whether each arm was played in the last `rest` steps."""
    if not rest:
        return np.zeros(len(rows), bool)
    if latest.steps is not None:
        return latest.steps[rows] <= rest
    if "steps" not in latest.table.columns:
        raise InputError(
            f"{latest.table.source}: --rest needs to know when each arm was last played. Add a "
            "column `steps` (1 for the previous step, empty for never), or give the log, with its "
            "columns `time` and `action`"
        )
    is_never = latest.table.columns["steps"].map(lambda text: text.lower() in ("", "never"), bool)
    was_played = needed & ~is_never[rows]
    return was_played & (_steps(latest.table, rows, was_played) <= rest)


def _refuse_unused_steps(table: TextTable, asked: Asked) -> None:
    """A column that may have been meant to count is ignored only if the user says so."""
    has_steps = "steps" in table.columns and any(
        integer_in(text) is not None for text in table.columns["steps"].texts
    )
    if has_steps and not (asked.unobserved or asked.rest):
        raise InputError(
            f"{table.source}: the column {shown(table.headings['steps'])} counts only for a rest, "
            "or for arms that are seen when played. Give --rest or --unobserved, or ignore it "
            "with --column steps="
        )


def _rows_of_arms(table: TextTable, names: Sequence[str], new_arms: bool) -> tuple[Ints, list[str]]:
    """Each arm's row, or -1, and then each newcomer's; and the newcomers' names."""
    refuse_damaged_ids(table)
    known = pd.Index(names, dtype=object)
    if not known.is_unique:
        raise InputError(
            f"several arms are named {shown(known[known.duplicated()][0])}; today's states are "
            "matched by name, so give each arm its own"
        )
    codes, texts = table.columns["arm"]
    numbers = known.get_indexer(pd.Index(texts, dtype=object))
    newcomers = _with_newcomers(table, known, numbers, new_arms)
    names, arms = [*names, *newcomers], numbers[codes]
    rows = np.full(len(names), -1)
    rows[arms[arms >= 0]] = np.flatnonzero(arms >= 0)
    absent = [names[arm] for arm in np.flatnonzero(rows < 0)]
    if (arms < 0).any():
        unknown = [texts[code] for code in pd.unique(codes[arms < 0])]
        message = f"{table.place(arms < 0)}: there is no arm named {listed(unknown)}"
        if absent:
            message += f", and no row for {listed(absent)}"
        if loosely(unknown[0]) in set(map(loosely, absent)):
            message += "; names must match exactly, in case and in leading zeros too"
        elif not new_arms:
            message += "; with --new-arms, a newcomer gets the cohort's estimate"
        raise InputError(message)
    repeated = rows[arms] != np.arange(len(arms))
    if repeated.any():
        arm = arms[repeated.argmax()]
        raise InputError(
            f"{table.place(repeated)}: arm {shown(names[arm])} has another row on "
            f"{table.row(rows[arm])}; keep one"
        )
    if absent and not new_arms:
        raise InputError(
            f"{table.source}: has no row for {counted(len(absent), 'arm')}: {listed(absent)}. List "
            "every arm with its state, and mark those that cannot be played with no in a column "
            "`available`; or give --new-arms, which takes an arm without a row as unavailable"
        )
    return rows, newcomers


def _with_newcomers(table: TextTable, known: pd.Index, numbers: Ints, new_arms: bool) -> list[str]:
    """Give the unknown texts of the column a number, where that is safe. Returns the new names."""
    texts, unknown = table.columns["arm"].texts, np.flatnonzero(numbers < 0).tolist()
    if not unknown:
        return []
    absent = np.setdiff1d(np.arange(len(known)), numbers).tolist()
    alike: dict[float | str, int] = {}
    for arm in absent:
        alike[loosely(known[arm])] = -1 if loosely(known[arm]) in alike else arm
    newcomers: list[str] = []
    for code in unknown:
        if loosely(texts[code]) in alike:
            # A workbook holds the id 0011 as the number 11, whatever it shows.
            if table.from_workbook and texts[code].isdecimal():
                numbers[code] = alike[loosely(texts[code])]
        elif new_arms and texts[code].lower() not in MISSING:
            numbers[code] = len(known) + len(newcomers)
            newcomers.append(texts[code])
    return newcomers


def _states(
    table: TextTable,
    rows: Ints,
    labels: Sequence[tuple[str, ...]],
    needed: Bools,
    bounds: Sequence[float] | None,
) -> Ints:
    codes, texts = table.columns["state"]
    codes = codes[rows]
    arms_with: dict[tuple[str, ...], list[int]] = {}
    for arm, own in enumerate(labels):
        arms_with.setdefault(own, []).append(arm)
    states = np.empty(len(rows), np.int64)
    for own, arms in arms_with.items():
        used, which = np.unique(codes[arms], return_inverse=True)
        states[arms] = state_numbers([texts[code] for code in used], own, bounds)[which]
    is_missing = np.array([text.lower() in MISSING for text in texts])[codes]
    wrong = (states < 0) & needed
    if wrong.any():
        arm = int(wrong.argmax())
        name, text = shown(table.columns["arm"].cell(rows[arm])), texts[codes[arm]]
        if is_missing[arm]:
            cause = (
                f"the state of arm {name} is missing{'' if text else ' (it is blank)'}; give it, "
                "or mark the arm unavailable"
            )
        else:
            cause = f"arm {name} has no state {shown(text)}; {suggestion(text, labels[arm][:50])}"
        others = f" ({wrong.sum():,} arms have no known state)" if wrong.sum() > 1 else ""
        raise InputError(f"{table.place(int(rows[arm]))}: {cause}{others}")
    return states


def _steps(table: TextTable, rows: Ints, needed: Bools) -> Ints:
    codes, texts = table.columns["steps"]
    numbers = np.array(list(map(plain_number, texts)), float)
    proper = (numbers >= 1) & (numbers <= _LONGEST_REST) & (numbers == numbers.round())
    wrong = needed & ~proper[codes[rows]]
    if wrong.any():
        row = int(rows[wrong.argmax()])
        raise InputError(
            f"{table.place(row)}: the steps since the last play are {shown(texts[codes[row]])}; "
            "write a whole number, with 1 for an arm that was played at the previous step"
        )
    return np.where(proper, numbers, 1).astype(np.int64)[codes[rows]]
