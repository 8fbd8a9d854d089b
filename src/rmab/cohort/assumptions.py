"""What stands in for the moves from a state under an action that a log never shows."""

from collections.abc import Iterator

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.cohort.prior import frequencies, pooled

_SURPRISE = 0.02
"""In judging a substitute, this share of its probability is spread over all states."""
_CLEAR_LEAD = 3.0
"""In log-likelihood: about 20 to 1."""


def posterior_means(counts: Ints, prior: Floats, groups: Ints) -> tuple[Floats, dict[str, Bools]]:
    """The transitions, and for each assumption the rows [arm, action, state] that rest on it."""
    weights, assumed = counts + prior, {}
    unknown = np.einsum("...j->...", weights) == 0
    if unknown.any():
        for assumption, substitute in _substitutes(counts, groups):
            filled = unknown & substitute.any(axis=-1)
            if filled.any():
                weights = np.where(filled[..., None], substitute, weights)
                assumed[assumption], unknown = filled, unknown & ~filled
    return frequencies(weights), assumed


def _substitutes(counts: Ints, groups: Ints) -> Iterator[tuple[str, Floats]]:
    """From the nearest to the furthest. A row of zeros offers nothing."""
    of_group = pooled(counts, groups)
    totals = of_group.sum(axis=0)
    if len(of_group) > 1:
        yield "the frequencies of the arm's group", of_group[groups]
    yield "the frequencies of all arms together", totals
    others = np.array([totals[1:].sum(axis=0), *[totals[0]] * (len(totals) - 1)])
    borrowed = np.zeros((2, *totals.shape))
    for action, (own, other) in enumerate(zip(totals, others, strict=True)):
        rivals = [_to_the_same_states(own), _by_the_same_distances(own)]
        scores = [_score(own, rival) for rival in rivals]
        if max(scores) > _score(own, other) + _CLEAR_LEAD:
            best = int(np.argmax(scores))
            # A state that no arm has ever left stays that way.
            is_final = (np.diag(other) > 0) & (np.diag(other) == other.sum(axis=1))
            is_met = other.any(axis=1) | totals.any(axis=(0, 1))
            borrowed[best, action] = rivals[best] * (is_met & ~is_final)[:, None]
    yield "that the action leads where it does from the other states", borrowed[0]
    yield "that the action moves an arm as far as it does from the other states", borrowed[1]
    yield "the same moves as under the other action", others
    yield "that the arm stays in that state", np.eye(totals.shape[-1])


def _to_the_same_states(counts: Floats) -> Floats:
    """[state, next state] for each state, the moves from all the others."""
    return counts.sum(axis=0) - counts


def _by_the_same_distances(counts: Floats) -> Floats:
    """The same, but shifted along the order of the states, and stopped at its ends."""
    size = len(counts)
    states = np.arange(size)[:, None]
    by_distance = np.zeros((size, 2 * size - 1))
    by_distance[states, np.arange(size) - states + size - 1] = counts
    ends = np.clip(states + np.arange(1 - size, size), 0, size - 1)
    shifted = np.zeros(counts.shape)
    np.add.at(shifted, (states, ends), _to_the_same_states(by_distance))
    return shifted


def _score(counts: Floats, substitute: Floats) -> float:
    """The log-likelihood of the moves that were seen, had the substitute stood in for them."""
    return float(
        (counts * np.log(frequencies(substitute) * (1 - _SURPRISE) + _SURPRISE / len(counts))).sum()
    )
