"""An arm with a usage of its own: the best action, by state and price."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from rmab.index.analysis import price_path
from rmab.problem.arm import Arm
from rmab.report.style import PASSIVE, VIOLATION, canvas, clipped, criterion_words, headline

_MOST_ARMS = 4
_MOST_LABELS = 20


def save_actions(arms: Sequence[Arm], discount: float, paths: Iterable[Path]) -> None:
    """A panel for each of the first few arms."""
    shown = arms[:_MOST_ARMS]
    heights = [1.3 + 0.2 * min(arm.size, _MOST_LABELS) for arm in shown]
    with canvas(paths, 1.1 + sum(heights)) as figure:
        grid = figure.subplots(len(shown), squeeze=False, height_ratios=heights)
        verdicts = [
            draw_actions(ax, arm, discount) for ax, arm in zip(grid.flat, shown, strict=True)
        ]
        finding = f"{clipped(arms[0].name)} is {'indexable' if verdicts[0] else 'not indexable'}"
        if len(arms) > 1:
            finding = f"{sum(verdicts)} of the first {len(shown)} arms are indexable"
            for ax, arm in zip(grid.flat, shown, strict=True):
                ax.set_title(clipped(arm.name))
        setting = f"The best action at each price of usage, with {criterion_words(discount)}."
        if not all(verdicts):
            setting += " A cross marks a rise."
        headline(figure, finding, setting)


def draw_actions(ax: Axes, arm: Arm, discount: float) -> bool:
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
    ticks = range(0, arm.size, 1 + arm.size // (_MOST_LABELS + 1))
    ax.set_yticks(ticks, [clipped(arm.states[state]) for state in ticks])
    ax.set(
        xlabel="Price of usage",
        ylabel="State",
        xlim=(low - margin, high + margin),
        ylim=(arm.size - 0.5, -0.5),
    )
    keys = [
        Patch(fc=c, ec="#999", label=clipped(a)) for c, a in zip(colours, arm.actions, strict=True)
    ]
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
    return not rises.any()
