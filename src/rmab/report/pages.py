"""Offline pages. Every value is escaped, and every figure is embedded."""

import base64
import math
from pathlib import Path
from typing import Any

import jinja2

from rmab._support.output import write_text


def write_page(template: str, page: Path, **values: Any) -> None:
    """Fill in one of the templates. It names figures by their path from the page's folder."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=_number,
        image=lambda name, within=".": _image(page.parent / within / "figures" / f"{name}.png"),
    )
    write_text(page, environment.get_template(template).render(values))


def _number(cell: float | None, places: int = 2) -> str:
    if cell is None or math.isnan(cell):
        return "–"
    return f"{cell:z.{places}f}".replace("-", "−")


def _image(file: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(file.read_bytes()).decode()
