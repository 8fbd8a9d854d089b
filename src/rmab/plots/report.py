"""report.html: one offline page, with the findings first and then each figure by its claims."""

import base64
import json
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2

from rmab.output import Table, read_table, write_text
from rmab.plots.gaps import Gaps, gap_text


def run(inputs: list[Path], outputs: list[Path], *, figures: dict[str, dict[str, Any]]) -> None:
    """`figures` gives, by file name, the values that pick a figure's rows out of the tables."""
    folder = outputs[0].parent
    tables = {path.stem: read_table(path) for path in inputs if path.suffix == ".csv"}
    claims = tables["claims"]
    sections = [
        {
            "number": (number := int(name[3:5])),
            "name": name,
            "case": case,
            "claims": [claim for claim in claims if claim["figure"] == str(number)],
            **{table: _matching(tables[table], case) for table in _tables_of(case)},
        }
        for name, case in sorted(figures.items())
    ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        number=_number, gap_text=gap_text, image=lambda name: _image(folder, name)
    )
    page = environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    html = page.render(
        claims=claims,
        tally=Counter((claim["kind"], claim["verdict"]) for claim in claims),
        gaps=Gaps.of(tables["comparisons"]),
        sections=sections,
        more=[f"more/{path.stem}" for path in sorted(folder.glob("figures/more/*.png"))],
        tables=sorted(tables),
        provenance=json.loads((folder / "provenance.json").read_text(encoding="utf-8")),
    )
    write_text(outputs[0], html)


def _tables_of(case: dict[str, Any]) -> list[str]:
    return ["comparisons"] if "scenario" in case else ["indices", "switches", "conditions"]


def _matching(table: Table, case: dict[str, Any]) -> Table:
    return [row for row in table if all(row.get(key, str(v)) == str(v) for key, v in case.items())]


def _number(cell: str, places: int = 2) -> str:
    return f"{round(float(cell), places) + 0.0:.{places}f}".replace("-", "−") if cell else "–"


def _image(folder: Path, name: str) -> str:
    data = (folder / "figures" / f"{name}.png").read_bytes()
    return "data:image/png;base64," + base64.b64encode(data).decode()
