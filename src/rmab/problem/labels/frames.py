"""The pandas objects and mappings among the arguments of `Arm`, matched by their labels."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from rmab._support.errors import InputError, RmabWarning
from rmab.problem.labels.alignment import Labelled, Labels, Notes
from rmab.problem.labels.matching import Matcher
from rmab.problem.labels.words import listed
from rmab.problem.validation import as_numbers


def has_labels(value: object) -> bool:
    """Whether an argument, or an item of it, is a pandas object or a mapping."""
    items = value if isinstance(value, list | tuple) else [value]
    return any(hasattr(item, "iloc") or isinstance(item, Mapping) for item in items)


def matched(
    fields: dict[str, Any], names: dict[str, str], states: Any, actions: Any = None
) -> tuple[dict[str, Any], Any, Any]:
    """The fields of a `Matcher` as arrays, the states and the actions. `names` are for messages."""
    notes: Notes = {}

    def place_of(field: str) -> str:
        return names.get(field, field)

    given = {field: _plain(value, place_of(field)) for field, value in fields.items()}
    usage = given.get("usage")
    if isinstance(usage, Labelled) and usage.values.ndim == 1 and usage.rows:
        given["usage"] = dict(zip(usage.rows, usage.values, strict=True))
    matcher = Matcher(_labels(states), _labels(actions), place_of, _array, notes, False)
    arrays = matcher.arrays(given)
    for message in notes.values():
        warnings.warn(message, RmabWarning, stacklevel=3)
    if states is None or _labels(states):
        states = matcher.states or None
    if actions is None or _labels(actions):
        actions = matcher.actions or None
    return arrays, states, actions


def as_list(labels: Any) -> Any:
    """Labels that can be gone through more than once. What is no list of labels stays as it is."""
    return list(labels) if isinstance(labels, Iterable) and not isinstance(labels, str) else labels


def _labels(labels: Any) -> Labels:
    return tuple(map(str, labels)) if isinstance(labels, list) else ()


def _array(value: Any, place: str) -> Any:
    return value if hasattr(value, "tocsr") and "P" in place else as_numbers(value, place)


def _plain(value: Any, place: str) -> Any:
    """With text for keys, lists for tuples, and a `Labelled` for each pandas object."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item, place) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, place) for item in value] if has_labels(value) else list(value)
    if not hasattr(value, "iloc"):
        return value
    rows = tuple(map(str, value.index))
    if len(set(rows)) == 1 < len(rows):  # such as the arm's name, which tells no states apart
        rows = ()
    if len(set(rows)) < len(rows):
        raise InputError(f"{place}: its index, {listed(rows)}, repeats a label; index it by state")
    if value.ndim == 2:
        columns = tuple(map(str, value.columns))
    else:
        columns = () if value.name is None else (str(value.name),)
    is_default = type(value.index).__name__ == "RangeIndex" and value.index.name is None
    return Labelled(as_numbers(value, place), place, rows, columns, may_count_rows=is_default)
