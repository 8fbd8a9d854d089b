"""Rollout as it is defined, for any base policy: simulate each candidate's trajectories in full.

    score(a) = r(s, a) + mean over L trajectories of sum_{h = 1..H} discount^h r(s_h, a_h)

The base policy chooses a_1, ..., a_H. If every allowed choice can be a candidate, the best is
taken. Otherwise the choice is composed:

1. Give each arm alone each other action than the base policy does, ignoring the budget for that
   one step. The change in the score is the value of that action.
2. Take the most value that the budget allows: the M arms that gain most by a play, or the knapsack.
3. Do that if it scores at least as well as the base policy's choice.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeGuard

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.policies.choosers import Packer
from rmab.policies.keyed import KeyedPolicy
from rmab.policies.protocol import Policy, checked_decision, has_memory
from rmab.policies.ranking import highest
from rmab.policies.rollout.lookahead import (
    NO_GAIN,
    NO_MOVE,
    Lookahead,
    actions_of,
    depth_at,
    rank_of_gain,
    uniforms_of,
)
from rmab.problem.bandit import allows
from rmab.problem.sampling import Key, chain_of, derive, draw_next

Follower = Callable[[Ints, int], Bools | Ints]
"""The base policy's actions in flat states [candidate, run, trajectory, arm] at a step."""

_MOVES_AT_ONCE = 2**18
_BASE_CHOICES = -2
"""The counter of the keys for a base policy's own random choices, which no trajectory uses."""
_GAIN_ERROR, _HEAD_START = 10, 4
"""A gain may be off by so many ties, and the base's action gets a start of so many such errors."""


class _Turn(NamedTuple):
    states: Ints  # [run, arm] flat
    step: int
    streams: Key  # [run]
    usual: Ints  # [run, arm] the base policy's actions


class PlainRollout:
    """Decides for many runs at once or, unless `is_table` holds for the base, for one."""

    def __init__(self, base: Policy, look: Lookahead, prices: Floats | float) -> None:
        self._base, self._look, self._prices = base, look, prices
        self._chain, self._action_count = chain_of(base.bandit), look.rewards.shape[-1]

    def choose(self, states: Ints, step: int, streams: Key) -> Ints:
        """The actions [run, arm], from the flat states [run, arm] and each run's key."""
        turn = _Turn(states, step, streams, self._base_choice(states, step, streams))
        return self._best_subset(turn) if len(self._look.subsets) else self._composed(turn)

    def _base_choice(self, states: Ints, step: int, streams: Key) -> Ints:
        if is_table(self._base):
            return self._base.choose(states, step, streams).astype(np.int64)
        rng = np.random.default_rng(streams)
        return checked_decision(self._base, states - self._chain.origins, step, rng)

    def _best_subset(self, turn: _Turn) -> Ints:
        look, arms = self._look, turn.states.shape[1]

        def listed(numbers: Ints) -> Ints:
            return actions_of(look.subsets[numbers], arms)

        numbers = np.arange(len(look.subsets))
        scores = self._scores(turn, numbers, lambda c: listed(c)[:, None])
        if not look.plays:  # what an action uses may depend on the state
            states = turn.states - self._chain.origins
            for number in numbers:
                actions = np.broadcast_to(listed(numbers[[number]]), states.shape)
                scores[number, ~allows(self._base.bandit, states, actions, turn.step)] = -np.inf
        return listed(_first_of_the_best(scores, look.tie))

    def _composed(self, turn: _Turn) -> Ints:
        """Candidate 0 is the base's choice, and 1 is the composed one.

        Candidate 2 + N (k - 1) + n has the action of arm n raised by k, modulo A.
        """
        usual, count, arms = turn.usual, self._action_count, turn.states.shape[1]
        raises = 2 + np.arange(arms * (count - 1))

        def changed(numbers: Ints) -> Ints:
            moves = np.where(numbers >= 2, numbers - 2, NO_MOVE)
            return (usual + actions_of(moves[:, None], arms)[:, None]) % count

        scores = self._scores(turn, np.r_[0, raises], changed)
        by_raise = np.insert((scores[1:] - scores[0]).reshape(count - 1, arms, -1).T, 0, 0, axis=-1)
        gains = np.take_along_axis(by_raise, (np.arange(count) - usual[..., None]) % count, -1)
        composed = self._most_gain(turn, gains)
        score = self._scores(turn, np.array([1]), lambda _: composed[None])[0]
        return np.where((score >= scores[0] - self._look.tie)[:, None], composed, usual)

    def _most_gain(self, turn: _Turn, gains: Floats) -> Ints:
        """[run, arm] from the gains [run, arm, action]. Ties go to the base's actions."""
        look = self._look
        if look.plays:
            ranks = rank_of_gain(look, gains[..., 1] - gains[..., 0], turn.usual)
            return highest(ranks, look.plays, NO_GAIN + 1 if look.at_most else 0).astype(np.int64)
        errors = np.full(gains.shape, _GAIN_ERROR * look.tie)
        is_usual = np.arange(self._action_count) == turn.usual[..., None]
        return self._packer.best(
            turn.states, np.where(is_usual, _HEAD_START * errors, gains), errors, turn.step
        )

    @cached_property
    def _packer(self) -> Packer:
        return Packer(self._base.bandit, self._prices)

    def _scores(self, turn: _Turn, numbers: Ints, candidates: Callable[[Ints], Ints]) -> Floats:
        """[candidate, run]. With common random numbers, less the score of the base's choice."""
        look, arms, parts = self._look, turn.states.shape[1], []
        if not look.common:
            for number in numbers[:, None]:
                uniforms = uniforms_of(look, turn.streams, number[0] + 1, arms)
                parts.append(self._rewards(turn, candidates(number), uniforms).sum(axis=-1))
            return np.concatenate(parts)
        uniforms = uniforms_of(look, turn.streams, 0, arms)
        reference = self._rewards(turn, turn.usual[None], uniforms)
        at_once = max(1, _MOVES_AT_ONCE // (turn.states.size * look.trajectories))
        for first in range(0, len(numbers), at_once):
            rewards = self._rewards(turn, candidates(numbers[first : first + at_once]), uniforms)
            # Arm by arm, so that a steep cost in one arm blurs no difference in another.
            parts.append((rewards - reference).sum(axis=-1))
        return np.concatenate(parts)

    def _rewards(self, turn: _Turn, actions: Ints, uniforms: Floats) -> Floats:
        """[candidate, run, arm] each arm's part of the score of these first actions."""
        look, step, follow = self._look, turn.step, self._follower(turn.streams, len(actions))
        rows = (self._action_count * turn.states + actions)[:, :, None]
        total = _at_step(look.rewards, step).take(rows[:, :, 0])
        for h in range(1, depth_at(look, step) + 1):
            following = draw_next(self._chain, rows, uniforms[h - 1])
            rows = self._action_count * following + follow(following, step + h)
            total += look.discount**h * _at_step(look.rewards, step + h).take(rows).mean(axis=2)
        return total

    def _follower(self, keys: Key, candidates: int) -> Follower:
        """Every candidate gives the base policy the same random numbers."""
        base, trajectories = self._base, np.arange(self._look.trajectories)
        streams = derive(derive(keys, np.array([_BASE_CHOICES]))[:, None], trajectories)
        if is_table(base):
            return lambda states, step: base.choose(states, step, derive(streams, np.array([step])))
        followers = [_Trajectories(base, streams[0]) for _ in range(candidates)]

        def follow(states: Ints, step: int) -> Ints:
            own = states[:, 0] - self._chain.origins
            actions = [follower.actions(own[c], step) for c, follower in enumerate(followers)]
            return np.array(actions)[:, None]

        return follow


class _Trajectories:
    """Asks a policy for its actions on one candidate's trajectories.

    If the policy remembers its run, each trajectory goes on with a copy of it.
    """

    def __init__(self, policy: Policy, keys: Key) -> None:
        self._rng = np.random.default_rng(keys)
        self._together = policy.vectorized and not has_memory(policy)
        self._policies = [_branch(policy) if has_memory(policy) else policy for _ in keys]

    def actions(self, states: Ints, step: int) -> Ints:
        """[trajectory, arm] in the arms' own states."""
        if self._together:
            return checked_decision(self._policies[0], states, step, self._rng)
        pairs = zip(self._policies, states[:, None], strict=True)
        return np.concatenate([checked_decision(p, own, step, self._rng) for p, own in pairs])


def is_table(base: Policy) -> TypeGuard[KeyedPolicy]:
    """Whether a base can be asked for all trajectories of all candidates and runs at once."""
    return isinstance(base, KeyedPolicy) and base.lookahead is None


def _branch(policy: Policy) -> Policy:
    return copy.deepcopy(policy, {id(policy.bandit): policy.bandit})


def _at_step(table: Floats, step: int) -> Floats:
    return table[min(step, len(table) - 1)]


def _first_of_the_best(scores: Floats, tie: float) -> Ints:
    best, best_score = np.zeros(scores.shape[1], np.int64), scores[0]
    for candidate, score in enumerate(scores):
        is_better = score > best_score + tie
        best[is_better] = candidate
        best_score = np.where(is_better, score, best_score)
    return best
