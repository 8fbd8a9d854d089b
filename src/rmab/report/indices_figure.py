"""The Whittle indices of several arms."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rmab._support.output import Row
from rmab.problem.arm import Arm, require_arm
from rmab.report.style import SERIES_COLOURS, canvas, clipped, criterion_words, drawing_on, headline

_MOST_BARS = 40


def plot_indices(arms: Arm | Iterable[Arm], discount: float, *, ax: Axes | None = None) -> Axes:
    """Draw the finite Whittle indices of arms, as `rmab index --plot` does for a file of several.

    There is a bar for each arm and state if they are few, and else a histogram. Arms that are not
    indexable are left out, and the title counts them.

    Args:
        arms: one arm, or several.
        discount: as for `analyze`.
        ax: the Matplotlib axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes. Nothing is shown or saved.

    Raises:
        InputError: as `analyze` does.

    Example:
        >>> from matplotlib.figure import Figure
        >>> arms = [rmab.example("circular"), rmab.example("nonindexable_5")]
        >>> rmab.plot_indices(arms, 0.9, ax=Figure().subplots()).get_title()
        '1 of 2 arms are indexable'
    """
    from rmab.index.batch import analyze_each
    from rmab.problem.validation import check_discount

    listed = list(arms) if isinstance(arms, Iterable) else [arms]
    for n, arm in enumerate(listed):
        require_arm(arm, f"arm {n + 1}")
    results = analyze_each(listed, check_discount(discount))
    rows = [
        {"arm": arm.name, "state": state, "index": index}
        for arm, result in zip(listed, results, strict=True)
        if result.indices is not None
        for state, index in zip(arm.states, result.indices, strict=True)
    ]
    with drawing_on(ax) as ax:
        _draw_indices(ax, _finite(rows))
        ax.set_title(_finding([result.indexable for result in results]))
    return ax


def save_fleet(rows: list[Row], discount: float, paths: list[Path]) -> None:
    """From the rows of `rmab index --csv`."""
    known = _finite([row for row in rows if row["indexable"]])
    with canvas(paths, 1.6 + 0.24 * len(known) if len(known) <= _MOST_BARS else 3.6) as figure:
        _draw_indices(figure.subplots(), known)
        verdicts = {row["arm"]: row["indexable"] for row in rows}
        setting = f"Their finite indices; {criterion_words(discount)}"
        headline(figure, _finding(list(verdicts.values())), setting)


def _finite(rows: list[Row]) -> list[Row]:
    return [row for row in rows if np.isfinite(row["index"])]


def _draw_indices(ax: Axes, rows: list[Row]) -> None:
    indices = [row["index"] for row in rows]
    if len(rows) > _MOST_BARS:
        ax.hist(indices, bins=50, color=SERIES_COLOURS[0])
        ax.set(xlabel="Whittle index", ylabel="Number of states")
        return
    labels = [f"{clipped(row['arm'], 16)}: {clipped(row['state'], 16)}" for row in rows]
    ax.barh(range(len(rows)), indices, color=SERIES_COLOURS[0])
    ax.set_yticks(range(len(rows)), labels, parse_math=False)
    ax.invert_yaxis()
    ax.set(xlabel="Whittle index", ylabel="Arm and state")


def _finding(indexable: list[bool]) -> str:
    return f"{sum(indexable):,} of {len(indexable):,} arms are indexable"
