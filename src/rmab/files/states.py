"""The states of each arm of a long table, and where each line's two states fall among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from rmab.arrays import Ints
from rmab.errors import InputError, suggestion
from rmab.files.columns import Columns
from rmab.files.text import shown
from rmab.files.words import whole_number

_MOST_SUGGESTED = 20


@dataclass(frozen=True)
class States:
    """The states of all arms in one run: arm by arm, and in order within each arm."""

    labels: list[str]
    starts: Ints  # of each arm in the run
    sizes: Ints  # of each arm
    current: Ints  # of each line, counted within its arm
    following: Ints

    def of_arm(self, arm: int) -> tuple[str, ...]:
        start = int(self.starts[arm])
        return tuple(self.labels[start : start + int(self.sizes[arm])])


def find_states(table: Columns) -> States:
    """States keep the order of the `state` column, or numeric order if all are whole numbers."""
    base = table.arm.astype(np.int64) * len(table.labels)
    spelling = _respelled(table)
    keys, first, current = np.unique(
        base + spelling[table.state], return_index=True, return_inverse=True
    )
    arms, codes = np.divmod(keys, len(table.labels))
    order = np.lexsort((first, _numeric_rank(table.labels, arms, codes), arms))
    sizes = np.bincount(arms)
    starts = np.cumsum(sizes) - sizes
    within = np.empty(len(keys), np.int32)
    within[order] = np.arange(len(keys)) - starts[arms]
    labels = [table.labels[code] for code in codes[order].tolist()]

    wanted = base + spelling[table.next_state]
    following = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    states = States(labels, starts, sizes, within[current], within[following])
    if (unknown := keys[following] != wanted).any():
        raise InputError(_unknown_state(table, states, int(unknown.argmax())))
    return states


def _numeric_rank(labels: Sequence[str], arms: Ints, codes: Ints) -> Ints:
    """The value of each state's label, or 0 throughout an arm with a label that is no number."""
    numbers = [whole_number(label) for label in labels]
    is_text = np.array([number is None for number in numbers])[codes]
    values = np.array([number or 0 for number in numbers], np.int64)[codes]
    return np.where(np.bincount(arms, is_text)[arms] > 0, 0, values)


def _respelled(table: Columns) -> Ints:
    """The code that each label stands for.

    A label with lines for both actions is a state. A stray "Good" or "2.0" is "good" or "2".
    """
    labels, codes = table.labels, np.arange(len(table.labels))
    listed = np.zeros((2, len(labels)), bool)
    listed[table.action, table.state] = True
    is_state = listed[0] & listed[1]
    if is_state.all():
        return codes
    alike: dict[int | str, list[int]] = {}
    for code in codes[is_state].tolist():
        alike.setdefault(_loosely(labels[code]), []).append(code)
    for code in codes[~is_state].tolist():
        if len(matches := alike.get(_loosely(labels[code]), [])) == 1:
            codes[code] = matches[0]
    return codes


def _loosely(label: str) -> int | str:
    number = whole_number(label)
    return " ".join(normalize("NFKC", label).casefold().split()) if number is None else number


def _unknown_state(table: Columns, states: States, at: int) -> str:
    label, known = table.labels[table.next_state[at]], states.of_arm(table.arm[at])
    few = len(known) <= _MOST_SUGGESTED and max(map(len, (label, *known))) <= 60
    hint = f", or mend the name: {suggestion(label, known)}" if few else ""
    return (
        f"{table.place(at)}: the next state {shown(label)} is unknown, as it never appears in "
        f"the state column of its arm; add its transitions{hint}"
    )
