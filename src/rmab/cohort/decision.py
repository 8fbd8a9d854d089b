"""One decision of a policy, among the available arms that compete for plays or for a budget."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError, RmabWarning
from rmab._support.progress import progress
from rmab.cohort.members import Members, Stacked
from rmab.policies.forms import PolicyLike
from rmab.problem.arm import Arm
from rmab.problem.bandit import Bandit, flat_states, stated_usage
from rmab.problem.belief import arm_over, belief_chains, warn_if_cut_short
from rmab.problem.budget import TOLERANCE, checked_limits
from rmab.problem.labels.words import listed, shown
from rmab.problem.usage import is_one_play
from rmab.problem.validation import whole_number
from rmab.readers.logs.log_table import as_text, counted
from rmab.readers.logs.today import Today
from rmab.simulation.controllers import Controller, controller


class Pool(NamedTuple):
    """Available arms that compete for some plays, or for a budget."""

    arms: Ints
    """With plays, those that must be played are left out, and so are their plays."""
    plays: int | None
    budget: Floats | None = None
    where: str = ""
    """Names the group in a message."""


def pools_of_plays(today: Today, plays: int | Mapping[Any, int], forced: Bools) -> list[Pool]:
    """One for each group. The `forced` arms take their plays first."""
    pools = []
    for where, members, given in _groups(today, plays, "plays"):
        quota = whole_number(given, "plays", 0 if today.groups else 1)
        left = quota - int((members & forced).sum())
        if left < 0:
            raise InputError(
                f"{quota - left:,} arms must be played{where}, and there are {quota:,} plays"
            )
        is_refused_later = not today.groups and quota > len(members)
        if members.sum() < quota and not is_refused_later:
            arms = counted(int(members.sum()), "arm")
            message = f"the list has only {arms}{where} to choose from: no more are available"
            warnings.warn(message, RmabWarning, stacklevel=3)
        pools.append(Pool(np.flatnonzero(members & ~forced), left))
    return pools


def pools_of_budget(today: Today, budget: Any) -> list[Pool]:
    """One for each group."""
    groups = list(_groups(today, budget, "budget"))
    limits = [checked_limits(given) for _, _, given in groups]
    if len(set(map(len, limits))) != 1:
        raise InputError("budget must give each group the same number of limits")
    return [
        Pool(np.flatnonzero(members), None, own, where)
        for (where, members, _), own in zip(groups, limits, strict=True)
    ]


def _groups(today: Today, amounts: Any, what: str) -> Iterator[tuple[str, Bools, Any]]:
    """Words for each group, its available arms, and its amount."""
    available = np.ones(len(today.states), bool) if today.available is None else today.available
    if not isinstance(amounts, Mapping):
        yield "", available, amounts
        return
    groups = np.array(today.groups, object)
    named = {as_text(group): amount for group, amount in amounts.items()}
    if unknown := sorted(set(groups[available]) - named.keys()):
        raise InputError(
            f"{what} has no number for the group {listed(unknown)}; it has {listed([*named])}"
        )
    for group, amount in named.items():
        yield f" in the group {shown(group)}", available & (groups == group), amount


@dataclass(frozen=True, eq=False)
class Question:
    """Everything about today's decision but the arms' models."""

    states: Ints
    steps: Ints | None
    """If given, arms are unobserved, and `states` were seen this many steps ago."""
    forced: Bools
    """The arms that must be played."""
    pools: list[Pool]
    plays: int | None
    budget: Floats | None
    discount: float
    periods: int | None
    at_most: bool
    policy: PolicyLike
    seed: int

    def bandit_of(self, members: Members) -> Bandit:
        """The bandit that starts where these arms are today."""
        if self.steps is not None:
            arms, start = _over_beliefs(members.arms(), self.states, self.steps)
            return self._bandit(arms, self.plays, self.budget, start)
        return self._bandit(members.models, self.plays, self.budget, self.states)

    def decide(self, bandit: Bandit) -> tuple[Ints, Floats | None]:
        """Each arm's action, and the priorities if the policy has any."""
        choose = controller(bandit, self.policy, self.seed)
        priorities, actions = choose.priorities(bandit.start, 0), self.forced.astype(np.int64)
        for pool in self.pools:
            if not len(pool.arms) or pool.plays == 0:
                continue
            if pool.budget is not None:
                actions[pool.arms] = self._spend(bandit, choose, pool)
            elif priorities is not None and not self._is_whole(pool):
                candidates = self.candidates(pool, priorities)
                ranked = candidates[np.argsort(-priorities[candidates], kind="stable")]
                actions[ranked[: pool.plays]] = 1
            else:
                actions[pool.arms[self._ask(bandit, choose, pool)]] = 1
        return actions, priorities

    @property
    def fills_places(self) -> bool:
        """Whether a policy that has priorities simply plays the first so many arms of each pool."""
        return self.budget is None or (len(self.pools) == 1 and not self.forced.any())

    def candidates(self, pool: Pool, priorities: Floats) -> Ints:
        """The arms of the pool that a priority policy may play."""
        may_play_fewer = self.at_most or self.budget is not None
        return pool.arms[priorities[pool.arms] > 0] if may_play_fewer else pool.arms

    def _is_whole(self, pool: Pool) -> bool:
        """Whether the pool has all the arms, and all the plays or the whole budget."""
        return len(pool.arms) == len(self.states) and len(self.pools) == 1

    def _ask(self, bandit: Bandit, choose: Controller, pool: Pool) -> Ints:
        """The policy's decision for a bandit that has only the pool's arms."""
        start = bandit.start[pool.arms]
        if not self._is_whole(pool):
            arms = [bandit[n] for n in pool.arms.tolist()]
            plays = None if pool.plays is None else min(pool.plays, len(arms))
            smaller = self._bandit(arms, plays, pool.budget, start)
            choose = controller(smaller, self.policy, self.seed)
        return choose(start, 0)

    def _spend(self, bandit: Bandit, choose: Controller, pool: Pool) -> Ints:
        """The actions of a pool with a budget.

        An arm that must be played keeps the policy's action, or gets its cheapest if the policy
        would rest it. If that is too dear, all such arms get their cheapest. The others share what
        is left.
        """
        assert pool.budget is not None
        actions, forced = self._ask(bandit, choose, pool).copy(), self.forced[pool.arms]
        if actions[forced].all():
            return actions
        states = flat_states(bandit, bandit.start)[pool.arms[forced]]
        usage = stated_usage(bandit)  # [flat state, action, budget]
        shares = (usage[states] / pool.budget.clip(TOLERANCE)).sum(axis=-1)
        offered = bandit.models.offered[states]
        cheapest = 1 + np.where(offered, shares, np.inf)[:, 1:].argmin(axis=1)
        preferred = np.where(actions[forced] > 0, actions[forced], cheapest)
        for own in (preferred, cheapest):
            used = usage[states, own].sum(axis=0)
            if (used <= pool.budget * (1 + TOLERANCE)).all():
                actions[forced] = own
                others = Pool(pool.arms[~forced], None, (pool.budget - used).clip(0))
                if len(others.arms):
                    actions[~forced] = self._ask(bandit, choose, others)
                return actions
        short = (used - pool.budget).argmax()
        raise InputError(
            f"the arms that must be played{pool.where} use at least {used[short]:,.10g}, and the "
            f"budget is {pool.budget[short]:,.10g}"
        )

    def _bandit(
        self, models: list[Arm] | Stacked, plays: int | None, budget: Floats | None, start: Ints
    ) -> Bandit:
        options: dict[str, Any] = {"start": start, "periods": self.periods, "at_most": self.at_most}
        if isinstance(models, list):
            return Bandit(models, plays, self.discount, budget=budget, **options)
        usage = None if budget is None and is_one_play(models.usage) else models.usage
        return Bandit.from_arrays(
            *models[:2], plays, self.discount, usage=usage, budget=budget, **options
        )


def _over_beliefs(arms: Sequence[Arm], seen: Ints, steps: Ints) -> tuple[list[Arm], Ints]:
    """Each arm's belief arm, and its state in that. Identical arms share the work."""
    copies: dict[bytes, list[int]] = {}
    for n, arm in enumerate(arms):
        numbers = arm.transitions.tobytes() + arm.rewards.tobytes() + arm.usage.tobytes()
        copies.setdefault(numbers, []).append(n)
    hidden, states = list(arms), np.empty(len(arms), np.int64)
    with progress("Building belief arms") as report, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", RmabWarning)
        for done, (first, *others) in enumerate(copies.values()):
            chains = belief_chains(arms[first])
            warn_if_cut_short(arms[first], chains)
            over_beliefs = arm_over(arms[first], chains)
            for n in first, *others:
                hidden[n], states[n] = over_beliefs, chains.position(seen[n], steps[n])
            report(done / len(copies))
    if notes:
        more = f" (and so for {len(notes) - 1:,} more arms)" if len(notes) > 1 else ""
        warnings.warn(f"{notes[0].message}{more}", RmabWarning, stacklevel=4)
    return hidden, states
