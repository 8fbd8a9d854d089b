"""Online rollout: try each candidate set of arms by simulating a base policy after it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rmab.arms.validation import whole_number
from rmab.arrays import Bools, Ints
from rmab.bandit.problem import Bandit, flat_states, models_of
from rmab.bandit.sampling import chain_of
from rmab.errors import InputError, suggestion
from rmab.policies import decision
from rmab.policies.compiled import CompiledPolicy
from rmab.policies.diverged import diverged_cycles, diverged_of
from rmab.policies.indices import shaped_rewards
from rmab.policies.lockstep import lockstep_cycles, lockstep_of
from rmab.policies.lookahead import Lookahead, lookahead_of
from rmab.policies.memo import MOST_CANDIDATES, memo_of, new_table
from rmab.policies.plain_rollout import PlainRollout, plain_seconds
from rmab.policies.priority import Priority, ranking
from rmab.policies.protocol import Policy
from rmab.policies.registry import PRIORITY_NAMES
from rmab.policies.selection import Ranking

_CYCLES_PER_SECOND = 2e9


@dataclass(frozen=True)
class Rollout:
    """Online rollout (the paper's Eq. 9 and 12).

    A candidate set of arms scores its immediate reward, plus the discounted mean of
    `trajectories` simulations of `horizon` further steps of the base policy.

    Args:
        horizon: how many steps to look ahead. It never looks past the bandit's last period.
        trajectories: the number of simulations of each candidate.
        base: the name of a priority policy, or a `Priority`.
        shaped: score with Q(s, a) - V(s) of the Lagrangian relaxation in place of the rewards,
            which accounts for what follows the horizon.
        candidates: with more than one play, try all sets of arms if there are at most this many,
            and else the base policy's choice and its best swaps.
        common_random_numbers: let all candidates meet the same simulated randomness.
        name: what tables call the policy.

    Raises:
        InputError: if a number is out of range, or the base is not a priority policy.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, plays=1, discount=0.9)
        >>> rmab.controller(bandit, rmab.Rollout(3, 100, base="whittle"))([0, 1, 2])
        array([1])
    """

    horizon: int = 4
    trajectories: int = 30
    _: KW_ONLY
    base: str | Priority = "myopic"
    shaped: bool = False
    candidates: int = 64
    common_random_numbers: bool = True
    name: str = ""

    def __post_init__(self) -> None:
        whole_number(self.horizon, "horizon", 0)
        whole_number(self.trajectories, "trajectories", 1)
        whole_number(self.candidates, "candidates", 1)
        if not isinstance(self.base, Priority) and str(self.base) not in PRIORITY_NAMES:
            raise InputError(
                f"the base of a rollout is a priority policy, and {self.base!r} is not; "
                + suggestion(str(self.base), PRIORITY_NAMES)
            )


def lagrangian_rollout(**settings: Any) -> Rollout:
    """Rollout on the `lagrangian` policy, scored by the relaxation's values."""
    return Rollout(**settings, base="lagrangian", shaped=True)


class RolloutPolicy(CompiledPolicy):
    """A `Rollout`, as a `Policy`."""

    def __init__(self, settings: Rollout) -> None:
        self._settings = settings

    def prepare(self, bandit: Bandit) -> None:
        self._base = ranking(bandit, self._settings.base)
        shaped = self._settings.shaped
        self._rewards = shaped_rewards(bandit) if shaped else models_of(bandit).rewards[None]
        look, chain = self._new_lookahead(), chain_of(models_of(bandit))
        in_lockstep, by_divergence = lockstep_cycles(chain, self._base, look), diverged_cycles(look)
        self._uses_lockstep = in_lockstep < by_divergence
        cycles = max(look.horizon, 1) * min(in_lockstep, by_divergence)
        self.decision_seconds = cycles / _CYCLES_PER_SECOND
        self.steps_per_decision = len(look.scores) * look.horizon * look.trajectories
        self.horizon = look.horizon
        self.memo = memo_of(new_table(0), look.horizon, ())

    @property
    def family(self) -> Rollout | None:
        """The settings other than the horizon, if this rollout can use a memo."""
        settings = self._settings
        has_few_candidates = settings.candidates < MOST_CANDIDATES
        if self._uses_lockstep and has_few_candidates and isinstance(settings.base, str):
            return replace(settings, horizon=0, name="")
        return None

    @property
    def ranking(self) -> Ranking:
        return self._base

    def kernel_arguments(self) -> decision.KernelArguments:
        models, look = models_of(self.bandit), self._new_lookahead()
        if self._uses_lockstep:
            lockstep = lockstep_of(chain_of(models), self._base, look, self.memo)
            return self._base, None, look, lockstep, None
        return self._base, None, look, None, diverged_of(chain_of(models), self._base, look)

    def plain_seconds(self, runs: int) -> float:
        """A guess at the time of one step of these runs without a kernel."""
        return plain_seconds(chain_of(models_of(self.bandit)), self._new_lookahead(), runs)

    def plain(self) -> PlainRollout:
        """The version that needs no kernel."""
        return PlainRollout(chain_of(models_of(self.bandit)), self._base, self._new_lookahead())

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Bools:
        flat = flat_states(self.bandit, states).astype(np.uint32)
        played, work = np.zeros(len(flat), bool), np.zeros((2, len(flat)), np.int64)
        stream = rng.integers(2**64, dtype=np.uint64)
        decision.decide(self.bandit.plays, flat, played, work, stream, step, *self._own_arguments)
        return played

    @cached_property
    def _own_arguments(self) -> decision.KernelArguments:
        return self.kernel_arguments()

    def _new_lookahead(self) -> Lookahead:
        settings = self._settings
        return lookahead_of(
            self.bandit,
            self._rewards,
            horizon=int(settings.horizon),
            trajectories=int(settings.trajectories),
            most_candidates=int(settings.candidates),
            common=bool(settings.common_random_numbers),
        )


def share_decisions(policies: Sequence[Policy], decisions: int) -> list[int]:
    """Give a common memo to the rollouts that differ only in horizon.

    Each policy will make about this many `decisions`. Returns the places of the policies in the
    order in which to simulate them: within such a family, the longest horizon comes first.
    """
    order = list(range(len(policies)))
    families: dict[Rollout, dict[int, RolloutPolicy]] = defaultdict(dict)
    for place, policy in enumerate(policies):
        if isinstance(policy, RolloutPolicy) and policy.family:
            families[policy.family][place] = policy
    for members in families.values():
        horizons = {policy.horizon for policy in members.values()}
        table = new_table(decisions * (len(horizons) - 1))
        longest_first = sorted(members.items(), key=lambda member: -member[1].horizon)
        for turn, (place, policy) in zip(members, longest_first, strict=True):
            policy.memo = memo_of(table, policy.horizon, horizons)
            order[turn] = place
    return order
