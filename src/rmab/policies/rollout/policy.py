"""Online rollout: try each candidate choice of actions by simulating a base policy after it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab._support.compiled import kernels_are_on
from rmab._support.errors import InputError
from rmab.policies.action_values import lagrangian, myopic
from rmab.policies.forms import Rollout
from rmab.policies.keyed import KeyedPolicy, is_compiled
from rmab.policies.priority import PriorityPolicy
from rmab.policies.protocol import Policy, has_memory, observes
from rmab.policies.rollout.compiled_decision import compiled_decision, compiled_seconds
from rmab.policies.rollout.lookahead import Lookahead, lookahead_of
from rmab.policies.rollout.plain_scorer import PlainRollout, is_table
from rmab.problem.bandit import Bandit, flat_states
from rmab.problem.sampling import Key
from rmab.problem.validation import Count

if TYPE_CHECKING:
    from rmab.policies.forms import PolicyLike

_SECONDS_PER_MOVE = 4e-8
_SECONDS_PER_CALL = 2e-5
"""About what NumPy takes to move one arm of one trajectory, and Python to ask a base policy."""


def rollout(
    horizon: Count = 4,
    trajectories: Count = 30,
    candidates: Count = 64,
    common_random_numbers: bool = True,
    rollout_base: "PolicyLike" = "myopic",
    shaped: bool = False,
) -> Rollout:
    """The policy `rollout`, with the parameters that sweeps and commands give it."""
    return Rollout(
        horizon,
        trajectories,
        base=rollout_base,
        shaped=shaped,
        candidates=candidates,
        common_random_numbers=common_random_numbers,
    )


def lagrangian_rollout(
    horizon: Count = 4,
    trajectories: Count = 30,
    candidates: Count = 64,
    common_random_numbers: bool = True,
) -> Rollout:
    """Rollout on the `lagrangian` policy, scored by the relaxation's values."""
    return rollout(horizon, trajectories, candidates, common_random_numbers, "lagrangian", True)


class RolloutPolicy(KeyedPolicy):
    """A `Rollout`, as a `Policy`."""

    lookahead: Lookahead

    def __init__(self, settings: Rollout, prepare_base: Callable[[Bandit], Policy]) -> None:
        self._settings, self._prepare_base = settings, prepare_base

    def prepare(self, bandit: Bandit) -> None:
        settings, base = self._settings, self._prepare_base(bandit)
        if observes(base):
            raise InputError(
                f"{base.name} learns from what it observes, so it cannot be a rollout's base"
            )
        rewards, prices = lagrangian(bandit) if settings.shaped else myopic(bandit)
        assert rewards is not None
        constraint = bandit.constraint
        looks = {
            budget: lookahead_of(
                bandit,
                budget,
                rewards,
                horizon=int(settings.horizon),
                trajectories=int(settings.trajectories),
                most_candidates=int(settings.candidates),
                common=bool(settings.common_random_numbers),
            )
            for budget in constraint.distinct
        }
        plain = {budget: PlainRollout(base, look, prices) for budget, look in looks.items()}
        self._plain = [plain[constraint.at(step)] for step in range(len(constraint.rows))]
        look = max(looks.values(), key=lambda look: look.candidates)
        self._base, self.lookahead = base, look
        self.ranking = base.ranking if isinstance(base, PriorityPolicy) else None
        self.runs_together = is_table(base)
        self.is_markov = not has_memory(base)
        self.steps_per_decision = look.candidates * look.horizon * look.trajectories
        each = _SECONDS_PER_MOVE * len(bandit) + base.decision_seconds
        if not (self.runs_together or base.vectorized):
            each += _SECONDS_PER_CALL
        self.plain_seconds = self.steps_per_decision * each
        self.decision_seconds = compiled_seconds(self) if is_compiled(self) else self.plain_seconds

    def reset(self) -> None:
        self._base.reset()

    def choose(self, states: Ints, step: int, streams: Key) -> Ints:
        return self._plain[min(step, len(self._plain) - 1)].choose(states, step, streams)

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools | Ints:
        if self._kernel is None:
            return super().decide(states, step, rng)
        stream = rng.integers(2**64, dtype=np.uint64)
        return self._kernel(flat_states(self.bandit, states), step, stream)

    @cached_property
    def _kernel(self) -> Callable[[Ints, int, Key], Bools] | None:
        return compiled_decision(self) if kernels_are_on() and is_compiled(self) else None
