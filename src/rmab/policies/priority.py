"""Policies as users name them, and the priorities that they stand for.

A priority policy plays the M arms whose states have the highest priority. Ties go to the lowest
arm number.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rmab.arms.validation import Places, as_numbers, whole_number
from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, models_of
from rmab.bandit.stacks import flatten
from rmab.bounds.lagrangian import relax
from rmab.errors import InputError, NotIndexableError, suggestion
from rmab.index.analysis import analyze
from rmab.index.batch import analyze_stack
from rmab.policies.names import NAMES, PRIORITY_NAMES, ROLLOUTS


@dataclass(frozen=True, eq=False)
class Priority:
    """Your own priority policy, on the compiled path.

    Args:
        table: a row of priorities by state for each arm, or one row for all arms.
    """

    table: ArrayLike | Sequence[ArrayLike]
    name: str = "priority"


@dataclass(frozen=True)
class Rollout:
    """Online rollout (the paper's Eq. 9 and 12).

    A candidate set of arms scores its immediate reward, plus the discounted mean of
    `trajectories` simulations of `horizon` further steps of the base policy.

    Args:
        base: the name of a priority policy, or a `Priority`.
        shaped: score with Q(s, a) - V(s) of the Lagrangian relaxation in place of the rewards,
            which accounts for what follows the horizon.
        candidates: with more than one play, try all sets of arms if there are at most this many,
            and else the base policy's choice and its best swaps.
        common_random_numbers: let all candidates meet the same simulated randomness.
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
        for field, least in (("horizon", 0), ("trajectories", 1), ("candidates", 1)):
            whole_number(getattr(self, field), field, least)
        if not isinstance(self.base, Priority) and str(self.base) not in PRIORITIES:
            raise InputError(
                f"the base of a rollout is a priority policy, and {self.base!r} is not; "
                + suggestion(str(self.base), PRIORITIES)
            )


Function: TypeAlias = Callable[[Ints], ArrayLike]
Policy: TypeAlias = str | Priority | Rollout | Function
"""A name, an object of this module, or a function from the arms' states to the arms to play."""


def myopic(bandit: Bandit) -> Floats:
    """r(s, 1) - r(s, 0), which maximises the total reward of the step."""
    rewards = models_of(bandit).rewards
    return rewards[:, 1] - rewards[:, 0]


def myopic_active(bandit: Bandit) -> Floats:
    """r(s, 1), the other reading of the paper's "highest immediate reward"."""
    return models_of(bandit).rewards[:, 1]


def whittle(bandit: Bandit) -> Floats:
    """The Whittle index."""
    models, tables = models_of(bandit), []
    arm_of_model = np.unique(models.of_arm, return_index=True)[1]
    for first, stack in models.numbered():
        arms = arm_of_model[first:]
        places = Places(lambda k, arms=arms: f"arm {arms[k] + 1}: ")  # type: ignore[misc]
        result = analyze_stack(*stack, bandit.discount, places)
        if not result.indexable.all():
            raise _no_index(bandit, int(arms[np.argmin(result.indexable)]))
        tables.append(result.indices)
    return flatten(tables)


def lagrangian(bandit: Bandit) -> Floats:
    """Q(s, 1) - Q(s, 0) at the subsidy that gives the upper bound."""
    advantage = relax(bandit).advantage
    return advantage[:, 1] - advantage[:, 0]


PRIORITIES = dict(zip(PRIORITY_NAMES, (myopic, myopic_active, whittle, lagrangian), strict=True))


def named(name: str, **rollout: Any) -> str | Rollout:
    """The policy of this name. The keywords apply if it is a rollout."""
    if name not in NAMES:
        raise InputError(f"there is no policy {name!r}; {suggestion(name, NAMES)}")
    return Rollout(**ROLLOUTS[name] | rollout, name=name) if name in ROLLOUTS else name


def name_of(policy: Policy) -> str:
    """What tables call a policy."""
    if isinstance(policy, Rollout):
        base = name_of(policy.base)
        known = {("myopic", False): "rollout", ("lagrangian", True): "lagrangian_rollout"}
        other = f"{'shaped_' * policy.shaped}rollout_of_{base}"
        return policy.name or known.get((base, policy.shaped), other)
    if isinstance(policy, Priority):
        return policy.name
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


class Ranking(NamedTuple):
    """Arm n in flat state s has the rank `ranks[s + shifts[n]]`; equal priorities share a rank."""

    ranks: Ints
    shifts: Ints


def ranking(bandit: Bandit, policy: str | Priority) -> Ranking:
    """A priority policy as whole-number ranks."""
    models = models_of(bandit)
    if isinstance(policy, Priority):
        priorities, firsts = _user_table(policy, models.sizes[models.of_arm])
        ranks = np.unique(priorities, return_inverse=True)[1]
        return Ranking(ranks, firsts - models.origins[models.of_arm])
    # Computed priorities that differ by rounding alone, like 0.3 - 0.1 and 0.2, are a tie.
    levels, place = np.unique(PRIORITIES[policy](bandit), return_inverse=True)
    # The usual size of the rewards is a median, which a penalty that forbids an action leaves be.
    sizes = np.abs(models.rewards[models.rewards != 0])
    usual = np.quantile(sizes, 0.5, method="lower") if len(sizes) else 0
    noise = 1e-12 * np.abs(levels) + 2e-14 * usual
    ranks = np.cumsum(np.diff(levels, prepend=levels[0]) > noise)[place]
    return Ranking(ranks, np.zeros(len(bandit), np.int64))


def _user_table(policy: Priority, sizes: Ints) -> tuple[Floats, Ints]:
    """The priorities in one array, and where each arm's begin."""
    what, table = f"the table of {policy.name}", policy.table
    if isinstance(table, Sequence) and len(table) and np.ndim(table[0]):
        rows = [as_numbers(row, what).ravel() for row in table]
        priorities, lengths = np.concatenate(rows), np.array([len(row) for row in rows])
    else:
        matrix = np.atleast_2d(as_numbers(table, what))
        priorities, lengths = matrix.ravel(), np.full(len(matrix), np.prod(matrix.shape[1:]))
    if len(lengths) not in (1, len(sizes)):
        raise InputError(f"{what} has {len(lengths)} rows; give one for all, or {len(sizes)}")
    firsts, lengths = np.broadcast_arrays(np.cumsum(lengths) - lengths, lengths, sizes)[:2]
    if (lengths != sizes).any():
        n = int(np.argmax(lengths != sizes))
        raise InputError(f"{what} gives arm {n + 1} {lengths[n]} priorities for {sizes[n]} states")
    if np.isnan(priorities).any():
        raise InputError(f"{what} holds a NaN; every state needs a priority")
    return priorities, firsts


def _no_index(bandit: Bandit, n: int) -> NotIndexableError:
    arm = bandit[n]
    witness = analyze(arm, bandit.discount).witness
    name = "" if arm.name == "arm" else f" ({arm.name})"
    return NotIndexableError(
        f"whittle needs indexable arms, and arm {n + 1}{name} is not indexable at discount "
        f"{bandit.discount}: {witness and witness.sentence(arm)}. The lagrangian policy needs no "
        "indexability"
    )
