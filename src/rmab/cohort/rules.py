"""The lists that `evaluate` judges, and what a model expects of them."""

from typing import NamedTuple

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.cohort.assumptions import posterior_means
from rmab.cohort.posterior import DirichletPosterior, JointPosterior
from rmab.cohort.programme import Programme
from rmab.policies.whittle import indices_or_gains

NAMES = "whittle", "one_model", "lowest_first"
_NEARLY_ONE = 0.999
"""The discount that stands for average reward."""
_RUNS, _STEPS, _ARMS = 6, 60, 2000
"""Of the simulation that shows how a list's gain lasts."""


class Forecast(NamedTuple):
    """A fitted model, in which every arm is played at random."""

    transitions: Floats  # [arm, action, state, next state]
    later: Floats  # [arm, state] the discounted value of being there at the next step
    action_values: Floats  # [arm, state, action]
    variances: Floats  # [arm, state, action] of the outcome whose mean that is
    at_random: Floats  # [action] the chance of each

    @classmethod
    def of(
        cls, transitions: Floats, programme: Programme, share: float, discount: float
    ) -> "Forecast":
        """`share` is the budget for each arm."""
        usage, discount = programme.usage, min(discount, _NEARLY_ONE)
        at_random = np.full(len(usage), min(share / (usage.sum() or 1), 1 / (len(usage) - 1)))
        at_random[0] = 1 - at_random[1:].sum()
        system = np.eye(transitions.shape[-1]) - discount * np.einsum(
            "a,nasj->nsj", at_random, transitions
        )
        values = np.linalg.solve(system, (programme.rewards @ at_random)[None, :, None])[..., 0]
        later = discount * (values - values.mean(axis=1, keepdims=True))
        mean, square = (np.einsum("nasj,nj->nsa", transitions, x) for x in (later, later**2))
        return cls(transitions, later, programme.rewards + mean, square - mean**2, at_random)


def priorities(
    programme: Programme, counts: Ints, transitions: Floats, discount: float, at_most: bool
) -> dict[str, Floats]:
    """For each rule, [arm, state, action - 1] the priority of going up to that action.

    With `at_most`, a step that the model takes to do harm has the priority -inf, and is never made.
    """
    usage, rewards, discount = programme.usage, programme.rewards, min(discount, _NEARLY_ONE)
    totals = counts.sum(axis=0, keepdims=True)
    average = posterior_means(totals, np.zeros(totals.shape), np.zeros(1, np.int64))[0]
    by_state = -np.argsort(np.argsort(rewards[:, 0], kind="stable"))[:, None] - len(
        rewards
    ) * np.arange(len(usage) - 1)
    tables = [
        indices_or_gains(
            own, np.tile(rewards, (len(own), 1, 1)), usage, discount, charge_skips=False
        )
        for own in (transitions, average)
    ]
    if at_most:
        tables = [np.where(table > 0, table, -np.inf) for table in tables]
    pairs = zip(NAMES, [*tables, by_state], strict=True)
    return {name: np.broadcast_to(table, tables[0].shape) for name, table in pairs}


def action_shares(ranks: Floats, usage: Floats, share: float) -> Floats:
    """[row, action] the chance of each, by the priorities `ranks` [row, action - 1].

    Rows that tie for the last of it share alike.
    """
    levels, which = np.unique(-ranks, return_inverse=True)
    sizes = np.bincount(
        which.ravel(), np.broadcast_to(np.diff(usage), ranks.shape).ravel(), len(levels)
    )
    left = np.where(levels < np.inf, share * len(ranks) - (np.cumsum(sizes) - sizes), 0)
    reached = np.minimum.accumulate(
        (left / sizes.clip(1e-300)).clip(0, 1)[which.reshape(ranks.shape)], axis=1
    )
    return -np.diff(reached, prepend=1, append=0)


def lasting_gains(
    programme: Programme,
    posterior: JointPosterior | DirichletPosterior,
    tables: dict[str, Floats],
    share: float,
    discount: float,
) -> dict[str, float]:
    """What each list gains for an arm and a step from the log's end, on arms from the posterior.

    It is often less than at first, since the arms that gain most are moved out of those states.
    """
    rng, moves = np.random.default_rng(0), programme.tally.moves
    latest = np.zeros(len(programme.tally.names), np.int64)
    latest[moves.arm] = moves.following
    weights = discount ** np.arange(_STEPS)
    gains = dict.fromkeys(tables, 0.0)
    for _ in range(_RUNS):
        world = Forecast.of(posterior.draw(rng), programme, share, discount)
        arms = np.resize(rng.permutation(len(latest)), _ARMS)
        for name, table in tables.items():
            states = latest[arms]
            for weight in weights / (_RUNS * _ARMS * weights.sum()):
                shares = action_shares(table[arms, states], programme.usage, share)
                advantages = (shares - world.at_random) * world.action_values[arms, states]
                gains[name] += weight * advantages.sum()
                rows = np.einsum("na,naj->nj", shares, world.transitions[arms, :, states])
                states = (rows.cumsum(axis=1)[:, :-1] < rng.random((_ARMS, 1))).sum(axis=1)
    return gains
