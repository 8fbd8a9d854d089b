"""Offline pages. Every value is escaped, and every figure is embedded."""

import base64
import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from rmab._support.output import may_write_page, own_files, write_text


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


def write_index(out: Path, title: str, folders: Mapping[str, Path]) -> Path:
    """Write a page with each sweep's first figure and a link to its report, and return its path.

    It is index.html, unless somebody else's page has that name.
    """
    numbered = (f"index_{number}.html" for number in itertools.count(2))
    pages = (out / name for name in itertools.chain(["index.html"], numbered))
    page = next(page for page in pages if may_write_page(page))
    sweeps = [
        {
            "name": name,
            "folder": folder.relative_to(page.parent).as_posix(),
            "finished": (folder / "report.html").exists(),
            "figures": figure_names(folder / "figures")[:1],
        }
        for name, folder in folders.items()
    ]
    write_page("study.html", page, title=title, sweeps=sweeps)
    return page


def figure_names(folder: Path) -> list[str]:
    """Those of the figures that rmab drew there, without any that the user has put among them."""
    return sorted(file.stem for file in own_files(folder) if file.suffix == ".png")


def _number(cell: float | None, places: int = 2) -> str:
    if cell is None or math.isnan(cell):
        return "–"
    return f"{cell:z.{places}f}".replace("-", "−")


def _image(file: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(file.read_bytes()).decode()
