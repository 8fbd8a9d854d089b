"""What the intervals of `evaluate` show, and no more."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rmab.problem.labels.words import shown
from rmab.readers.logs.log_table import counted

_OURS = "whittle", "whittle_rested"


def verdict(rows: Sequence[Mapping[Any, Any]], rest: int) -> list[str]:
    """Sentences. The first is the finding, and the others say what to do."""
    lists = {row["policy"]: row for row in rows}
    nobody = lists.pop("no_plays")
    does_harm = nobody["gain_low"] > 0
    # A list must beat random plays, and also making none.
    bar = nobody["gain_high"] if does_harm else nobody["gain"]
    gainers = [name for name, row in lists.items() if row["gain_low"] > max(0, bar)]
    if not gainers:
        if does_harm:
            return ["Random plays do harm, and no list is shown to beat making no plays."]
        if all(math.isnan(row["gain"]) for row in lists.values()):
            return ["The log cannot tell what any list would gain."]
        if any(row["gain_low"] > 0 for row in lists.values()):
            return ["No list is shown to beat making no plays."]
        return ["The log does not show that any list gains over random plays."]
    best = max(gainers, key=lambda name: lists[name]["gain_low"])
    words, how = _described(best, rest)
    sentences = [f"{words} is shown to gain.", how]
    if others := [name for name in gainers if name != best]:
        sentences.append(f"A gain also shows for {', '.join(others)}.")
    if best == "whittle_rested" and "whittle" not in gainers:
        sentences.append("Without the rest, it is not shown to gain.")
    if best in _OURS:
        rivals = [row for name, row in lists.items() if name not in _OURS]
        if all(lists[best]["gain_low"] > row["gain_high"] for row in rivals):
            sentences.append("It beats the simpler rules.")
        else:
            sentences.append("It is not shown to beat the simpler rules.")
    if does_harm:
        sentences.append("Random plays do harm.")
    return sentences


def _described(name: str, rest: int) -> tuple[str, str]:
    """A list in words, and how to make it."""
    known = {
        "whittle": ("The whittle list", "`rmab plan` makes it, with no further option."),
        "whittle_rested": (
            f"The whittle list with a rest of {counted(rest, 'step')}",
            f"Make it with `rmab plan --rest {rest}`.",
        ),
        "one_model": (
            "The list from one model for all",
            "Make it with `rmab estimate --pooling full`, and then `rmab plan`.",
        ),
        "lowest_first": ("The list of the lowest states first", "It needs no model."),
    }
    return known.get(name, (f"The list by {shown(name)}", "It takes the highest values first."))
