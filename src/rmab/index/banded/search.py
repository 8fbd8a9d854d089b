"""Find the next switch, opening only the parts of the tree that might hold it.

A state's margin is the advantage of its present action, less the rounding error. Each part keeps
a certificate from when it was last opened: its least margin, and how far the subsidy could rise
before one of them reached 0. While no state inside switches, the outside reaches those margins
only through the values of the part's boundary and through the gain. So a bound on how far these
have left their course says how much of the certificate still holds.
"""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Index, Ints
from rmab._support.compiled import inlined, subroutine
from rmab.index.banded.dissection import Tree
from rmab.index.banded.policy_values import (
    A,
    Values,
    W,
    find_boundary,
    line_of,
    open_root,
    solve_part,
)
from rmab.index.banded.reduction import REWARD, WORK, ReducedChain, rows_of, states_of

# The advantage of acting is f - subsidy g. Both have an estimate of their rounding error.
F, G, F_ERROR, G_ERROR = range(4)

# A certificate, with the subsidy and the gains at which it was made; and what is left of it now.
MARGIN, REACH, MADE_AT, GAIN_A, GAIN_W, MARGIN_LEFT, REACH_LEFT = range(7)


class Search(NamedTuple):
    """What the search keeps from one switch to the next, and its workspace."""

    sensitivities: Floats  # [K] how far an advantage can move, for a span of 1 in the values
    lines: Floats  # [K, 4] of the states in the leaves that were opened
    certificates: Floats  # [parts, 7]
    boundaries: Floats  # [parts, F, 2] a and w when the certificate was made, less the survivor's
    pending: Ints  # [parts] a stack
    opened: Ints  # [parts] each part comes before its halves
    values: Values


@subroutine
def next_switch(
    tree: Tree, chain: ReducedChain, search: Search, subsidy: float, tied_until: float
) -> tuple[float, int]:
    """Where the policy stops being optimal, and how many parts were opened to find that.

    Every state that might switch by then, or by `tied_until`, is in an opened leaf.
    """
    certificates, first_leaf = search.certificates, len(tree.sizes) // 2
    open_root(tree, chain, search.values)
    soonest, opened, pending = np.inf, 0, 1
    search.pending[0] = 1
    while pending > 0:
        pending -= 1
        part: Index = np.int64(search.pending[pending])
        if part > 1:
            find_boundary(tree, search.values, part)
            if _reach_left(tree, chain, search, part, subsidy) > max(soonest, tied_until) - subsidy:
                continue
            _note_boundary(tree, search, part)
        solve_part(tree, chain, search.values, part)
        search.opened[opened] = part
        opened += 1
        if part >= first_leaf:
            soonest = min(soonest, _read_leaf(tree, chain, search, part, subsidy))
        else:
            left, right = certificates[2 * part], certificates[2 * part + 1]
            likelier = 0 if left[MADE_AT] + left[REACH] <= right[MADE_AT] + right[REACH] else 1
            search.pending[pending] = 2 * part + 1 - likelier
            search.pending[pending + 1] = 2 * part + likelier
            pending += 2
    for k in range(opened - 1, -1, -1):
        part = np.int64(search.opened[k])
        own = certificates[part]
        if part < first_leaf:
            left, right = certificates[2 * part], certificates[2 * part + 1]
            own[MARGIN_LEFT] = min(left[MARGIN_LEFT], right[MARGIN_LEFT])
            own[REACH_LEFT] = min(left[REACH_LEFT], right[REACH_LEFT])
        own[MARGIN], own[REACH], own[MADE_AT] = own[MARGIN_LEFT], own[REACH_LEFT], subsidy
    return soonest, opened


@inlined
def _reach_left(
    tree: Tree, chain: ReducedChain, search: Search, part: int, subsidy: float
) -> float:
    """How much further the subsidy can rise before a state in the part might switch."""
    own = search.certificates[part]
    if not (own[MARGIN] > 0 and own[REACH] > 0):
        return -np.inf
    values = search.values
    first, size = rows_of(tree, part)
    places, old = values.places[part], search.boundaries[part]
    low = high = low_w = high_w = 0.0
    for k in range(first + 1, size):
        new = values.differences[places[k], places[first]]
        change_w = new[W] - old[k, W]
        change = new[A] - old[k, A] - subsidy * change_w
        low, high = min(low, change), max(high, change)
        low_w, high_w = min(low_w, change_w), max(high_w, change_w)
    gain_w = values.gains[places[first], WORK] - own[GAIN_W]
    gain = values.gains[places[first], REWARD] - own[GAIN_A] - subsidy * gain_w
    drift = high - low + abs(gain) * chain.durations[part]
    drift_w = high_w - low_w + abs(gain_w) * chain.durations[part]
    rate = own[MARGIN] / own[REACH]
    margin = own[MARGIN] - rate * (subsidy - own[MADE_AT]) - drift
    if not margin > 0:
        return -np.inf
    own[MARGIN_LEFT], own[REACH_LEFT] = margin, margin / (rate + drift_w)
    return own[REACH_LEFT]


@inlined
def _note_boundary(tree: Tree, search: Search, part: int) -> None:
    values = search.values
    first, size = rows_of(tree, part)
    places = values.places[part]
    for k in range(first + 1, size):
        search.boundaries[part, k, A] = values.differences[places[k], places[first], A]
        search.boundaries[part, k, W] = values.differences[places[k], places[first], W]
    search.certificates[part, GAIN_A] = values.gains[places[first], REWARD]
    search.certificates[part, GAIN_W] = values.gains[places[first], WORK]


@inlined
def _read_leaf(tree: Tree, chain: ReducedChain, search: Search, leaf: int, subsidy: float) -> float:
    """Work out the lines of the leaf's states and its certificate. Returns its first switch."""
    soonest, least_margin, reach = np.inf, np.inf, np.inf
    first, end = states_of(tree, leaf)
    for state in range(first, end):
        f, g, f_error, g_error = line_of(tree, chain, search.values, state, subsidy)
        line = search.lines[state]
        line[F], line[G], line[F_ERROR], line[G_ERROR] = f, g, f_error, g_error
        sign = -1 if chain.passive[state] else 1
        margin = sign * (f - subsidy * g) - (f_error + abs(subsidy) * g_error)
        least_margin = min(least_margin, margin / search.sensitivities[state])
        if sign * g + g_error > 0:
            reach = min(reach, margin / (sign * g + g_error))
        if sign * g > g_error:
            soonest = min(soonest, f / g)
    search.certificates[leaf, MARGIN_LEFT] = least_margin
    search.certificates[leaf, REACH_LEFT] = reach
    return soonest
