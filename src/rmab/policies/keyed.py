"""Policies whose random numbers follow from a key, so that their runs can be made in any order."""

from abc import abstractmethod
from typing import TypeGuard

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab.policies.protocol import Policy
from rmab.policies.ranking import Ranking, highest
from rmab.policies.rollout.lookahead import Lookahead
from rmab.problem.bandit import Bandit, flat_states
from rmab.problem.sampling import Key, derive


class KeyedPolicy(Policy):
    """A built-in policy that the simulator asks through `choose`. `decide` serves controllers.

    Attributes:
        ranking: the order in which the policy, or a rollout's base, plays the arms, if it has one.
        lookahead: a rollout's settings. With the ranking, that is all that a kernel needs.
        runs_together: whether `choose` takes many runs at once.
        plain_seconds: a guess at the time of one decision of a rollout without a kernel.
    """

    ranking: Ranking | None = None
    lookahead: Lookahead | None = None
    runs_together: bool = True
    plain_seconds: float = 0.0

    def prepare(self, bandit: Bandit) -> None:
        self.decision_seconds = 5e-8 + 2e-8 * len(bandit)

    @abstractmethod
    def choose(self, states: Ints, step: int, streams: Key) -> Bools | Ints:
        """Each arm's action in the flat states [..., arm], from a key [...] for each decision."""

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools | Ints:
        streams = np.array([rng.integers(2**64, dtype=np.uint64)])
        return self.choose(flat_states(self.bandit, states)[None], step, streams)[0]


class Random(KeyedPolicy):
    """Play M arms, every set with the same chance."""

    def prepare(self, bandit: Bandit) -> None:
        super().prepare(bandit)
        self.ranking = Ranking(
            np.empty((0, 0), np.int64), np.empty(0, np.int64), 0, bandit.plays_at(0)
        )

    def choose(self, states: Ints, step: int, streams: Key) -> Bools:
        ranks = derive(streams[..., None], np.arange(states.shape[-1])) >> np.uint64(33)
        played = highest(ranks.astype(np.int64), self.bandit.plays_at(step))
        return np.broadcast_to(played, states.shape)

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools:
        return rng.permutation(len(states)) < self.bandit.plays_at(step)


def is_compiled(policy: Policy) -> TypeGuard[KeyedPolicy]:
    """Whether a kernel can make the policy's decisions: it, or its base, ranks the arms.

    The kernels take one number of plays for all steps.
    """
    ranks_arms = isinstance(policy, KeyedPolicy) and policy.ranking is not None
    return ranks_arms and policy.bandit.constraint.by_period is None
