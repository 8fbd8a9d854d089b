"""An arm's indices as the rows of a table."""

from dataclasses import replace
from typing import Any

from rmab._support.output import Row
from rmab.index.analysis import Analysis
from rmab.problem.arm import Arm


def index_rows(arm: Arm, analysis: Analysis, periods: int | None = None) -> list[Row]:
    """A row for each state: in each period if there are any, or for each action but the first."""
    if periods is not None:
        table = [None] * periods if analysis.indices is None else list(analysis.indices)
        return [
            {"arm": arm.name, "period": period} | row
            for period, indices in enumerate(table, start=1)
            for row in index_rows(arm, replace(analysis, indices=indices))
        ]
    actions = arm.actions[1:]
    found = analysis.indices
    indices: list[list[Any]] = (
        [[None] * len(actions)] * arm.size
        if found is None
        else found.reshape(arm.size, -1).tolist()
    )
    return [
        {"arm": arm.name, "state": state}
        | ({"action": action} if len(actions) > 1 else {})
        | {"indexable": analysis.indexable, "index": index}
        for state, own in zip(arm.states, indices, strict=True)
        for action, index in zip(actions, own, strict=True)
    ]
