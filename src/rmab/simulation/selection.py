"""Choosing the M arms of highest priority, in time linear in N.

An arm's key holds its rank above its reversed number, so keys are distinct, ties go to the lowest
arm, and a choice is a threshold: the arms whose keys reach it are played.
"""

import numpy as np

from rmab.arrays import Index, Ints
from rmab.native.compiled import inlined, subroutine
from rmab.policies.priority import Ranking

LAST_ARM = 2**31 - 1
HIGHEST = 2**63 - 1


@inlined
def key_of(ranking: Ranking, arm: int, state: int) -> int:
    return pack(ranking.ranks[np.uint64(state + ranking.shifts[arm])], arm)


@inlined
def pack(rank: Index, arm: int) -> int:
    return (rank << 31) + (LAST_ARM - arm)


@inlined
def arm_of(key: int) -> int:
    return LAST_ARM - (key & LAST_ARM)


@inlined
def threshold(keys: Ints, plays: int, scratch: Ints) -> int:
    """The `plays`-th highest key."""
    if plays > 8:
        return _quickselect(keys, plays, scratch)
    bar = HIGHEST
    for _ in range(plays):
        bar = highest_below(keys, bar)
    return bar


@inlined
def highest_below(keys: Ints, bar: int) -> int:
    """The highest key under `bar`, or -1."""
    best = -1
    for n in range(len(keys)):
        best = max(best, keys[n] if keys[n] < bar else -1)
    return best


@inlined
def lowest_above(keys: Ints, bar: int) -> int:
    """The lowest key over `bar`."""
    best = HIGHEST
    for n in range(len(keys)):
        best = min(best, keys[n] if keys[n] > bar else HIGHEST)
    return best


@subroutine
def _quickselect(keys: Ints, wanted: int, pool: Ints) -> int:
    """Count the keys above a pivot, keep the side that holds the answer, and repeat."""
    count, source = len(keys), keys
    while True:
        a, b, c = source[count // 7], source[count // 2], source[count * 6 // 7]
        pivot = max(min(a, b), min(max(a, b), c))
        above = 0
        for n in range(count):
            above += source[n] > pivot
        if above == wanted - 1:
            return pivot
        upper, kept = above >= wanted, 0
        for n in range(count):
            key = pool[np.uint64(kept)] = source[n]
            kept += key > pivot if upper else key < pivot
        wanted -= 0 if upper else above + 1
        count, source = kept, pool
