"""How a list would play, by simulation, and weights that make a log's rows resemble that.

A list comes back to the same arms far sooner than a log of random plays did, and a play may then do
less. So plays are put in classes by the steps since the arm's last one. A row that the list would
play gets the marginalised importance weight

    (the list's plays in the row's class) / (the log's rows in that class that it would play).
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.cohort.programme import Programme
from rmab.cohort.rules import Forecast, Rule, action_shares, random_shares
from rmab.readers.logs.log import Moves

_CLASS_ENDS = 1, 2, 4, 8
"""A class holds the steps since the last play up to one of these. A last one holds the others."""
_CLASSES = len(_CLASS_ENDS) + 1
_STEPS, _ARMS = 60, 2000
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


class Habits(NamedTuple):
    """What a list does for an arm and a step, as a discounted mean from the log's end."""

    spent: Floats  # [class] the usage
    worth: float  # what its plays earn over none, by the model
    cutoff: float  # the lowest priority that it usually gets down to


def simulate(
    programme: Programme,
    history: History,
    world: Forecast,
    rule: Rule | None,
    share: float,
    discount: float,
    seed: int,
) -> Habits:
    """One run on a sample of the arms that are present. With no rule, they are played at random."""
    rng, moves = np.random.default_rng(seed), programme.tally.moves
    sample = np.resize(rng.permutation(len(history.lasts)), _ARMS)
    firsts, lasts = history.firsts[sample], history.lasts[sample]
    arms, states = moves.arm[lasts], moves.following[lasts]
    since = np.where(moves.action[lasts] > 0, 1, history.since[lasts] + 1)
    shares = np.tile(random_shares(programme, share), (_ARMS, 1))
    advantages = world.action_values - world.action_values[..., :1]
    weights = discount ** np.arange(_STEPS)
    spent, worth, cutoffs = np.zeros(_CLASSES), 0.0, []
    for step, weight in enumerate(weights / (_ARMS * weights.sum())):
        if rule is not None:
            # A score changes as it did in the arm's own rows, from the last one backwards.
            ranks = rule.priorities(arms, states, lasts - step % (lasts - firsts + 1))
            ranks[since <= rule.rest] = -np.inf
            shares = action_shares(ranks, programme.usage, share)
            cutoffs.append(ranks[shares[:, 1:] > 0].min(initial=np.inf))
        spent += weight * _by_class(since, shares, programme.usage)
        worth += weight * (shares * advantages[arms, states]).sum()
        actions = _drawn(shares, rng)
        states = _drawn(world.transitions[arms, actions, states], rng)
        since = np.where(actions > 0, 1, since + 1)
    return Habits(spent, worth, _usual(cutoffs))


def _usual(cutoffs: list[float]) -> float:
    finite = [cutoff for cutoff in cutoffs if cutoff < np.inf]
    return float(np.median(finite)) if finite else np.inf


def mean_habits(runs: list[Habits]) -> Habits:
    """Over several runs."""
    spent, worths, cutoffs = zip(*runs, strict=True)
    return Habits(np.mean(spent, axis=0), float(np.mean(worths)), _usual(list(cutoffs)))


def weighted(shares: Floats, since: Ints, habits: Habits, usage: Floats) -> tuple[Floats, float]:
    """A list's `shares` [row, action], scaled so that each class has as much as in its habits.

    Resting gets minus the sum of the plays, so the weights compare the list with no plays.
    The number is the usage, for an arm and a step, in classes for which there is no row.
    """
    in_log = _by_class(since, shares, usage) / len(since)
    factors = np.divide(habits.spent, in_log, out=np.zeros(_CLASSES), where=in_log > 0)
    plays = shares[:, 1:] * factors[np.searchsorted(_CLASS_ENDS, since), None]
    return np.column_stack([-plays.sum(axis=1), plays]), habits.spent[in_log == 0].sum()


def _by_class(since: Ints, shares: Floats, usage: Floats) -> Floats:
    """The usage in each class. An action that uses nothing still counts a little."""
    used = shares[:, 1:] @ usage[1:].clip(1e-9)
    return np.bincount(np.searchsorted(_CLASS_ENDS, since), used, _CLASSES).astype(float)


def _drawn(chances: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row."""
    draws: Ints = (chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=1)
    return draws
