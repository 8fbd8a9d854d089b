"""Policies over time: the reward so far, and its paired difference from a baseline."""

import textwrap
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes

from rmab._support.errors import InputError
from rmab.report.shown import Estimate, as_shown, difference_of, reasons
from rmab.report.style import INK, canvas, drawing_on, headline, policy_colours

_DASHES = {"whittle": (0, (5, 2)), "rollout": (0, (1, 1)), "lagrangian_rollout": (0, (3, 1, 1, 1))}
_NOTE_WIDTH = 70


def plot_comparison(
    table: pd.DataFrame,
    *,
    show: Literal["difference", "value"] = "difference",
    ax: Axes | None = None,
) -> Axes:
    """Draw a panel of the figure of `rmab compare --plot`.

    Args:
        table: what `compare` returned, or some of its rows.
        show: "difference" for each policy's paired difference from the first, with its 95% band,
            or "value" for its reward so far, under the optimum or the bound.
        ax: the Matplotlib axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes. Nothing is shown or saved.

    Raises:
        InputError: if the table did not come from `compare`, which attaches the curves to it.

    Example:
        >>> from matplotlib.figure import Figure
        >>> bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, plays=1, discount=0.9)
        >>> table = rmab.compare(bandit, ["myopic", "whittle"], runs=30)
        >>> rmab.plot_comparison(table, ax=Figure().subplots()).get_ylabel()
        'Difference from myopic'
    """
    if show not in ("difference", "value"):
        raise InputError(f"show is {show!r}; it must be 'difference' or 'value'")
    facts = getattr(table, "attrs", {})
    if "curves" not in facts:
        raise InputError("table must be what rmab.compare returned; this one carries no curves")
    curves = pd.DataFrame(facts["curves"])
    with drawing_on(ax) as ax:
        if show == "value":
            _draw_values(ax, table, curves, facts["curve_label"])
        else:
            _draw_differences(ax, table, curves, facts["baseline"])
        ax.legend()
        if notes := reasons(table):
            note = textwrap.fill(" ".join(notes), _NOTE_WIDTH)
            ax.set_title(note, loc="left", size=9, color="#555", parse_math=False)
    return ax


def save_comparison(
    table: pd.DataFrame,
    curves: pd.DataFrame,
    baseline: str,
    setting: str,
    paths: list[Path],
    curve_label: str,
    dpi: int = 200,
) -> None:
    """Both panels. `table` and `curves` have the columns of comparisons.csv and curves.csv."""
    with canvas(paths, 3.9 + 0.2 * (len(table) // 4), dpi) as figure:
        left, right = figure.subplots(1, 2, sharex=True)
        _draw_values(left, table, curves, curve_label)
        _draw_differences(right, table, curves, baseline)
        right.set_title("Paired, with 95% bands", loc="right", size=9, color="#555")
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        if notes := reasons(table):
            setting = " ".join([f"{setting}.", *notes])
        headline(figure, _finding(table, baseline), setting)


def _draw_values(ax: Axes, table: pd.DataFrame, curves: pd.DataFrame, label: str) -> None:
    for policy, look in _looks(table).items():
        _draw_curve(ax, curves[curves["policy"] == policy], "value", look)
    first = table.iloc[0]
    if pd.notna(first["yardstick_value"]):
        ax.axhline(first["yardstick_value"], color=INK, lw=0.7, ls="-.", label=first["yardstick"])
    _label_axes(ax, curves, label)


def _draw_differences(ax: Axes, table: pd.DataFrame, curves: pd.DataFrame, baseline: str) -> None:
    for policy, look in _looks(table).items():
        curve = curves[curves["policy"] == policy]
        _draw_curve(ax, curve, "difference", look)
        low, high = curve["difference_low"].astype(float), curve["difference_high"].astype(float)
        ax.fill_between(curve[_time_column(curve)], low, high, color=look["color"], alpha=0.2, lw=0)
    _label_axes(ax, curves, f"Difference from {baseline}")


def _draw_curve(ax: Axes, curve: pd.DataFrame, column: str, look: dict[str, Any]) -> None:
    """A line, or a dot if there is only one period."""
    ax.plot(
        curve[_time_column(curve)], curve[column], marker="o" if len(curve) == 1 else "", **look
    )


def _time_column(curves: pd.DataFrame) -> str:
    """Curves in continuous time have times in place of steps."""
    return "time" if "time" in curves else "step"


def _label_axes(ax: Axes, curves: pd.DataFrame, label: str) -> None:
    ax.set_xlabel(_time_column(curves).capitalize())
    ax.set_ylabel(label, parse_math=False)
    ax.set_xlim(left=0)
    ax.grid(visible=True, axis="y")


def _looks(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    looks: dict[str, dict[str, Any]] = {}
    for policy, colour in policy_colours(table["policy"]).items():
        looks[policy] = {
            "label": policy,
            "color": colour,
            "ls": _DASHES.get(policy, "-"),
            "lw": 1.8,
            "zorder": 3 if policy in _DASHES else 2,  # dashes show where curves coincide
        }
    return looks


def _finding(table: pd.DataFrame, baseline: str) -> str:
    """The two best policies against the baseline."""
    is_baseline = table["policy"] == baseline
    table = as_shown(table, table[is_baseline].iloc[0])
    size = abs(table.loc[is_baseline, "value"].iloc[0])
    if pd.isna(size):
        return f"The runs do not show the long-run average of {baseline}"
    best = table[~is_baseline].dropna(subset="value").nlargest(2, "value")
    parts = [f"{row.policy} {_outcome(difference_of(row), size)}" for row in best.itertuples()]
    return f"Against {baseline}: {', '.join(parts)}" if parts else f"The reward of {baseline}"


def _outcome(estimate: Estimate, size: float) -> str:
    """A difference in words, as a share of the `size` of the baseline's value."""
    difference, low, high, is_exact = estimate
    if is_exact and abs(difference) <= 1e-7 * size:
        low = high = 0
    if low <= 0 <= high:
        return "the same" if low == high else "no clear difference"
    direction = "more" if low > 0 else "less"
    amount = f"{abs(difference) / size:.2%}" if size else f"{abs(difference):.3g}"
    return f"{amount} {direction}"
