"""A panel for each of a few arms: its indices by period, or its best action by price."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rmab.index.analysis import price_path
from rmab.index.verdicts import Analysis
from rmab.problem.arm import Arm
from rmab.report.style import PASSIVE, VIOLATION, canvas, clipped, criterion_words, headline

_MOST_ARMS = 4
_MOST_LABELS = 20


def save_periods(
    results: Sequence[tuple[Arm, Analysis]], discount: float, periods: int, paths: Iterable[Path]
) -> None:
    """A panel for each of the first few arms."""
    shown = results[:_MOST_ARMS]
    heights = [1.5 + 0.17 * min(arm.size, _MOST_LABELS) for arm, _ in shown]
    with canvas(paths, 0.9 + sum(heights)) as figure:
        grid = figure.subplots(len(shown), squeeze=False, height_ratios=heights)
        for ax, (arm, analysis) in zip(grid.flat, shown, strict=True):
            _draw_periods(ax, arm, analysis, periods)
        verdicts = [analysis.indexable for _, analysis in shown]
        arms = [arm for arm, _ in shown]
        _name_panels(grid.flat, arms)
        setting = "No discount." if discount == 1 else f"Discount {discount}."
        if any(verdicts):
            setting += " The colour is the index of a state in a period."
        if not all(verdicts):
            setting += " A cross marks a state that rests at one subsidy and acts at a higher one."
        length = "1 period" if periods == 1 else f"{periods:,} periods"
        headline(figure, f"{_finding(arms, verdicts)} over {length}", setting)


def _draw_periods(ax: Axes, arm: Arm, analysis: Analysis, periods: int) -> None:
    if analysis.indices is not None:
        extent = 0.5, periods + 0.5, arm.size - 0.5, -0.5
        image = ax.imshow(analysis.indices.T, aspect="auto", interpolation="nearest", extent=extent)
        ax.figure.colorbar(image, ax=ax, label="Index")
    elif (witness := analysis.witness) and witness.period is not None:
        ax.set_facecolor(PASSIVE)
        ax.plot(witness.period + 1, witness.state, "X", color=VIOLATION, ms=10, clip_on=False)
    _label_states(ax, arm)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Period", xlim=(0.5, periods + 0.5))


def save_actions(arms: Sequence[Arm], discount: float, paths: Iterable[Path]) -> None:
    """A panel for each of the first few arms."""
    shown = arms[:_MOST_ARMS]
    heights = [1.3 + 0.2 * min(arm.size, _MOST_LABELS) for arm in shown]
    with canvas(paths, 1.1 + sum(heights)) as figure:
        grid = figure.subplots(len(shown), squeeze=False, height_ratios=heights)
        verdicts = [
            _draw_actions(ax, arm, discount) for ax, arm in zip(grid.flat, shown, strict=True)
        ]
        _name_panels(grid.flat, shown)
        setting = f"The best action at each price of usage, with {criterion_words(discount)}."
        if not all(verdicts):
            setting += " A cross marks a rise."
        headline(figure, _finding(shown, verdicts), setting)


def _draw_actions(ax: Axes, arm: Arm, discount: float) -> bool:
    """A bar for each state, which changes colour at each index. Returns whether it is indexable."""
    path = price_path(arm, discount)
    switches, rises = path.switches, path.rises()
    low, high = switches.prices.min(initial=0), switches.prices.max(initial=0)
    margin = 0.08 * (high - low) or 1
    colours = [PASSIVE, *mpl.colormaps["Blues"](np.linspace(0.4, 0.95, len(arm.actions) - 1))]
    for state in range(arm.size):
        own = switches.states == state
        edges = np.r_[low - margin, switches.prices[own], high + margin]
        paints = [colours[action] for action in (path.first[state, 0], *switches.after[own])]
        ax.barh(
            state, np.diff(edges), 0.85 if arm.size <= _MOST_LABELS else 1, edges[:-1], color=paints
        )
    ax.plot(switches.prices[rises], switches.states[rises], "X", color=VIOLATION, ms=8)
    _label_states(ax, arm)
    ax.set(xlabel="Price of usage", xlim=(low - margin, high + margin))
    keys = [
        Patch(fc=c, ec="#999", label=clipped(a)) for c, a in zip(colours, arm.actions, strict=True)
    ]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
    return not rises.any()


def _label_states(ax: Axes, arm: Arm) -> None:
    ticks = range(0, arm.size, 1 + arm.size // (_MOST_LABELS + 1))
    ax.set_yticks(ticks, [clipped(arm.states[state]) for state in ticks])
    ax.set(ylabel="State", ylim=(arm.size - 0.5, -0.5))


def _name_panels(panels: Iterable[Axes], arms: Sequence[Arm]) -> None:
    if len(arms) > 1:
        for ax, arm in zip(panels, arms, strict=True):
            ax.set_title(clipped(arm.name))


def _finding(arms: Sequence[Arm], verdicts: list[bool]) -> str:
    if len(arms) > 1:
        return f"{sum(verdicts)} of the first {len(arms)} arms are indexable"
    return f"{clipped(arms[0].name)} is {'indexable' if verdicts[0] else 'not indexable'}"
