"""What a model did not expect of a log's rows, and two checks of the model that rest on it.

A row's surprise is its outcome less the prediction. If the model is right, it is unrelated to the
luck of the draw, 1{played} - propensity, in that row and in earlier ones, at every time. Each
check is a score test of that, with the rows of one arm as a cluster.
"""

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.cohort.rules import Forecast
from rmab.cohort.weights import History
from rmab.readers.logs.log import Moves, Tally

_LONGEST_ECHO = 4
_CLEAR = 3.0
"""Standard errors. A right model fails such a check in 0.3% of logs."""
_ROWS_OF_A_TIME = 30
"""A time's mean surprise is drawn towards 0, by the weight of so many rows."""
_MOST_ROWS = 200_000


def surprises_of(moves: Moves, forecast: Forecast, rewards: Floats) -> Floats:
    """[row]."""
    outcomes = rewards[moves.state, moves.action] + forecast.later[moves.arm, moves.following]
    return outcomes - forecast.action_values[moves.arm, moves.state, moves.action]


def adjusted(surprises: Floats, tally: Tally, rows: Ints) -> Floats:
    """Less what the time and the row's own covariates say of them at rest, in each state."""
    moves, left = tally.moves, surprises.copy()
    states, times, rests = moves.state[rows], moves.time[rows], moves.action[rows] == 0
    for state in np.unique(states[rests]):
        own = np.flatnonzero(states == state)
        resting = own[rests[own]]
        sample = resting[:: 1 + len(resting) // _MOST_ROWS]
        x = np.column_stack([np.ones(len(sample)), tally.row_covariates(rows[sample])])
        slopes = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ left[sample])
        for part in np.array_split(own, 1 + len(own) // _MOST_ROWS):
            left[part] -= slopes[0] + tally.row_covariates(rows[part]) @ slopes[1:]
        sums, sizes = (
            np.bincount(times[resting], values, times.max() + 1) for values in (left[resting], None)
        )
        left[own] -= (sums / (sizes + _ROWS_OF_A_TIME))[times[own]]
    return left


def echo_of(surprises: Floats, luck: Floats, moves: Moves, history: History) -> int:
    """For how many further steps a play goes on moving an arm, beyond what its state carries."""
    echo = 0
    for lag in range(1, _LONGEST_ECHO + 1):
        surprises = history.of_next_row(surprises)
        if abs(_z(luck * surprises, moves.arm)) > _CLEAR:
            echo = lag
    return echo


def with_echo(surprises: Floats, history: History, echo: int, onward: Floats) -> Floats:
    """Each with those of the arm's next `echo` steps. `onward` [row] weighs a step to that row."""
    total = surprises
    for _ in range(echo):
        total = surprises + history.of_next_row(onward * total)
    return total


def trend_of(surprises: Floats, luck: Floats, moves: Moves) -> int:
    """1 if the effect of a play clearly rises over the log, -1 if it falls, and otherwise 0."""
    if not luck.any():
        return 0
    times = moves.time - np.average(moves.time, weights=luck**2)
    z = _z(luck * times * surprises, moves.arm)
    return int(np.sign(z)) if abs(z) > _CLEAR else 0


def _z(terms: Floats, arms: Ints) -> float:
    by_arm = np.bincount(arms, terms)
    return float(by_arm.sum() / (np.linalg.norm(by_arm) or 1))
