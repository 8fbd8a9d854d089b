"""The four conditions of the paper's Theorem 1, which together give a threshold policy.

With q(k | s, a) the probability of moving from s to a state k or higher:

1. r(s, a) does not fall with s;
2. q(k | s, a) does not fall with s;
3. r(s, 1) - r(s, 0) does not fall with s (superadditive), or does not rise (subadditive);
4. q(k | s, 1) - q(k | s, 0) does the same, in the same direction as in 3.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rmab.arms.arm import Arm, require_arm
from rmab.arrays import Floats

_ACTIONS = "passive", "active"
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Condition:
    """One condition. `detail` names the first place where it fails, or how it holds."""

    number: int
    statement: str
    holds: bool
    detail: str


def threshold_conditions(arm: Arm) -> list[Condition]:
    """Check the four conditions of Theorem 1. They are sufficient, and far from necessary."""
    require_arm(arm)
    states, size = arm.states, arm.size
    tails = np.cumsum(arm.transitions[..., ::-1], axis=-1)[..., ::-1]
    slack = _TOLERANCE * np.abs(arm.rewards).max()

    def move(values: Floats, sign: int, slack: float, what: Callable[[int], str]) -> str:
        """The first place where a column of `values` falls (sign -1) or rises (1), if any."""
        moves = sign * np.diff(values, axis=0) > slack
        if not moves.any():
            return ""
        s, column = np.unravel_index(np.argmax(moves), moves.shape)
        return (
            f"{what(int(column))} {'rises' if sign > 0 else 'falls'} from {values[s, column]:.4g} "
            f"in state {states[s]} to {values[s + 1, column]:.4g} in state {states[s + 1]}"
        )

    def reaching(k: int) -> str:
        return f"chance of reaching state {states[k % size]} or later"

    first = move(arm.rewards, -1, slack, lambda a: f"the {_ACTIONS[a]} reward")
    second = move(
        np.hstack(list(tails)), -1, _TOLERANCE, lambda c: f"the {_ACTIONS[c // size]} {reaching(c)}"
    )
    gain, lift = (arm.r_active - arm.r_passive)[:, None], tails[1] - tails[0]
    third = {d: move(gain, d, slack, lambda _: "the gain from acting") for d in (-1, 1)}
    fourth = {d: move(lift, d, _TOLERANCE, lambda k: f"the added {reaching(k)}") for d in (-1, 1)}
    directions = [d for d in (-1, 1) if not third[d]] or [-1, 1]
    return [
        Condition(1, "rewards do not fall with the state", not first, first),
        Condition(2, "transitions are stochastically monotone", not second, second),
        _additive(3, "rewards are super- or subadditive", third),
        _additive(
            4, "transitions are additive in the same direction", {d: fourth[d] for d in directions}
        ),
    ]


def _additive(number: int, statement: str, faults: dict[int, str]) -> Condition:
    ways = [{-1: "superadditive", 1: "subadditive"}[d] for d, fault in faults.items() if not fault]
    return Condition(number, statement, bool(ways), " and ".join(ways or faults.values()))
