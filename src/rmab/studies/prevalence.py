"""How common indexability is among random arms, and how often a grid is fooled."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import betaincinv

from rmab.arms.arm import Arm, checked_arm
from rmab.arms.families import Arrays
from rmab.index.analysis import trace
from rmab.index.batch import analyze_many
from rmab.index.path import Path as SwitchPath
from rmab.output import Row, write_table
from rmab.studies.instances import random_stacks
from rmab.studies.recipe import RANDOM, Recipe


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
        | survey(Recipe(model=(family,), states=states), count, discount, seed)
        for family in RANDOM
        for discount in discounts
    ]
    write_table(outputs[0], rows)


def survey(
    recipe: Recipe, samples: int, discount: float, seed: int, grid_step: float | None = None
) -> Row:
    """Draw arms from the recipe's one random family, and count."""
    indexable = missed = 0
    for transitions, rewards in _sample(recipe, samples, discount, seed):
        verdicts = analyze_many(transitions, rewards, discount).indexable
        indexable += int(verdicts.sum())
        for n in np.flatnonzero(~verdicts) if grid_step else ():
            missed += grid_misses(checked_arm(transitions[n], rewards[n]), discount, grid_step or 0)
    return tally(samples, indexable, missed if grid_step else None)


def tally(samples: int, indexable: int, missed: int | None) -> Row:
    """The share that is indexable and, of the rest, the share that the grid calls indexable."""
    low, high = share_interval(indexable, samples)
    row: Row = {"samples": samples, "indexable": indexable, "share": indexable / samples}
    row |= {"ci_low": low, "ci_high": high}
    if missed is not None:
        row["missed"] = missed
    if missed is not None and (others := samples - indexable):
        low, high = share_interval(missed, others)
        row |= {"missed_share": missed / others, "missed_low": low, "missed_high": high}
    return row


def share_interval(hits: int, trials: int) -> tuple[float, float]:
    """The Clopper-Pearson 95% interval."""
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
    return float(low), float(high)


def grid_misses(arm: Arm, discount: float, step: float) -> bool:
    """Whether a non-indexable arm looks indexable at all multiples of `step`."""
    # The first violation is quick to find, and is often enough to show on the grid.
    return not any(_shows(trace(arm, discount, whole=whole), step) for whole in (False, True))


def _shows(path: SwitchPath, step: float) -> bool:
    """Whether some state is passive at one multiple of `step` and active at a later one."""
    seen_passive = set()
    for state, rests_from, acts_from, acts_until in path.violations():
        if np.floor((acts_from + path.slack) / step) >= np.ceil((rests_from - path.slack) / step):
            seen_passive.add(state)
        next_point = (np.floor((acts_from + path.slack) / step) + 1) * step
        if state in seen_passive and next_point < acts_until - path.slack:
            return True
    return False


def _sample(recipe: Recipe, samples: int, discount: float, seed: int) -> Iterator[Arrays]:
    for transitions, rewards in random_stacks(recipe, recipe.model[0], discount, seed, samples):
        yield transitions[:samples], rewards[:samples]
        if (samples := samples - len(rewards)) <= 0:
            return
