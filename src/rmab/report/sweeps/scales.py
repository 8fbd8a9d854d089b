"""The scales and ticks of a panel's axes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

SMALL_GAP = 0.1
"""In percent. A logarithmic axis that must show a gap of 0 is linear below this."""
_MOST_TICKS = 5


def grows_by_factors(values: pd.Series) -> bool:
    """Whether each value is at least twice the last, over an order of magnitude or more."""
    x = np.unique(values.dropna())
    return len(x) > 1 and x[0] > 0 and x[-1] >= 10 * x[0] and bool((x[1:] >= 2 * x[:-1]).all())


def scale_x(ax: Axes, values: pd.Series, logarithmic: bool) -> None:
    """A logarithmic axis has its ticks at the values, as far as there is room."""
    x = np.unique(values.dropna())
    if len(x) == 1:
        ax.set_xticks(x)
        return
    if not (logarithmic and (x > 0).any()):
        whole = bool((x % 1 == 0).all())
        ax.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS - 1, steps=[1, 2, 5, 10], integer=whole))
        return
    least = x[x > 0][0]
    if x[0] > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=least)
    places = ax.xaxis.get_transform().transform(x)
    shown = [0]
    for k, place in enumerate(places):
        if place - places[shown[-1]] > np.ptp(places) / (_MOST_TICKS + 0.5):
            shown.append(k)
    ax.set_xticks(x[shown], [f"{value:,g}" for value in x[shown]])
    ax.xaxis.set_minor_locator(NullLocator())


def scale_y(ax: Axes, values: pd.Series, linear_below: float | None) -> None:
    """Logarithmic, with a linear part around 0 if some value is 0, negative or negligible."""
    sizes, is_gap = values.abs(), linear_below is not None
    if linear_below is None:
        linear_below = (
            10 ** np.ceil(np.log10(max(sizes[sizes > 0].min(), 1e-3 * sizes.max())))
            if sizes.any()
            else 1.0
        )
    if values.min() >= linear_below / 10 or (not is_gap and values.min() > 0):
        ax.set_yscale("log")
        ax.set_ylim(values.min() / 2, values.max() * 2)
        if values.max() < 30 * values.min():
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_minor_locator(NullLocator())
    else:
        ax.set_yscale("symlog", linthresh=linear_below, linscale=0.6)
        ax.set_ylim(
            min(0, 1.5 * values.min()) - linear_below / 5, 3 * max(values.max(), linear_below)
        )
    ax.yaxis.set_major_formatter("{x:,g}")
