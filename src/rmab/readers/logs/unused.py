"""A column that is not read, and holds the state of the arm's next row.

In a log such as `From`, `To`, each arm's last move is only in that column.
"""

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import shown
from rmab.readers.logs.cells import Reading, state_numbers
from rmab.readers.logs.log_table import UNUSED, TextTable, stacked
from rmab.readers.logs.shapes import with_parts_joined

_LEAST_MOVES = 8
"""Fewer may agree by chance."""
_LEAST_AGREEMENT = 0.95
"""A few cells may have been mistyped."""


def refuse_unused_next_states(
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
