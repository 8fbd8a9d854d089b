"""Put the matrices and rewards of one arm in one order, by whatever labels they carry.

Labels are used or questioned, never dropped in silence. A question is a doubt: the reading stands,
and the caller warns.
"""

import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmab.arms.validation import ROW_SUM_SLACK, as_numbers
from rmab.arms.words import actions_in, counts, counts_in_any_order, keyword, listed, loosely, shown
from rmab.errors import InputError, RmabWarning

Labels = tuple[str, ...]
"""Empty where there are none."""

Doubts = dict[str, str]
"""One message for each kind of doubt."""

TOTALS = {"total", "totals", "sum", "all", "grandtotal", "rowsum", "rowtotal", "check"}
_NEXT_STATE = re.compile(r"(X|[Tt]o|[Nn]ext)[ _]?(?=-?\d)")  # before a numbered state in a heading


@dataclass(frozen=True)
class Labelled:
    """A matrix with a row for each state. NaN stands for an empty cell."""

    values: Any
    place: str
    rows: Labels = ()
    columns: Labels = ()
    lines: Sequence[int] = ()  # of each row, in its file

    def take(self, order: Sequence[int]) -> "Labelled":
        rows = tuple(self.rows[at] for at in order)
        lines = self.lines and [self.lines[at] for at in order]
        return replace(self, values=self.values[order], rows=rows, lines=lines)


def align(
    parts: Sequence[Labelled], states: Labels, doubts: Doubts, strict: bool = True
) -> tuple[list[Labelled], Any, Labels]:
    """P0 and P1, the [K, 2] rewards, and the states, unless their labels only count.

    `parts` are P0, P1, and the rewards in one matrix or in two columns. `states`, if given, orders
    the labels that it lists, or else renames them. Rows without labels stay where they are, and
    so do, unless `strict`, rows of which no label is a state.
    """
    parts = _without_totals(list(parts), doubts)
    parts[:2] = [_with_rows_named(part, parts, doubts) for part in parts[:2]]
    named = _reference(parts, states, doubts)
    orders = [_row_order(part, named, doubts, strict) for part in parts]
    if None in orders and any(order and order != sorted(order) for order in orders):
        doubts["unlabelled"] = (
            f"{parts[orders.index(None)].place}: no labels name its states, and the others list "
            f"them in several orders; it was read in the order {listed(named)}"
        )
    if counts(named) and not states and named[:1] == ("0",):
        doubts["from zero"] = (
            f"{parts[0].place}: the states are numbered from 0, but are called 1 to {len(named)} "
            "in results and in --start, where 1 is the file's state 0; label them s0, s1, ... to "
            "keep their numbers"
        )
    if not all(counts(part.rows) for part in parts):
        states = states or named
    for at in 0, 1:
        parts[at] = _with_columns_in_order(parts[at], orders[at], named, doubts)
    parts = [part.take(order) if order else part for part, order in zip(parts, orders, strict=True)]
    _require_one_size(parts)
    return parts[:2], _by_action(parts[2:], doubts), states


def align_pandas(*arguments: Any) -> tuple[Any, ...]:
    """P0, P1, R0, R1 and the states of `Arm`, aligned if any is a DataFrame or a Series."""
    *arrays, states = arguments
    pandas = sys.modules.get("pandas")
    if not pandas or not any(isinstance(a, pandas.DataFrame | pandas.Series) for a in arrays):
        return arguments
    parts = []
    names = "p_passive (P0)", "p_active (P1)", "r_passive (R0)", "r_active (R1)"
    for array, name in zip(arrays, names, strict=True):
        part = Labelled(array, name)
        if isinstance(array, pandas.DataFrame | pandas.Series):
            rows, columns = (tuple(map(str, axis)) for axis in pandas.DataFrame(array).axes)
            part = Labelled(array, name, rows, columns)
        if name.startswith("r") or not hasattr(array, "tocsr"):
            part = replace(part, values=as_numbers(array, name))
        parts.append(as_column(part) if name.startswith("r") else part)
    is_list = isinstance(states, Iterable) and not isinstance(states, str)
    doubts: Doubts = {}
    matrices, rewards, labels = align(
        parts, tuple(map(str, states)) if is_list else (), doubts, False
    )
    doubts.pop("from zero", None)  # Python counts from 0 too
    for message in doubts.values():
        warnings.warn(message, RmabWarning, stacklevel=3)
    states = (labels or None) if is_list or states is None else states
    return matrices[0].values, matrices[1].values, *rewards.T, states


def as_column(part: Labelled) -> Labelled:
    """A vector, or a matrix of one row, on end."""
    if part.values.ndim < 2:
        return replace(part, values=part.values.reshape(-1, 1))
    return transposed(part) if len(part.values) == 1 < part.values.size else part


def transposed(part: Labelled) -> Labelled:
    return Labelled(part.values.T, part.place, part.columns, part.rows)


def _is_square(part: Labelled) -> bool:
    return part.values.ndim == 2 and part.values.shape[0] == part.values.shape[1]


def _is_made_up(labels: Labels) -> bool:
    """Whether these are what pandas, R, Excel or MATLAB write where there are no names."""
    return counts(re.sub(r"(?i)^(V|Var|Column|Unnamed:) ?", "", label) for label in labels)


def _digits_count(labels: Labels) -> bool:
    """Whether the labels only number their places, as "s1", "s2", "s3" do."""
    return counts(re.sub(r"\D", "", label) for label in labels)


def _without_totals(parts: list[Labelled], doubts: Doubts) -> list[Labelled]:
    """The margins of a pivot table are known by their label, and by not fitting a state."""
    for at, part in enumerate(parts[:2]):
        if part.columns and keyword(part.columns[-1]) in TOTALS and part.values.ndim == 2:
            *others, total = np.nan_to_num(part.values[0])
            if total > 0.9 and abs(sum(others) / total - 1) <= ROW_SUM_SLACK:
                parts[at] = replace(part, values=part.values[:, :-1], columns=part.columns[:-1])
    headings = parts[0].columns + parts[1].columns
    for at, part in enumerate(parts):
        last = part.rows[-1] if part.rows else ""
        is_extra = last not in headings and len(part.rows) > min(parts[0].values.shape, default=0)
        if is_extra and keyword(last) in TOTALS:
            parts[at] = part.take(range(len(part.rows) - 1))
            doubts["totals"] = f"{part.place}: the row {shown(last)} was left out, as totals"
    return parts


def _with_rows_named(part: Labelled, parts: list[Labelled], doubts: Doubts) -> Labelled:
    """Rows of a transition matrix that are at most counted take their names from its columns."""
    if not (_is_square(part) and counts(part.rows)) or set(part.columns) <= set(part.rows):
        return part
    if part.rows and _is_made_up(part.columns) and not all(counts(other.rows) for other in parts):
        return part
    found = _matches(part.columns, part.rows)
    if found and all(map(_NEXT_STATE.match, part.columns)):
        return replace(part, rows=tuple(part.columns[at] for at in np.argsort(found)))
    if found and found != sorted(found):
        doubts["unmatched"] = _unmatched(part.rows, part.columns, f"{part.place}: the row numbers")
    return replace(part, rows=part.columns)


def _reference(parts: list[Labelled], states: Labels, doubts: Doubts) -> Labels:
    """The labels whose order the others follow: the first that name the states."""
    labelled = [part.rows for part in parts if part.rows]
    names = min(labelled, key=lambda rows: (counts(rows), _is_made_up(rows)), default=())
    if len(states) == len(names) and not counts(names):
        if _matches(names, states):
            return states
        if any(old != new and new in names for old, new in zip(names, states, strict=True)):
            doubts["renamed"] = (
                f"the labels {listed(names)} were renamed {listed(states)}, in order"
            )
    if not counts_in_any_order(names):
        return names
    first = next((rows for rows in labelled if set(rows) == set(names)), names)
    axes = [axis for part in parts for axis in (part.rows, part.columns) if len(axis) == len(first)]
    if not counts(first) and any(map(counts, axes)):
        doubts["numbers"] = (
            f"{parts[0].place}: the states come in the order {listed(first)}, and labels elsewhere "
            "count upwards; they were read as states, not as row or column numbers"
        )
    return first


def _matches(own: Labels, states: Labels) -> list[int] | None:
    """The position among the states of each label, if each label stands for a different state.

    Spellings may differ as "Good" and "good" do, or R's "as.new" and "X1" from "as new" and "1",
    or by the same words round each, as in "to_good" and "to_bad".
    """

    def respelled(label: str) -> float | str:
        value = loosely(_NEXT_STATE.sub("", label))
        return keyword(value) if isinstance(value, str) else value

    def positions(keys: Iterable[object], key: Callable[[str], object]) -> list[int] | None:
        position = {state: at for at, state in enumerate(keys)}
        found = [position.get(key(label), -1) for label in own]
        is_one_to_one = len(position) == len(states) and len(set(found) - {-1}) == len(own)
        return found if is_one_to_one else None

    for key in str, respelled:
        if found := positions(map(key, states), key):
            return found
    for word in map(keyword, states if len(own) > 1 and not _is_made_up(own) else ()):
        before, middle, after = keyword(own[0]).partition(word or " ")
        surrounded = (before + keyword(state) + after for state in states)
        if middle and before + after and (found := positions(surrounded, keyword)):
            return found
    return None


def _row_order(part: Labelled, states: Labels, doubts: Doubts, strict: bool) -> list[int] | None:
    """The row of each state; None where the rows can only be taken as they come."""
    found = _matches(part.rows, states)
    if found and len(found) == len(states):
        return np.argsort(found).tolist()
    if len(part.rows) == len(states) and not _is_made_up(part.rows):
        found = _matches(states, part.rows)  # the states may be those with words round them
        if found:
            return found
    if not _is_made_up(part.rows):
        if strict or not set(part.rows).isdisjoint(states):
            raise _mismatch(part.rows, states, part.place)
    elif not part.rows or counts(states) or not counts_in_any_order(states):
        return None
    doubts["unmatched"] = _unmatched(part.rows, states, f"{part.place}: the labels of the rows")
    return None


def _with_columns_in_order(
    part: Labelled, order: list[int] | None, states: Labels, doubts: Doubts
) -> Labelled:
    """Columns follow their headings if those are states, and else the rows of their matrix."""
    if not isinstance(part.values, np.ndarray) or part.values.ndim != 2:
        return part
    own = states if order or not part.rows else part.rows
    values, found = part.values, _matches(part.columns, own)
    if found:  # a state that is never entered may have no column
        values = np.zeros((len(values), len(own)))
        values[:, found] = part.values
    elif not counts(part.columns) and not set(part.columns).isdisjoint(own):
        raise _mismatch(part.columns, own, f"{part.place}, in the headings")
    elif _is_square(part):
        values = values[:, order] if order else values
        if not _digits_count(part.columns):
            where = f"{part.place}: the headings of the columns"
            doubts["unmatched"] = _unmatched(part.columns, part.rows, where)
    is_complete = np.abs(np.nansum(values, axis=1, keepdims=True) - 1) <= ROW_SUM_SLACK
    return replace(part, values=np.where(np.isnan(values) & is_complete, 0.0, values))


def _mismatch(own: Labels, states: Labels, place: str) -> InputError:
    label, times = Counter(own).most_common(1)[0]
    if times > 1:
        return InputError(f"{place}: the state {shown(label)} is listed twice; keep one")
    missing, unknown = sorted(set(states) - set(own)), sorted(set(own) - set(states))
    faults = [f"no state {listed(missing)}"] if missing else []
    faults += [f"the unknown {listed(unknown)}"] if unknown else []
    return InputError(f"{place}: has {' and '.join(faults)}; use the same labels throughout")


def _unmatched(own: Labels, states: Labels, where: str) -> str:
    return f"{where}, {listed(own)}, are not the states, and were read as {listed(states)} in order"


def _require_one_size(parts: list[Labelled]) -> None:
    for at, part in enumerate(parts):
        if at < 2 and not _is_square(part):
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
    place, headings = parts[0].place, sum((part.columns for part in parts), ())
    actions = actions_in(headings)
    shapes = [part.values.shape[1:] for part in parts]
    if shapes == [(1,)] and (counts(headings) or actions == [None]):
        return np.repeat(parts[0].values, 2, axis=1)
    if shapes not in ([(2,)], [(1,), (1,)]):
        raise InputError(
            f"{place}: the rewards have shape {' and '.join(str(p.values.shape) for p in parts)}; "
            f"they must be {len(parts[0].values)} states x 2 actions"
        )
    values = np.hstack([part.values for part in parts])
    if len(parts) == 2:
        if actions == [1, 0] and not counts_in_any_order(headings):
            doubts["actions"] = (
                f"{place}: the passive and active rewards are headed {listed(headings)}"
            )
        return values
    if actions == [1, 0]:
        return values[:, ::-1]
    has_digits = any(map(str.isdigit, "".join(headings)))
    one_known = actions.count(None) == 1 and not has_digits
    swap = one_known and actions in ([1, None], [None, 0])
    if swap or not (actions == [0, 1] or one_known or _digits_count(headings)):
        doubts["actions"] = (
            f"{place}: the column headings {listed(headings)} are not known actions, and "
            f"{shown(headings[swap])} was read as passive; head the columns passive and active"
        )
    return values[:, ::-1] if swap else values
