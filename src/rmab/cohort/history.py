"""Where each transition of a log stands in time: after which play, before which row, among whom."""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.readers.logs.log import Moves

NEVER = 10**9
"""The steps since the last play, for an arm that has had none."""


class History(NamedTuple):
    """Of transitions that are sorted by arm and time."""

    since: Ints  # [row] the steps since the arm's last play before that row
    is_continued: Bools  # [row] whether the next row is the same arm's, one step later
    firsts: Ints  # [arm] the first row of each arm that is present at the log's end
    lasts: Ints  # [arm] and its last

    @classmethod
    def of(cls, moves: Moves) -> "History":
        rows, is_same_arm = np.arange(len(moves.arm)), np.diff(moves.arm) == 0
        # Arms may be seen on different days of the week, so a step may span several times.
        intervals = np.diff(moves.time)
        stride = max(1, int(np.median(intervals[is_same_arm]))) if is_same_arm.any() else 1
        steps = np.rint(intervals / stride).clip(1).astype(np.int64)
        clock = np.append(0, np.cumsum(steps))
        played = np.append(-1, np.maximum.accumulate(np.where(moves.action > 0, rows, -1))[:-1])
        has_had_play = (played >= 0) & (moves.arm[played] == moves.arm)
        lasts = np.flatnonzero(np.append(~is_same_arm, True))
        firsts = np.append(0, lasts[:-1] + 1)
        latest = np.argsort(-moves.time[lasts], kind="stable")[: _present(moves, lasts, stride)]
        return cls(
            np.where(has_had_play, clock - clock[played], NEVER),
            np.append(is_same_arm & (steps == 1), False),
            firsts[latest],
            lasts[latest],
        )

    def of_next_row(self, values: Floats) -> Floats:
        """[row] the value of the arm's row one step later, or 0 if it has none."""
        return np.where(self.is_continued, np.roll(values, -1), 0.0)


def _present(moves: Moves, lasts: Ints, stride: int) -> int:
    """How many arms there are at a step: the median over the last quarter of the transitions."""
    # An arm is still there at the step in which its last transition ends.
    seen = np.bincount(np.append(moves.time, moves.time[lasts] + stride))
    so_far = np.append(np.zeros(stride), np.cumsum(seen))
    within_a_step = so_far[stride:] - so_far[:-stride]
    late = moves.time[moves.time >= np.quantile(moves.time, 0.75)]
    return int(np.median(within_a_step[late]))
