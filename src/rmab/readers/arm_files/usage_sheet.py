"""The file or sheet `usage` beside an arm's matrices: a line for each action, or for each state."""

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.labels.alignment import Labelled, Labels, usage_by_labels
from rmab.problem.labels.words import counts, listed, named_actions, resting_first
from rmab.problem.usage import checked_usage
from rmab.readers.arm_files.field_names import budget_number


def best_usage(readings: list[Labelled], size: int, count: int, place: str) -> Labelled:
    """The one reading that has a column for each action, and a row for each budget or state."""
    turned = [part.transposed() for part in readings]
    by_action = [p for p in [*turned, *readings] if p.values.shape[1] == count and _is_by_budget(p)]
    by_state = [part for part in readings if part.values.shape == (size, count)]
    has_headings = any(budget_number(row) for part in by_action for row in part.rows)
    fitting = by_action if has_headings else by_action + by_state
    fitting = [part for part in fitting if (part.values == 0).all(axis=0).any()] or fitting
    if not fitting or any(not np.array_equal(p.values, fitting[0].values) for p in fitting):
        raise InputError(
            f"{place}: cannot be read as one usage; give it a line for each of the {count} "
            "actions, under action,usage"
        )
    return fitting[0]


def actions_listed(usage: Labelled, count: int) -> Labels:
    """The actions of P0, P1, ..., as the usage names them."""
    labels = usage.columns
    if counts(labels, in_any_order=True):
        return ()
    unused = [label for label, own in zip(labels, usage.values.T, strict=True) if not own.any()]
    actions = resting_first(labels, unused)
    if actions != labels and count > 2 and not named_actions(labels):
        raise InputError(
            f"{usage.place}: the actions {listed(labels)} do not begin with resting; list them "
            "in the order of P0, P1, ..."
        )
    return actions


def usage_of(usage: Labelled, states: Labels, actions: Labels, shape: tuple[int, int]) -> Floats:
    """[budget, state, action], for rewards of that `shape`."""
    if _is_by_budget(usage):
        order = np.argsort([budget_number(row) or 0 for row in usage.rows] or [0])
        by_budget = Labelled(usage.values[order], usage.place, (), usage.columns)
        table = np.repeat(usage_by_labels(by_budget, states, actions)[:, None], shape[0], axis=1)
    else:
        table = usage_by_labels(usage, states, actions)
    return checked_usage(table, *shape, f"{usage.place}: ")


def _is_by_budget(part: Labelled) -> bool:
    are_budgets = bool(part.rows) and all(budget_number(row) is not None for row in part.rows)
    return len(part.values) == 1 or are_budgets
