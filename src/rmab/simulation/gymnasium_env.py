"""The class of what `rmab.environment` returns."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import MultiDiscrete
from numpy.typing import ArrayLike

from rmab._support.arrays import Ints
from rmab._support.errors import InputError
from rmab.problem.bandit import Bandit, check_states, flat_states
from rmab.problem.sampling import chain_of, draw_next
from rmab.simulation.loop import checked_steps


class BanditEnvironment(gymnasium.Env[Ints, ArrayLike]):
    """Episodes of one bandit, each from its start."""

    def __init__(self, bandit: Bandit, steps: int) -> None:
        models = bandit.models
        self._bandit, self._steps = bandit, checked_steps(bandit, steps)
        self._states, self._steps_left = bandit.start, 0
        self._action_counts = models.offered[flat_states(bandit, bandit.start)].sum(axis=1)
        sizes = models.sizes[models.of_arm]
        if bandit.periods is not None:
            sizes = np.append(sizes, bandit.periods + 1)
        self.observation_space = MultiDiscrete(sizes)
        self.action_space = MultiDiscrete(self._action_counts)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        super().reset(seed=seed)
        self._states, self._steps_left = self._bandit.start, self._steps
        return self._observation(), {}

    def step(self, action: ArrayLike) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset() first")
        models, chain = self._bandit.models, chain_of(self._bandit)
        actions = self.within_budget(self._states, action)
        rows = models.action_count * flat_states(self._bandit, self._states) + actions
        self._states = draw_next(chain, rows, self.np_random.random(len(rows))) - chain.origins
        self._steps_left -= 1
        reward = float(models.rewards.take(rows).sum())
        terminated = not self._steps_left and self._steps == self._bandit.periods
        truncated = not self._steps_left and not terminated
        return self._observation(), reward, terminated, truncated, {"action": actions}

    def within_budget(self, states: ArrayLike, action: ArrayLike) -> Ints:
        """The action that is taken when this one is asked for in these states, at the present step.

        The arms are served in their order, and an arm whose action no longer fits rests. Where
        exactly M arms must be played and fewer are, the first resting arms are played too.
        """
        step = self._steps - self._steps_left if self._steps_left else 0
        budget, actions = self._bandit.constraint.at(step), self._checked(action)
        flat = flat_states(self._bandit, check_states(self._bandit, states, "states"))
        usage, left = self._bandit.models.usage[flat, actions], budget.most
        for arm in np.flatnonzero(actions):
            if (usage[arm] <= left).all():
                left = left - usage[arm]
            else:
                actions[arm] = 0
        if not budget.at_most:
            actions[np.flatnonzero(actions == 0)[: budget.plays - actions.sum()]] = 1
        return actions

    def _observation(self) -> Ints:
        if self._bandit.periods is None:
            return self._states.copy()
        steps_done = self._steps - self._steps_left
        return np.append(self._states, self._bandit.periods - steps_done)

    def _checked(self, action: ArrayLike) -> Ints:
        asked, counts = np.asarray(action), self._action_counts
        if asked.shape == counts.shape and asked.dtype.kind in "biuf":
            exists = (asked >= 0) & (asked < counts) & (asked == np.round(asked))
            if exists.all():
                return asked.astype(np.int64)
        raise InputError(
            f"the action is {action!r:.80}; it must hold one of each arm's actions, counted from "
            f"0, for all {len(counts):,} arms"
        )
