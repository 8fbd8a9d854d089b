"""Policies over time: the reward so far, and its paired difference from a baseline."""

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.axes import Axes

from rmab._support.errors import InputError
from rmab._support.output import Row
from rmab.report.shown import reasons, shown
from rmab.report.style import INK, canvas, drawing_on, headline, policy_colour

if TYPE_CHECKING:
    import pandas as pd

_DASHES = {"whittle": (0, (5, 2)), "rollout": (0, (1, 1)), "lagrangian_rollout": (0, (3, 1, 1, 1))}
_NOTE_WIDTH = 70
_DISCOUNTED = "Discounted reward so far"


def plot_comparison(
    table: "pd.DataFrame",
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
    rows, columns = table.to_dict("records"), facts["curves"]
    curves = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    with drawing_on(ax) as ax:
        if show == "value":
            _draw_values(ax, rows, curves, facts["curve_label"])
        else:
            _draw_differences(ax, rows, curves, facts["baseline"])
        ax.legend()
        if notes := reasons(rows):
            note = textwrap.fill(" ".join(notes), _NOTE_WIDTH)
            ax.set_title(note, loc="left", size=9, color="#555", parse_math=False)
    return ax


def save_case(rows: list[Row], curves: list[Row], paths: list[Path], dpi: int) -> None:
    """One of the paper's figures, from its case's comparisons and curves."""
    drawn = {row["policy"] for row in curves}
    rows = [row for row in rows if row["policy"] in drawn]
    case = rows[0]
    name = f"{case['scenario']} (reconstructed)" if case["reconstructed"] else case["scenario"]
    setting = (
        f"{name}: N = {case['arms']}, M = {case['plays']}, H = {case['horizon']}, "
        f"L = {case['trajectories']}, {case['runs']} runs"
    )
    label = _DISCOUNTED if case["discount"] < 1 else "Reward so far"
    save_comparison(rows, curves, "myopic", setting, paths, dpi, label)


def save_comparison(
    rows: list[Row],
    curves: list[Row],
    baseline: str,
    setting: str,
    paths: list[Path],
    dpi: int = 200,
    curve_label: str = _DISCOUNTED,
) -> None:
    """Both panels. `rows` and `curves` have the columns of comparisons.csv and curves.csv."""
    with canvas(paths, 3.9 + 0.2 * (len(rows) // 4), dpi) as figure:
        left, right = figure.subplots(1, 2, sharex=True)
        _draw_values(left, rows, curves, curve_label)
        _draw_differences(right, rows, curves, baseline)
        right.set_title("Paired, with 95% bands", loc="right", size=9, color="#555")
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        if notes := reasons(rows):
            setting = " ".join([f"{setting}.", *notes])
        headline(figure, _finding(rows, baseline), setting)


def _draw_values(ax: Axes, rows: list[Row], curves: list[Row], label: str) -> None:
    for policy, look in _looks(rows).items():
        _draw_curve(ax, *_columns(curves, policy, "step", "value"), look=look)
    if rows[0]["yardstick"]:
        best = rows[0]["yardstick_value"]
        ax.axhline(best, color=INK, lw=0.7, ls="-.", label=rows[0]["yardstick"])
    _label_axes(ax, label)


def _draw_differences(ax: Axes, rows: list[Row], curves: list[Row], baseline: str) -> None:
    for policy, look in _looks(rows).items():
        _draw_curve(ax, *_columns(curves, policy, "step", "difference"), look=look)
        band = _columns(curves, policy, "step", "difference_low", "difference_high")
        ax.fill_between(band[0], band[1], band[2], color=look["color"], alpha=0.2, lw=0)
    _label_axes(ax, f"Difference from {baseline}")


def _draw_curve(ax: Axes, *points: list[float], look: dict[str, Any]) -> None:
    """A line, or a dot if there is only one period."""
    ax.plot(*points, marker="o" if len(points[0]) == 1 else "", **look)


def _label_axes(ax: Axes, label: str) -> None:
    ax.set_xlabel("Step")
    ax.set_ylabel(label, parse_math=False)
    ax.set_xlim(left=0)
    ax.grid(visible=True, axis="y")


def _columns(curves: list[Row], policy: str, *names: str) -> list[list[float]]:
    own = [point for point in curves if point["policy"] == policy]
    return [[point[name] for point in own] for name in names]


def _looks(rows: Iterable[Row]) -> dict[str, dict[str, Any]]:
    looks: dict[str, dict[str, Any]] = {}
    for k, row in enumerate(rows):
        policy = row["policy"]
        looks[policy] = {
            "label": policy,
            "color": policy_colour(policy, k),
            "ls": _DASHES.get(policy, "-"),
            "lw": 1.8,
            "zorder": 3 if policy in _DASHES else 2,  # dashes show where curves coincide
        }
    return looks


def _finding(rows: list[Row], baseline: str) -> str:
    """The two best policies against the baseline."""
    base = next(row for row in rows if row["policy"] == baseline)
    if shown(base).value.is_missing:
        return f"The runs do not show the long-run average of {baseline}"
    others = [row for row in rows if row is not base and not shown(row).value.is_missing]
    others.sort(key=lambda row: shown(row).value.middle, reverse=True)
    parts = [f"{row['policy']} {_outcome(row, base)}" for row in others[:2]]
    return f"Against {baseline}: {', '.join(parts)}" if parts else f"The reward of {baseline}"


def _outcome(row: Row, base: Row) -> str:
    difference, low, high, is_exact = shown(row, base).difference
    size = abs(shown(base).value.middle)
    if is_exact and abs(difference) <= 1e-7 * size:
        low = high = 0
    if low <= 0 <= high:
        return "the same" if low == high else "no clear difference"
    direction = "more" if low > 0 else "less"
    return (
        f"{abs(difference) / size:.2%} {direction}"
        if size
        else f"{abs(difference):.3g} {direction}"
    )
