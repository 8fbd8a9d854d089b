"""The applicants of Brown and Smith (2020), who are screened and, in the last period, admitted."""

import numpy as np
from scipy.stats import betabinom

import rmab


def applicant(trials: int = 1, screenings: int = 4) -> rmab.Arm:
    """An applicant of uniformly distributed quality, the chance of success in each trial.

    A play screens with so many `trials`. After so many periods of `screenings`, a play admits, and
    earns the mean quality. A state is (period, times screened, successes), and one more is the end.
    """
    states = [
        (period, screened, successes)
        for period in range(screenings + 1)
        for screened in range(period + 1)
        for successes in range(screened * trials + 1)
    ]
    number, size = {state: i for i, state in enumerate(states)}, len(states) + 1
    moves, quality = np.zeros((2, size, size)), np.zeros(size)
    moves[:, -1, -1] = 1
    for (period, screened, successes), i in number.items():
        failures = screened * trials - successes
        if period == screenings:
            moves[:, i, -1], quality[i] = 1, (1 + successes) / (2 + successes + failures)
            continue
        moves[0, i, number[period + 1, screened, successes]] = 1
        for new in range(trials + 1):
            chance = betabinom.pmf(new, trials, 1 + successes, 1 + failures)
            moves[1, i, number[period + 1, screened + 1, successes + new]] = chance
    return rmab.Arm(moves[0], moves[1], np.zeros(size), quality)
