"""Put the matrices and rewards of one arm in one order, by whatever labels they carry.

Labels are used or questioned, never dropped in silence. A question is a doubt: the reading stands,
and the caller warns.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rmab.arms.validation import ROW_SUM_SLACK
from rmab.arms.words import TOTALS, actions_in, counts, keyword, listed, loosely, shown
from rmab.errors import InputError

Labels = tuple[str, ...]
"""Empty where there are none."""

Doubts = dict[str, str]
"""One message for each kind of doubt."""

_BEFORE_NUMBER = re.compile(r"^(X|[Tt]o|[Nn]ext)[ _]?(?=-?\d)")  # as in R's "X1", or "to 1"


@dataclass(frozen=True)
class Labelled:
    """A matrix with a row for each state. NaN stands for an empty cell."""

    values: Any
    place: str
    rows: Labels = ()
    columns: Labels = ()
    lines: Sequence[int] = ()  # of each row, in its file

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
        return self.transposed() if len(self.values) == 1 < self.values.size else self

    @property
    def is_square(self) -> bool:
        return self.values.ndim == 2 and self.values.shape[0] == self.values.shape[1]


def align(
    parts: Sequence[Labelled], states: Labels, doubts: Doubts, strict: bool = True
) -> tuple[list[Labelled], Any, Labels]:
    """P0 and P1, the [K, 2] rewards, and the states, unless their labels only count.

    `parts` are P0, P1, and the rewards in one matrix or in two columns. `states`, if given, orders
    the labels that it lists, or else renames them. Rows without labels stay where they are, and
    so do, unless `strict`, rows of which no label is a state.
    """
    first = without_totals(parts[0], None, doubts)
    parts = [first, *(without_totals(part, first, doubts) for part in parts[1:])]
    parts[:2] = [_with_rows_named(part, parts, doubts) for part in parts[:2]]
    reference = _reference(parts, states, doubts)
    orders = [_row_order(part, reference, doubts, strict) for part in parts]
    if None in orders and _are_in_several_orders(orders, reference, states):
        doubts["unlabelled"] = (
            f"{parts[orders.index(None)].place}: no labels name its states, and the others suggest "
            f"several orders; it was read in the order {listed(reference)}"
        )
    if not all(counts(part.rows) for part in parts):
        states = states or reference
    elif not states and reference[:1] == ("0",):
        doubts["from zero"] = (
            f"{first.place}: the states are numbered from 0, but are called 1 to {len(reference)} "
            "in results and in --start, where 1 is the file's state 0; label them s0, s1, ... to "
            "keep their numbers"
        )
    for action in 0, 1:
        parts[action] = _with_columns_in_order(parts[action], orders[action], reference, doubts)
    parts = [part.take(order) if order else part for part, order in zip(parts, orders, strict=True)]
    _require_one_size(parts)
    return parts[:2], _by_action(parts[2:], doubts), states


def _are_in_several_orders(orders: list[list[int] | None], labels: Labels, given: Labels) -> bool:
    """Whether the labels suggest more than one order for a matrix that has none."""
    if given == labels:  # then rewards may come in any order
        orders = orders[:2]
    elif not any(orders[:2]) and counts(labels, in_any_order=True) and not counts(labels):
        return True
    return any(order != sorted(order) for order in orders if order)


def without_totals(part: Labelled, first: Labelled | None, doubts: Doubts) -> Labelled:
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
    doubts["totals"] = f"{part.place}: the row {shown(part.rows[-1])} was left out, as totals"
    return part.take(range(len(part.rows) - 1))


def positions(labels: Labels, states: Labels) -> list[int] | None:
    """The position of each label among the states, if each stands for a different one."""
    for own, keys in _spellings(labels, states):
        position = {key: at for at, key in enumerate(keys)}
        if own and len(position) == len(states) and len(position.keys() & set(own)) == len(own):
            return [position[key] for key in own]
    return None


def _spellings(labels: Labels, states: Labels) -> Iterator[tuple[Sequence[Any], Sequence[Any]]]:
    """Both as written; then so that "as.new" is "As new"; then so that "to_good" is "good"."""

    def respelled(label: str) -> float | str:
        value = loosely(_BEFORE_NUMBER.sub("", label))
        return keyword(value) if isinstance(value, str) else value

    yield labels, states
    yield list(map(respelled, labels)), list(map(respelled, states))
    if len(labels) > 1 and not _is_made_up(labels):
        own, words = list(map(keyword, labels)), list(map(keyword, states))
        for word in filter(None, words):
            before, middle, after = own[0].partition(word)
            if middle and before + after:
                yield own, [before + state + after for state in words]


def _is_made_up(labels: Labels) -> bool:
    """Whether these are what pandas, R, Excel or MATLAB write where there are no names."""
    return counts(re.sub(r"(?i)^(V|Var|Column|Unnamed:) ?", "", label) for label in labels)


def _digits_count(labels: Labels) -> bool:
    """Whether the labels only number their places, as "s1", "s2", "s3" do."""
    return counts(re.sub(r"\D", "", label) for label in labels)


def _with_rows_named(part: Labelled, parts: list[Labelled], doubts: Doubts) -> Labelled:
    """Rows of a transition matrix that are at most counted take their names from its columns."""
    if not (part.is_square and counts(part.rows)) or set(part.columns) <= set(part.rows):
        return part
    if part.rows and _is_made_up(part.columns) and not all(counts(other.rows) for other in parts):
        return part
    found = positions(part.columns, part.rows)
    if found and all(map(_BEFORE_NUMBER.match, part.columns)):
        return replace(part, rows=tuple(part.columns[at] for at in np.argsort(found)))
    if found and found != sorted(found):
        _doubt_labels(f"{part.place}: the row numbers", part.rows, part.columns, doubts)
    return replace(part, rows=part.columns)


def _reference(parts: list[Labelled], states: Labels, doubts: Doubts) -> Labels:
    """The labels whose order the others follow: the first that name the states."""
    labelled = [part.rows for part in parts if part.rows]
    names = min(labelled, key=lambda rows: (counts(rows), _is_made_up(rows)), default=())
    if len(states) == len(names) and (not counts(names) or set(names) == set(states)):
        if not counts(names) and positions(names, states):
            return states
        if any(old != new and new in names for old, new in zip(names, states, strict=True)):
            doubts["renamed"] = f"the labels {listed(names)} were renamed {listed(states)}"
    if not counts(names, in_any_order=True):
        return names
    first = next((rows for rows in labelled if set(rows) == set(names)), names)
    axes = [axis for part in parts for axis in (part.rows, part.columns) if len(axis) == len(first)]
    if not counts(first) and any(map(counts, axes)):
        doubts["numbers"] = (
            f"{parts[0].place}: the states come in the order {listed(first)}, and labels elsewhere "
            "count upwards; they were read as states, not as row or column numbers"
        )
    return first


def _row_order(part: Labelled, states: Labels, doubts: Doubts, strict: bool) -> list[int] | None:
    """The row of each state; None where the rows can only be taken as they come."""
    is_made_up = _is_made_up(part.rows)
    if len(part.rows) == len(states):
        if found := positions(part.rows, states):
            return np.argsort(found).tolist()
        if not is_made_up and (found := positions(states, part.rows)):
            return found
    if not is_made_up and (strict or not set(part.rows).isdisjoint(states)):
        raise _mismatch(part.rows, states, part.place)
    are_shuffled_numbers = counts(states, in_any_order=True) and not counts(states)
    if part.rows and (are_shuffled_numbers or not is_made_up):
        _doubt_labels(f"{part.place}: the labels of the rows", part.rows, states, doubts)
    return None


def _with_columns_in_order(
    part: Labelled, order: list[int] | None, states: Labels, doubts: Doubts
) -> Labelled:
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
            _doubt_labels(f"{part.place}: the headings", part.columns, part.rows, doubts)
    is_complete = np.abs(np.nansum(values, axis=1, keepdims=True) - 1) <= ROW_SUM_SLACK
    return replace(part, values=np.where(np.isnan(values) & is_complete, 0.0, values))


def _doubt_labels(what: str, labels: Labels, states: Labels, doubts: Doubts) -> None:
    doubts["unmatched"] = (
        f"{what}, {listed(labels)}, are not the states, and were read as {listed(states)} in order"
    )


def _mismatch(labels: Labels, states: Labels, place: str) -> InputError:
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        return InputError(f"{place}: the state {shown(label)} is listed twice; keep one")
    missing, unknown = sorted(set(states) - set(labels)), sorted(set(labels) - set(states))
    faults = [f"no state {listed(missing)}"] if missing else []
    faults += [f"the unknown {listed(unknown)}"] if unknown else []
    return InputError(f"{place}: has {' and '.join(faults)}; use the same labels throughout")


def _require_one_size(parts: list[Labelled]) -> None:
    for at, part in enumerate(parts):
        if at < 2 and not part.is_square:
            raise InputError(
                f"{part.place} has shape {part.values.shape}; it must be a square matrix, with a "
                "row and a column for each state"
            )
        if part.values.shape[0] != parts[0].values.shape[0]:
            raise InputError(
                f"{part.place}: has {part.values.shape[0]} states, but P0 has "
                f"{parts[0].values.shape[0]}; each needs a row for each state"
            )


def _by_action(parts: list[Labelled], doubts: Doubts) -> Any:
    """The rewards as [state, action]. One column alone serves both actions."""
    headings = tuple(heading for part in parts for heading in part.columns)
    place, actions = parts[0].place, actions_in(headings)
    widths = [part.values.shape[1:] for part in parts]
    if widths == [(1,)] and (counts(headings) or actions == [None]):
        return np.repeat(parts[0].values, 2, axis=1)
    if widths not in ([(2,)], [(1,), (1,)]):
        shapes = " and ".join(str(part.values.shape) for part in parts)
        raise InputError(
            f"{place}: the rewards have shape {shapes}{' under ' if headings else ''}"
            f"{listed(headings)}; they must be {len(parts[0].values)} states x 2 actions"
        )
    values = np.hstack([part.values for part in parts])
    if len(parts) == 2:
        if actions == [1, 0] and not counts(headings, in_any_order=True):
            doubts["actions"] = f"{place}: passive and active rewards are headed {listed(headings)}"
        return values
    digits = [re.sub(r"\D", "", heading) for heading in headings]
    one_is_known = actions.count(None) == 1 and not any(digits)
    swap = actions == [1, 0] or (one_is_known and actions in ([1, None], [None, 0]))
    swap = swap or (None in actions and digits == ["1", "0"])
    is_plain = actions == [1, 0] if swap else actions == [0, 1] or one_is_known
    is_numbered = _digits_count(headings) and not swap and actions != [0, 0]
    if not (is_plain or is_numbered or np.array_equal(*values.T)):
        doubts["actions"] = (
            f"{place}: the column headings {listed(headings)} are not known actions, and "
            f"{shown(headings[swap])} was read as passive; head the columns passive and active"
        )
    return values[:, ::-1].copy() if swap else values
