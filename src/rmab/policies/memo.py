"""Decisions that a rollout works out, in passing, for rollouts with a shorter horizon.

In one run and step, rollouts that differ only in horizon meet the same random numbers, so the
shorter lookahead is the beginning of the longer one. Their runs are mostly in the same state too.
A decision that is not in the memo is worked out, with the same result, so only the time changes.

The memo is a hash table. An entry is one word, so threads that share the table can overwrite each
other's entries but cannot mix them.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Bools, aligned
from rmab.bandit.sampling import Key, States, derive
from rmab.native.compiled import inlined

MOST_CANDIDATES = 2**16
UNKNOWN = -1

_CANDIDATE_BITS = np.uint64(MOST_CANDIDATES - 1)
_SLOTS = 8
_MOST_BUCKETS = 2**19


class Memo(NamedTuple):
    """One rollout's access to a table that it shares with others."""

    table: NDArray[np.uint64]  # [bucket, slot] 48 bits of a hash above the best candidate, or 0
    wanted: Bools  # [h] whether another rollout looks h + 1 steps ahead


def new_table(decisions: int) -> NDArray[np.uint64]:
    """An empty table that holds about this many decisions, in at most 32 MB."""
    return aligned((min(2 * decisions // _SLOTS, _MOST_BUCKETS), _SLOTS), np.uint64)


def memo_of(table: NDArray[np.uint64], horizon: int, others: Collection[int]) -> Memo:
    """For a rollout with this horizon, which notes its decisions at the others that are shorter."""
    is_wanted = [depth in others and depth < horizon for depth in range(1, horizon + 1)]
    return Memo(table, np.array(is_wanted, bool) & (len(table) > 0))


@inlined
def situation_of(memo: Memo, stream: Key, states: States) -> Key:
    """A hash of the states and of the stream, which belongs to one step of one run."""
    situation = stream
    for n in range(len(states) if len(memo.table) else 0):
        situation += derive(stream, np.int64(states[n]) * len(states) + n)
    return situation


@inlined
def recall(memo: Memo, situation: Key, depth: int) -> int:
    """The best candidate when looking `depth` steps ahead, or `UNKNOWN`."""
    if len(memo.table) == 0:
        return UNKNOWN
    key = derive(situation, depth)
    bucket = key % np.uint64(len(memo.table))
    for slot in range(_SLOTS):
        entry = memo.table[bucket, slot]
        if entry ^ key <= _CANDIDATE_BITS:
            return np.int64(entry & _CANDIDATE_BITS)  # type: ignore[return-value]
    return UNKNOWN


@inlined
def remember(memo: Memo, situation: Key, depth: int, candidate: int) -> None:
    """Note the best candidate when looking `depth` steps ahead, if there is room."""
    key = derive(situation, depth)
    bucket = key % np.uint64(len(memo.table))
    for slot in range(_SLOTS):
        if memo.table[bucket, slot] == 0:
            memo.table[bucket, slot] = (key & ~_CANDIDATE_BITS) | np.uint64(candidate)
            return
