"""The chance that each action of a log had, given what was known before it was taken."""

import numpy as np
from scipy.special import expit

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab.readers.logs.covariates import indicators
from rmab.readers.logs.log import Tally

_MOST_ROWS = 200_000
_RIDGE = 0.05
_NEWTON_STEPS = 25
_ROWS_OF_A_TIME = 30
"""A time's own share of an action is drawn towards the log's, by the weight of so many rows."""
_ROWS_AT_ONCE = 100_000
_BANDS = 10
_MOST_DEVIATIONS, _LEEWAY = 4.0, 0.05
"""The plays may miss their expected number by so many standard deviations, and this part of it."""


def propensities(tally: Tally, rows: Ints, priorities: Floats) -> Floats:
    """[row, action] for these of the log's transitions.

    Where the log gives the chance of a play, that is used. Otherwise each action has a logistic
    regression on the state, the covariates, the group, how often the action was taken at that time,
    how often the arm had been played before, and its place in the list that is being judged.
    """
    moves, actions = tally.moves, np.arange(tally.action_count)
    taken = moves.action[:, None] == actions
    usual = np.bincount(moves.action, minlength=len(actions)) / len(moves.arm)
    at_time = np.array([np.bincount(moves.time, own) for own in taken.T]).T
    shares = (at_time + _ROWS_OF_A_TIME * usual) / (
        at_time.sum(axis=1, keepdims=True) + _ROWS_OF_A_TIME
    )
    offsets = np.log(shares.clip(1e-9) / (1 - shares).clip(1e-9))[moves.time[rows]]
    firsts = np.searchsorted(moves.arm, moves.arm[rows])
    played = np.append(0, np.cumsum(moves.action > 0))
    before = (played[rows] - played[firsts]) / np.maximum(rows - firsts, 1)
    just_before = (moves.action[rows - 1] > 0) & (rows > firsts)
    places = np.searchsorted(np.sort(priorities), priorities) / len(rows)
    by_arm = indicators(tally.groups)
    states = np.eye(len(tally.states))

    def features(part: Ints) -> Floats:
        own = rows[part]
        history = before[part], just_before[part], places[part], places[part] ** 8
        known = states[moves.state[own]], tally.row_covariates(own), by_arm[moves.arm[own]]
        return np.column_stack([*known, *history])

    sample = np.random.default_rng(0).permutation(len(rows))[:_MOST_ROWS]
    x = features(sample)
    slopes = np.array([_logistic(x, taken[rows[sample], a], offsets[sample, a]) for a in actions]).T
    parts = np.array_split(np.arange(len(rows)), 1 + len(rows) // _ROWS_AT_ONCE)
    chances = expit(offsets + np.concatenate([features(part) @ slopes for part in parts]))
    if tally.propensities is not None:
        _check_given(tally, tally.propensities[moves.row])
        given = tally.propensities[moves.row[rows]]
        known, kinds = ~np.isnan(given), chances[:, 1:] / chances[:, 1:].sum(axis=1, keepdims=True)
        chances[known] = np.column_stack([1 - given, given[:, None] * kinds])[known]
    return chances / chances.sum(axis=1, keepdims=True)


def _check_given(tally: Tally, given: Floats) -> None:
    """Refuse chances that the shares played contradict: in all, in a state, or in a band."""
    known = ~np.isnan(given)
    given, played = given[known], tally.moves.action[known] > 0
    bands = (given * _BANDS).astype(np.int64)
    for classes in bands, tally.moves.state[known], np.zeros_like(bands):
        rows, plays, expected, variances = (
            np.bincount(classes, own) for own in (None, played, given, given * (1 - given))
        )
        allowed = _MOST_DEVIATIONS * np.sqrt(variances + 1)
        allowed += _LEEWAY * np.minimum(expected, rows - expected)
        excess = np.abs(plays - expected) - allowed
        if excess.max(initial=0) > 0:
            at = excess.argmax()
            raise InputError(
                f"{tally.source}: the propensities do not fit the plays. In {rows[at]:,} rows "
                f"they average {expected[at] / rows[at]:.1%}, but {plays[at] / rows[at]:.1%} were "
                "played. A propensity is the chance of a play, not of the action that was taken. "
                "If some arms could not be played, say so in a column 'available'. To have the "
                "chances estimated instead, give --column propensity="
            )


def _logistic(x: Floats, y: Floats, offsets: Floats) -> Floats:
    """By Newton's method, with a weak ridge that keeps the slopes finite."""
    slopes = np.zeros(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        p = expit(offsets + x @ slopes)
        curvature = x.T @ (x * (p * (1 - p))[:, None]) + _RIDGE * np.eye(len(slopes))
        step = np.linalg.solve(curvature, x.T @ (y - p) - _RIDGE * slopes)
        slopes += step / max(1.0, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-3:
            break
    return slopes
