"""What both rollout kernels share: the candidates as flips of arms, and the random moves.

A transition first takes 16 random bits. Where those do not decide it, the rest of the uniform
number is drawn, so no probability is rounded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab._support.arrays import Bools, Floats, Index, Ints, aligned
from rmab._support.compiled import inlined, subroutine
from rmab._support.vectors import WORD_LANES
from rmab.policies.ranking import LAST_ARM, kth_highest, pack, stage_of
from rmab.policies.rollout.lookahead import BIT_VALUES, LATER_BITS, NO_GAIN, Lookahead, rank_of_gain
from rmab.problem.sampling import Chain, Key, States, derive

COMPOSED = 1
"""Where the set is composed, candidate 0 is the base's choice, and n + 2 has arm n flipped."""

_SHORT_ROW = np.uint64(8)
"""So few entries are passed one by one, which is quicker than a binary search."""


class Turn(NamedTuple):
    """One decision of one run."""

    states: States  # [N]
    played: Bools  # [N] is written
    stream: Key  # of the decision's random numbers
    step: int


class Trajectories(NamedTuple):
    """Up to 32 trajectories, and the candidates that are scored on them."""

    key: Key
    lanes: int
    first: int
    last: int  # one past the last candidate


class Candidates(NamedTuple):
    """A rollout's settings, and one thread's workspace."""

    look: Lookahead
    flipped: Ints  # the arms in which one candidate after another departs from `played`
    spans: Ints  # [candidate, 2] where its arms begin and end there
    scores: Floats  # [candidate]
    random_words: NDArray[np.uint64]  # a block's random bits as they are made,
    random_bits: NDArray[np.uint16]  # [H, N, 32] and the same memory as it is used
    scratch: Ints  # [2, N]


def candidates_of(look: Lookahead, arms: int) -> Candidates:
    """Prepare for one thread."""
    random_bits = aligned((look.horizon, arms, WORD_LANES), np.uint16)
    return Candidates(
        look=look,
        flipped=np.zeros(2 * max(look.subsets.size, arms), np.int64),
        spans=np.zeros((look.candidates, 2), np.int64),
        scores=np.zeros(look.candidates),
        random_words=random_bits.reshape(-1).view(np.uint64),
        random_bits=random_bits,
        scratch=np.zeros((2, arms), np.int64),
    )


@subroutine
def list_candidates(own: Candidates, played: Bools) -> None:
    """Write each candidate as the arms in which it departs from `played`."""
    look, arms = own.look, len(played)
    if len(look.subsets) and look.plays > 1:
        _list_subsets(own, played)
        return
    if look.plays == 1:  # each departs from playing nothing, which with at most 1 comes first
        played[:] = False
    first = look.candidates - arms
    own.spans[:first] = 0
    for n in range(arms):
        own.flipped[n], own.spans[first + n, 0], own.spans[first + n, 1] = n, n, n + 1


@inlined
def _list_subsets(own: Candidates, played: Bools) -> None:
    subsets, count = own.look.subsets, 0
    for c in range(len(subsets)):
        member, own.spans[c, 0] = 0, count
        for n in range(len(played)):
            chosen = member < subsets.shape[1] and subsets[c, member] == n
            if chosen:
                member += 1
            if chosen != played[n]:
                own.flipped[count] = n
                count += 1
        own.spans[c, 1] = count


@subroutine
def compose(own: Candidates, played: Bools) -> None:
    """Make the arms of highest gain a candidate, from the scores of the single flips."""
    look, keys, arms = own.look, own.scratch[1], len(played)
    for n in range(arms):
        change = own.scores[n + 2] - own.scores[0]
        keys[n] = pack(rank_of_gain(look, -change if played[n] else change, played[n]), n)
    cutoff = kth_highest(keys, look.plays, own.scratch[0])
    if look.at_most:
        cutoff = max(cutoff, pack(NO_GAIN + 1, LAST_ARM))
    end = arms
    for n in range(arms):
        if (keys[n] >= cutoff) != played[n]:
            own.flipped[end] = n
            end += 1
    own.spans[COMPOSED, 0], own.spans[COMPOSED, 1] = arms, end


@inlined
def score_first_step(own: Candidates, turn: Turn, count: int) -> None:
    """Start the scores of the first `count` candidates with what their flips earn at once."""
    rewards = own.look.rewards[stage_of(own.look.rewards, turn.step)]
    for c in range(count):
        own.scores[c] = 0.0
        for k in range(own.spans[c, 0], own.spans[c, 1]):
            n = own.flipped[k]
            gain = rewards[turn.states[n], 1] - rewards[turn.states[n], 0]
            own.scores[c] += -gain if turn.played[n] else gain


@inlined
def flip(own: Candidates, candidate: int, played: Bools) -> None:
    """Turn `played` into the candidate, or back."""
    for k in range(own.spans[candidate, 0], own.spans[candidate, 1]):
        played[own.flipped[k]] = not played[own.flipped[k]]


@inlined
def best_candidate(own: Candidates) -> int:
    """The first of the best."""
    best = 0
    for c in range(len(own.scores)):
        if own.scores[c] > own.scores[best] + own.look.tie:
            best = c
    return best


@inlined
def draw_random_bits(own: Candidates, key: Key) -> None:
    """Draw the first 16 bits of every transition in a block of trajectories."""
    for w in range(len(own.random_words)):
        own.random_words[w] = derive(key, w)


@inlined
def exact_move(
    chain: Chain, own: Candidates, key: Key, place: tuple[int, Index, int], row: Index
) -> Index:
    """Where a row leads at `place` = (step, arm, trajectory), by 16 random bits and 37 more."""
    h, n, lane = place
    transition = (h * len(chain.sizes) + n) * WORD_LANES + lane
    rest = derive(key, LATER_BITS + transition)
    u = (own.random_bits[h, n, lane] + np.int64(rest >> np.uint64(27)) * 2.0**-37) / BIT_VALUES
    return draw(chain, row, u)


@inlined
def row_of(state: Index, action: Index) -> Index:
    """The row of the chain for a flat state and an action."""
    return np.uint64(2 * np.int64(state) + np.int64(action))


@inlined
def draw(chain: Chain, row: Index, u: float) -> Index:
    """`draw_next` for one row: the first next state whose distribution function exceeds u."""
    one = np.uint64(1)
    first, last = np.uint64(chain.starts[row]), np.uint64(chain.starts[row + one]) - one
    while last - first > _SHORT_ROW:
        middle = (first + last) >> one
        first, last = (middle + one, last) if chain.cumulative[middle] <= u else (first, middle)
    for _ in range(last - first):
        first += np.uint64(chain.cumulative[first] <= u)
    return chain.next_states[first]
