"""A log's states, actions and propensities, as numbers."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import action_number, listed, loosely, shown
from rmab.readers.logs.log_table import MISSING, TextTable, match_labels

_LETTERS = {"n": 0, "f": 0, "y": 1, "t": 1}
_MANY_VALUES = 12


@dataclass(frozen=True)
class Reading:
    """How a log's cells are to be understood."""

    states: tuple[str, ...]
    actions: Mapping[str, int]
    action_count: int
    missing: Collection[str]
    step: float | str | None
    date_format: str | None
    bounds: Sequence[float] | None
    exact_names: bool
    with_propensities: bool

    def is_missing(self, texts: Collection[str]) -> Bools:
        usual = np.array([text.lower() in MISSING for text in texts], bool)
        return usual | self.is_declared_missing(texts)

    def is_declared_missing(self, texts: Collection[str]) -> Bools:
        """Whether the user has named each text as a code for a missing value."""
        if not self.missing:
            return np.zeros(len(texts), bool)
        return match_labels(list(texts), list(self.missing)) >= 0


def missing_option(text: str) -> str:
    """The option that declares this text missing, as it is typed."""
    return f"--missing{'=' if text.startswith('-') else ' '}{shlex.quote(text[:60])}"


def action_in(text: str) -> int | None:
    """0 for a cell that means resting or no, 1 for acting or yes; None for any other."""
    return _LETTERS.get(text.lower(), action_number(text))


def plain_number(text: str) -> float:
    """The value of "0.6" or "0,6"; NaN for any other text."""
    value = loosely(text)
    return np.nan if isinstance(value, str) else value


def number_in(text: str) -> float:
    """The value of "0.6", "0,6" or "60%"; NaN for any other text."""
    value = plain_number(text.removesuffix("%").rstrip())
    return value / 100 if text.endswith("%") else value


def state_numbers(
    texts: Sequence[str], labels: Sequence[str], bounds: Sequence[float] | None
) -> Ints:
    """The position of each text among the labels, or -1.

    With `bounds`, a number is a measurement: below the first bound it is in the first state, and
    from each bound upwards in the next.
    """
    numbers = match_labels(texts, labels)
    if bounds is None:
        return numbers
    if len(bounds) != len(labels) - 1 or not (np.diff(bounds, prepend=-np.inf) > 0).all():
        raise InputError(
            f"--bounds needs {len(labels) - 1} rising numbers, one between each two states"
        )
    values = np.array(list(map(plain_number, texts)), float)
    return np.where(np.isnan(values), numbers, np.searchsorted(bounds, values, side="right"))


def states_of(table: TextTable, column: str, reading: Reading) -> Ints:
    """Each row's state, or -1 where it is missing."""
    codes, texts = table.columns[column]
    numbers = state_numbers(texts, reading.states, reading.bounds)
    is_missing = reading.is_missing(texts)
    unknown = (numbers < 0) & ~is_missing
    if unknown.any():
        others = [texts[code] for code in np.flatnonzero(unknown).tolist()]
        advice = (
            "Give each state one with --reward, or name the codes of missing values with --missing"
        )
        if sum(not isinstance(loosely(text), str) for text in others) > _MANY_VALUES:
            advice = (
                "If it is a measurement, cut it into those states, in order, with --bounds "
                "NUMBER..."
            )
        raise InputError(
            f"{table.place(unknown[codes])}: there is no reward for the state {listed(others)}; "
            f"rewards were given for {listed(reading.states)}. {advice}"
        )
    if reading.bounds is not None:
        numbers[is_missing] = -1
    return numbers.astype(np.int16)[codes]


def actions_of(table: TextTable, reading: Reading) -> Ints:
    """Each row's action, or -1 where it is missing."""
    codes, texts = table.columns["action"]
    given, meanings = match_labels(texts, list(reading.actions)), list(reading.actions.values())
    numbers = np.full(len(texts), -1, np.int8)
    for code, is_missing in enumerate(reading.is_missing(texts)):
        text = texts[code]
        if given[code] >= 0:
            numbers[code] = meanings[given[code]]
        elif not is_missing:
            number = action_in(text)
            if number is None or (number and reading.action_count > 2):
                raise InputError(
                    f"{table.place(codes == code)}: the action is {shown(text)}, and the log has "
                    f"{listed(texts)}. Write 0 or no for resting and 1 or yes for acting, or say "
                    "what each means, as in --action none=0 call=1 visit=1. To keep actions apart, "
                    "give each its usage, as in --usage call=1 visit=5"
                )
            numbers[code] = number
    if 0 not in numbers and (numbers < 0).any():
        blank = texts[int(numbers.argmin())]
        raise InputError(
            f"{table.source}: no row has the action of resting, and some have none. If "
            f"{shown(blank) if blank else 'an empty cell'} means resting, say so with "
            f"--action {blank}=0; if another word does, with --action WORD=0"
        )
    return numbers[codes]


def propensities_of(table: TextTable, reading: Reading) -> Floats | None:
    """Each row's chance of a play, or NaN where it is missing."""
    if "propensity" not in table.columns or not reading.with_propensities:
        return None
    codes, texts = table.columns["propensity"]
    is_missing = reading.is_missing(texts)
    values = np.where(is_missing, np.nan, list(map(number_in, texts)))
    wrong = ~is_missing & ~((values >= 0) & (values <= 1))
    if wrong.any():
        row = int(wrong[codes].argmax())
        text = texts[codes[row]]
        raise InputError(
            f"{table.place(row)}: the propensity is {shown(text)}; write a chance such as 0.6 or "
            f"60%. If it is unknown, give {missing_option(text)}; to ignore the column, give "
            "--column propensity="
        )
    return values[codes]
