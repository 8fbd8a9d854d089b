"""A sweep's default figures, laid out from its axes.

The numeric axis with the most values runs along x. Axes that describe the policy (for
indexability, the model) become series, and the rest become panels. Instances are pooled.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rmab.output import read_table
from rmab.plots import style
from rmab.plots.style import INK, both_formats, canvas, clipped, headline

_TEXT = {
    "model",
    "keep",
    "costs",
    "layout",
    "policy",
    "baseline",
    "common_random_numbers",
    "yardstick",
}
_POLICY_AXES = "policy", "horizon", "trajectories", "common_random_numbers"
_MODEL_AXES = "model", "bandwidth"
_PANELS_A_PAGE, _MOST_PAGES = 12, 10
_STROKES = list(zip("os^Dv<>P", ["-", "--", ":", "-."] * 2, strict=True))


class Measure(NamedTuple):
    file: str
    column: str
    label: str
    interval: tuple[str, str] | None = None


_MEASURES = [
    Measure("gap", "gap_percent", "Gap to the {yardstick} (%)", ("gap_low", "gap_high")),
    Measure(
        "difference", "difference", "Value less {baseline}", ("difference_low", "difference_high")
    ),
    Measure("cost", "steps_per_decision", "Simulated steps a decision"),
    Measure("indexable", "share", "Share indexable", ("ci_low", "ci_high")),
    Measure(
        "missed",
        "missed_share",
        "Share of non-indexable arms missed",
        ("missed_low", "missed_high"),
    ),
]


@dataclass(frozen=True)
class Layout:
    x: str | None
    series: list[str]
    panels: list[str]
    pooled: bool


def run(inputs: list[Path], outputs: list[Path], *, axes: list[str]) -> None:
    outputs[0].mkdir(parents=True, exist_ok=True)
    whole = pd.DataFrame(read_table(inputs[0]))
    table = whole[whole["error"] == ""].copy()
    note = f" {len(whole) - len(table)} failed points are left out." * (len(table) < len(whole))
    if "gap_percent" in table:
        best = _numbers(table["yardstick_value"])
        for end, column in (("gap_low", "ci_high"), ("gap_high", "ci_low")):
            table[end] = 100 * (best - _numbers(table[column])) / best.abs()
    layout = _layout(table, axes)
    if "samples" in table and (table["samples"] == "1").all() and not layout.pooled:
        _save_verdicts(table, layout, outputs[0] / "indexable", note)
        return
    for measure in _MEASURES:
        if measure.column in table and (
            measure.file != "cost" or {*axes} & {"horizon", "trajectories"}
        ):
            known = table[
                (table[measure.column] != "")
                & (table[measure.column] != "0" if measure.file == "cost" else True)
            ]
            if len(known):
                _save_measure(known, measure, layout, outputs[0], note)


def _layout(table: pd.DataFrame, axes: list[str]) -> Layout:
    numeric = [axis for axis in axes if axis not in _TEXT | {"instance"}]
    x = max(numeric, key=lambda axis: len({*table[axis]} - {""}), default=None)
    others = [axis for axis in axes if axis not in (x, "instance")]
    wanted = _POLICY_AXES if "policy" in table else _MODEL_AXES
    series = [axis for axis in wanted if axis in others or axis == wanted[0]]
    return Layout(x, series, [axis for axis in others if axis not in series], "instance" in axes)


def _numbers(column: pd.Series) -> pd.Series:
    return pd.to_numeric(column, errors="coerce")


def _labels(table: pd.DataFrame, axes: list[str]) -> pd.Series:
    """Words for each row's values on these axes."""

    def words(row: tuple[str, ...]) -> str:
        pairs = ((axis, value) for axis, value in zip(axes, row[1:], strict=True) if value)
        return ", ".join(
            clipped(v, 30) if a in ("model", "policy") else f"{a} {v}" for a, v in pairs
        )

    return pd.Series([words(row) for row in table[axes].itertuples()], table.index)


def _save_measure(
    table: pd.DataFrame, measure: Measure, layout: Layout, folder: Path, note: str
) -> None:
    names = {
        key: " or ".join(table[key].unique()) for key in ("yardstick", "baseline") if key in table
    }
    label = measure.label.format(**names)
    if measure.column == "share" and "grid_step" in layout.panels:  # which has no effect on it
        table = table[table["grid_step"] == table["grid_step"].iloc[0]].assign(grid_step="")
    table = table.assign(series=_labels(table, layout.series), y=_numbers(table[measure.column]))
    looks, panels = _looks(table), list(table.groupby(_labels(table, layout.panels), sort=False))
    pages = [panels[k : k + _PANELS_A_PAGE] for k in range(0, len(panels), _PANELS_A_PAGE)]
    for number, page in enumerate(pages[:_MOST_PAGES], 1):
        columns = 2 if len(page) == 4 else min(3, len(page))
        rows, stem = math.ceil(len(page) / columns), measure.file + f"_{number}" * (len(pages) > 1)
        with canvas(
            both_formats(folder / stem), 1.7 + 2.1 * rows, width=max(6.5, 3.0 * columns)
        ) as figure:
            grid = figure.subplots(
                rows, columns, squeeze=False, sharey=layout.x is None or "share" in measure.column
            )
            for ax, (title, part) in zip(grid.flat, page, strict=False):
                (_draw_lines if layout.x else _draw_side_by_side)(ax, part, measure, layout, looks)
                ax.set_title(title.replace(", ", "\n", len(title) > 34), size=9.5)
            for ax in grid.flat[len(page) :]:
                ax.remove()
            if layout.x:
                figure.supylabel(label, size=10.5)
                handles = {name: Line2D([], [], **look) for name, look in looks.items()}
                if "published_share" in table and measure.column == "share":
                    handles["published"] = Line2D([], [], color=INK, marker="x", ms=8, ls="")
                figure.legend(
                    handles.values(), handles, loc="outside lower center", ncols=min(4, columns + 1)
                )
            else:
                figure.supxlabel(label, size=10.5)
            spread = (
                "Spread over instances."
                if layout.pooled
                else "With 95% intervals." * bool(measure.interval)
            )
            headline(figure, label + f", by {layout.x}" * bool(layout.x), spread + note)


def _looks(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A policy keeps its colour, and its variants differ in marker and dashes."""
    looks: dict[str, dict[str, Any]] = {}
    for k, row in enumerate(table.drop_duplicates("series").to_dict("records")):
        colour = style.POLICY_COLOURS.get(row.get("policy", ""), style.SERIES_COLOURS[k % 7])
        marker, dashes = _STROKES[sum(look["color"] == colour for look in looks.values()) % 8]
        looks[row["series"]] = {
            "color": colour,
            "marker": marker,
            "ls": dashes,
            "ms": 3.5,
            "lw": 1.3,
        }
    return looks


def _draw_lines(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: dict[str, Any]
) -> None:
    table = table.assign(x=_numbers(table[layout.x])).sort_values("x", kind="stable")
    for name, part in table.groupby("series", sort=False):
        look = looks[name]
        if part["x"].isna().all():  # x has no effect on this series
            ax.axhline(part["y"].mean(), **look | {"marker": ""})
        elif layout.pooled:
            sns.lineplot(part, x="x", y="y", errorbar=("pi", 50), ax=ax, legend=False, **look)
        else:
            ax.plot(part["x"], part["y"], **look)
            if measure.interval and measure.interval[0] in part:
                ends = (_numbers(part[end]) for end in measure.interval)
                draw, width = (ax.fill_between, 0) if len(part) > 1 else (ax.vlines, 3)
                draw(part["x"], *ends, color=look["color"], alpha=0.15, lw=width)
    if "published_share" in table and measure.column == "share":
        ax.plot(table["x"], _numbers(table["published_share"]), "x", color=INK, ms=8)
    ax.xaxis.set_major_locator(
        MaxNLocator(5, steps=[1, 2, 5, 10], integer=(table["x"].dropna() % 1 == 0).all())
    )
    ax.set(xlabel=layout.x, ylabel="")
    ax.grid(axis="y")


def _draw_side_by_side(
    ax: Axes, table: pd.DataFrame, measure: Measure, layout: Layout, looks: dict[str, Any]
) -> None:
    order, colours = list(looks), {name: look["color"] for name, look in looks.items()}
    if layout.pooled:
        sns.boxplot(
            table,
            x="y",
            y="series",
            hue="series",
            order=order,
            palette=colours,
            fill=False,
            fliersize=2,
            linewidth=1.2,
            ax=ax,
        )
    else:
        for row in table.to_dict("records"):
            y, colour = order.index(row["series"]), colours[row["series"]]
            ax.plot(row["y"], y, "o", color=colour)
            ax.plot(
                [float(row.get(end) or "nan") for end in measure.interval or "  "],
                [y, y],
                color=colour,
            )
        ax.set_yticks(range(len(order)), order)
    ax.set(xlabel="", ylabel="", ylim=(len(order) - 0.5, -0.5))
    ax.grid(axis="x")
    if measure.file == "gap" and layout.pooled:  # good policies differ by orders of magnitude
        ax.set_xscale("symlog", linthresh=0.1)
        ax.xaxis.set_major_formatter("{x:g}")


def _save_verdicts(table: pd.DataFrame, layout: Layout, stem: Path, note: str) -> None:
    """Single arms: a strip for each, marked where it is not indexable."""
    groups = list(table.groupby(_labels(table, layout.series + layout.panels), sort=False))[:60]
    with canvas(both_formats(stem), 1.8 + 0.3 * len(groups)) as figure:
        ax, failing = figure.subplots(), 0
        for y, (_, part) in enumerate(groups):
            x = _numbers(part[layout.x]).to_numpy() if layout.x else np.zeros(len(part))
            indexable = (part["indexable"] == "1").to_numpy()
            failing += not indexable.all()
            for shown, colour in ((indexable, style.ACTIVE), (~indexable, style.VIOLATION)):
                ax.plot(
                    x[shown],
                    np.full(shown.sum(), y),
                    "|" if len(x) > 60 else "s",
                    color=colour,
                    ms=11 if len(x) > 60 else 7,
                )
        ax.set_yticks(range(len(groups)), [name for name, _ in groups])
        ax.set(xlabel=layout.x or "", ylim=(len(groups) - 0.5, -0.5))
        ax.xaxis.set_visible(bool(layout.x))
        keys = {"indexable": style.ACTIVE, "not indexable": style.VIOLATION}
        handles = [
            Line2D([], [], color=c, marker="s", ls="", label=name) for name, c in keys.items()
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=2)
        finding = (
            f"{failing} of {len(groups)} arms are not indexable"
            + f" at some {layout.x}" * bool(layout.x)
        )
        headline(figure, finding, "An exact verdict at every point." + note)
