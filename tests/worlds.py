"""Synthetic cohorts with a known truth, their logs, and what a ranking really gains on them.

A world gives transitions [arm, action, state, next state], and a covariate or None. The reward
rises evenly from 0 in the first state to 1 in the last. None is the model that rmab fits.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

import rmab

DISCOUNT = 0.95


def _of_two_states(up):
    return np.stack([1 - up, up], axis=-1)


def same_effect(rng, arms, effect=0.1):
    """People differ at rest, and a call adds the same chance for everyone."""
    rest = 0.85 * rng.beta([2, 5], [5, 2], (arms, 2))
    return _of_two_states(np.stack([rest, rest + effect], axis=1)), None


def unrelated(rng, arms):
    """A person's moves after a call have nothing to do with their moves at rest."""
    return _of_two_states(rng.beta([[2, 5], [3, 7]], [[6, 2], [3, 1]], (arms, 2, 2))), None


def personal(rng, arms, states=3, told=0.0, dropout=False):
    """A call tilts a person's moves up, by an amount that a score tells of."""
    level, numbers = np.linspace(-1, 1, states), np.arange(states)
    score = rng.normal(size=arms)
    effect = 0.4 + 0.3 * (told * score + np.sqrt(1 - told**2) * rng.normal(size=arms))
    rest = -1.2 * abs(numbers[:, None] - numbers) + 0.6 * rng.normal(size=(arms, 1, 1)) * level
    rest = rest + 0.4 * rng.normal(size=(arms, states, states))
    logits = np.stack([rest, rest + effect[:, None, None] * level], axis=1)
    logits[..., 0] -= 2.5 * dropout
    transitions = softmax(logits, axis=-1)
    if dropout:
        transitions[:, :, 0] = numbers == 0
    return transitions, score if told else None


def responders(rng, arms):
    """A call does nothing for seven in ten. It brings the others back, three times in five."""
    rest = rng.beta([2, 5], [5, 2], (arms, 2))
    responds = rng.random((arms, 1)) < 0.3
    return _of_two_states(np.stack([rest, rest + 0.6 * responds * (1 - rest)], axis=1)), None


WORLDS = {
    "no effect": partial(same_effect, effect=0),
    "same_effect": same_effect,
    "unrelated": unrelated,
    "personal": personal,
    "personal, with a covariate": partial(personal, told=0.8),
    "personal, with dropout": partial(personal, dropout=True),
    "personal, 6 states": partial(personal, states=6),
    "responders": responders,
}


def _move(rng, transitions, states, actions):
    rows = transitions[np.arange(len(states)), actions, states]
    return (rows.cumsum(axis=-1)[:, :-1] < rng.random((len(states), 1))).sum(axis=1)


def _highest(scores, plays):
    return (np.argsort(np.argsort(-scores)) < plays).astype(int)


class Cohort(NamedTuple):
    transitions: np.ndarray
    log: pd.DataFrame
    today: pd.DataFrame
    plays: int

    @classmethod
    def of(cls, world, seed, arms=3000, weeks=26, plays=225, bias=0.0):
        """Calls lean to the low states by `bias`. At 1 or more, they go to no others."""
        rng = np.random.default_rng(seed)
        transitions, score = WORLDS[world](rng, arms)
        states, rows = rng.integers(1, transitions.shape[-1], arms), []
        names = [f"m{n:05}" for n in range(arms)]
        for week in range(weeks):
            actions = _highest(
                rng.random(arms) ** (1 + 8 * bias * states) - states * (bias >= 1), plays
            )
            row = {"arm": names, "time": week, "state": states, "action": actions}
            rows.append(pd.DataFrame(row | ({} if score is None else {"score": score})))
            states = _move(rng, transitions, states, actions)
        return cls(
            transitions, pd.concat(rows), pd.DataFrame({"arm": names, "state": states}), plays
        )

    @property
    def rewards(self):
        return dict(enumerate(np.linspace(0, 1, self.transitions.shape[-1])))

    @property
    def options(self):
        return {"covariates": ["score"]} if "score" in self.log else {}

    def estimate(self, **options):
        return rmab.estimate(self.log, self.rewards, **self.options, **options)

    def evaluate(self):
        return rmab.evaluate(self.log, self.rewards, self.plays, DISCOUNT, **self.options)

    def indices(self, found=None):
        """Of an estimate, or else of the true arms."""
        models = self.transitions if found is None else [arm.transitions for arm in found.arms]
        rewards = np.tile(np.array([*self.rewards.values()])[:, None], (len(models), 1, 2))
        return np.nan_to_num(rmab.analyze_many(models, rewards, DISCOUNT).indices)

    def lowest_first(self):
        arms, _, states, _ = self.transitions.shape
        return np.tile(-np.arange(states), (arms, 1))

    def gain(self, priorities, runs=2, weeks=90, rest=0):
        """Over random calls. Each call counts at its exact worth against never calling.

        Nobody is called whose priority is -inf, or who was called in the last `rest` weeks.
        """
        p, arms = self.transitions, np.arange(len(self.transitions))
        rewards = np.array([*self.rewards.values()])[None, :, None]
        at_rest = np.linalg.solve(np.eye(p.shape[-1]) - DISCOUNT * p[:, 0], rewards)
        worth, total = DISCOUNT * ((p[:, 1] - p[:, 0]) @ at_rest)[..., 0], 0.0
        calls = self.log.action.to_numpy().reshape(-1, len(p))[::-1]
        for sign, table, pause in (1, priorities, rest), (-1, np.zeros(priorities.shape), 0):
            rng = np.random.default_rng(1)
            for _ in range(runs):
                states = self.today["state"].to_numpy()
                since = np.where(calls.any(axis=0), calls.argmax(axis=0) + 1, np.inf)
                for week in range(weeks):
                    ranks = np.where(since > pause, table[arms, states], -np.inf)
                    actions = _highest(ranks + 1e-12 * rng.random(len(p)), self.plays)
                    actions *= ranks > -np.inf
                    since = np.where(actions, 1, since + 1)
                    total += sign * DISCOUNT**week * worth[arms, states] @ actions / runs
                    states = _move(rng, p, states, actions)
        return total

    def belonging(self, found, draws=30):
        """Of the list's arms, how many are expected to belong in it, and how many do."""
        table = rmab.plan(found, self.today, self.plays, DISCOUNT, draws=draws).sort_values("arm")
        truth = self.indices()[np.arange(len(table)), self.today["state"]]
        return table.chance[table.play].sum(), _highest(truth, self.plays) @ table.play
