"""Offline pages. Every value is escaped, and every figure is embedded."""

import base64
import math
from pathlib import Path
from typing import Any

import jinja2

from rmab.output import write_text
from rmab.plots.gaps import gap_text

_TEMPLATES = "page.html", "report.html", "sweep.html", "study.html"
"""Named here, so that results are made again when one of them changes."""


def write_page(template: str, page: Path, **values: Any) -> None:
    """Fill in one of the templates. It names figures by their path from the page's folder."""
    folder = Path(__file__).parent
    environment = jinja2.Environment(
        loader=jinja2.DictLoader({name: (folder / name).read_text("utf-8") for name in _TEMPLATES}),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=_number,
        gap_text=gap_text,
        image=lambda name, within=".": _image(page.parent / within / "figures" / f"{name}.png"),
    )
    write_text(page, environment.get_template(template).render(values))


def _number(cell: float | None, places: int = 2) -> str:
    if cell is None or math.isnan(cell):
        return "–"
    return f"{round(cell, places) + 0.0:.{places}f}".replace("-", "−")


def _image(file: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(file.read_bytes()).decode()
