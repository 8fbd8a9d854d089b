"""Whittle indices of a whole bandit, and what they make each action worth."""

import warnings
from functools import partial

import numpy as np

from rmab.arms.arm import is_binary
from rmab.arms.usage import is_one_play
from rmab.arms.validation import Places
from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, budget_of, models_of, once_per_bandit
from rmab.bandit.stacks import flatten
from rmab.bandit.storage import DenseStack, Stack
from rmab.errors import InputError, NotIndexableError, RmabWarning
from rmab.index.actions import LEAST_STEP, price_paths
from rmab.index.analysis import analyze, price_path
from rmab.index.batch import analyze_stack
from rmab.mdp.transitions import DenseTransitions

_NEARLY_ONE = 0.999
"""The discount that stands for average reward in a rough guess."""

_INFINITE = 1e4
"""An infinite index counts as this many times the largest finite one."""


def whittle_values(bandit: Bandit) -> Floats:
    """[1, flat state, action]: what each action is worth, which is 0 for resting.

    Each step up to the next action is worth its index times the usage that it adds. An action
    that the index skips is worth less, by its shortfall at that price. With a number of plays,
    action 1 is worth exactly the Whittle index. It takes no account of a finite horizon.
    """
    if budget_of(bandit).counts_plays:
        return np.insert(indices_of(bandit), 0, 0, axis=-1)[None]
    usage = models_of(bandit).usage
    if usage.shape[-1] > 1:
        raise InputError("whittle needs a single budget; with several, use lp_update")
    return index_values(indices_of(bandit), usage[..., 0])[None]


def whittle(bandit: Bandit) -> Floats:
    """The Whittle index at the bandit's discount. It takes no account of a finite horizon."""
    return indices_of(bandit)[:, 0]


def stack_indices(stack: Stack, discount: float, places: Places) -> Floats:
    """[arm, state, action - 1], with NaN for an arm that is not indexable, and -inf for padding.

    Actions that are skipped are charged their shortfall, as in `PricePaths.indices`.
    """
    count, size, actions = stack.rewards.shape
    indices = np.full((count, size, actions - 1), -np.inf)
    own = indices[..., : stack.offered - 1]
    if isinstance(stack, DenseStack):
        transitions, rewards = (
            stack.transitions[:, : stack.offered],
            stack.rewards[..., : stack.offered],
        )
        own[:] = array_indices(
            transitions, rewards, stack.usage[:, :, : stack.offered, 0], discount, places
        )
        return indices
    for k in range(count):
        arm = stack.arm(k, places.arm(k).rstrip(": "))
        if is_binary(arm):
            found = analyze(arm, discount).indices
        else:
            found = price_path(arm, discount).indices(charge_skips=True)
        own[k] = np.nan if found is None else found.reshape(size, -1)
    return indices


def array_indices(
    transitions: Floats,
    rewards: Floats,
    usage: Floats,
    discount: float,
    places: Places,
    charge_skips: bool = True,
) -> Floats:
    """The same from dense arrays. `usage` is of one budget, and is broadcast to the rewards."""
    if is_one_play(np.atleast_2d(usage)[..., None, :, :]):
        return analyze_stack(transitions, rewards, discount, places).indices[..., None]
    batch = DenseTransitions(np.moveaxis(transitions, 0, -1))
    paths = price_paths(batch, rewards.T, np.broadcast_to(usage, rewards.shape).T, discount)
    return paths.indices(charge_skips)


def indices_or_gains(
    transitions: Floats, rewards: Floats, usage: Floats, discount: float, charge_skips: bool = True
) -> Floats:
    """The same for models that are only guesses, of which a few may not be indexable.

    Such an arm gets what each action gains for a unit of usage, if the arm then rests for ever.
    """
    with warnings.catch_warnings(action="ignore", category=RmabWarning):
        indices = array_indices(transitions, rewards, usage, discount, Places(), charge_skips)
    failed = np.isnan(indices).any(axis=(1, 2))
    if failed.any():
        p, r, discount = transitions[failed], rewards[failed], min(discount, _NEARLY_ONE)
        values = np.linalg.solve(np.eye(p.shape[-1]) - discount * p[:, 0], r[..., :1])[..., 0]
        worth = r + discount * np.einsum("nasj,nj->nsa", p, values)
        used = np.broadcast_to(usage, rewards.shape)[failed, :, 1:]
        indices[failed] = (worth[..., 1:] - worth[..., :1]) / used.clip(1e-9)
    return indices


@once_per_bandit
def indices_of(bandit: Bandit) -> Floats:
    """[flat state, action - 1]. Raises `NotIndexableError`."""
    models, tables = models_of(bandit), []
    for first, stack in models.numbered():
        places = Places(partial(_place, models.of_arm, first))
        indices = stack_indices(stack, bandit.discount, places)
        missing = np.flatnonzero(np.isnan(indices).any(axis=(1, 2)))
        if len(missing):
            raise _not_indexable(bandit, _first_arm(models.of_arm, first + missing[0]))
        tables.append(indices)
    return flatten(tables)


def index_values(indices: Floats, usage: Floats) -> Floats:
    """[..., action] from the indices [..., action - 1] and the usage of one budget."""
    largest = _INFINITE * (np.abs(indices[np.isfinite(indices)]).max(initial=0) or 1)
    ratios = np.insert(indices.clip(-largest, largest), 0, 0, axis=-1)
    order = np.argsort(usage, axis=-1, kind="stable")
    added = np.diff(np.take_along_axis(usage, order, -1), prepend=0).clip(
        LEAST_STEP * (usage.max() or 1)
    )
    sums = np.cumsum(np.take_along_axis(ratios, order, -1) * added, axis=-1)
    return np.take_along_axis(sums, np.argsort(order, axis=-1), -1)


def _first_arm(model_of_arm: Ints, model: int) -> int:
    return int(np.argmax(model_of_arm == model))


def _place(model_of_arm: Ints, first_model: int, k: int) -> str:
    return f"arm {_first_arm(model_of_arm, first_model + k) + 1}: "


def _not_indexable(bandit: Bandit, n: int) -> NotIndexableError:
    arm = bandit[n]
    witness = analyze(arm, bandit.discount).witness
    name = "" if arm.name == "arm" else f" ({arm.name})"
    reason = "" if witness is None else f": {witness.sentence(arm)}"
    return NotIndexableError(
        f"whittle needs indexable arms, and arm {n + 1}{name} is not indexable at discount "
        f"{bandit.discount}{reason}. The lagrangian and lp_update policies need no indexability"
    )
