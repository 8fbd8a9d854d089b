"""Is the optimal policy a threshold in the state?

The indices settle that. The four conditions of the paper's Theorem 1 are sufficient for it.
With q(k | s, a) the probability of moving from s to a state k or higher:

1. r(s, a) does not fall with s;
2. q(k | s, a) does not fall with s;
3. r(s, 1) - r(s, 0) does not fall with s (superadditive), or does not rise (subadditive);
4. q(k | s, 1) - q(k | s, 0) does the same, in the same direction as in 3.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.index.checks import ACCURACY
from rmab.index.verdicts import Analysis
from rmab.problem.arm import Arm, is_sparse, matrices, require_arm, require_binary

_ACTIONS = "passive", "active"
_FALLS, _RISES = -1, 1
_TOLERANCE = 1e-12
"""A smaller change in a reward or a probability, for its own size, is rounding."""
_NEARLY_ZERO = 1e-15
"""So is what 0.3 - 3 * 0.1 leaves."""
_ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class Condition:
    """One condition of Theorem 1.

    Attributes:
        number: from 1 to 4.
        statement: the condition, in words.
        holds: whether the arm meets it.
        detail: the first place where it fails, or how it holds.
    """

    number: int
    statement: str
    holds: bool
    detail: str


def threshold_sentence(arm: Arm, analysis: Analysis) -> str:
    """Whether the optimal policy is a threshold at every subsidy. Empty if there are no indices.

    It is if, and only if, the indices of each action are monotone in the state.
    """
    if analysis.indices is None or arm.size == 1:
        return ""
    indices = analysis.indices.reshape(arm.size, -1)
    before, after = indices[:-1], indices[1:]
    differ = ~np.isclose(before, after, rtol=ACCURACY, atol=0)
    rises = np.flatnonzero((differ & (after > before)).any(axis=1))
    falls = np.flatnonzero((differ & (after < before)).any(axis=1))
    if rises.size and falls.size:
        rise, fall = arm.states[rises[0]], arm.states[falls[0]]
        return (
            "The optimal policy is not always a threshold in the state: the indices first rise "
            f"after state {rise}, and first fall after state {fall}."
        )
    if not (rises.size or falls.size):
        return "The optimal action does not depend on the state: all have the same indices."
    never, side = ("fall", "above") if rises.size else ("rise", "below")
    return (
        f"The optimal policy is a threshold in the state: the indices never {never}, "
        f"so it acts {side} some state."
    )


def threshold_conditions(arm: Arm) -> list[Condition]:
    """Check the four conditions of Theorem 1, which together give a threshold policy.

    They are sufficient, and far from necessary.

    Args:
        arm: the arm, with its states in the order in which a threshold is sought.

    Returns:
        The four conditions, in the paper's order.

    Raises:
        InputError: if `arm` is not an `Arm` that is simply rested or played.

    Example:
        >>> first, second, _, _ = rmab.threshold_conditions(rmab.models.queue(1000))
        >>> first.detail
        'the passive reward falls from 0 in state 0 to -1 in state 1'
        >>> second.holds
        True
    """
    require_arm(arm)
    require_binary(arm, "Theorem 1")
    first, second = _falling_reward(arm), _falling_chance(arm)
    # A quantity is superadditive if it never falls, and subadditive if it never rises.
    third = {way: _changing_gain(arm, way) for way in (_FALLS, _RISES)}
    ways = [way for way, fault in third.items() if not fault] or [_FALLS, _RISES]
    fourth = {way: _changing_added_chance(arm, way) for way in ways}
    return [
        Condition(1, "rewards do not fall with the state", not first, first),
        Condition(2, "transitions are stochastically monotone", not second, second),
        _additive(3, "rewards are super- or subadditive", third),
        _additive(4, "transitions are additive in the same direction", fourth),
    ]


def _additive(number: int, statement: str, faults: dict[int, str]) -> Condition:
    names = {_FALLS: "superadditive", _RISES: "subadditive"}
    holding = [names[way] for way, fault in faults.items() if not fault]
    return Condition(number, statement, bool(holding), " and ".join(holding or faults.values()))


# Each of the next four names the first place where its quantity changes that way, or gives "".


def _falling_reward(arm: Arm) -> str:
    changes, slacks = _reward_changes(arm)
    faults = np.argwhere(changes < -slacks)
    if len(faults) == 0:
        return ""
    state, action = faults[0]
    pair = arm.rewards[state : state + 2, action]
    return _sentence(arm, f"the {_ACTIONS[action]} reward", _FALLS, state, pair)


def _changing_gain(arm: Arm, way: int) -> str:
    changes, slacks = _reward_changes(arm)
    faults = np.flatnonzero(way * (changes[:, 1] - changes[:, 0]) > slacks.sum(axis=1))
    if len(faults) == 0:
        return ""
    state = faults[0]
    pair = (arm.r_active - arm.r_passive)[state : state + 2]
    return _sentence(arm, "the gain from acting", way, state, pair)


def _falling_chance(arm: Arm) -> str:
    for top, targets, tails in _tail_chances(arm):
        faults = np.argwhere(np.diff(tails, axis=0) < -_slacks(tails))
        if len(faults) > 0:
            row, action, column = faults[0]
            what = f"the {_ACTIONS[action]} {_reaching(arm, targets[column])}"
            return _sentence(arm, what, _FALLS, top + row, tails[row : row + 2, action, column])
    return ""


def _changing_added_chance(arm: Arm, way: int) -> str:
    for top, targets, tails in _tail_chances(arm):
        added = tails[:, 1] - tails[:, 0]
        faults = np.argwhere(way * np.diff(added, axis=0) > _slacks(tails.max(axis=1)))
        if len(faults) > 0:
            row, column = faults[0]
            what = f"the added {_reaching(arm, targets[column])}"
            return _sentence(arm, what, way, top + row, added[row : row + 2, column])
    return ""


def _reward_changes(arm: Arm) -> tuple[Floats, Floats]:
    """Each reward's change to the next state, and how much of that could be rounding."""
    sizes, changes = np.abs(arm.rewards), np.diff(arm.rewards, axis=0)
    slacks = _slacks(sizes, _NEARLY_ZERO * min(sizes.max(), 1.0))
    return changes, np.where(changes != 0, slacks, 0)


def _slacks(sizes: Floats, least: float = _NEARLY_ZERO) -> Floats:
    """How much rounding could change numbers of these sizes, from each state to the next."""
    return np.maximum(_TOLERANCE * np.maximum(sizes[:-1], sizes[1:]), least)


def _tail_chances(arm: Arm) -> Iterator[tuple[int, Ints, Floats]]:
    """q(k | s, a) in blocks that overlap by a state: the first s, the k's, and q at [s, a, k].

    Of the states k that have the same q throughout a block, a sparse arm gives only the first.
    """
    for top in range(0, arm.size - 1, _ROWS_AT_ONCE):
        blocks = [matrix[top : top + _ROWS_AT_ONCE + 1] for matrix in matrices(arm)]
        reached = np.arange(arm.size)
        if is_sparse(arm):
            reached = np.union1d(blocks[0].indices, blocks[1].indices)
            blocks = [block[:, reached].toarray() for block in blocks]
        tails = np.cumsum(np.stack(blocks, axis=1)[..., ::-1], axis=-1)[..., ::-1]
        yield top, np.concatenate([[0], reached[:-1] + 1]), tails


def _reaching(arm: Arm, state: int) -> str:
    return f"chance of reaching state {arm.states[state]} or later"


def _sentence(arm: Arm, what: str, way: int, state: int, pair: Floats) -> str:
    labels, verb = arm.states, "rises" if way == _RISES else "falls"
    return (
        f"{what} {verb} from {pair[0]:z.4g} in state {labels[state]} "
        f"to {pair[1]:z.4g} in state {labels[state + 1]}"
    )
