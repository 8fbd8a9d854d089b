"""The search for the prices of several budgets, by cutting planes (Kelley) in a trust region.

The bound is a sum over groups of arms. Each group's term is convex and piecewise linear in the
prices, and each set of policies gives a plane below it. A linear program finds the lowest point
above all planes, in a box round the best prices so far. With planes for each group, and not only
for their sum, a dozen rounds serve for any number of budgets.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import ConvergenceError

_MOST_ROUNDS = 3000
_ACCURACY, _VISIBLE = 1e-11, 1e-9
"""The fall at which the search ends, and the least that a step should have, as relative sizes."""

_GROWTH = 4.0


class Planes(NamedTuple):
    """What some policies of each group of arms earn and use."""

    rewards: Floats
    """[..., group]."""
    usage: Floats
    """[..., group, budget]."""

    def at(self, prices: Floats) -> Floats:
        """[..., group] what is left after paying these prices."""
        return self.rewards - self.usage @ prices


class _Model(NamedTuple):
    """How the bound changes with a step from the best prices, as far as the planes tell."""

    slopes: Floats
    """[budget] if no group changes its policies."""
    groups: Floats
    """[plane] the group that could change to other policies,"""
    margins: Floats
    """[plane] what that would gain at the best prices, which is at most 0,"""
    turns: Floats
    """[plane, budget] and how that gain grows with each price."""


def minimise(
    planes_at: Callable[[Floats], Planes],
    allowed: Floats,
    best: Floats,
    reach: float,
    enough_rounds: int | None = None,
) -> Floats:
    """The prices that give the lowest bound, from a first guess and the size of a first step.

    `allowed` [budget] is the total usage that the relaxation allows. After `enough_rounds`, the
    best prices so far will do.
    """
    here, box = planes_at(best), np.full(len(best), reach)
    known = Planes(here.rewards[None], here.usage[None])
    for rounds in range(_MOST_ROUNDS):
        if rounds == enough_rounds:
            return best
        size = abs(here.at(best).sum() + allowed @ best)
        model = _model(known, here, best, allowed)
        step, fall, box = _visible_step(model, best, box, _VISIBLE * size)
        if fall <= _ACCURACY * min(size, _steepest(model, box)):
            return best
        prices = (best + step * box).clip(0)
        there = planes_at(prices)
        switched = (there.rewards - here.rewards) - (there.usage - here.usage) @ prices
        is_new = (there.rewards != known.rewards) | (there.usage != known.usage).any(axis=-1)
        if switched.sum() + model.slopes @ (prices - best) < -1e-15 * size:
            best, here, box = prices, there, np.where(np.abs(step) >= 0.99, _GROWTH * box, box)
        elif not is_new.all(axis=0).any():
            return best
        rewards = np.concatenate([known.rewards, [there.rewards]])
        known = Planes(rewards, np.concatenate([known.usage, [there.usage]]))
    raise ConvergenceError("the search for the best prices does not settle")


def _model(known: Planes, here: Planes, best: Floats, allowed: Floats) -> _Model:
    """All is measured from the planes at the best prices, so that what they share cancels."""
    used = here.usage.sum(axis=0)
    slopes = np.where(np.abs(allowed - used) <= 1e-13 * used, 0, allowed - used)
    turns = here.usage - known.usage
    margins = np.minimum(known.rewards - here.rewards + turns @ best, 0)
    rounds, groups = np.nonzero(turns.any(axis=-1))
    planes = np.unique(
        np.column_stack([groups, margins[rounds, groups], turns[rounds, groups]]), axis=0
    )
    return _Model(slopes, planes[:, 0], planes[:, 1], planes[:, 2:])


def _steepest(model: _Model, box: Floats) -> float:
    """The most that one price can change one term within the box."""
    return float(np.abs(np.vstack([model.slopes, model.turns]) * box).max())


def _visible_step(
    model: _Model, best: Floats, box: Floats, visible: float
) -> tuple[Floats, float, Floats]:
    """The best step, its fall and its box, which grows while that fall would be lost in rounding.

    With steep costs, the first box can be many orders of magnitude too small.
    """
    step, fall = _best_step(model, best, box)
    while 0 < fall <= visible:
        wider = np.where(np.abs(step) >= 0.99, 16 * box, box)
        further, more = _best_step(model, best, wider)
        if more <= 2 * fall:
            break
        step, fall, box = further, more, wider
    return step, fall, box


def _best_step(model: _Model, best: Floats, box: Floats) -> tuple[Floats, float]:
    """The step to the lowest point above all planes, as a share of the box, and its fall."""
    from scipy import sparse
    from scipy.optimize import linprog

    unit = 1e-4 * _steepest(model, box) or 1.0  # so that the solver's tolerance counts for little
    in_reach = model.margins + np.abs(model.turns) @ box > 0
    groups, columns = np.unique(model.groups[in_reach], return_inverse=True)
    count = len(columns)
    gains = sparse.csr_array((-np.ones(count), (np.arange(count), columns)), (count, len(groups)))
    found = linprog(
        np.append(model.slopes * box / unit, np.ones(len(groups))),
        sparse.hstack([sparse.csr_array(model.turns[in_reach] * box / unit), gains]),
        -model.margins[in_reach] / unit,
        bounds=[(-min(low, 1), 1) for low in best / box] + [(0, None)] * len(groups),
    )
    if found.x is None:
        raise ConvergenceError(f"the search for the best prices failed: {found.message}")
    return found.x[: len(best)], -found.fun * unit
