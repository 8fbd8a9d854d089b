"""Which action a heading or a key stands for. Action 0 rests."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from rmab._support.errors import InputError
from rmab.problem.labels.words import (
    action_number,
    actions_in,
    counts,
    integer_in,
    listed,
    positions,
)


def action_order(labels: Sequence[str], actions: Sequence[str]) -> list[int] | None:
    """The position among `labels` of each action, if they tell. `actions` may be empty.

    Labels tell by naming the `actions`, by the words for passive and active, or by their numbers.
    """
    if len(labels) == len(actions) and (found := positions(tuple(labels), tuple(actions))):
        return np.argsort(found).tolist()
    meanings = actions_in(labels)
    digits = [re.sub(r"\D", "", label) for label in labels]
    if meanings in ([0, 1], [1, 0]):
        return [meanings.index(0), meanings.index(1)]
    if counts(digits, in_any_order=True) and meanings != [0, 0]:
        return np.argsort(list(map(int, digits))).tolist()
    if any(digits) or (actions and not counts(actions)):
        return None
    if meanings in ([0, None], [None, 1]):
        return [0, 1]
    if meanings in ([None, 0], [1, None]):
        return [1, 0]
    rests_first = meanings[0] == 0 and 0 not in meanings[1:]
    return list(range(len(labels))) if rests_first else None


def require_action_order(labels: Sequence[str], actions: Sequence[str], place: str) -> list[int]:
    """`action_order`, or a refusal."""
    if order := action_order(labels, actions):
        return order
    if actions:
        raise InputError(f"{place}: has {listed(labels)}, but the actions are {listed(actions)}")
    names = "passive and active" if len(labels) == 2 else "0, 1, 2, ..., as in P0, P1, P2, ..."
    raise InputError(
        f"{place}: the headings or keys {listed(labels)} do not tell which action is which; "
        f"call them {names}, or list them with resting first as actions (in a folder or a "
        "workbook, in usage)"
    )


def resting_first(labels: Sequence[str], unused: Collection[str] | None) -> tuple[str, ...]:
    """The labels by their numbers, or else as listed, with the one that rests moved to the front.

    `unused` are those that use nothing, if that is known.
    """
    if all(integer_in(label) is not None for label in labels):
        return tuple(sorted(labels, key=lambda label: integer_in(label) or 0))
    free = [label for label in labels if unused is None or label in unused]
    resting = [label for label in free if action_number(label) == 0] or free or labels
    return resting[0], *(label for label in labels if label != resting[0])
