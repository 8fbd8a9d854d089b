"""The lists that `evaluate` judges, and what a model expects of a play."""

from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.cohort.prior import posterior_means
from rmab.cohort.programme import Programme
from rmab.policies.whittle import indices_or_gains

NAMES = "whittle", "one_model", "lowest_first", "whittle_rested", "no_plays"
_NEARLY_ONE = 0.999
"""The discount that stands for average reward."""


class Forecast(NamedTuple):
    """A fitted model, in which no arm is played after this step."""

    transitions: Floats  # [arm, action, state, next state]
    later: Floats  # [arm, state] the discounted value of being there at the next step
    action_values: Floats  # [arm, state, action]
    variances: Floats  # [arm, state, action] of the outcome whose mean that is

    @classmethod
    def of(cls, transitions: Floats, rewards: Floats, discount: float) -> "Forecast":
        """`rewards` are [state, action]."""
        discount = min(discount, _NEARLY_ONE)
        system = np.eye(transitions.shape[-1]) - discount * transitions[:, 0]
        values = np.linalg.solve(system, rewards[None, :, :1])[..., 0]
        later = discount * (values - values.mean(axis=1, keepdims=True))
        mean, square = (np.einsum("nasj,nj->nsa", transitions, x) for x in (later, later**2))
        return cls(transitions, later, rewards + mean, square - mean**2)


class Rule(NamedTuple):
    """A list. It takes the highest priorities, but none that is -inf."""

    table: Floats  # [arm, state, action - 1] the priority of going up to that action
    rest: int = 0
    scores: Floats | None = None  # [row] added to the table

    def priorities(self, arms: Ints, states: Ints, rows: Ints) -> Floats:
        """[row, action - 1]."""
        own = self.table[arms, states]
        return own if self.scores is None else own + self.scores[rows, None]


def rules_of(
    programme: Programme, counts: Ints, transitions: Floats, discount: float, rest: int
) -> dict[str, Rule]:
    """By their names. Those with a model make no play that it takes to do harm.

    The others give everyone the cheapest action before anyone gets a dearer one.
    """
    usage, rewards, discount = programme.usage, programme.rewards, min(discount, _NEARLY_ONE)

    def indices(models: Floats) -> Floats:
        tiled = np.tile(rewards, (len(models), 1, 1))
        found = indices_or_gains(models, tiled, usage, discount, charge_skips=False)
        return np.where(found > 0, found, -np.inf)

    totals = counts.sum(axis=0, keepdims=True)
    average = posterior_means(totals, np.zeros(totals.shape), np.zeros(1, np.int64))[0]
    own, scores = indices(transitions), programme.tally.scores
    cheapest_first = np.broadcast_to(-np.arange(len(usage) - 1.0), own.shape)
    return {
        "whittle": Rule(own),
        "one_model": Rule(np.broadcast_to(indices(average), own.shape)),
        "lowest_first": Rule(cheapest_first - _places(rewards[:, 0])[:, None]),
        "whittle_rested": Rule(own, rest),
        **{name: Rule(cheapest_first, scores=_places(x)) for name, x in scores.items()},
        "no_plays": Rule(np.broadcast_to(-np.inf, own.shape)),
    }


def _places(values: Floats) -> Floats:
    """Numbers in [0, 1) that are in the same order, with the same ties. NaN is lowest."""
    levels, which = np.unique(np.nan_to_num(values, nan=-np.inf), return_inverse=True)
    return which / len(levels)


def random_shares(programme: Programme, share: float) -> Floats:
    """[action] the chances that use `share` for each arm, with the actions mixed as in the log."""
    made = programme.tally.counts.sum(axis=(0, 2, 3))[1:].astype(float)
    mix = made / made.sum() if made.any() else np.full(len(made), 1 / len(made))
    played = share / max(share, mix @ programme.usage[1:])
    return np.append(1 - played, played * mix)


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
