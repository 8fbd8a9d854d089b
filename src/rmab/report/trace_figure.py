"""One run: who was played when, in what state, and each arm's share of the plays."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rmab._support.errors import InputError
from rmab.report.style import INK, VIOLATION, clipped, drawing_on

_MOST_LABELLED = 40
_MOST_STATES_LABELLED = 12
_MARKERS = "os^Dv<>P"


def plot_trace(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a row for each arm, shaded by its state, with a mark at each play.

    Each arm's share of all plays stands at the right, for up to 40 arms. States go by their
    labels, if the arms agree on them.

    Args:
        table: what `trace` returned, or some of its steps or arms.
        ax: the Matplotlib axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes. Nothing is shown or saved.

    Raises:
        InputError: if the table did not come from `trace`.

    Example:
        >>> from matplotlib.figure import Figure
        >>> bandit = rmab.Bandit([rmab.models.age(8, 0.5)] * 4, plays=1, discount=0.9)
        >>> rmab.plot_trace(rmab.trace(bandit, "whittle", 30), ax=Figure().subplots()).get_ylabel()
        'Arm'
    """
    if not {"step", "arm", "state", "action"} <= set(getattr(table, "columns", ())) or table.empty:
        raise InputError("table must be what rmab.trace returned, with at least one row")
    steps = np.arange(table["step"].min(), table["step"].max() + 1)
    states = table.pivot(index="arm", columns="step", values="state").reindex(columns=steps)
    arms, played = states.index, table[table["action"] > 0]
    with drawing_on(ax) as ax:
        extent = steps[0] - 0.5, steps[-1] + 0.5, len(arms) - 0.5, -0.5
        shading = ax.imshow(states, "Blues", aspect="auto", interpolation="nearest", extent=extent)
        names = table.attrs.get("states")
        key = ax.figure.colorbar(shading, ax=ax, label="State" if names else "State, from 0")
        seen = range(table["state"].min(), table["state"].max() + 1)
        marked = seen[:: 1 + len(seen) // (_MOST_STATES_LABELLED + 1)]
        key.set_ticks(marked, labels=[clipped(names[s]) if names else str(s) for s in marked])
        size = np.clip(min(220 / len(steps), 150 / len(arms)), 0.5, 6)
        for action, own in played.groupby("action"):
            marker = _MARKERS[(action - 1) % len(_MARKERS)]
            label = "played" if played["action"].max() == 1 else f"action {action}"
            rows = arms.get_indexer(own["arm"])
            ax.plot(
                own["step"], rows, marker, ms=size, c=VIOLATION, mec=INK, mew=size / 12, label=label
            )
        if len(played):
            ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
        ticks = np.arange(len(arms))[:: 1 + len(arms) // (_MOST_LABELLED + 1)]
        ax.set_yticks(ticks, list(map(str, arms[ticks])))
        ax.set(xlabel="Step", ylabel="Arm")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        if len(arms) <= _MOST_LABELLED:
            shares = played["arm"].value_counts(normalize=True).reindex(arms, fill_value=0)
            right = ax.secondary_yaxis("right")
            right.set_yticks(ticks, [f"{share:.0%}" for share in shares])
            right.set_ylabel("Share of the plays")
    return ax
