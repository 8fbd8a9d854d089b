"""From a user's arguments to the parts of an arm.

The pandas objects and mappings among them are matched by their labels.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats
from rmab._support.errors import InputError, RmabWarning
from rmab.problem.arm_storage import Parts, stored_copy
from rmab.problem.labels.alignment import Labelled, Labels, Notes
from rmab.problem.labels.matching import Matcher, numbered
from rmab.problem.labels.words import listed
from rmab.problem.usage import ONE_PLAY, checked_usage
from rmab.problem.validation import (
    Places,
    as_numbers,
    check_sparse,
    check_stack,
    checked_rates,
)

_FIELDS = "P0", "P1", "R0", "R1"
_ARGUMENTS = "p_passive (P0)", "p_active (P1)", "r_passive (R0)", "r_active (R1)"
_RATE_ARGUMENTS = "q_passive (Q0)", "q_active (Q1)", *_ARGUMENTS[2:]


def parts_of_two_actions(
    arrays: Sequence[Any],
    name: str,
    states: Iterable[object] | None,
    names: Sequence[str] = _ARGUMENTS,
) -> Parts:
    """From a user's two matrices and two rewards, which messages call by these names."""
    if any(map(_has_labels, arrays)):
        fields = dict(zip(_FIELDS, arrays, strict=True))
        found, states, _ = _matched(
            fields, dict(zip(_FIELDS, names, strict=True)), _as_list(states)
        )
        arrays = [found[field] for field in _FIELDS]
    stored = stored_copy(arrays[:2], names[:2])
    size = stored[0].shape[0]
    rewards = np.column_stack([_reward_vector(arrays[k], names[k], size) for k in (2, 3)])
    labels = None if states is None else state_labels(states, size)
    return Parts(stored, rewards, str(name), labels)


def parts_of_rates(arrays: Sequence[Any], name: str, states: Iterable[object] | None) -> Parts:
    """From two matrices of rates and two rewards, whose numbers are checked here."""
    parts = parts_of_two_actions(arrays, name, states, _RATE_ARGUMENTS)
    rates = checked_rates(parts.stored, parts.rewards, _places(parts))
    return parts._replace(stored=rates, has_rates=True)


def parts_by_action(
    transitions: Any,
    rewards: Any,
    usage: Any,
    name: str,
    states: Iterable[object] | None,
    actions: Iterable[object] | None,
) -> Parts:
    """From the arguments of `Arm.from_actions`."""
    given: Any = transitions if isinstance(transitions, Mapping) else _as_list(transitions)
    is_one_matrix = hasattr(transitions, "tocsr") or hasattr(transitions, "iloc")
    if is_one_matrix or not isinstance(given, list | Mapping) or len(given) < 2:
        raise InputError("transitions must hold a matrix for each of at least two actions")
    if usage is None and len(given) > 2:
        raise InputError(f"{_prefix(name)}more than two actions need a usage")
    if any(map(_has_labels, (given, rewards, usage))):
        fields = {"P": given, "R": rewards} | ({} if usage is None else {"usage": usage})
        names = {"P": "transitions (P)", "R": "rewards"}
        found, states, actions = _matched(fields, names, _as_list(states), _as_list(actions))
        given, usage = [found[field] for field in numbered(found, "P")], found.get("usage")
        columns = [found[field] for field in numbered(found, "R")]
        rewards = as_numbers(columns, "rewards").T if columns else found["R"]
    stored = stored_copy(given, [f"transitions[{a}] (P{a})" for a in range(len(given))])
    size, count = stored[0].shape[0], len(given)
    table = np.array(as_numbers(rewards, "rewards"), order="C")
    if table.shape != (size, count):
        raise InputError(
            f"rewards has shape {table.shape}; it must be {size, count}, by state and action"
        )
    return Parts(
        stored,
        table,
        str(name),
        None if states is None else state_labels(states, size),
        checked_usage(ONE_PLAY if usage is None else usage, size, count, _prefix(name)),
        None if actions is None else state_labels(actions, count, "actions", "actions"),
    )


def check_parts(parts: Parts) -> str | None:
    """Validate the probabilities and rewards, as `check_stack` does."""
    places = _places(parts)
    if isinstance(parts.stored, tuple):
        return check_sparse(parts.stored, parts.rewards, places)
    return check_stack(parts.stored[None], parts.rewards[None], places)


def state_labels(
    states: Iterable[object], size: int, what: str = "states", of: str = "states"
) -> tuple[str, ...]:
    """`size` distinct labels, as text."""
    if not _is_ordered(states):
        raise InputError(f"{what} must be a list of {size} labels, not {states!r}")
    labels = tuple(map(str, states))
    if len(labels) != size:
        raise InputError(f"{what} has {len(labels)} labels, but the arm has {size} {of}")
    if len(set(labels)) < size:
        raise InputError(f"{what} lists {Counter(labels).most_common(1)[0][0]!r} twice")
    return labels


def _prefix(name: str) -> str:
    return "" if name == "arm" else f"{name}: "


def _places(parts: Parts) -> Places:
    return Places(lambda _: _prefix(parts.name), lambda _: parts.states)


def _reward_vector(values: ArrayLike, what: str, size: int) -> Floats:
    vector = as_numbers(values, what)
    if vector.size != size or (vector.ndim > 1 and size not in vector.shape):
        raise InputError(f"{what} has shape {vector.shape}; it needs {size} rewards, one a state")
    return vector.ravel()


def _has_labels(value: object) -> bool:
    """Whether an argument, or an item of it, is a pandas object or a mapping."""
    items = value if isinstance(value, list | tuple) else [value]
    return any(hasattr(item, "iloc") or isinstance(item, Mapping) for item in items)


def _matched(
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
    matcher = Matcher(
        _labels(states), _labels(actions), place_of, _array, notes, keeps_numbers=False
    )
    arrays = matcher.arrays(given)
    for message in notes.values():
        warnings.warn(message, RmabWarning, stacklevel=4)
    if states is None or _labels(states):
        states = matcher.states or None
    if actions is None or _labels(actions):
        actions = matcher.actions or None
    return arrays, states, actions


def _as_list(labels: Any) -> Any:
    """Labels that can be gone through more than once. What is no list of labels stays as it is."""
    return list(labels) if _is_ordered(labels) else labels


def _is_ordered(labels: object) -> bool:
    """Whether these are labels in an order. That of a set changes from run to run."""
    return isinstance(labels, Iterable) and not isinstance(labels, str | set | frozenset)


def _labels(labels: Any) -> Labels:
    return tuple(map(str, labels)) if isinstance(labels, list) else ()


def _array(value: Any, place: str) -> Any:
    is_matrix = "P" in place or "Q" in place
    return value if is_matrix and hasattr(value, "tocsr") else as_numbers(value, place)


def _plain(value: Any, place: str) -> Any:
    """With text for keys, lists for tuples, and a `Labelled` for each pandas object."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item, place) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, place) for item in value] if _has_labels(value) else list(value)
    if not hasattr(value, "iloc"):
        return value
    rows = tuple(map(str, value.index))
    if len(rows) > 1 and len(set(rows)) == 1:  # such as the arm's name, in every row
        rows = ()
    if len(set(rows)) < len(rows):
        raise InputError(f"{place}: its index, {listed(rows)}, repeats a label; index it by state")
    if value.ndim == 2:
        columns = tuple(map(str, value.columns))
    else:
        columns = () if value.name is None else (str(value.name),)
    is_default = type(value.index).__name__ == "RangeIndex" and value.index.name is None
    return Labelled(as_numbers(value, place), place, rows, columns, may_count_rows=is_default)
