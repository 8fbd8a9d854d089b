"""What each list gains over random plays, with its interval."""

import math
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

_WORDS = {
    "whittle": "whittle: each arm's own model",
    "one_model": "one_model: the same for all",
    "lowest_first": "lowest_first: no model",
    "no_plays": "no_plays: nobody is played",
}


def unit_of_gain(discount: float) -> str:
    """What the numbers are."""
    return f"{'Reward per step' if discount == 1 else 'Discounted reward'} over random plays"


def save_gains(table: pd.DataFrame, unit: str, finding: str, paths: Iterable[Path]) -> None:
    """A row for each list in what `evaluate` returned."""
    from rmab.report.style import INK, canvas, clipped, headline, policy_colours

    colours = policy_colours(table["policy"])
    words = _WORDS | {"whittle_rested": f"whittle_rested: a rest of {table.attrs['rest']}"}
    labels = [words.get(name, f"{clipped(name)}: highest first") for name in table["policy"]]
    with canvas(paths, 1.8 + 0.3 * len(table)) as figure:
        ax = figure.subplots()
        ax.axvline(0, color=INK, lw=0.8)
        for place, row in enumerate(table.itertuples()):
            if math.isnan(row.gain):
                ax.annotate(" the log cannot tell", (0, place), va="center", color="#555")
            ax.plot(row.gain, place, "o", color=colours[row.policy])
            ax.hlines(place, row.gain_low, row.gain_high, color=colours[row.policy], lw=2)
        ax.set_yticks(range(len(table)), labels)
        ax.set(xlabel=unit, ylim=(len(table) - 0.5, -0.5))
        ax.grid(axis="x")
        headline(
            figure,
            finding,
            "Measured on rows that the ranking had not seen, with 95% intervals.",
        )
