"""Today's states, matched to the arms by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from rmab.arms.words import TOTALS, action_number, integer_in, keyword, listed, loosely, shown
from rmab.arrays import Bools, Ints
from rmab.errors import InputError, suggestion
from rmab.logs.cells import state_numbers
from rmab.logs.headings import Wanted
from rmab.logs.names import refuse_damaged_ids
from rmab.logs.order import times_of
from rmab.logs.shapes import read_long
from rmab.logs.tables import MISSING, Source, TextTable, counted

_HEADINGS = {name: [name] for name in ("arm", "state", "available", "must_play", "group", "time")}
_HEADINGS["steps"] = ["steps", "steps since", "since"]
_YES_OR_NO = {"y": 1, "t": 1, "available": 1, "n": 0, "f": 0, "unavailable": 0}
_NEARLY_A_STEP = 0.9
"""Months differ in length, and clocks change."""
_LONGEST_REST = 10**15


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
    latest_rows: bool = False


@dataclass(frozen=True, eq=False)
class Today:
    """An entry for each arm, in the order of the arms, and then for each newcomer."""

    newcomers: list[str]
    states: Ints
    """-1 for an unavailable arm whose state is not given."""
    available: Bools | None
    must_play: Bools | None
    groups: list[str] | None
    steps: Ints | None
    """Since the play that showed the state, if the arms are unobserved."""
    ignored: list[str]


def read_today(
    source: Source, names: Sequence[str], labels: Sequence[tuple[str, ...]], asked: Asked
) -> Today:
    """The rows of `source`, for the arms that have these names and these labels of states."""
    needed = {"arm", "state", *["steps"] * asked.unobserved, *["group"] * asked.by_group}
    wanted = Wanted(
        _HEADINGS, _HEADINGS.keys() - needed, {} if asked.columns is None else asked.columns
    )
    whole = read_long(source, "today's table", wanted, asked.sheet, set(names))
    whole = _without_totals(whole, names)
    _refuse_unused_columns(whole, asked.unobserved, asked.columns or {})
    table = _latest_rows(whole, asked)
    rows, newcomers = _rows_of_arms(table, names, asked.new_arms)
    labels, present = [*labels, *[labels[0]] * len(newcomers)], rows >= 0
    available = (
        _answers(table, "available")[rows] & present if "available" in table.columns else None
    )
    if available is None and not present.all():
        available = present
    must_play = (
        _answers(table, "must_play")[rows] & present if "must_play" in table.columns else None
    )
    is_needed = present if available is None else available
    if must_play is not None and (must_play & ~is_needed).any():
        row = int(rows[(must_play & ~is_needed).argmax()])
        raise InputError(f"{table.place(row)}: the arm must be played, and is not available")
    states = np.where(present, _states(table, rows, labels, is_needed, asked.bounds), -1)
    groups = (
        [table.columns["group"].cell(row) if row >= 0 else "" for row in rows]
        if asked.by_group
        else None
    )
    is_used = {"group": asked.by_group, "time": table is not whole, "steps": asked.unobserved}
    unused = [name for name, used in is_used.items() if not used]
    return Today(
        newcomers,
        states,
        available,
        must_play,
        groups,
        steps=_steps(table, rows, states >= 0) if asked.unobserved else None,
        ignored=table.ignored + [table.headings[name] for name in unused if name in table.headings],
    )


def _without_totals(table: TextTable, names: Sequence[str]) -> TextTable:
    """A last row such as `Total` is no arm, unless one has that name."""
    last = table.columns["arm"].cell(-1)
    if keyword(last) in TOTALS and last not in names and len(table) > 1:
        return table.take(np.arange(len(table) - 1))
    return table


def _latest_rows(table: TextTable, asked: Asked) -> TextTable:
    """Of a log that is given as today's file, each arm's last row. Exact repeats count once."""
    arms = table.columns["arm"]
    if len(arms.texts) == len(table):
        return table
    frame = pd.DataFrame({name: own.codes for name, own in table.columns.items()}).drop_duplicates()
    if "time" in frame:
        positions, _, elapsed = times_of(table, asked.date_format)
        frame["time"] = elapsed[positions[frame.index]]
        if not asked.latest_rows:
            _refuse_stale_rows(table, frame)
        frame = frame[frame["time"] == frame.groupby("arm")["time"].transform("max")]
    return table.take(frame.index.to_numpy())


def _refuse_stale_rows(table: TextTable, frame: pd.DataFrame) -> None:
    """An arm whose rows end a step or more before the log does may have moved on, or left."""
    times = frame[["arm", "time"]].sort_values("time").groupby("arm")["time"]
    intervals, latest = times.diff(), times.tail(1)
    step = intervals[intervals > 0].median()
    stale = latest.index[latest.max() - latest >= _NEARLY_A_STEP * step].to_numpy()
    if len(stale) and "available" in table.columns:
        stale = stale[_answers(table.take(stale), "available")]
    if len(stale):
        row = int(stale[0])
        raise InputError(
            f"{table.place(row)}: the latest row of arm {shown(table.columns['arm'].cell(row))} is "
            f"older than the log's last time ({counted(len(stale), 'such arm')} in all). Add a row "
            "for today, or take such rows as today's with --latest-rows"
        )


def _refuse_unused_columns(table: TextTable, unobserved: bool, given: Mapping[str, object]) -> None:
    """A column that may have been meant to count is ignored only if the user says so."""
    has_steps = "steps" in table.columns and any(
        integer_in(text) is not None for text in table.columns["steps"].texts
    )
    if has_steps and not unobserved:
        raise InputError(
            f"{table.source}: the column {shown(table.headings['steps'])} counts only for arms "
            "that are seen when played. Give --unobserved, or ignore it with --column steps="
        )
    if "available" in table.columns or "available" in given:
        return
    for heading in table.ignored:
        word = keyword(heading)
        if "avail" in word or get_close_matches(word, ["available", "eligible"], cutoff=0.75):
            raise InputError(
                f"{table.source}: if the column {shown(heading)} says which arms may be played, "
                f"give --column available={shown(heading)}; otherwise, --column available="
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
            if ", sheet " in table.source and texts[code].isdecimal():
                numbers[code] = alike[loosely(texts[code])]
        elif new_arms and texts[code].lower() not in MISSING:
            numbers[code] = len(known) + len(newcomers)
            newcomers.append(texts[code])
    return newcomers


def _answers(table: TextTable, name: str) -> Bools:
    """A column of yes and no. In `must_play`, an empty cell is a no."""
    codes, texts = table.columns[name]
    words = _YES_OR_NO | ({"": 0} if name == "must_play" else {})
    answers = [words.get(text.lower(), action_number(text)) for text in texts]
    if None in answers:
        code = answers.index(None)
        raise InputError(
            f"{table.place(codes == code)}: {name} is {shown(texts[code])}; write yes or no, "
            "or 1 or 0, for every arm"
        )
    return np.array(answers, bool)[codes]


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
                "or mark "
                "the arm unavailable"
            )
        else:
            cause = f"arm {name} has no state {shown(text)}; {suggestion(text, labels[arm][:50])}"
        others = f" ({wrong.sum():,} arms have no known state)" if wrong.sum() > 1 else ""
        raise InputError(f"{table.place(int(rows[arm]))}: {cause}{others}")
    return states


def _steps(table: TextTable, rows: Ints, needed: Bools) -> Ints:
    codes, texts = table.columns["steps"]
    numbers = np.array([0 if isinstance(n, str) else n for n in map(loosely, texts)], float)
    proper = (numbers >= 1) & (numbers <= _LONGEST_REST) & (numbers == numbers.round())
    wrong = needed & ~proper[codes[rows]]
    if wrong.any():
        row = int(rows[wrong.argmax()])
        raise InputError(
            f"{table.place(row)}: the steps since the last play are {shown(texts[codes[row]])}; "
            "write a whole number, with 1 for an arm that was played at the previous step"
        )
    return np.where(proper, numbers, 1).astype(np.int64)[codes[rows]]
