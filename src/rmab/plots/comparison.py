"""Policies over time: the discounted reward so far, and its paired difference from a baseline."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rmab.arrays import Floats
from rmab.output import Row, read_table
from rmab.plots.style import INK, POLICY_COLOURS, canvas, headline

_DASHES = {"whittle": (0, (5, 2)), "rollout": (0, (1, 1)), "lagrangian_rollout": (0, (3, 1, 1, 1))}


def run(inputs: list[Path], outputs: list[Path], *, horizon: int, dpi: int) -> None:
    """From one case's comparisons and curves."""
    rows, curves = ([r for r in read_table(t) if int(r["horizon"]) == horizon] for t in inputs)
    first, shown = rows[0], {row["policy"] for row in curves}
    setting = (
        f"{first['scenario']}{' (reconstructed)' * (first['reconstructed'] == 'True')}: "
        f"N = {first['arms']}, M = {first['plays']}, H = {horizon}, L = {first['trajectories']}, "
        f"{first['runs']} runs"
    )
    save_comparison(
        [row for row in rows if row["policy"] in shown], curves, "myopic", setting, outputs, dpi
    )


def save_comparison(
    rows: list[Row],
    curves: list[Row],
    baseline: str,
    setting: str,
    paths: list[Path],
    dpi: int = 200,
) -> None:
    """`rows` and `curves` have the columns of comparisons.csv and curves.csv."""
    with canvas(paths, 3.9 + 0.2 * (len(rows) > 3), dpi) as figure:
        left, right = figure.subplots(1, 2, sharex=True)
        for row in rows:
            _draw_policy(left, right, row, [c for c in curves if c["policy"] == row["policy"]])
        if kind := rows[0]["yardstick"]:
            best = float(rows[0]["yardstick_value"])
            left.axhline(best, color=INK, lw=0.7, ls="-.", label=kind)
        left.set(xlabel="Step", ylabel="Discounted reward so far")
        right.set(xlabel="Step", ylabel=f"Difference from {baseline}")
        right.set_title("Paired, with 95% bands", loc="right", size=9, color="#555")
        for ax in (left, right):
            ax.grid(axis="y")
            ax.set_xlim(left=0)
        figure.legend(loc="outside lower center", ncols=4)
        headline(figure, _finding(rows, baseline), setting)


def _draw_policy(left: Axes, right: Axes, row: Row, curve: list[Row]) -> None:
    def column(name: str) -> Floats:
        return np.array([float(point[name]) for point in curve])

    policy, steps = row["policy"], column("step")
    colour, dashes = POLICY_COLOURS.get(policy, INK), _DASHES.get(policy, "-")
    layer = 2 + (policy in _DASHES)  # where curves coincide, dashes show over a solid line
    left.plot(steps, column("value"), color=colour, ls=dashes, lw=1.8, label=policy, zorder=layer)
    right.plot(steps, column("difference"), color=colour, ls=dashes, lw=1.8, zorder=layer)
    band = column("difference_low"), column("difference_high")
    right.fill_between(steps, *band, color=colour, alpha=0.2, lw=0)


def _finding(rows: list[Row], baseline: str) -> str:
    """The two best policies against the baseline, as their paired intervals have it."""
    base = next(abs(float(row["value"])) for row in rows if row["policy"] == baseline)
    others = [row for row in rows if row["policy"] != baseline]
    parts = []
    for row in sorted(others, key=lambda row: -float(row["value"]))[:2]:
        size = f"{abs(float(row['difference'])) / base:.2%} " if base else ""
        low, high = float(row["difference_low"]), float(row["difference_high"])
        unclear = "the same" if low == high else "no clear difference"
        outcome = f"{size}more" if low > 0 else f"{size}less" if high < 0 else unclear
        parts.append(f"{row['policy']} {outcome}")
    return f"Against {baseline}: {', '.join(parts)}" if parts else f"The reward of {baseline}"
