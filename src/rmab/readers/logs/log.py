"""A log's rows, as transitions.

A row says that at some time an arm was in a state, and which action was then taken. Two rows of
one arm that are one step apart make a transition. So does one row that gives the next state.
In a log such as `From`, `To`, each arm's last move is only in that column, so it must be read.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.problem.labels.words import keyword, shown
from rmab.readers.file_limits import MAX_ARMS, require_within
from rmab.readers.logs.availability import available_in_log
from rmab.readers.logs.cells import (
    Reading,
    actions_of,
    propensities_of,
    state_numbers,
    states_of,
)
from rmab.readers.logs.covariates import (
    AS_CATEGORIES,
    PREFIX,
    Covariate,
    Values,
    covariate_of,
    features_of,
    refuse_values_from_plays,
)
from rmab.readers.logs.identifiers import number_arms, number_groups
from rmab.readers.logs.log_table import UNUSED, Source, TextTable, Wanted, stacked
from rmab.readers.logs.order import Order, sorted_rows, usable_rows
from rmab.readers.logs.shapes import read_long, with_parts_joined, without_spells
from rmab.readers.logs.steps import count_steps, distinct_intervals, refuse_packed_times

_HEADINGS = {
    "arm": ["arm"],
    "time": ["time"],
    "state": ["state"],
    "action": ["action"],
    "group": ["group"],
    "propensity": ["propensity"],
    "year": ["year"],
    "available": ["available"],
    "next_state": ["next state"],
    "end": ["end", "stop", "until", "end date", "end time"],
}
_OPTIONAL = "group", "next_state", "end", "propensity", "year", "available"

_SCORE = "score:"

MAX_COUNTS = 50_000_000
"""Entries of the array [arm, action, state, next state]."""
_LEAST_MOVES = 8
"""Fewer may agree by chance."""
_LEAST_AGREEMENT = 0.95
"""A few cells may have been mistyped."""


class Moves(NamedTuple):
    """The transitions, one by one."""

    arm: Ints
    time: Ints
    """The position among the log's sorted times."""
    state: Ints
    action: Ints
    following: Ints
    row: Ints

    def where(self, chosen: Bools | Ints) -> "Moves":
        return Moves(*(column[chosen] for column in self))


class Spacing(NamedTuple):
    """The step in words, and the pairs of an arm's consecutive rows that are no transitions."""

    step: str
    gaps: int = 0
    breaks: int = 0
    """Gaps in which no arm has a row, such as weekends."""
    too_soon: int = 0
    incomplete: int = 0
    """Pairs one step apart that lack a state or the action."""
    unavailable: int = 0
    """Steps in which the arm could not be played, and so was not rested by choice."""


@dataclass(frozen=True, eq=False)
class Tally:
    """What a log holds."""

    source: str
    names: list[str]
    states: tuple[str, ...]
    action_count: int
    groups: Ints
    group_names: list[str]
    covariates: Floats
    """[arm, feature] from each arm's first row, which no action of the log can have changed."""
    first_values: dict[str, Values]
    """The same as they were written, by heading."""
    histories: list[Covariate]
    """The covariates, for each of the moves."""
    scores: dict[str, Floats]
    """[move] other columns of numbers that were asked for, by heading; NaN until one is known."""
    moves: Moves
    propensities: Floats | None
    """[row] the chance that the arm had of being played, if the log gives it."""
    spacing: Spacing
    span: str
    """The first and the last time, as they were understood."""
    repeats: int
    ignored: list[str]

    @cached_property
    def counts(self) -> Ints:
        """[arm, action, state, next state]."""
        return self.counts_of(self.moves)

    def row_covariates(self, rows: Ints) -> Floats:
        """[row, feature] for these of the moves, as known at their times, and standardised."""
        return features_of(self.histories, rows)

    @cached_property
    def changing_covariates(self) -> list[Covariate]:
        """Those that differ between two moves of some arm."""
        is_same_arm = np.diff(self.moves.arm) == 0
        return [own for own in self.histories if (own.changes() & is_same_arm).any()]

    def earliest_moves(self, numbers: Ints) -> Ints:
        """The positions of so many [arm] of each arm's first moves."""
        ends = np.searchsorted(self.moves.arm, np.arange(len(self.names))) + numbers
        return np.flatnonzero(np.arange(len(self.moves.arm)) < ends[self.moves.arm])

    def counts_of(self, moves: Moves) -> Ints:
        """The same for some of the transitions."""
        size = len(self.states)
        cells = ((moves.arm * self.action_count + moves.action) * size + moves.state) * size
        counts = np.bincount(
            cells + moves.following, minlength=len(self.names) * self.action_count * size**2
        )
        return counts.reshape(-1, self.action_count, size, size)


def read_log(
    log: "Source | Sequence[Source]",
    reading: Reading,
    columns: Mapping[str, Any] | None,
    covariates: Sequence[str],
    sheet: str | None,
    scores: Sequence[str] = (),
) -> Tally:
    """Sort the rows by arm and time, and find what happened between each and the next."""
    extra = {f"{PREFIX}{word}": word.removesuffix(AS_CATEGORIES) for word in covariates}
    given: Any = columns
    if isinstance(columns, Mapping | None):  # or else `Wanted` refuses it
        extra |= {f"{_SCORE}{word}": word for word in only_scores(scores, columns, covariates)}
        given = {**(columns or {}), **extra}
    wanted = Wanted(_HEADINGS | {name: [] for name in extra}, _OPTIONAL, given)
    table = usable_rows(read_long(log, "the log", wanted, sheet), reading)
    long = without_spells(table, "end" in wanted.given, reading.step, reading.date_format)
    if long is not table:
        table, reading = long, replace(reading, date_format=None)
    states, actions = states_of(table, "state", reading), actions_of(table, reading)
    arms, names = number_arms(table, reading)
    _require_room(table, len(names), reading)
    order = sorted_rows(table, arms, reading.date_format)
    rows, state, action = order.rows, states[order.rows], actions[order.rows]
    if "next_state" in table.columns:
        following, spacing = states_of(table, "next_state", reading)[rows], Spacing("one row")
        adjacent = np.ones(len(rows), bool)
    else:
        following = np.append(state[1:], np.int16(-1))
        adjacent, spacing = _adjacent(table, order, reading)
        if "next_state" not in (columns or {}):
            _refuse_unused_next_states(table, rows, state, following, adjacent, reading)
    complete = (state >= 0) & (action >= 0) & (following >= 0)
    unused = [
        name for name in ("year", "end") if name in table.headings and name not in wanted.given
    ]
    is_step = adjacent & complete
    is_move = is_step & available_in_log(table, rows, action, is_step)
    histories = [
        covariate_of(table, name, rows, order.arms, reading)
        for name in table.columns
        if name.startswith(PREFIX)
    ]
    for own in histories:
        refuse_values_from_plays(own, order.arms, action > 0, table.source)
    firsts = np.flatnonzero(np.diff(order.arms, prepend=-1))
    return Tally(
        table.source,
        names,
        reading.states,
        reading.action_count,
        *number_groups(table, rows, order.arms, reading),
        covariates=features_of([own.at(firsts) for own in histories], np.arange(len(firsts))),
        first_values={own.heading: own.as_written(firsts) for own in histories},
        histories=[own.at(is_move) for own in histories],
        scores={word: _scores(table, word, order, reading)[is_move] for word in scores},
        moves=Moves(order.arms, order.times, state, action, following, rows).where(is_move),
        propensities=propensities_of(table, reading),
        spacing=spacing._replace(
            incomplete=int(np.count_nonzero(adjacent & ~complete)),
            unavailable=int(np.count_nonzero(is_step & ~is_move)),
        ),
        span=order.span,
        repeats=len(table) - len(rows),
        ignored=table.ignored + [table.headings[name] for name in unused],
    )


def only_scores(
    scores: Sequence[str], columns: Mapping[str, Any] | None, covariates: Iterable[str]
) -> list[str]:
    """Those of the `scores` whose columns are not read anyway, as a state or a covariate is."""
    by_name = {name: name for name in ("state", "propensity", "group")} | dict(columns or {})
    headings = [*by_name.values(), *(word.removesuffix(AS_CATEGORIES) for word in covariates)]
    read = {keyword(str(heading)) for heading in headings}
    return [word for word in scores if keyword(word) not in read]


def _scores(table: TextTable, heading: str, order: Order, reading: Reading) -> Floats:
    """The numbers under this heading, for each of the sorted rows."""
    for name in table.columns:
        if keyword(table.headings.get(name, "")) == keyword(heading):
            column = covariate_of(table, name, order.rows, order.arms, reading)
            if not column.is_category:
                return column.values
    raise InputError(f"{table.source}: the scores need a column {shown(heading)} of numbers")


def _adjacent(table: TextTable, order: Order, reading: Reading) -> tuple[Bools, Spacing]:
    """For each of the sorted rows, whether the next is of the same arm and one step later."""
    pairs = np.flatnonzero(order.arms[1:] == order.arms[:-1])
    if not len(pairs):
        raise InputError(
            f"{table.source}: no arm has two rows, so there is no transition; the log needs a row "
            "for each arm at each time, with the arm's name in every row"
        )
    which, intervals = distinct_intervals(
        order.clock, order.elapsed, order.times[pairs], order.times[1:][pairs]
    )

    def place(interval: int) -> str:
        first, second = order.rows[pairs[np.argmax(which == interval)] + np.arange(2)]
        arm, time = table.columns["arm"], table.columns["time"]
        return (
            f"{table.place(second)}: arm {shown(arm.cell(second))} goes from the time "
            f"{shown(time.cell(first))} to {shown(time.cell(second))}"
        )

    steps, words = count_steps(intervals, reading.step, place)
    if reading.step is None and reading.date_format is None and (steps == 1).any():
        refuse_packed_times(table, order, float(np.median(intervals.lengths[steps == 1])), words)
    adjacent, frequencies = np.zeros(len(order.rows), bool), intervals.frequencies
    adjacent[pairs] = (steps == 1)[which]
    return adjacent, Spacing(
        words,
        gaps=int(frequencies[steps > 1].sum()),
        breaks=int(frequencies[(steps > 1) & (intervals.skips == 0)].sum()),
        too_soon=int(frequencies[steps == 0].sum()),
    )


def _require_room(table: TextTable, arms: int, reading: Reading) -> None:
    require_within(arms, MAX_ARMS, table.source, "arms", "split the log")
    size = len(reading.states)
    entries = reading.action_count * arms * size**2
    what = f"{table.source} ({arms:,} arms with {size:,} states)"
    require_within(entries, MAX_COUNTS, what, "probabilities", "merge states, or split the log")
    require_memory(120.0 * entries + 70.0 * len(table), f"estimating from {what}")


def _refuse_unused_next_states(
    table: TextTable, rows: Ints, states: Ints, following: Ints, adjacent: Bools, reading: Reading
) -> None:
    """For each of the `rows`, `following` is the next row's state, which counts if `adjacent`."""
    if not table.samples:
        return
    sample = stacked([with_parts_joined(own) for own in table.samples])
    if "time" not in sample.columns:
        return
    named = {
        name: state_numbers(column.texts, reading.states, reading.bounds)[column.codes]
        for name, column in sample.columns.items()
        if name.startswith(UNUSED)
    }
    named = {name: own for name, own in named.items() if (own >= 0).sum() >= _LEAST_MOVES}
    if not named:
        return
    in_sample, at = _matching_rows(sample, table, rows)
    is_move = adjacent[at] & (following[at] >= 0)
    for name, own in named.items():
        own = own[in_sample]
        known = is_move & (own >= 0)
        agrees, changes = (own == following[at])[known], (states[at] != following[at])[known]
        if len(agrees) < _LEAST_MOVES or not changes.any():
            continue
        is_next_state = min(agrees.mean(), agrees[changes].mean()) >= _LEAST_AGREEMENT
        if is_next_state and (own[~is_move] >= 0).any():
            heading = shown(name.removeprefix(UNUSED))
            raise InputError(
                f"{table.source}: the column {heading} holds the state of the arm's next row, and "
                f"without it each arm's last move is lost. Give --column next_state={heading}, or "
                "ignore it with --column next_state="
            )


def _matching_rows(sample: TextTable, table: TextTable, rows: Ints) -> tuple[Ints, Ints]:
    """Positions in the sample, and in the table's `rows`, that have the same arm and time."""
    sampled = {}
    for name in "arm", "time":
        codes, texts = sample.columns[name]
        sampled[name] = pd.Index(table.columns[name].texts, object).get_indexer(list(texts))[codes]
    arms, times = table.columns["arm"], table.columns["time"]
    is_near = np.isin(np.arange(len(arms.texts)), sampled["arm"])[arms.codes]
    is_near &= np.isin(np.arange(len(times.texts)), sampled["time"])[times.codes]
    near = np.flatnonzero(is_near[rows])
    whole = pd.DataFrame(
        {"arm": arms.codes[rows[near]], "time": times.codes[rows[near]], "at": near}
    )
    both = pd.DataFrame(sampled).reset_index().merge(whole).drop_duplicates("at")
    return both["index"].to_numpy(), both["at"].to_numpy()
