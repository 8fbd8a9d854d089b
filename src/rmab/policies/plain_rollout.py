"""Rollout as it is defined, in NumPy: simulate every trajectory of every candidate in full.

It makes the same decisions as the kernels, from the same random numbers. It is far slower than they
are, but a small comparison is done before they could be compiled.
"""

from typing import Any

import numpy as np

from rmab.arrays import Bools, Floats, Ints
from rmab.bandit.sampling import Chain, Key, dense_cumulative, derive
from rmab.native.vectors import WORD_LANES
from rmab.policies.lookahead import BIT_VALUES, LATER_BITS, Lookahead, depth_at
from rmab.policies.selection import Ranking, floor_of, key_of, stage_of

_MOST_ARMS = 32


def plain_seconds(chain: Chain, look: Lookahead, runs: int) -> float:
    """A guess at the time of one step of these runs; infinite if this version cannot serve."""
    arms, widest = len(chain.sizes), int(chain.sizes.max())
    tries_every_set = look.plays == 1 or len(look.subsets) > 0
    if arms > _MOST_ARMS or look.steep or not (look.common and tries_every_set):
        return np.inf
    moves = runs * len(look.scores) * look.trajectories * arms
    return max(look.horizon, 1) * (1e-4 + 1e-9 * moves * (6 + 3 * widest + arms))


class PlainRollout:
    """Decides for many runs at once. Its arrays are [arm, candidate, run, trajectory]."""

    def __init__(self, chain: Chain, base: Ranking, look: Lookahead) -> None:
        self._base, self._look = base, look
        self._origins = chain.origins[:, None, None, None]
        self._arms = np.arange(len(chain.sizes))[:, None, None, None]
        widest = int(chain.sizes.max())
        self._cuts = dense_cumulative(chain, widest).reshape(-1, widest).T[:-1].copy()
        self._candidates = _candidates(look, len(chain.sizes))

    def choose(self, streams: Key, states: Ints, step: int) -> Bools:
        """The arms to play [run, arm], from each run's key and its flat states [run, arm]."""
        look, depth = self._look, depth_at(self._look, step)
        rows = 2 * states.T[:, None, :, None] + self._candidates.T[:, :, None, None]
        scores = self._rewards(rows, step)
        uniforms = self._uniforms(streams)
        for h in range(depth):
            following = self._move(rows, uniforms[h])
            rows = 2 * following + self._base_actions(following, step + 1 + h)
            scores += look.discount ** (h + 1) * self._rewards(rows, step + 1 + h)
        return self._candidates[_first_of_the_best(scores, look.tie)]

    def _rewards(self, rows: Ints, step: int) -> Floats:
        """[candidate, run] the mean reward of a step, minus that of the first candidate."""
        table = self._look.rewards
        rewards = table[stage_of(table, step)].take(rows)
        return (rewards - rewards[:, :1]).sum(axis=0).mean(axis=-1)

    def _move(self, rows: Ints, uniforms: Floats) -> Ints:
        """The next flat states: an arm gets past each state whose cut its random number reaches."""
        passed = np.zeros(np.broadcast_shapes(rows.shape, uniforms.shape), np.uint16)
        for cuts in self._cuts:
            passed += cuts.take(rows) <= uniforms
        return self._origins + passed

    def _base_actions(self, states: Ints, step: int) -> Bools:
        keys: Any = key_of(self._base, stage_of(self._base.ranks, step), self._arms, states)
        arms_ahead = np.zeros(keys.shape, np.uint8)
        for other in keys:
            arms_ahead += other > keys
        return (arms_ahead < self._look.plays) & (keys >= floor_of(self._base))

    def _uniforms(self, streams: Key) -> Floats:
        """[H, arm, 1, run, trajectory] the numbers that lookahead.py draws in two parts."""
        look, blocks = self._look, []
        transitions = np.arange(look.random_bits.size)
        for first in range(0, look.trajectories, WORD_LANES):
            keys = derive(derive(streams, np.array([first])), np.array([0]))[:, None]
            bits = derive(keys, np.arange(len(look.random_words))).view(np.uint16)
            rest = derive(keys, LATER_BITS + transitions) >> np.uint64(27)
            uniforms = (bits + rest.astype(np.int64) * 2.0**-37) / BIT_VALUES
            blocks.append(uniforms.reshape(len(streams), *look.random_bits.shape))
        by_run = np.concatenate(blocks, axis=-1)[..., : look.trajectories]
        return np.ascontiguousarray(by_run.transpose(1, 2, 0, 3))[:, :, None]


def _candidates(look: Lookahead, arms: int) -> Bools:
    """[candidate, arm] in the kernels' order. With at most one play, the first plays nothing."""
    if look.plays == 1:
        return np.eye(len(look.scores), arms, arms - len(look.scores), bool)
    return (look.subsets[:, :, None] == np.arange(arms)).any(axis=1)


def _first_of_the_best(scores: Floats, tie: float) -> Ints:
    best, best_score = np.zeros(scores.shape[1], np.int64), scores[0]
    for candidate, score in enumerate(scores):
        is_better = score > best_score + tie
        best[is_better] = candidate
        best_score = np.where(is_better, score, best_score)
    return best
