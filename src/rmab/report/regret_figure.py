"""Regret against time: a curve with its band for each policy."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rmab._support.errors import InputError
from rmab.report.shown import reasons
from rmab.report.style import INK, canvas, clipped, drawing_on, headline, policy_colours

_COLUMNS = "policy", "step", "regret", "regret_low", "regret_high"
_MOST_POINTS = 1000
"""More points in a curve cannot be seen, and only make the file large."""


def plot_regret(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each policy's regret against the step, with its 95% band.

    A curve that levels off belongs to a policy that has learnt to play as well as the baseline.

    Args:
        table: what `regret` returned, or some of its rows.
        ax: the Matplotlib axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes. Nothing is shown or saved.

    Raises:
        InputError: if the table lacks a column, or has two rows for one policy and step.

    Example:
        >>> from matplotlib.figure import Figure
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 4, plays=1, discount=0.9)
        >>> table = rmab.regret(bandit, ["random", "wiql"], steps=50, runs=30)
        >>> rmab.plot_regret(table, ax=Figure().subplots()).get_ylabel()
        'Regret against whittle'
    """
    if not set(_COLUMNS) <= set(getattr(table, "columns", ())):
        raise InputError(f"table must have the columns {', '.join(_COLUMNS)}, as from rmab.regret")
    if table.duplicated(["policy", "step"]).any():
        raise InputError("table has several rows for one policy and step; draw one bandit's rows")
    with drawing_on(ax) as ax:
        _draw(ax, table)
        ax.legend(*_legend(ax, table))
        if notes := reasons(table):
            ax.set_title(" ".join(notes), loc="left", size=9, color="#555", parse_math=False)
    return ax


def save_regret(table: pd.DataFrame, finding: str, setting: str, path: Path) -> None:
    """The figure of `rmab regret --plot`."""
    with canvas([path], 4.2) as figure:
        ax = figure.subplots()
        _draw(ax, table)
        figure.legend(*_legend(ax, table), loc="outside lower center", ncols=3)
        headline(figure, finding, " ".join([setting, *reasons(table)]))


def _draw(ax: Axes, table: pd.DataFrame) -> None:
    ax.axhline(0, color=INK, lw=0.7)
    for policy, colour in policy_colours(table["policy"].unique()).items():
        curve = table[table["policy"] == policy].sort_values("step")
        curve = curve.iloc[np.linspace(0, len(curve) - 1, min(len(curve), _MOST_POINTS), dtype=int)]
        step, mean, low, high = (curve[column].to_numpy() for column in _COLUMNS[1:])
        if len(step) == 1:
            ax.vlines(step, low, high, color=colour)
        ax.plot(
            step, mean, color=colour, lw=1.8, marker="o" if len(step) == 1 else "", label=policy
        )
        ax.fill_between(step, low, high, color=colour, alpha=0.2, lw=0)
    baseline = table.attrs.get("baseline")
    ax.set_ylabel(f"Regret against {clipped(baseline)}" if baseline else "Regret")
    ax.set_xlabel("Step")
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.grid(visible=True, axis="y")


def _legend(ax: Axes, table: pd.DataFrame) -> tuple[list[Artist], list[str]]:
    """Given by hand, since Matplotlib would leave out a name that begins with an underscore."""
    names = table["policy"].unique()
    return list(ax.lines[len(ax.lines) - len(names) :]), [clipped(str(name)) for name in names]
