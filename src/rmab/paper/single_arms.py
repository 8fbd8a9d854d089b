"""Tables about single arms: verdicts and indices, switch points, policy matrices, conditions."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rmab._support.arrays import Floats, Ints
from rmab._support.result_tables import headed, write_table
from rmab.index import policy_matrix as matrix
from rmab.index.analysis import subsidy_path
from rmab.index.checks import SMALL_ARM
from rmab.index.discounts import MOST_STATES, range_rows
from rmab.index.path import SubsidyPath
from rmab.index.structure import threshold_conditions
from rmab.index.verdicts import verdict
from rmab.models.examples import EXAMPLES, example
from rmab.paper.config import SingleArms
from rmab.paper.figure_list import ARM_FIGURES
from rmab.problem.arm import Arm, renamed
from rmab.sweeps.instances import build_arms
from rmab.sweeps.recipe import file_digests


def run(inputs: list[Path], outputs: list[Path], *, settings: dict[str, Any], seed: int) -> None:
    """Write the tables of indices, switches, policy matrices, conditions and discounts."""
    config = SingleArms.model_validate(settings)
    grid = np.array(config.grid.subsidies())
    figures = {(shown.example, shown.discount): number for number, shown in ARM_FIGURES.items()}
    indices, switches, matrices, conditions = [], [], [], []
    for arm in _named_arms(config, seed):
        conditions.append(headed(pd.DataFrame(threshold_conditions(arm)), example=arm.name))
        for discount in config.discounts:
            case = {
                "figure": figures.get((arm.name, discount)),
                "example": arm.name,
                "discount": discount,
            }
            path = best_path(arm, discount)
            sampled = matrix.policy_matrix(
                arm,
                discount,
                grid,
                "value_iteration",
                tolerance=config.tolerance,
                max_iterations=config.max_iterations,
            )
            indices.append(headed(_indices(arm, path, grid, sampled), **case))
            switches.append(headed(_switches(arm, path), **case))
            matrices.append(headed(_matrix(arm, path, grid, sampled), **case))
    tables = [*map(pd.concat, (indices, switches, matrices, conditions)), _discounts()]
    for output, table in zip(outputs, tables, strict=True):
        write_table(output, table)


def _discounts() -> pd.DataFrame:
    """The ranges of discounts of each of the paper's arms that is small enough for a proof."""
    arms = [arm for arm in map(example, EXAMPLES) if arm.size <= MOST_STATES]
    return pd.DataFrame([row for arm in arms for row in range_rows(arm)])


def best_path(arm: Arm, discount: float) -> SubsidyPath:
    """The whole path, in rationals wherever that is quick."""
    return subsidy_path(arm, discount, exact=arm.size <= SMALL_ARM)


def _switches(arm: Arm, path: SubsidyPath) -> pd.DataFrame:
    """Each subsidy at which a state changes its action."""
    return pd.DataFrame(
        {
            "subsidy": path.subsidies,
            "state": np.array(arm.states)[path.states],
            "becomes": np.where(path.to_passive, "passive", "active"),
        }
    )


def _named_arms(config: SingleArms, seed: int) -> list[Arm]:
    """The arms, under names that differ from each other and leave the paper's to the paper."""
    seen = Counter(shown.example for shown in ARM_FIGURES.values())
    arms: list[Arm] = []
    for recipe in config.arms:
        as_published = recipe.model_fields_set == {"model"} and not file_digests(recipe.model)
        for arm in build_arms(recipe, None, config.discounts[0], seed):
            name = arm.name
            if seen[name] and not (as_published and name not in (other.name for other in arms)):
                name = f"{name} ({seen[name] + 1})"
            seen[arm.name] += 1
            arms.append(renamed(arm, name))
    return arms


def _indices(arm: Arm, path: SubsidyPath, grid: Floats, sampled: Ints) -> pd.DataFrame:
    result, grid_indexable = verdict(path), matrix.looks_indexable(sampled)
    return pd.DataFrame(
        {
            "state": arm.states,
            "indexable": result.indexable,
            "index": result.indices,
            "grid_indexable": grid_indexable,
            "grid_index": matrix.grid_indices(sampled, grid) if grid_indexable else None,
            "arithmetic": "rational" if result.exact else "floating point",
        }
    )


def _matrix(arm: Arm, path: SubsidyPath, grid: Floats, sampled: Ints) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([arm.states, grid], names=["state", "subsidy"])
    actions = {"action": sampled.ravel(), "exact_action": path.actions(grid).ravel()}
    return pd.DataFrame(actions, cells).reset_index()
