"""The walk of `index/price_paths.py` in rational arithmetic, for one small arm."""

from typing import Any

import numpy as np
from gmpy2 import mpq

from rmab._support.arrays import Ints
from rmab._support.errors import InputError, TooLargeError
from rmab.index.precise.arithmetic import decimal, each, solve_dominant
from rmab.index.price_paths import PricePaths, Switches, in_order
from rmab.problem.arm import Arm

_MOST_STATES = 40


def exact_price_paths(arm: Arm, discount: float) -> PricePaths:
    """Each number is read as the decimal that it prints as, and each row is scaled to sum to 1."""
    if discount == 1:
        raise InputError("with more than two actions, exact arithmetic needs a discount below 1")
    if arm.size > _MOST_STATES:
        raise TooLargeError(
            f"with more than two actions, exact arithmetic takes {_MOST_STATES} states at most"
        )
    moves = each(decimal, arm.transitions)
    rewards, usage = each(decimal, arm.rewards.T), each(decimal, arm.usage[0].T)
    moves *= decimal(discount) / moves.sum(axis=2, keepdims=True)
    start, f, _ = _optimal(moves, rewards, usage, np.zeros(arm.size, np.int64), mpq(0))
    _, upwards = _walk(moves, rewards, usage, start)
    first, downwards = _walk(moves, rewards, -usage, start)
    switches = in_order(upwards, downwards, len(usage))
    return PricePaths(
        arm.usage[0].T[..., None], first[:, None], switches, f.astype(float)[..., None]
    )


def _walk(moves: Any, rewards: Any, usage: Any, policy: Ints) -> tuple[Ints, list[Switches]]:
    price, rounds = mpq(0), []
    while True:
        better, f, g = _optimal(moves, rewards, usage, policy, price)
        states = np.flatnonzero(better != policy)
        rounds.append(
            Switches(
                np.zeros_like(states),
                states,
                np.full(len(states), float(price)),
                policy[states],
                better[states],
                (f - price * g)[:, states].T.astype(float),
            )
        )
        policy = better
        if not (g < 0).any():
            return policy, rounds
        price = (f[g < 0] / g[g < 0]).min()


def _optimal(
    moves: Any, rewards: Any, usage: Any, policy: Ints, price: Any
) -> tuple[Ints, Any, Any]:
    """Policy iteration just above the price: ties go to less usage in all, and then now."""
    states, columns = np.arange(len(policy)), np.stack([rewards, usage], axis=-1)
    while True:
        system = np.eye(len(policy), dtype=int) - moves[policy, states]
        values = solve_dominant(system, columns[policy, states])
        f, g = np.moveaxis(columns + moves @ values - values, -1, 0)
        merits = np.stack([f - price * g, -g, -abs(usage)], axis=-1).swapaxes(0, 1).tolist()
        better = np.array([own.index(max(own)) for own in merits])
        if (better == policy).all():
            return policy, f, g
        policy = better
