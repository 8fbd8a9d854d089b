"""The columns of a log or of today's file that say who may be played, and who must be."""

import re
import shlex
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import action_number, keyword, loosely, shown
from rmab.readers.logs.log_table import TextTable

SENSES = "available", "unavailable", "ignore"
"""The ways to read such a column. Each may be given several columns."""

_YES_OR_NO = dict.fromkeys([1, "y", "t", "yes", "true"], True)
_YES_OR_NO |= dict.fromkeys([0, "n", "f", "no", "false"], False)
_LIKE_AVAILABILITY = re.compile(
    r"avail|eligib|consent|subscri|withdr[ae]w|exclu[ds]|deceased|suppress|blacklist|discharged"
    r"|contactable|reachable|callable|inactive|\b(refus|declin|suspend|do ?not|don ?t)"
    r"|\b(opt(ed)? ?(out|in)|drop(ped)? ?out|(can|may|ok ?to|no) ?(call|contact|play)|on ?hold)\b"
    r"|\b(dnc|dead|died|alive|paused|blocked|skip)\b|^(is |has )?(active|enrolled|left)$"
)


def with_a_name_for_each(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Turn {"unavailable": "a+b"} into {"unavailable": "a", "unavailable:1": "b"}."""
    named = dict(columns)
    for sense in SENSES:
        given = columns.get(sense)
        if not given:
            continue
        named[sense], *more = given if isinstance(given, list | tuple) else str(given).split("+")
        named |= {f"{sense}:{k}": heading for k, heading in enumerate(more, 1)}
    return named


def refuse_unread_availability(table: TextTable, given: Mapping[str, Any]) -> None:
    """A column that may say who has opted out is ignored only if the user says so."""
    for heading in table.ignored:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", heading).casefold().strip()
        is_misspelt = get_close_matches(keyword(heading), ["available", "eligible"], cutoff=0.75)
        is_dismissed = keyword(heading) in given and not given[keyword(heading)]
        if (_LIKE_AVAILABILITY.search(spaced) or is_misspelt) and not is_dismissed:
            typed = shlex.quote(heading.replace("+", " "))
            raise InputError(
                f"{table.source}: the column {shown(heading)} may say who can be played. Give "
                f"--column available={typed} if yes means that an arm can be, --column "
                f"unavailable={typed} if yes means that it cannot, or --column ignore={typed}. "
                "Join several columns of one kind with +"
            )


def available_today(table: TextTable) -> Bools | None:
    """For each row, whether all such columns allow a play. None if there are none."""
    allowed = [answers(table, name) for name in table.columns if name.startswith("available")]
    allowed += [~answers(table, name) for name in table.columns if name.startswith("unavailable")]
    return np.all(allowed, axis=0) if allowed else None


def available_in_log(table: TextTable, rows: Ints, actions: Ints, needed: Bools) -> Bools:
    """Whether the arm could be played in each of these `rows`, which have these `actions`."""
    if "available" not in table.columns:
        return np.ones(len(rows), bool)
    column = table.columns["available"]
    is_unknown = column.map(lambda text: _answer(text, "available") is None, bool)[rows]
    is_no = column.map(lambda text: _answer(text, "available") is False, bool)[rows]
    faults = {
        "; write yes or no, or 1 or 0": is_unknown & (actions == 0),
        ", but the arm was played; correct the row": is_no & (actions > 0),
    }
    for advice, is_wrong in faults.items():
        if (is_wrong & needed).any():
            row = int(rows[(is_wrong & needed).argmax()])
            raise InputError(
                f"{table.place(row)}: available is {shown(column.cell(row))}{advice}, or ignore "
                "the column with --column available="
            )
    return ~is_no


def answers(table: TextTable, name: str) -> Bools:
    """A column of yes and no. An empty cell is a no, but is refused in `available`."""
    codes, texts = table.columns[name]
    found = [_answer(text, name.partition(":")[0]) for text in texts]
    if None in found:
        code = found.index(None)
        raise InputError(
            f"{table.place(codes == code)}: {table.headings[name]} is {shown(texts[code])}; write "
            "yes or no, or 1 or 0, for every arm"
        )
    return np.array(found, bool)[codes]


def _answer(text: str, sense: str) -> bool | None:
    word = loosely(text)
    if word in _YES_OR_NO:
        return _YES_OR_NO[word]
    if word == "" and sense != "available":
        return False
    if word in ("available", "unavailable") and sense != "must_play":
        return word == sense
    if sense == "unavailable":  # "call" in a column do_not_call is no yes
        return None
    number = action_number(text)
    return None if number is None else number == 1
