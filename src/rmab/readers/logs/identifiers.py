"""The arms and the groups that a log names."""

import re
import warnings
from collections.abc import Sequence
from itertools import pairwise
from string import digits
from typing import Any

import numpy as np
import pandas as pd
from natsort import natsort_keygen

from rmab._support.arrays import Ints
from rmab._support.errors import InputError, RmabWarning
from rmab.problem.labels.words import shown
from rmab.readers.logs.cells import Reading, missing_option
from rmab.readers.logs.log_table import TextTable, counted

_natural_key = natsort_keygen(lambda name: name.casefold().removesuffix(".0"))
"""Puts arm 2 before arm 10. `A7`, `a07` and `a7.0` share a key."""
_EXPONENT = re.compile(r"\d([.,]\d+)?[eE]\+\d\d")


def refuse_damaged_ids(table: TextTable) -> None:
    """An id such as 9.1E+11 has lost its last digits, and may stand for many arms."""
    codes, texts = table.columns["arm"]
    damaged = next(
        (code for code, text in enumerate(texts) if "+" in text and _EXPONENT.fullmatch(text)), None
    )
    if damaged is not None:
        raise InputError(
            f"{table.place(codes == damaged)}: the id {shown(texts[damaged])} is in a "
            "spreadsheet's scientific notation, which merges arms; export the ids again, as text"
        )


def number_arms(table: TextTable, reading: Reading) -> tuple[Ints, list[str]]:
    """Each row's arm; and the names, sorted so that the order of the rows cannot matter."""
    refuse_damaged_ids(table)
    codes, texts = table.columns["arm"]
    rows_of_code = np.bincount(codes, minlength=len(texts))
    named = np.flatnonzero(rows_of_code).tolist()
    keys = _sort_keys(texts)
    order = sorted(sorted(named, key=texts.__getitem__), key=keys.__getitem__)
    names = [texts[code] for code in order]
    if not reading.exact_names:
        doubtful = _never_together(table, _spelled_alike(order, keys))
        if doubtful:
            first, second = doubtful[0]
            raise _one_or_two(texts[first], texts[second], "arm", table.place(codes == second))
    numbers = np.full(len(texts), -1, np.int32)
    numbers[order] = np.arange(len(order))
    lone = (rows_of_code == 1) & (numbers >= 0)
    if 0 < lone.sum() < len(order) and "next_state" not in table.columns:
        row = int(lone[codes].argmax())
        warnings.warn(
            f"{table.place(row)}: arm {shown(texts[codes[row]])} has only this row, and so no "
            f"transition ({counted(int(lone.sum()), 'such arm')} in all); check its spelling",
            RmabWarning,
            stacklevel=4,
        )
    return numbers[codes], names


def number_groups(
    table: TextTable, rows: Ints, arms: Ints, reading: Reading
) -> tuple[Ints, list[str]]:
    """Each arm's group, and the groups' names. Arms that never name one form the group "".

    `arms` gives the arm of each of the `rows`.
    """
    groups = np.zeros(arms.max() + 1, np.int64)
    if "group" not in table.columns:
        return groups, [""]
    codes, texts = table.columns["group"]
    labels = np.where(reading.is_missing(texts), "", np.array(texts, object))
    numbers, names = pd.factorize(np.append(labels, ""), sort=True)
    group_of_row = numbers[codes[rows]]
    named = group_of_row > 0
    groups[arms[named]] = group_of_row[named]
    differs = named & (group_of_row != groups[arms])
    if differs.any():
        at = int(differs.argmax())
        raise InputError(
            f"{table.place(int(rows[at]))}: arm {shown(table.columns['arm'].cell(rows[at]))} is "
            f"in the group {shown(names[group_of_row[at]])} here, and in "
            f"{shown(names[groups[arms[at]]])} later. Give each arm one group, or ignore the "
            "column with --column group="
        )
    used, groups = np.unique(groups, return_inverse=True)
    if used[0] == 0 and len(used) > 1:
        unexplained = (groups[arms] == 0) & ~reading.is_declared_missing(texts)[codes[rows]]
        if unexplained.any():
            row = int(rows[unexplained.argmax()])
            raise InputError(
                f"{table.place(row)}: arm {shown(table.columns['arm'].cell(row))} has no group "
                f"({counted(int(np.sum(groups == 0)), 'such arm')} in all). Fill it in, or pool "
                f"such arms as one more group with {missing_option(texts[codes[row]])}"
            )
    group_names = names[used].tolist()
    if not reading.exact_names:
        keys = list(map(_natural_key, group_names))
        doubtful = _spelled_alike(sorted(range(len(keys)), key=keys.__getitem__), keys)
        if doubtful:
            first, second = doubtful[0]
            raise _one_or_two(group_names[first], group_names[second], "group", table.source)
    return groups, group_names


def _sort_keys(names: Sequence[str]) -> list[Any]:
    """Most ids are one word and a number, and then the number sorts them much faster."""
    word = names[0].rstrip(digits)
    numbers = [name.removeprefix(word) for name in names if name.startswith(word)]
    if len(numbers) == len(names) and all(own.isdecimal() and len(own) < 20 for own in numbers):
        return list(map(int, numbers))
    return list(map(_natural_key, names))


def _spelled_alike(order: list[int], keys: Sequence[object]) -> list[tuple[int, int]]:
    """The neighbours in this order that share a key, and so differ only in case or in zeros."""
    return [(first, second) for first, second in pairwise(order) if keys[first] == keys[second]]


def _never_together(table: TextTable, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The pairs of arms' codes that may be one arm, since no time has a row of both."""
    if not pairs or "time" not in table.columns:
        return pairs
    arms, times = table.columns["arm"].codes, table.columns["time"].codes
    rows = np.isin(arms, pairs)
    times_of = pd.Series(times[rows]).groupby(arms[rows]).agg(set)
    return [(one, other) for one, other in pairs if times_of[one].isdisjoint(times_of[other])]


def _one_or_two(first: str, second: str, what: str, place: str) -> InputError:
    return InputError(
        f"{place}: {shown(first)} and {shown(second)} may be one {what} or two. Spell its name in "
        "one way, or keep them apart with --exact-names"
    )
