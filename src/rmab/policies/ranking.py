"""Choosing the M arms of highest rank. Ties go to the lowest arm number."""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Ints

LAST_ARM = 2**31 - 1
"""A key is a rank times 2 ** 31, plus this, minus the arm's number. So no two keys are equal."""


class Ranking(NamedTuple):
    """A priority policy in whole numbers below 2 ** 32. Equal priorities share a rank.

    Arm n in flat state s has the rank `ranks[stage, s + shifts[n]]`. A table has one stage for each
    step, or a single stage for all of them.
    """

    ranks: Ints  # [stage, entry], or empty for a random order
    shifts: Ints  # [N]
    lowest: int  # the lowest rank that is played: with at most M plays, of a positive priority
    plays: int  # at step 0. Only kernels read it, and they take no plays that change


def ranks_in(ranking: Ranking, states: Ints, step: int) -> Ints:
    """[..., arm] the rank of each arm in these flat states."""
    return ranking.ranks[min(step, len(ranking.ranks) - 1)].take(states + ranking.shifts)


def highest(ranks: Ints, plays: int, lowest: int = 0) -> Bools:
    """[..., arm] the `plays` arms of highest rank, without those whose rank is below `lowest`."""
    if plays == 0:
        return np.zeros(ranks.shape, bool)
    keys = (ranks << 31) + (LAST_ARM - np.arange(ranks.shape[-1]))
    cutoffs = np.partition(keys, -plays)[..., -plays, None]
    return (keys >= cutoffs) & (ranks >= lowest)
