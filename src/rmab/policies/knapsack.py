"""One action for each arm, of the most value within the budgets: a multiple-choice knapsack.

1. Each arm's options are chained by falling gain per unit of size, where the size of an option is
   its usage of all budgets, weighted by their prices. The links of all arms are sorted by that
   ratio, and each budget serves them until one does not fit in it. This is repeated with what is
   left, until nothing fits.
2. The core, which is the few arms that are nearest to indifference, is solved exactly: by dynamic
   programming if there is one budget and usage comes in whole units, and else by trying every
   combination. With so few arms in all, the answer is exact.
3. Step 1 spends whatever that has freed.

So no arm is left that could change to an action of more value within the budgets. Values
that differ by no more than their rounding errors are equal, and then the earlier arm comes first.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rmab._support.arrays import Bools, Floats, Ints

_COMBINATIONS = 256
_CORE_IN_UNITS = 24
"""The arms of a core whose usage is whole units."""
_ROUNDING = 1e-12


class Options(NamedTuple):
    """Of many runs at once. An action that an arm lacks has the value -inf."""

    values: Floats  # [run, arm, action]
    usage: Floats  # [run, arm, action, budget]
    sizes: Floats  # [run, arm, action]
    most: Floats  # [budget]
    in_units: bool = False  # see `is_in_whole_units`
    errors: Floats | None = None  # [run, arm, action] of the values; by default, of their digits

    def value_errors(self) -> Floats:
        """[run, arm, action] how far rounding may have moved each value."""
        if self.errors is None:
            return _ROUNDING * np.abs(np.nan_to_num(self.values, neginf=0))
        return self.errors

    def runs(self, chosen: Ints) -> "Options":
        return self._replace(
            values=self.values[chosen],
            usage=self.usage[chosen],
            sizes=self.sizes[chosen],
            errors=self.value_errors()[chosen],
        )

    def at_rest(self) -> Ints:
        """[run, arm] the action 0."""
        return np.zeros(self.values.shape[:2], np.int64)

    def left(self, actions: Ints) -> Floats:
        """[run, budget] what these actions leave unspent."""
        return self.most - _at(self.usage, actions).sum(axis=1)


def size_weights(limits: Floats, prices: Floats | float = 0.0) -> Floats:
    """[budget] what a unit of each counts for. One that has no price counts a little."""
    shares = 1 / np.where(limits > 0, limits, 1)
    return prices + shares * (1e-3 * float(np.sum(prices * limits)) or 1.0)


def best_actions(options: Options) -> Ints:
    """[run, arm] by the three steps."""
    greedy, ratios = filled(options, options.at_rest())
    actions = _with_best_core(options, greedy, ratios)
    changed = np.flatnonzero((actions != greedy).any(axis=1))
    actions[changed] = filled(options.runs(changed), actions[changed])[0]
    return actions


def filled(options: Options, actions: Ints) -> tuple[Ints, Floats]:
    """Step 1. Also returns for each run the ratio of the first link that did not fit."""
    actions, runs = actions.copy(), np.arange(len(actions))
    margins = np.zeros(len(runs))
    while len(runs):
        taken, missed = _one_round(options, actions[runs])
        margins[runs] = np.maximum(margins[runs], missed)
        changed = np.flatnonzero((taken != actions[runs]).any(axis=1))
        actions[runs] = taken
        runs, options = runs[changed], options.runs(changed)
    return actions, margins


def _at(table: Floats, actions: Ints) -> Floats:
    """[run, arm, ...] from [run, arm, action, ...]."""
    rows = np.arange(actions.size).reshape(actions.shape) * table.shape[2] + actions
    return table.reshape(-1, *table.shape[3:])[rows]


def _rising_order(keys: Floats, errors: Floats) -> Ints:
    """Sorts [run, entry]. Neighbours that are within both their errors keep their given order."""
    order, every = np.argsort(keys, axis=1), np.arange(len(keys))[:, None]
    keys, errors = keys[every, order], errors[every, order]
    is_apart = keys[:, 1:] > keys[:, :-1] + np.minimum(errors[:, 1:], errors[:, :-1])
    ranks = np.insert(is_apart.cumsum(axis=1), 0, 0, axis=1)
    return np.sort(ranks * keys.shape[1] + order, axis=1) % keys.shape[1]


def _growth(sizes: Floats, actions: Ints) -> Floats:
    """[run, arm, action] what a change from these actions adds to the size."""
    growth = sizes - _at(sizes, actions)[..., None]
    return np.where(np.abs(growth) > _ROUNDING * sizes, growth, 0)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _next_link(options: Options, fits: Bools, actions: Ints) -> tuple[Ints, Floats, Floats]:
    """[run, arm] the smallest change of the most gain per size, that ratio, and its error.

    An arm that has nothing to gain keeps its action, with the ratio -1.
    """
    values, errors = options.values, options.value_errors()
    gains = values - _at(values, actions)[..., None]
    errors = errors + _at(errors, actions)[..., None]
    growth, is_gain = _growth(options.sizes, actions).clip(0), fits & (gains > errors)
    at_least = np.where(is_gain, (gains - errors) / growth, -1).max(axis=-1, keepdims=True)
    is_best = is_gain & ((gains + errors) / growth >= at_least)
    best = np.where(is_best, options.sizes, np.inf).argmin(axis=-1)
    has_link, added = at_least[..., 0] > 0, _at(growth, best)
    return (
        np.where(has_link, best, actions),
        np.where(has_link, _at(gains, best) / added, -1),
        np.where(has_link & (added > 0), _at(errors, best) / added, 0),
    )


def _one_round(options: Options, actions: Ints) -> tuple[Ints, Floats]:
    usage, left, (runs, arms, count) = options.usage, options.left(actions), options.values.shape
    fits = np.asarray((usage - _at(usage, actions)[:, :, None] <= left[:, None, None]).all(axis=-1))
    chain, ratios, errors = [actions], [np.full(actions.shape, np.inf)], []
    for _ in range(count - 1):
        following, ratio, error = _next_link(options, fits, chain[-1])
        if (ratio < 0).all():
            break
        chain.append(following)
        ratios.append(np.minimum(ratio, ratios[-1]))
        errors.append(error)
    if len(chain) == 1:
        return actions, np.zeros(runs)
    links = np.stack(ratios[1:], axis=-1)
    extra = np.diff(np.stack([_at(usage, own) for own in chain], axis=2), axis=2)
    order = _rising_order(-links.reshape(runs, -1), np.stack(errors, axis=-1).reshape(runs, -1))
    is_served = _served(extra.reshape(*order.shape, -1), order, left).reshape(runs, arms, -1)
    is_taken = np.logical_and.accumulate(is_served, axis=-1)
    missed = np.where(is_taken | np.isinf(links), 0, links).max(axis=(1, 2))
    return _at(np.stack(chain, axis=2), is_taken.sum(axis=-1)).astype(np.int64), missed


def _served(extra: Floats, order: Ints, left: Floats) -> Bools:
    """[run, link] whether each budget that the link needs has room for it and all before it.

    So a full quota holds up only its own arms, and many quotas take no more rounds than a few.
    """
    every = np.arange(len(order))[:, None]
    needed = extra[every, order].clip(0)
    is_served = np.empty(order.shape, bool)
    is_served[every, order] = ((needed == 0) | (needed.cumsum(axis=1) <= left[:, None])).all(-1)
    return is_served


def _with_best_core(options: Options, actions: Ints, ratios: Floats) -> Ints:
    """Step 2. It changes nothing where it finds no more value."""
    in_units, every = options.in_units, np.arange(len(actions))[:, None]
    listed = max(2, int(math.log(_COMBINATIONS, options.values.shape[2]) + 1e-9))
    core_size = _CORE_IN_UNITS if in_units else listed
    core = _nearest_to_indifference(options, actions, ratios, core_size)
    values, usage = options.values[every, core], options.usage[every, core]
    present, errors = actions[every, core], options.value_errors()[every, core]
    gains, tie = values - _at(values, present)[..., None], errors.min(axis=(1, 2))
    changed = actions.copy()
    changed[every, core] = 0
    room = options.left(changed)
    if in_units:
        units = np.where(values > -np.inf, usage[..., 0], 0).astype(np.int64)
        units_left = np.floor(room[:, 0]).clip(0, units.max(axis=2).sum(axis=1))
        best = _best_in_units(gains, units, units_left.astype(np.int64), tie)
    else:
        best = _best_of_all(gains, usage, room, tie)
    changed[every, core] = best
    doubts = np.where(best == present, 0, _at(errors, best) + _at(errors, present))
    is_better = _at(gains, best).sum(axis=1) > doubts.sum(axis=1)
    return np.where(is_better[:, None], changed, actions)


def _nearest_to_indifference(options: Options, actions: Ints, ratios: Floats, count: int) -> Ints:
    """[run, place] the arms that would most like to go up, and as many that least mind down."""
    if actions.shape[1] <= count:
        return np.broadcast_to(np.arange(actions.shape[1]), actions.shape)
    values, errors, growth = options.values, options.value_errors(), _growth(options.sizes, actions)
    losses = _at(values, actions)[..., None] - values + ratios[:, None, None] * growth
    places = []
    for is_that_way in growth > 0, growth < 0:
        own = np.where(is_that_way, losses, np.inf)
        least = own.argmin(axis=-1)
        order = _rising_order(_at(own, least), _at(errors, least) + _at(errors, actions))
        places.append(np.argsort(order))
    return np.sort(np.argsort(np.minimum(*places), kind="stable")[:, :count])


def _first_best(totals: Floats, tie: Floats) -> Ints:
    """[run] the first of the totals [run, choice] that is the highest but for rounding."""
    highest = totals.max(axis=1)
    return (totals >= (highest - tie - _ROUNDING * np.abs(highest))[:, None]).argmax(axis=1)


def _best_in_units(values: Floats, units: Ints, room: Ints, tie: Floats) -> Ints:
    """Bellman's recursion: f(i + 1, b) is the maximum over a of value(i, a) + f(i, b - units)."""
    runs, arms, _ = values.shape
    every, width, zero = np.arange(runs), int(room.max()) + 1, int(units.max())
    # The columns before b = 0 stand for an overdrawn budget.
    best = np.full((arms + 1, runs, zero + width), -np.inf)
    best[0, :, zero:] = 0
    for arm in range(arms):
        shifted = sliding_window_view(best[arm], width, axis=1)
        totals = shifted[every[:, None], zero - units[:, arm]] + values[:, arm, :, None]
        best[arm + 1, :, zero:] = totals.max(axis=1)
    actions = np.empty((runs, arms), np.int64)
    for arm in reversed(range(arms)):
        before = best[arm, every[:, None], zero + room[:, None] - units[:, arm]]
        actions[:, arm] = _first_best(before + values[:, arm], tie)
        room = room - units[every, arm, actions[:, arm]]
    return actions


def _best_of_all(values: Floats, usage: Floats, room: Floats, tie: Floats) -> Ints:
    runs, arms, count = values.shape
    totals, used = np.zeros((runs, 1)), np.zeros((runs, 1, usage.shape[-1]))
    for arm in range(arms):
        totals = (totals[:, :, None] + values[:, None, arm]).reshape(runs, -1)
        used = (used[:, :, None] + usage[:, None, arm]).reshape(*totals.shape, -1)
    totals[(used > room[:, None]).any(axis=-1)] = -np.inf
    return np.column_stack(np.unravel_index(_first_best(totals, tie), (count,) * arms))
