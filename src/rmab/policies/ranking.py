"""Choosing the M arms of highest rank, in time linear in N: in NumPy, and then for kernels.

An arm's key holds its rank above its reversed number, so keys are distinct, ties go to the lowest
arm, and a choice is a cutoff: the arms whose keys reach it are played.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Index, Ints
from rmab._support.compiled import inlined, subroutine
from rmab.problem.sampling import Key, derive

LAST_ARM = 2**31 - 1
"""A key is a rank times 2 ** 31, plus this, minus the arm's number. So no two keys are equal."""

HIGHEST = 2**63 - 1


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


@inlined
def stage_of(table: Index, step: int) -> Index:
    """Which stage of the table applies at this step."""
    return np.uint64(min(step, len(table) - 1))


@inlined
def key_of(ranking: Ranking, stage: Index, arm: Index, state: Index) -> int:
    """The key of an arm in a flat state."""
    return pack(ranking.ranks[stage, np.uint64(state + ranking.shifts[arm])], arm)


@inlined
def random_key(stream: Key, arm: Index) -> int:
    """A key that puts the arms in a random order."""
    return pack(np.int64(derive(stream, arm) >> np.uint64(33)), arm)


@inlined
def floor_of(ranking: Ranking) -> int:
    """A number between the keys that may be played and those that may not."""
    return pack(ranking.lowest, LAST_ARM)


@inlined
def pack(rank: Index, arm: int) -> int:
    """The key of an arm with this rank."""
    return (rank << 31) + (LAST_ARM - arm)


@inlined
def arm_of(key: int) -> int:
    """The arm that a key belongs to."""
    return LAST_ARM - (key & LAST_ARM)


@inlined
def kth_highest(keys: Ints, plays: int, scratch: Ints) -> int:
    """The `plays`-th highest key."""
    if plays > 8:
        return quickselect(keys, plays, scratch)
    cutoff = HIGHEST
    for _ in range(plays):
        cutoff = highest_below(keys, cutoff)
    return cutoff


@inlined
def highest_below(keys: Ints, cutoff: int) -> int:
    """The highest key under `cutoff`, or -1."""
    best = -1
    for n in range(len(keys)):
        best = max(best, keys[n] if keys[n] < cutoff else -1)
    return best


@subroutine
def quickselect(keys: Ints, wanted: int, pool: Ints) -> int:
    """Count the keys above a pivot, keep the side that holds the answer, and repeat.

    Every key is written, and counted only if it is kept, since an `if` would be mispredicted.
    """
    count, source = len(keys), keys
    while True:
        a, b, c = source[count // 7], source[count // 2], source[count * 6 // 7]
        if 4 * wanted < count:
            pivot = max(a, b, c)
        elif 4 * wanted > 3 * count:
            pivot = min(a, b, c)
        else:
            pivot = max(min(a, b), min(max(a, b), c))
        above = 0
        for n in range(count):
            above += int(source[n] > pivot)
        if above == wanted - 1:
            return pivot
        is_above = above >= wanted
        kept = 0
        for n in range(count):
            key = source[n]
            pool[np.uint64(kept)] = key
            kept += int(key > pivot if is_above else key < pivot)
        if not is_above:
            wanted -= above + 1
        count, source = kept, pool


@subroutine
def sort_falling(keys: Ints) -> None:
    """Shell's sort, in place."""
    gap = len(keys)
    while gap > 1:
        gap = gap // 3 + 1
        for last in range(gap, len(keys)):
            key, place = keys[last], last
            while place >= gap and keys[place - gap] < key:
                keys[place] = keys[place - gap]
                place -= gap
            keys[place] = key
