"""How a list would play, by simulation, and weights that make a log's rows resemble that.

A list comes back to the same arms far sooner than a log of random plays did, and a play may then do
less. So plays are put in classes by the steps since the arm's last one. A row that the list would
play gets the marginalised importance weight

    (the list's plays in the row's class) / (the log's rows in that class that it would play).
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.cohort.history import History
from rmab.cohort.programme import Programme
from rmab.cohort.rules import Forecast, Rule, action_shares, random_shares

_CLASS_ENDS = 1, 2, 4, 8
"""A class holds the steps since the last play up to one of these. A last one holds the others."""
_CLASSES = len(_CLASS_ENDS) + 1
_STEPS, _ARMS = 60, 2000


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
