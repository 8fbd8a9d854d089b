"""The fields of an arm with any number of actions, put in order by their keys and labels.

The fields are P or P0, P1, ...; R or R0, R1, ...; and perhaps usage. Each is an array, a nested
list, a `Labelled` matrix, or a mapping by action or by state. Files and Python share these rules.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.problem.labels.alignment import Labelled, Labels, Notes, align, usage_by_labels
from rmab.problem.labels.words import (
    action_order,
    counts,
    integer_in,
    listed,
    named_actions,
    positions,
    require_action_order,
    resting_first,
)


def is_labelled(value: Any) -> bool:
    """Whether a field, or a row of it, has keys or labels."""
    rows = value if isinstance(value, list) else [value]
    return any(isinstance(row, dict | Labelled) for row in rows)


def numbered(fields: dict[str, Any], whole: str) -> list[str]:
    """The names P0, P1, ... among the fields, or R0, R1, ..., in order."""
    names = [name for name in fields if name[0] == whole and name[1:].isdecimal()]
    return sorted(names, key=lambda name: int(name[1:]))


@dataclass
class Matcher:
    """Matches the fields of one arm. `states` and `actions` are those given, then those found."""

    states: Labels
    actions: Labels
    place_of: Callable[[str], str]  # a field, in a message
    as_array: Callable[[Any, str], Any]
    notes: Notes
    keeps_numbers: bool = True  # whether states that count from 0 keep those labels

    def arrays(self, given: dict[str, Any]) -> dict[str, Any]:
        """P0, P1, ..., R or R0, R1, ..., and any usage, as arrays in one order."""
        fields = dict(given)
        if isinstance(fields.get("P"), list):
            fields |= {f"P{a}": matrix for a, matrix in enumerate(fields.pop("P"))}
        keyed = [name for name in ("P", "usage", "R") if self._is_by_action(name, fields)]
        self._order_actions(fields, keyed)
        for name in keyed:
            mapping = fields.pop(name)
            keys = [*mapping]
            order = require_action_order(keys, self.actions, self.place_of(name))
            fields |= {f"{name}{a}": mapping[keys[at]] for a, at in enumerate(order)}
        count = len(numbered(fields, "P"))
        if count < 2:
            raise InputError(f"{self.place_of('P')} needs a matrix for each of two actions or more")
        names = numbered(fields, "P") + (numbered(fields, "R") or ["R"])
        if any(is_labelled(fields[name]) for name in names):
            arrays = self._aligned([self._part(fields[name], name) for name in names], count)
        else:
            arrays = {name: self.as_array(fields[name], self.place_of(name)) for name in names}
        if "usage" in keyed:
            arrays["usage"] = self._joined_usage(fields, len(given["usage"]))
        elif "usage" in fields:
            arrays["usage"] = self._usage(fields["usage"])
        return arrays

    def _is_by_action(self, name: str, fields: dict[str, Any]) -> bool:
        """Whether a field is a mapping by action, and not one by state."""
        if not isinstance(fields.get(name), dict):
            return False
        keys, by_action = tuple(fields[name]), fields.get("P")
        first: Any = next(iter(by_action.values()), None) if by_action else fields.get("P0")
        if isinstance(first, Labelled):
            size, states = len(first.values), self.states or first.rows
        else:
            shape = (len(first),) if isinstance(first, list | dict) else np.shape(first)
            size = shape[-1] if shape else 1
            states = self.states or (tuple(first) if isinstance(first, dict) else ())
        count = len(by_action or numbered(fields, "P"))
        if name != "P" and len(keys) != count:  # by state, unless an action is missing
            return len(keys) != size and (name == "usage" or set(keys) <= set(by_action or ()))
        if count != size:
            return True
        if name != "P":
            return self._are_keys_actions(name, fields, states)
        are_numbers = counts(keys, in_any_order=True)
        if positions(keys, states) and not are_numbers and set(keys) != set(self.actions):
            raise self._ambiguous(name, keys)
        return True

    def _are_keys_actions(self, name: str, fields: dict[str, Any], states: Labels) -> bool:
        """With as many states as actions, only the labels tell which the keys are."""
        keys, row = tuple(fields[name]), next(iter(fields[name].values()))
        mappings = (fields.get(other) for other in ("P", "usage") if other != name)
        actions = self.actions or next((tuple(m) for m in mappings if isinstance(m, dict)), ())
        are_states, are_actions = bool(positions(keys, states)), bool(positions(keys, actions))
        are_usual = set(keys) == {"passive", "active"} and not are_states
        if not isinstance(row, list | dict | Labelled) and not np.ndim(row):
            return name == "usage" or are_usual  # one number each: a reward goes by state
        inner = tuple(row) if isinstance(row, dict) else ()
        has_usage, are_numbers = "usage" in fields, counts(keys, in_any_order=True)
        has_actions_inside = positions(inner, actions) or named_actions(inner) == {0, 1}
        if are_numbers and has_actions_inside and not counts(inner, in_any_order=True):
            return False
        if are_usual:
            return True
        if states and not are_states:
            if are_actions or has_usage or named_actions(keys) == {0, 1}:
                return True
            if set(keys) != {"1", "2"}:  # which only count the states
                raise self._ambiguous(name, keys)
            return False
        if actions and not are_actions:
            return False
        if are_numbers:  # which may be states or actions, whether or not these are listed
            is_keyed_like_p = has_usage and "P" in fields and not inner and not are_states
            is_settled = is_keyed_like_p or (are_states and not are_actions and not has_usage)
        else:
            is_settled = are_states != are_actions or not (are_states or has_usage)
        if not is_settled:
            raise self._ambiguous(name, keys)
        return are_actions

    def _ambiguous(self, name: str, keys: Labels) -> InputError:
        return InputError(
            f"{self.place_of(name)}: the keys {listed(keys)} could be states or actions; list "
            f"states and actions under different labels, or give {name} as lists"
        )

    def _order_actions(self, fields: dict[str, Any], keyed: list[str]) -> None:
        """Take the actions from the first field that has them as keys, and put resting first."""
        if not keyed:
            return
        labels, place = self.actions or tuple(fields[keyed[0]]), self.place_of(keyed[0])
        if "usage" not in fields:
            if not self.actions and len(labels) == 2:
                self.actions = tuple(labels[at] for at in require_action_order(labels, (), place))
            self.actions = self.actions or labels
            return
        unused = None
        if "usage" in keyed:
            usage = fields["usage"].items()
            unused = [key for key, value in usage if not self._part(value, "usage").values.any()]
        elif self.actions:
            return
        are_numbers = all(integer_in(label) is not None for label in labels)
        ordered = labels if self.actions and are_numbers else resting_first(labels, unused)
        is_settled = are_numbers or (not self.actions and named_actions(labels) == {0, 1})
        plain = [name for name in ("P", "usage", "R") if name not in keyed]
        if "R" in plain and "R" in fields:
            rewards = self._part(fields["R"], "R").as_column()
            if rewards.values.shape[1] == 1 or action_order(rewards.columns or ("",), ordered):
                plain.remove("R")
        if ordered != labels and plain and not is_settled:
            raise InputError(
                f"{place}: the actions {listed(labels)} do not begin with resting, so the order "
                f"of {plain[0]} is unknown; list actions, with resting first"
            )
        self.actions = ordered

    def _aligned(self, parts: list[Labelled], count: int) -> dict[str, Any]:
        matrices, rewards = parts[:count], parts[count:]
        if matrices[0].values.shape != (1, 1) or rewards[0].values.ndim < 2:
            rewards = [part.as_column() for part in rewards]
        has_lists = not all(part.rows for part in parts) or not all(m.columns for m in matrices)
        keys = next((part.rows for part in parts if part.is_mapping), ())
        may_be_sorted = len(keys) > 1 and list(keys) == sorted(keys) and not counts(keys)
        if has_lists and may_be_sorted and not self.states:
            raise InputError(
                f"{parts[0].place}: the keys {listed(keys)} may have been sorted, so the order of "
                "the lists is unknown; list the states"
            )
        matrices, table, self.states = align(
            matrices, rewards, self.states, self.actions, self.notes, self.keeps_numbers
        )
        arrays = {f"P{a}": matrix.values for a, matrix in enumerate(matrices)}
        return arrays | {f"R{a}": column for a, column in enumerate(table.T)}

    def _usage(self, value: Any) -> Any:
        """A usage that is not a mapping by action. A list may hold one table for each budget."""
        if not is_labelled(value):
            return self.as_array(value, self.place_of("usage"))
        if isinstance(value, list) and not all(isinstance(row, dict) for row in value):
            return self._stacked([np.atleast_2d(self._usage(table)) for table in value], 0)
        return usage_by_labels(self._part(value, "usage"), self.states, self.actions)

    def _joined_usage(self, fields: dict[str, Any], count: int) -> Any:
        parts = [self._part(fields[f"usage{a}"], "usage") for a in range(count)]
        return self._stacked([usage_by_labels(p, self.states, self.actions) for p in parts], -1)

    def _stacked(self, parts: list[Any], axis: int) -> Any:
        try:
            return np.stack(np.broadcast_arrays(*parts), axis)
        except ValueError:
            shapes = [part.shape for part in parts]
            raise InputError(f"{self.place_of('usage')}: the shapes {shapes} do not fit") from None

    def _part(self, value: Any, name: str) -> Labelled:
        """A field in which mappings may give each row by its state, and each cell by its column."""
        place = self.place_of(name)
        if isinstance(value, Labelled):
            part = replace(value, place=place)
        else:
            rows: Labels = ()
            columns: Labels = ()
            if isinstance(value, dict):
                rows, value = tuple(value), list(value.values())
            if isinstance(value, list) and all(isinstance(row, dict) for row in value):
                columns = tuple(dict.fromkeys(chain.from_iterable(value)))
                require_memory(16 * len(value) * len(columns), place)
                absent = "0" if name[0] == "P" else None
                value = [[row.get(key, absent) for key in columns] for row in value]
            elif name[0] == "P" and set(rows) == set(self.states):  # programs sort only keys
                columns = self.states
            part = Labelled(
                self.as_array(value, place), place, rows, columns, is_mapping=bool(rows)
            )
        return part
