"""A figure's panels, on as many pages as they need."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rmab.report.style import WIDTH, both_formats, canvas, headline, wrapped

_PANELS_A_PAGE, _MOST_PAGES = 12, 10


class Drawing(NamedTuple):
    """How to draw one figure."""

    panel: Callable[[Axes, pd.DataFrame], None]
    finish: Callable[[Figure], None]
    """Adds what the panels share, such as a legend."""
    finding: str
    setting: str
    panel_height: float = 2.3
    legend_height: float = 0.3
    share_y: bool = False


def save_pages(panels: list[tuple[str, pd.DataFrame]], drawing: Drawing, stem: Path) -> None:
    """Write STEM.png and STEM.pdf, or STEM_1, STEM_2 and so on."""
    most, setting = _PANELS_A_PAGE * _MOST_PAGES, drawing.setting
    if len(panels) > most:
        setting += f" Only the first {most} of {len(panels)} panels are drawn."
    pages = [panels[k : k + _PANELS_A_PAGE] for k in range(0, len(panels[:most]), _PANELS_A_PAGE)]
    for number, page in enumerate(pages, 1):
        columns = 2 if len(page) == 4 else min(3, len(page))
        rows = math.ceil(len(page) / columns)
        paths = both_formats(stem.with_name(f"{stem.name}_{number}") if pages[1:] else stem)
        height = 1.5 + drawing.legend_height + rows * drawing.panel_height
        with canvas(paths, height, width=max(WIDTH, 3.0 * columns)) as figure:
            grid = figure.subplots(rows, columns, squeeze=False, sharey=drawing.share_y)
            for ax, (title, part) in zip(grid.flat, page, strict=False):
                drawing.panel(ax, part)
                ax.set_title(wrapped(title, 32), size=9.5)
            for ax in grid.flat[len(page) :]:
                ax.remove()
            drawing.finish(figure)
            headline(figure, drawing.finding, setting + _scale_note(figure))


def _scale_note(figure: Figure) -> str:
    """A reader would take an axis with the ticks 0, 0.1, 1 and 10 to be logarithmic throughout."""
    scales = {scale for ax in figure.axes for scale in (ax.get_xscale(), ax.get_yscale())}
    return " A logarithmic axis that shows 0 is linear near it." if "symlog" in scales else ""
