"""The reproduction's figures: the paper's, the overview, and other arms in figures/more."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from rmab._support.output import replacing_own_files
from rmab._support.result_tables import read_frame
from rmab.report.arm_figure import Picture, save_picture
from rmab.report.comparison_figure import save_comparison
from rmab.report.discounts_figure import save_ranges
from rmab.report.gaps import Gaps, matching
from rmab.report.style import INK, both_formats, canvas, headline

_MOST_OTHERS = 50
_LIGHTEST, _DARKEST, _WHITE_TEXT_FROM = 0.03, 30, 3
"""Gaps, in percent."""


def draw_arms(
    inputs: list[Path], outputs: list[Path], *, figures: dict[str, dict[str, Any]], dpi: int
) -> None:
    """`figures` gives each of the paper's by file name. The last output lies in figures/more."""
    tables = {path.stem: read_frame(path) for path in inputs if path.suffix == ".csv"}
    pictures, others = {}, []
    for key, cells in tables["policy_matrices"].groupby(["example", "discount"], sort=False):
        pictures[key] = _picture(cells, tables["switches"])
        if cells["figure"].isna().all():
            others.append(pictures[key])
    for name, case in figures.items():
        picture = pictures[case["example"], case["discount"]]
        save_picture(picture, [output for output in outputs if output.stem == name], dpi)
    ranges = tables["discounts"].to_dict("records")
    save_ranges(ranges, [output for output in outputs if output.stem == "discounts"], dpi)
    with replacing_own_files(outputs[-1].parent) as folder:
        for number, picture in enumerate(others[:_MOST_OTHERS], 1):
            name = re.sub(r"[^A-Za-z0-9_-]+", "_", picture.name)[:40]
            paths = both_formats(folder / f"{number:02}_{name}_{picture.discount:.12g}")
            save_picture(picture, paths, dpi)


def _picture(cells: pd.DataFrame, switches: pd.DataFrame) -> Picture:
    """From one case's rows of policy_matrices.csv, and all of switches.csv."""
    name, discount = cells["example"].iloc[0], float(cells["discount"].iloc[0])
    states = list(cells["state"].unique())
    own = switches[(switches["example"] == name) & (switches["discount"] == discount)]
    by_state = own.groupby("state")["subsidy"].agg(list)
    actions = cells["action"].to_numpy(int).reshape(len(states), -1)
    grid = cells["subsidy"].to_numpy(float)[: actions.shape[1]]
    return Picture(name, discount, states, [by_state.get(s, []) for s in states], grid, actions)


def draw_bandits(
    inputs: list[Path], outputs: list[Path], *, figures: dict[str, dict[str, Any]], dpi: int
) -> None:
    """`figures` gives, by file name, the values that pick a figure's rows out of the tables."""
    tables = {path.stem: read_frame(path) for path in inputs if path.suffix == ".csv"}
    for name, case in figures.items():
        table, curves = matching(tables["comparisons"], case), matching(tables["curves"], case)
        _save_case(table, curves, [output for output in outputs if output.stem == name], dpi)
    paths = [output for output in outputs if output.stem == "overview"]
    save_overview(tables["comparisons"], paths, dpi)


def _save_case(table: pd.DataFrame, curves: pd.DataFrame, paths: list[Path], dpi: int) -> None:
    table = table[table["policy"].isin(curves["policy"])]
    case = table.iloc[0]
    name = f"{case['scenario']} (reconstructed)" if case["reconstructed"] else case["scenario"]
    setting = (
        f"{name}: N = {case['arms']}, M = {case['plays']}, H = {case['horizon']}, "
        f"L = {case['trajectories']}, {case['runs']} runs"
    )
    label = "Discounted reward so far" if case["discount"] < 1 else "Reward so far"
    save_comparison(table, curves, "myopic", setting, paths, label, dpi)


def save_overview(comparisons: pd.DataFrame, paths: list[Path], dpi: int) -> None:
    """Every policy's gap to the optimum, for every scenario, N and H."""
    gaps = Gaps.of(comparisons)
    to_bound = gaps.yardsticks["yardstick"] == "bound"
    names = [f"{name}, N = {arms}{'*' if star else ''}" for (name, arms), star in to_bound.items()]
    labels = [f"{policy}, H = {h}" if h else policy for policy, h in gaps.percent.columns]
    width = max(6.5, 3.4 + 0.55 * len(labels))
    with canvas(paths, 2.6 + 0.28 * len(names), dpi, width) as figure:
        ax = figure.subplots()
        _draw_cells(ax, gaps)
        ax.set_xticks(range(len(labels)), labels, rotation=35, ha="right", rotation_mode="anchor")
        ax.set_yticks(range(len(names)), names)
        ax.tick_params(length=0, labelsize=9.5)
        ax.spines[:].set_visible(False)
        ax.set(xlabel="Policy", ylabel="Scenario", ylim=(len(names) - 0.5, -0.5))
        finding = "No policy has a value in every scenario"
        if len(gaps.worst):
            best, gap = gaps.worst.index[0], gaps.worst.iloc[0]
            finding = f"The smallest worst-case gap is that of {best}: {gap:.2f}%"
        yardstick = "the optimum (*: to the upper bound)" if to_bound.any() else "the optimum"
        headline(
            figure,
            finding,
            f"Gap to {yardstick}, in percent; darker is worse. Exact, or ≈ where simulated. "
            + " ".join(["Empty: not indexable.", *gaps.reasons]),
        )


def _draw_cells(ax: Axes, gaps: Gaps) -> None:
    values = gaps.percent.to_numpy(float)
    lines, columns = values.shape
    ax.pcolormesh(
        np.arange(columns + 1) - 0.5,
        np.arange(lines + 1) - 0.5,
        np.clip(values, _LIGHTEST, _DARKEST),
        norm=LogNorm(_LIGHTEST, _DARKEST),
        cmap="YlOrBr",
        edgecolors="white",
        linewidth=1,
    )
    for (y, x), gap in np.ndenumerate(values):
        colour = "white" if gap > _WHITE_TEXT_FROM else INK
        text = ax.text(x, y, gaps.text.iat[y, x], ha="center", va="center", size=8.5, c=colour)
        text.set_in_layout(False)
