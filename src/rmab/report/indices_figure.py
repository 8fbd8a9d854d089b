"""The Whittle indices of several arms."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rmab.index.batch import analyze_each
from rmab.index.verdicts import Analysis, index_rows
from rmab.problem.arm import Arm, require_arm
from rmab.problem.validation import check_discount
from rmab.report.style import SERIES_COLOURS, canvas, clipped, criterion_words, drawing_on, headline

_MOST_BARS = 40

Results = list[tuple[Arm, Analysis]]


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
    listed = list(arms) if isinstance(arms, Iterable) else [arms]
    for n, arm in enumerate(listed):
        require_arm(arm, f"arm {n + 1}")
    results = list(zip(listed, analyze_each(listed, check_discount(discount)), strict=True))
    with drawing_on(ax) as ax:
        _draw_indices(ax, _finite_indices(results))
        ax.set_title(_finding(results))
    return ax


def save_indices(results: Results, discount: float, paths: list[Path]) -> None:
    """The figure of `rmab index --plot`."""
    table = _finite_indices(results)
    with canvas(paths, 1.6 + 0.24 * len(table) if len(table) <= _MOST_BARS else 3.6) as figure:
        _draw_indices(figure.subplots(), table)
        headline(figure, _finding(results), f"Their finite indices; {criterion_words(discount)}")


def _finite_indices(results: Results) -> pd.DataFrame:
    """`action` is empty for an arm that has only two."""
    rows = [row for arm, analysis in results for row in index_rows(arm, analysis)]
    table = pd.DataFrame(rows, columns=["arm", "state", "action", "index"]).astype({"index": float})
    return table[np.isfinite(table["index"])]


def _draw_indices(ax: Axes, table: pd.DataFrame) -> None:
    if len(table) > _MOST_BARS:
        ax.hist(table["index"], bins=50, color=SERIES_COLOURS[0])
        ax.set(xlabel="Whittle index", ylabel="Number of states")
        return
    ax.barh(range(len(table)), table["index"], color=SERIES_COLOURS[0])
    ax.set_yticks(range(len(table)), list(map(_label, table.itertuples())), parse_math=False)
    ax.invert_yaxis()
    ax.set(xlabel="Whittle index", ylabel="Arm and state")


def _label(row: Any) -> str:
    label = f"{clipped(row.arm, 16)}: {clipped(row.state, 16)}"
    return label if pd.isna(row.action) else f"{label}, action {clipped(row.action, 16)}"


def _finding(results: Results) -> str:
    indexable = [arm for arm, analysis in results if analysis.indexable]
    return f"{len(indexable):,} of {len(results):,} arms are indexable"
