"""Synthetic programmes whose members are no Markov chains, and what a list really gains in them.

A member is lapsed (0) or engaged (1), and an engaged week is worth 1. Effects are on the logit of
being engaged next week. The log holds calls at random, unless the world says otherwise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import rmab

DISCOUNT = 0.95
REWARDS = {0: 0, 1: 1}


@dataclass(frozen=True)
class World:
    effect: float = 0.8
    by_score: float = 0.5  # what a unit of the covariate adds to the effect
    timing: tuple = (1, 0, 0)  # the share of it in the call's week, and in the two after
    tiring: float = 1.0  # each recent call multiplies it by this
    memory: float = 0.8  # the share of the recent calls that still counts a week later
    annoyance: float = 0.0  # lost for each recent call beyond 1.5
    gone_by: float = np.inf  # the week by which the effect has faded away
    season: float = 0.0  # brings the lapsed back in every other month, which also has more calls
    flag: float = 0.0  # a weekly flag brings them back, and staff prefer to call the flagged


HABITS = {
    "markov": World(),
    "nothing": World(0, 0),
    "harm": World(-0.7, 0),
    "fatigue": World(tiring=0.5),
    "annoyance": World(tiring=0.5, annoyance=0.25),
    "forward": World(timing=(1, -1, 0)),
    "late": World(timing=(0, 1, 0)),
    "fading": World(1.4, 0.9, gone_by=28),
    "season": World(0, 0, season=1.2),
    "flag": World(0, 0, flag=1.5),
    "harm to half": World(0, 0.8),
    "short fatigue": World(tiring=0.1, memory=0.4),
    "lingering": World(timing=(1, 0.6, 0.3)),
    "season, with an effect": World(season=1.2),
}


class Week(NamedTuple):
    number: int
    states: np.ndarray
    recent: np.ndarray
    since: np.ndarray
    earlier: tuple  # the calls of one and of two weeks ago
    flags: np.ndarray


def _highest(priorities, count):
    calls = np.zeros(len(priorities), int)
    calls[np.argpartition(-priorities, count)[:count]] = 1
    return calls * (priorities > -np.inf)


class Programme:
    def __init__(self, world, seed, members=2000, weeks=26, plays=150):
        rng, nobody = np.random.default_rng(seed), np.zeros(members, int)
        self.world, self.plays = HABITS[world], plays
        self.habits, self.scores = rng.normal(0, 0.6, members), rng.normal(size=members).round(2)
        week = Week(0, rng.integers(2, size=members), nobody, nobody + 99, (nobody, nobody), nobody)
        self.names, rows = [f"m{n:06}" for n in range(members)], []
        for _ in range(weeks):
            calls = self._logged_calls(week, rng)
            row = {"arm": self.names, "time": week.number, "state": week.states, "action": calls}
            rows.append(pd.DataFrame(row | {"score": self.scores, "flag": week.flags}))
            week = self._after(week, calls, rng)[0]
        self.log, self.today = pd.concat(rows), week
        self.covariates = ["score", "flag"] if self.world.flag else ["score"]

    def _logged_calls(self, week, rng):
        draws = rng.random(len(self.habits))
        if self.world.flag:
            return (draws < np.where(week.flags, 0.3, 0.035)).astype(int)
        busy = (1.7 if week.number // 4 % 2 else 0.3) if self.world.season else 1
        return _highest(draws, int(busy * self.plays))

    def _after(self, week, calls, rng):
        """The next week, and how many are expected to be engaged in it."""
        world = self.world
        effects = world.effect + world.by_score * self.scores
        effects *= max(0, 1 - week.number / world.gone_by)
        doses = np.array(world.timing) @ [calls * world.tiring**week.recent, *week.earlier]
        returning = world.season * (week.number // 4 % 2) + world.flag * week.flags - 1.2
        logits = self.habits + np.where(week.states, 1.0, returning) + effects * doses
        chances = expit(logits - world.annoyance * (week.recent - 1.5).clip(0))
        following = Week(
            week.number + 1,
            (rng.random(len(calls)) < chances).astype(int),
            world.memory * week.recent + calls,
            np.where(calls, 1, week.since + 1),
            (calls, week.earlier[0]),
            (rng.random(len(calls)) < 0.15).astype(int),
        )
        return following, chances.sum()

    def value(self, priorities, rest=0, runs=3):
        """Of calling by `priorities` [member, state]. Nobody is called at -inf."""
        total, members = 0.0, np.arange(len(self.habits))
        for run in range(runs):
            rng, week = np.random.default_rng(run), self.today
            for ahead in range(1, 91):
                ranks = priorities[members, week.states] + 1e-9 * rng.random(len(members))
                calls = _highest(np.where(week.since > rest, ranks, -np.inf), self.plays)
                week, engaged = self._after(week, calls, rng)
                total += DISCOUNT**ahead * engaged / runs
        return total

    def evaluate(self, **options):
        return rmab.evaluate(
            self.log, REWARDS, self.plays, DISCOUNT, covariates=self.covariates, **options
        )

    def true_gains(self, rest):
        """Of each list that `evaluate` judges, with the score as the programme's own rule."""
        even = np.zeros((len(self.habits), 2))
        own = indices_of(rmab.estimate(self.log, REWARDS, covariates=self.covariates))
        values = {
            "whittle": self.value(own),
            "one_model": self.value(indices_of(rmab.estimate(self.log, REWARDS, pooling="full"))),
            "lowest_first": self.value(even - [0, 1]),
            "whittle_rested": self.value(own, rest),
            "score": self.value(even + self.scores[:, None]),
            "no_plays": self.value(even - np.inf),
        }
        return pd.Series(values) - self.value(even)


def indices_of(found):
    """[arm, state], with -inf where a play would do no good."""
    models = np.array([arm.transitions for arm in found.arms])
    rewards = np.tile(np.linspace(0, 1, models.shape[-1])[:, None], (len(models), 1, 2))
    indices = np.nan_to_num(rmab.analyze_many(models, rewards, DISCOUNT).indices)
    return np.where(indices > 0, indices, -np.inf)
