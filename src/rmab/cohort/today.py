"""Today's states, matched to the arms by name."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from rmab.arms.words import action_number, keyword, listed, loosely, shown
from rmab.arrays import Bools, Ints
from rmab.cohort.tables import MISSING, Source, TextTable, counted, match_labels, read_columns
from rmab.errors import InputError, RmabWarning, suggestion

_HEADINGS = {
    "arm": ["arm"],
    "state": ["state"],
    "available": ["available"],
    "steps": ["steps", "steps since", "since"],
}
_YES_OR_NO = {"y": 1, "t": 1, "available": 1, "n": 0, "f": 0, "unavailable": 0}
_LONGEST_REST = 10**15


@dataclass(frozen=True, eq=False)
class Today:
    """An entry for each arm, in the order of the arms."""

    states: Ints
    """-1 for an unavailable arm whose state is not given."""
    available: Bools | None
    steps: Ints | None
    """Since the play that showed the state, if the arms are unobserved."""


def read_today(
    source: Source,
    names: Sequence[str],
    labels: Sequence[tuple[str, ...]],
    unobserved: bool,
    columns: Mapping[str, str | None] | None,
) -> Today:
    """The rows of `source`, for the arms that have these names and these labels of states."""
    optional = ["available"] if unobserved else ["available", "steps"]
    table = read_columns(source, "today's table", _HEADINGS, optional, columns)
    _warn_of_unused_columns(table, unobserved, columns or {})
    rows = _rows_of_arms(table, names)
    available = _available(table)[rows] if "available" in table.columns else None
    needed = np.ones(len(rows), bool) if available is None else available
    states = _states(table, rows, labels, needed)
    return Today(states, available, _steps(table, rows, states >= 0) if unobserved else None)


def _warn_of_unused_columns(
    table: TextTable, unobserved: bool, given: Mapping[str, object]
) -> None:
    """A column that was meant to count must not be ignored in silence."""
    notes = []
    if "steps" in table.columns and not unobserved:
        notes.append("the steps are ignored, since they count only with --unobserved")
    if "available" not in table.columns and "available" not in given:
        for heading in table.headings:
            word = keyword(heading)
            if "avail" in word or get_close_matches(word, ["available", "eligible"], cutoff=0.75):
                notes.append(
                    f"the column {shown(heading)} is ignored; if it says which arms may be played, "
                    "name it with --column available=HEADING"
                )
    for note in notes:
        warnings.warn(f"{table.source}: {note}", RmabWarning, stacklevel=4)


def _rows_of_arms(table: TextTable, names: Sequence[str]) -> Ints:
    """Each arm's row."""
    known = pd.Index(names, dtype=object)
    if not known.is_unique:
        raise InputError(
            f"several arms are named {shown(known[known.duplicated()][0])}; today's states are "
            "matched by name, so give each arm its own"
        )
    codes, texts = table.columns["arm"]
    arms = known.get_indexer(pd.Index(texts, dtype=object))[codes]
    rows = np.full(len(names), -1)
    rows[arms[arms >= 0]] = np.flatnonzero(arms >= 0)
    absent = known[rows < 0].tolist()
    if (arms < 0).any():
        unknown = [texts[code] for code in pd.unique(codes[arms < 0])]
        message = f"{table.place(arms < 0)}: there is no arm named {listed(unknown)}"
        if absent:
            message += f", and no row for {listed(absent)}"
        if loosely(unknown[0]) in set(map(loosely, absent)):
            message += "; names must match exactly, in case and in leading zeros too"
        raise InputError(message)
    repeated = rows[arms] != np.arange(len(arms))
    if repeated.any():
        arm = arms[repeated.argmax()]
        raise InputError(
            f"{table.place(repeated)}: arm {shown(names[arm])} has another row on "
            f"{table.row(rows[arm])}; keep one"
        )
    if absent:
        raise InputError(
            f"{table.source}: has no row for {counted(len(absent), 'arm')}: {listed(absent)}. List "
            "every arm with its state, and mark those that cannot be played with no in a column "
            "`available`"
        )
    return rows


def _available(table: TextTable) -> Bools:
    codes, texts = table.columns["available"]
    answers = [_YES_OR_NO.get(text.lower(), action_number(text)) for text in texts]
    if None in answers:
        code = answers.index(None)
        raise InputError(
            f"{table.place(codes == code)}: available is {shown(texts[code])}; write yes or no, "
            "or 1 or 0, for every arm"
        )
    return np.array(answers, bool)[codes]


def _states(table: TextTable, rows: Ints, labels: Sequence[tuple[str, ...]], needed: Bools) -> Ints:
    codes, texts = table.columns["state"]
    codes = codes[rows]
    arms_with: dict[tuple[str, ...], list[int]] = {}
    for arm, own in enumerate(labels):
        arms_with.setdefault(own, []).append(arm)
    states = np.empty(len(rows), np.int64)
    for own, arms in arms_with.items():
        used, which = np.unique(codes[arms], return_inverse=True)
        states[arms] = match_labels([texts[code] for code in used], own)[which]
    is_missing = np.array([text.lower() in MISSING for text in texts])[codes]
    wrong = (states < 0) & (needed | ~is_missing)
    if wrong.any():
        arm = int(wrong.argmax())
        name, text = shown(table.columns["arm"].cell(rows[arm])), texts[codes[arm]]
        if is_missing[arm]:
            cause = f"the state of arm {name} is missing; give it, or mark the arm unavailable"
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
