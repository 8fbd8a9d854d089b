"""Put the matrices and rewards of one arm in one order, by whatever labels they carry.

Labels are matched or refused, never dropped.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rmab._support.errors import InputError
from rmab.problem.labels.words import (
    BEFORE_NUMBER,
    TOTALS,
    actions_in,
    counts,
    is_made_up,
    keyword,
    listed,
    positions,
    require_action_order,
    shown,
)
from rmab.problem.validation import ROW_SUM_SLACK

Labels = tuple[str, ...]
"""Empty where there are none."""

Notes = dict[str, str]
"""What was left out or rescaled: one message for each kind, which the caller gives as a warning."""


@dataclass(frozen=True)
class Labelled:
    """A matrix with a row for each state. NaN stands for an empty cell."""

    values: Any
    place: str
    rows: Labels = ()
    columns: Labels = ()
    lines: Sequence[int] = ()  # of each row, in its file
    may_count_rows: bool = False  # whether labels that count may be row numbers, not states
    is_mapping: bool = False  # whose keys a program may have sorted

    def take(self, order: Sequence[int]) -> Self:
        rows = tuple(self.rows[at] for at in order)
        lines = [self.lines[at] for at in order] if self.lines else ()
        return replace(self, values=self.values[order], rows=rows, lines=lines)

    def transposed(self) -> Self:
        return replace(self, values=self.values.T, rows=self.columns, columns=self.rows, lines=())

    def as_column(self) -> Self:
        """A vector, or a matrix of one row, on end."""
        if self.values.ndim < 2:
            return replace(self, values=self.values.reshape(-1, 1))
        is_one_row = len(self.values) == 1 and self.values.size > 1
        return self.transposed() if is_one_row else self

    @property
    def is_square(self) -> bool:
        return self.values.ndim == 2 and self.values.shape[0] == self.values.shape[1]


def align(
    matrices: Sequence[Labelled],
    rewards: Sequence[Labelled],
    states: Labels,
    actions: Labels,
    notes: Notes,
    keeps_numbers: bool = True,
) -> tuple[list[Labelled], Any, Labels]:
    """Each action's matrix, the rewards as [state, action], and the states if they have labels.

    `rewards` are one table, or a part for each action. `states`, if given, orders the labels that
    it lists, or else renames them. Rows without labels stay where they are. Labels 0, 1, ... in
    order name the states only if `keeps_numbers`.
    """
    count = len(matrices)
    for part in matrices:
        if part.values.ndim != 2:
            raise _not_square(part)
    first = without_totals(matrices[0], None, notes)
    parts = [first, *(without_totals(part, first, notes) for part in [*matrices[1:], *rewards])]
    parts[:count] = [_with_rows_named(part, parts) for part in parts[:count]]
    reference = _reference(parts, states)
    orders = [_row_order(part, reference) for part in parts]
    if None in orders and states != reference and _are_in_several_orders(orders, count, reference):
        raise InputError(
            f"{parts[orders.index(None)].place}: no labels name its states, and the others suggest "
            "several orders; label its rows, or list the states"
        )
    is_from_zero = keeps_numbers and reference[:1] == ("0",)
    if is_from_zero or not all(counts(part.rows) for part in parts):
        states = states or reference
    for at, part in enumerate(parts):
        is_by_next_state = len(rewards) > 1 and part.is_square and part.values.shape[0] > 1
        if at < count or is_by_next_state:
            parts[at] = _with_columns_in_order(part, orders[at], reference)
    parts = [part.take(order) if order else part for part, order in zip(parts, orders, strict=True)]
    _require_one_size(parts, count)
    return parts[:count], _by_action(parts[count:], parts[:count], actions), states


def usage_by_labels(part: Labelled, states: Labels, actions: Labels) -> Any:
    """A usage whose rows are states, and whose columns, if it has any, are actions."""
    values = part.values
    if part.rows and states:
        values = values[_row_order(part, states) or slice(None)]
    elif counts(part.rows, in_any_order=True) and part.rows:
        values = values[np.argsort(list(map(int, part.rows)))]
    elif part.rows:
        raise InputError(f"{part.place}: has the labels {listed(part.rows)}; list the states")
    if part.columns and values.ndim == 2:
        values = values[:, require_action_order(part.columns, actions, part.place)]
    return values


def _are_in_several_orders(orders: list[list[int] | None], count: int, labels: Labels) -> bool:
    """Whether the labels suggest more than one order for a matrix that has none."""
    if not any(orders[:count]) and counts(labels, in_any_order=True) and not counts(labels):
        return True
    return any(order != sorted(order) for order in orders if order)


def without_totals(part: Labelled, first: Labelled | None, notes: Notes) -> Labelled:
    """`part` less the margins of a pivot table. `first` is P0, unless `part` itself is."""
    if part.columns and keyword(part.columns[-1]) in TOTALS and part.values.ndim == 2:
        *others, total = np.nan_to_num(part.values[0])
        if total > 0.9 and abs(sum(others) / total - 1) <= ROW_SUM_SLACK:
            part = replace(part, values=part.values[:, :-1], columns=part.columns[:-1])
    if not part.rows or keyword(part.rows[-1]) not in TOTALS:
        return part
    size = first.values.shape[0] if first else part.values.shape[-1]
    if len(part.rows) <= size or part.rows[-1] in part.columns:
        return part
    notes["totals"] = f"{part.place}: the row {shown(part.rows[-1])} was left out, as totals"
    return part.take(range(len(part.rows) - 1))


def _digits_count(labels: Labels) -> bool:
    """Whether the labels only number their places, as "s1", "s2", "s3" do."""
    return counts(re.sub(r"\D", "", label) for label in labels)


def _with_rows_named(part: Labelled, parts: list[Labelled]) -> Labelled:
    """Rows of a transition matrix that are at most counted take their names from its columns."""
    if not (part.is_square and counts(part.rows)) or set(part.columns) <= set(part.rows):
        return part
    if part.rows and is_made_up(part.columns) and not all(counts(other.rows) for other in parts):
        return part
    found = positions(part.columns, part.rows)
    if found and all(map(BEFORE_NUMBER.match, part.columns)):
        return replace(part, rows=tuple(part.columns[at] for at in np.argsort(found)))
    if found and found != sorted(found):
        raise _unmatched(f"{part.place}: the row numbers", part.rows, part.columns)
    return replace(part, rows=part.columns)


def _reference(parts: list[Labelled], states: Labels) -> Labels:
    """The labels whose order the others follow: the first that name the states."""
    labelled = [part.rows for part in parts if part.rows]
    names = min(labelled, key=lambda rows: (counts(rows), is_made_up(rows)), default=())
    if len(states) == len(names) and (not counts(names) or set(names) == set(states)):
        if not counts(names) and positions(names, states):
            return states
        if any(old != new and new in names for old, new in zip(names, states, strict=True)):
            raise InputError(
                f"{parts[0].place}: states {listed(states)} could reorder the labels "
                f"{listed(names)} or rename them; use the same labels throughout"
            )
    if not counts(names, in_any_order=True):
        return names
    first = next((rows for rows in labelled if set(rows) == set(names)), names)
    for part in parts:
        if part.may_count_rows and part.rows and counts(part.rows) and not counts(first):
            raise InputError(
                f"{part.place}: {listed(part.rows)} could be states or row numbers, as the states "
                f"come in the order {listed(first)}; head that column, or name that index, 'state'"
            )
    return first


def _row_order(part: Labelled, states: Labels) -> list[int] | None:
    """The row of each state; None where the rows can only be taken as they come."""
    has_names = not is_made_up(part.rows)
    if len(part.rows) == len(states):
        if found := positions(part.rows, states):
            return np.argsort(found).tolist()
        if has_names and (found := positions(states, part.rows)):
            return found
    if has_names:
        raise _mismatch(part.rows, states, part.place)
    if part.rows and counts(states, in_any_order=True) and not counts(states):
        raise _unmatched(f"{part.place}: the labels of the rows", part.rows, states)
    return None


def _with_columns_in_order(part: Labelled, order: list[int] | None, states: Labels) -> Labelled:
    """Columns follow their headings if those are states, and else the rows of their matrix."""
    if not isinstance(part.values, np.ndarray) or part.values.ndim != 2:
        return part
    own = states if order or not part.rows else part.rows
    values = part.values
    if found := positions(part.columns, own):  # a state that is never entered may have no column
        values = np.zeros((len(values), len(own)))
        values[:, found] = part.values
    elif not counts(part.columns) and not set(part.columns).isdisjoint(own):
        raise _mismatch(part.columns, own, f"{part.place}, in the headings")
    elif part.is_square:
        values = values[:, order] if order else values
        if not _digits_count(part.columns) or (part.columns and order and order != sorted(order)):
            raise _unmatched(f"{part.place}: the headings", part.columns, part.rows)
    is_complete = np.abs(np.nansum(values, axis=1, keepdims=True) - 1) <= ROW_SUM_SLACK
    return replace(part, values=np.where(np.isnan(values) & is_complete, 0.0, values))


def _unmatched(what: str, labels: Labels, states: Labels) -> InputError:
    return InputError(
        f"{what}, {listed(labels)}, are not the states {listed(states)}; use the same labels "
        "throughout"
    )


def _not_square(part: Labelled) -> InputError:
    return InputError(
        f"{part.place} has shape {part.values.shape}; it must be a square matrix, with a row and "
        "a column for each state"
    )


def _mismatch(labels: Labels, states: Labels, place: str) -> InputError:
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        return InputError(f"{place}: the state {shown(label)} is listed twice; keep one")
    missing, unknown = sorted(set(states) - set(labels)), sorted(set(labels) - set(states))
    faults = [f"no state {listed(missing)}"] if missing else []
    faults += [f"the unknown {listed(unknown)}"] if unknown else []
    return InputError(f"{place}: has {' and '.join(faults)}; use the same labels throughout")


def _require_one_size(parts: list[Labelled], count: int) -> None:
    for at, part in enumerate(parts):
        if at < count and not part.is_square:
            raise _not_square(part)
        if part.values.shape[0] != parts[0].values.shape[0]:
            raise InputError(
                f"{part.place}: has {part.values.shape[0]} states, but P0 has "
                f"{parts[0].values.shape[0]}; each needs a row for each state"
            )


def _by_action(parts: list[Labelled], matrices: list[Labelled], actions: Labels) -> Any:
    """The rewards as [state, action]. One column alone serves every action."""
    count, place = len(matrices), parts[0].place
    if len(parts) == count:
        parts = [_averaged(part, matrix) for part, matrix in zip(parts, matrices, strict=True)]
    headings = tuple(heading for part in parts for heading in part.columns)
    widths, meanings = [part.values.shape[1:] for part in parts], actions_in(headings)
    if widths == [(1,)] and (counts(headings) or meanings == [None]):
        return np.repeat(parts[0].values, count, axis=1)
    if widths not in ([(count,)], [(1,)] * count):
        shapes = " and ".join(str(part.values.shape) for part in parts)
        raise InputError(
            f"{place}: the rewards have shape {shapes}{' under ' if headings else ''}"
            f"{listed(headings)}; they must be {len(parts[0].values)} states x {count} actions"
        )
    values = np.hstack([part.values for part in parts])
    if len(parts) > 1 and meanings == [1, 0] and not counts(headings, in_any_order=True):
        raise InputError(
            f"{place}: passive and active rewards are headed {listed(headings)}; swap them"
        )
    if len(parts) > 1 or not headings or (values == values[:, :1]).all():
        return values
    return values[:, require_action_order(headings, actions, place)]


def _averaged(rewards: Labelled, matrix: Labelled) -> Labelled:
    """One action's rewards, averaged over the next state if they have a column for each."""
    weights = matrix.values
    if not isinstance(weights, np.ndarray) or rewards.values.shape != weights.shape:
        return rewards
    total = np.where(weights != 0, weights * rewards.values, 0).sum(axis=1, keepdims=True)
    return Labelled(total / weights.sum(axis=1, keepdims=True).clip(0.5), rewards.place)
