"""Whittle indices of a whole bandit, and what they make each action worth."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError, NotIndexableError, RmabWarning
from rmab.index.analysis import analyze, price_path, verdict_under_budget
from rmab.index.batch import analyze_stack
from rmab.index.price_paths import PricePaths, price_paths
from rmab.index.verdicts import Analysis, verdict_of_prices
from rmab.problem.arm import Arm, is_binary
from rmab.problem.bandit import Bandit, once_per_bandit, reward_scale
from rmab.problem.distinct_arms import flatten
from rmab.problem.stacks import DenseStack, Stack
from rmab.problem.transitions import DenseTransitions
from rmab.problem.usage import is_one_play
from rmab.problem.validation import Places

_NEARLY_ONE = 0.999
"""The discount that stands for average reward in a rough guess."""

_INFINITE = 1e4
"""An infinite index counts as this many times the highest finite one."""

_LEAST_STEP = 1e-9
"""In `index_values`, a step between actions of equal usage is this share of the largest usage."""


@once_per_bandit
def whittle_values(bandit: Bandit) -> Floats:
    """[1, flat state, action]: what each action is worth, which is 0 for resting.

    With a number of plays, action 1 is worth exactly the Whittle index. For other arms, see
    `PricePaths.values`. It takes no account of a finite horizon. Raises `NotIndexableError`.
    """
    if bandit.models.usage.shape[-1] > 1:
        raise InputError("whittle needs a single budget; with several, use auto")
    values = values_where_indexable(bandit, must_be=True)
    return (values if bandit.constraint.counts_plays else _finite(values))[None]


@once_per_bandit
def finite_whittle_values(bandit: Bandit) -> Floats:
    """[period, flat state, action] for a number of plays, in which a play is worth its index."""
    models, tables = bandit.models, []
    judge = verdict_under_budget if bandit.at_most else analyze
    for model in range(len(models.sizes)):
        result = judge(models.arm(model), bandit.discount, periods=bandit.periods)
        if result.indices is None:
            n = _first_arm(models.of_arm, model)
            reason = "" if result.witness is None else f": {result.witness.sentence(bandit[n])}"
            raise NotIndexableError(
                f"finite_whittle needs indexable arms, and arm {n + 1} is not indexable over "
                f"{bandit.criterion}{reason}. The auto policy needs no indexability"
            )
        tables.append(result.indices)
    indices = np.concatenate(tables, axis=1)
    values = np.zeros((*indices.shape, models.action_count))
    values[..., 1] = indices
    return values


def values_where_indexable(bandit: Bandit, must_be: bool = False) -> Floats:
    """[flat state, action], with NaN for an arm that is not indexable, unless all must be.

    Under a budget that need not be spent, only the prices above 0 count.
    """
    models, tables = bandit.models, []
    for first, stack in models.numbered():
        places = Places(partial(_place, models.of_arm, first))
        values = _stack_values(stack, bandit.criterion.discount, places)
        for k in np.flatnonzero(np.isnan(values).any(axis=(1, 2))).tolist():
            if bandit.at_most:
                arm = stack.arm(k, places.arm(k).rstrip(": "))
                indices = _verdict(bandit, arm).indices if is_binary(arm) else None
                if indices is not None:
                    values[k, :, 1] = indices
                    continue
            if must_be:
                raise _not_indexable(bandit, _first_arm(models.of_arm, first + k))
        tables.append(values)
    return flatten(tables)


def _stack_values(stack: Stack, discount: float, places: Places) -> Floats:
    """[arm, state, action], with 0 for padding. Arms that are rested or played face all prices."""
    values, offered = np.zeros(stack.rewards.shape), stack.offered
    if isinstance(stack, DenseStack):
        transitions, rewards = stack.transitions[:, :offered], stack.rewards[..., :offered]
        usage = stack.usage[:, :, :offered, 0]
        if _is_one_play(usage):
            values[..., 1] = analyze_stack(transitions, rewards, discount, places).indices
        else:
            values[..., :offered] = _paths(transitions, rewards, usage, discount, 0.0).values()
        return values
    for k in range(len(values)):
        arm = stack.arm(k, places.arm(k).rstrip(": "))
        if is_binary(arm):
            indices = analyze(arm, discount).indices
            values[k, :, 1] = np.nan if indices is None else indices
        else:
            values[k, :, :offered] = price_path(arm, discount, lowest_price=0.0).values()[0]
    return values


def _is_one_play(usage: Floats) -> bool:
    return is_one_play(np.atleast_2d(usage)[..., None, :, :])


def _paths(
    transitions: Floats, rewards: Floats, usage: Floats, discount: float, lowest_price: float
) -> PricePaths:
    batch = DenseTransitions(np.moveaxis(transitions, 0, -1))
    return price_paths(batch, rewards.T, usage.T, discount, lowest_price)


def indices_or_gains(
    transitions: Floats, rewards: Floats, usage: Floats, discount: float, charge_skips: bool = True
) -> Floats:
    """[arm, state, action - 1] for dense models that are only guesses. `usage` is of one budget.

    Each number is the priority of the step up to that action, in the order of usage. With
    `charge_skips`, `index_values` adds these up to `PricePaths.values`. An arm that is not
    indexable gets what each action gains for a unit of usage, if the arm then rests for ever.
    """
    usage = np.broadcast_to(usage, rewards.shape)
    with warnings.catch_warnings(action="ignore", category=RmabWarning):
        if _is_one_play(usage):
            indices = analyze_stack(transitions, rewards, discount, Places()).indices[..., None]
        elif charge_skips:
            indices = _slopes(_paths(transitions, rewards, usage, discount, 0.0).values(), usage)
        else:
            indices = _up_to_the_best(_paths(transitions, rewards, usage, discount, -np.inf))
    failed = np.isnan(indices).any(axis=(1, 2))
    if failed.any():
        p, r, discount = transitions[failed], rewards[failed], min(discount, _NEARLY_ONE)
        values = np.linalg.solve(np.eye(p.shape[-1]) - discount * p[:, 0], r[..., :1])[..., 0]
        worth = r + discount * np.einsum("nasj,nj->nsa", p, values)
        used = usage[failed, :, 1:].clip(_LEAST_STEP * (usage.max() or 1))
        indices[failed] = (worth[..., 1:] - worth[..., :1]) / used
    return indices


def _up_to_the_best(paths: PricePaths) -> Floats:
    """The indices, but an action after a better one of its level waits for the next level."""
    indices, levels, values = paths.indices(), paths.levels().T, paths.values()
    steps = indices.copy()
    for action in range(1, levels.shape[-1]):
        level = levels[..., action, None]
        best = np.where(levels == level, values, -np.inf).argmax(axis=-1)
        following = np.where(levels[..., 1:] > level, indices, -np.inf).max(axis=-1)
        steps[..., action - 1] = np.where(best < action, following, indices[..., action - 1])
    return np.where(np.isnan(indices), np.nan, steps)


def index_values(indices: Floats, usage: Floats) -> Floats:
    """[..., action] from the indices [..., action - 1] and the usage of one budget."""
    ratios = np.insert(_finite(indices), 0, 0, axis=-1)
    order, added = _steps(usage)
    sums = np.cumsum(np.take_along_axis(ratios, order, -1) * added, axis=-1)
    return np.take_along_axis(sums, np.argsort(order, axis=-1), -1)


def _slopes(values: Floats, usage: Floats) -> Floats:
    """The inverse of `index_values`."""
    order, added = _steps(usage)
    ratios = np.diff(np.take_along_axis(values, order, -1), prepend=0) / added
    return np.take_along_axis(ratios, np.argsort(order, axis=-1), -1)[..., 1:]


def _steps(usage: Floats) -> tuple[Ints, Floats]:
    """The actions in the order of usage, and what each adds to the one before."""
    order = np.argsort(usage, axis=-1, kind="stable")
    added = np.diff(np.take_along_axis(usage, order, -1), prepend=0)
    return order, added.clip(_LEAST_STEP * (usage.max() or 1))


def _finite(values: Floats) -> Floats:
    """A knapsack cannot add infinities. A penalty, however large, does not set their size."""
    is_finite = np.isfinite(values)
    largest = _INFINITE * (values[is_finite].max(initial=0) or 1)
    return np.where(is_finite, values, values.clip(-largest, largest))


def _first_arm(model_of_arm: Ints, model: int) -> int:
    return int(np.argmax(model_of_arm == model))


def _place(model_of_arm: Ints, first_model: int, k: int) -> str:
    return f"arm {_first_arm(model_of_arm, first_model + k) + 1}: "


def _verdict(bandit: Bandit, arm: Arm) -> Analysis:
    """At the prices that the bandit's budget can have."""
    if not bandit.at_most:
        return analyze(arm, bandit.criterion.discount)
    if is_binary(arm):
        return verdict_under_budget(arm, bandit.criterion.discount)
    return verdict_of_prices(
        price_path(arm, bandit.criterion.discount, lowest_price=0.0), exact=False
    )


def _not_indexable(bandit: Bandit, n: int) -> NotIndexableError:
    arm, models, stated = bandit[n], bandit.models, bandit.constraint.stated
    witness = _verdict(bandit, models.arm(models.of_arm[n])).witness
    if witness:  # prices in the user's units
        unit = stated.units[0] if witness.actions and stated is not None else reward_scale(bandit)
        low, high = witness.passive_at / unit, witness.active_at / unit
        witness = replace(witness, passive_at=low, active_at=high)
    name = "" if arm.name == "arm" else f" ({arm.name})"
    reason = "" if witness is None else f": {witness.sentence(arm)}"
    return NotIndexableError(
        f"whittle needs indexable arms, and arm {n + 1}{name} is not indexable at discount "
        f"{bandit.discount}{reason}. The auto policy needs no indexability"
    )
