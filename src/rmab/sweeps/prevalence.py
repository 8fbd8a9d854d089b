"""How common indexability is among random arms, and how often a grid is fooled."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import betaincinv

from rmab._support.output import Row
from rmab._support.result_tables import write_table
from rmab.index.analysis import analyze, subsidy_path
from rmab.index.batch import analyze_each, analyze_many
from rmab.index.path import SubsidyPath
from rmab.problem.arm import Arm, checked_arm
from rmab.sweeps.instances import own_draws, random_stacks
from rmab.sweeps.own_code import found
from rmab.sweeps.recipe import RANDOM, Recipe

_MOST_TRIED_ON_GRID = 500
_ARMS_AT_ONCE = 256


def run(
    inputs: list[Path],
    outputs: list[Path],
    *,
    count: int,
    states: int,
    discounts: list[float],
    seed: int,
) -> None:
    """Write the share of indexable arms in each random family."""
    rows = [
        {"model": family, "states": states, "discount": discount}
        | survey(Recipe.model_validate({"model": family, "states": states}), count, discount, seed)
        for family in RANDOM
        for discount in discounts
    ]
    write_table(outputs[0], rows)


def survey(
    recipe: Recipe,
    samples: int,
    discount: float,
    seed: int,
    grid_step: float | None = None,
    periods: int | None = None,
) -> Row:
    """Draw arms from the recipe's one random family, and count."""
    indexable = 0
    misses: list[bool] = []
    for count, others in _sample(recipe, samples, discount, seed, periods):
        indexable += count
        if grid_step:
            tried = itertools.islice(others, _MOST_TRIED_ON_GRID - len(misses))
            misses += (grid_misses(arm, discount, grid_step) for arm in tried)
    return count_verdicts(samples, indexable, misses)


def count_verdicts(samples: int, indexable: int, misses: list[bool]) -> Row:
    """The share that is indexable and, of the others tried on a grid, the share that fool it."""
    low, high = share_interval(indexable, samples)
    row: Row = {"samples": samples, "indexable": indexable, "share": indexable / samples}
    row |= {"ci_low": low, "ci_high": high}
    if misses:
        low, high = share_interval(sum(misses), len(misses))
        row |= {"tried_on_grid": len(misses), "missed": sum(misses)}
        row |= {"missed_share": sum(misses) / len(misses), "missed_low": low, "missed_high": high}
    return row


def share_interval(hits: int, trials: int) -> tuple[float, float]:
    """The Clopper-Pearson 95% interval."""
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
    return float(low), float(high)


def grid_misses(arm: Arm, discount: float, step: float) -> bool:
    """Whether a non-indexable arm looks indexable at all multiples of `step`."""
    # The first violation is quick to find, and is often enough to show on the grid.
    return not any(
        _shows(subsidy_path(arm, discount, whole=whole), step) for whole in (False, True)
    )


def _shows(path: SubsidyPath, step: float) -> bool:
    """Whether some state is passive at one multiple of `step` and active at a later one."""
    seen_passive = set()
    for state, rests_from, acts_from, acts_until in path.violations():
        if np.floor((acts_from + path.slack) / step) >= np.ceil((rests_from - path.slack) / step):
            seen_passive.add(state)
        next_point = (np.floor((acts_from + path.slack) / step) + 1) * step
        if state in seen_passive and next_point < acts_until - path.slack:
            return True
    return False


def _sample(
    recipe: Recipe, samples: int, discount: float, seed: int, periods: int | None
) -> Iterator[tuple[int, Iterator[Arm]]]:
    """For one part of the sample after another: how many arms are indexable, and the others."""
    family = recipe.model[0]
    if family not in RANDOM:
        drawn = itertools.chain.from_iterable(own_draws(recipe, found(family), discount, seed))
        for first in range(0, samples, _ARMS_AT_ONCE):
            arms = list(itertools.islice(drawn, min(_ARMS_AT_ONCE, samples - first)))
            yield _sorted_out(arms, discount, periods)
        return
    for transitions, rewards in random_stacks(recipe, family, discount, seed, samples):
        if periods:
            arms = list(map(checked_arm, transitions[:samples], rewards[:samples]))
            yield _sorted_out(arms, discount, periods)
        else:
            verdicts = analyze_many(transitions[:samples], rewards[:samples], discount).indexable
            others = np.flatnonzero(~verdicts)
            yield int(verdicts.sum()), map(checked_arm, transitions[others], rewards[others])
        samples -= len(rewards)
        if samples <= 0:
            return


def _sorted_out(arms: list[Arm], discount: float, periods: int | None) -> tuple[int, Iterator[Arm]]:
    if periods:
        analyses = [analyze(arm, discount, periods=periods) for arm in arms]
    else:
        analyses = analyze_each(arms, discount)
    fails = [not analysis.indexable for analysis in analyses]
    return len(arms) - sum(fails), itertools.compress(arms, fails)
