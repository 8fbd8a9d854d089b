"""Tables about single arms: verdicts and indices, switch points, policy matrices, conditions."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.output import Row
from rmab._support.result_tables import write_table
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
    tables: list[list[Row]] = [[], [], [], []]
    indices, switches, matrices, conditions = tables
    for arm in _named_arms(config, seed):
        conditions += ({"example": arm.name, **asdict(c)} for c in threshold_conditions(arm))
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
            indices += (case | row for row in _index_rows(arm, path, grid, sampled))
            switches += (case | row for row in switch_rows(arm, path))
            matrices += (case | row for row in _matrix_rows(arm, path, grid, sampled))
    for output, rows in zip(outputs, [*tables, _discount_rows()], strict=True):
        write_table(output, rows)


def _discount_rows() -> list[Row]:
    """The ranges of discounts of each of the paper's arms that is small enough for a proof."""
    arms = [arm for arm in map(example, EXAMPLES) if arm.size <= MOST_STATES]
    return [row for arm in arms for row in range_rows(arm)]


def best_path(arm: Arm, discount: float) -> SubsidyPath:
    """The whole path, in rationals wherever that is quick."""
    return subsidy_path(arm, discount, exact=arm.size <= SMALL_ARM)


def switch_rows(arm: Arm, path: SubsidyPath) -> list[Row]:
    """Each subsidy at which a state changes its action."""
    labels = arm.states
    return [
        {"subsidy": subsidy, "state": labels[state], "becomes": "passive" if rests else "active"}
        for subsidy, state, rests in zip(path.subsidies, path.states, path.to_passive, strict=True)
    ]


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


def _index_rows(arm: Arm, path: SubsidyPath, grid: Floats, sampled: Ints) -> list[Row]:
    result, on_grid = verdict(path), matrix.grid_indices(sampled, grid)
    grid_indexable = matrix.looks_indexable(sampled)
    return [
        {
            "state": label,
            "indexable": result.indexable,
            "index": None if result.indices is None else result.indices[s],
            "grid_indexable": grid_indexable,
            "grid_index": on_grid[s] if grid_indexable else None,
            "arithmetic": "rational" if result.exact else "floating point",
        }
        for s, label in enumerate(arm.states)
    ]


def _matrix_rows(arm: Arm, path: SubsidyPath, grid: Floats, sampled: Ints) -> list[Row]:
    exact = path.actions(grid)
    return [
        {"state": label, "subsidy": subsidy, "action": sampled[s, j], "exact_action": exact[s, j]}
        for s, label in enumerate(arm.states)
        for j, subsidy in enumerate(grid)
    ]
