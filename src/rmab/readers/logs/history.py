"""A log that is given as today's file: who is still there, and when each was last played."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Floats
from rmab._support.errors import InputError
from rmab.problem.labels.words import action_number, listed, shown
from rmab.readers.logs.log_table import MISSING, TextTable, match_labels
from rmab.readers.logs.order import times_of

_NEARLY_A_STEP = 0.9
"""Months differ in length, and clocks change."""
_LETTERS = {"n": 0, "f": 0, "y": 1, "t": 1}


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
        word = texts[code].lower()
        number = 0 if word in MISSING else _LETTERS.get(word, action_number(word))
        if number is None:
            raise InputError(
                f"{table.place(codes == code)}: the action is {shown(texts[code])}; for --rest, "
                f"write 0 for resting and 1 for a play, or one of {listed(actions)}"
            )
        numbers[code] = number
    return (numbers > 0)[codes]
