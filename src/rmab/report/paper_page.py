"""report.html: one offline page, with the findings first and then each figure by its claims."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from rmab._support.output import Row
from rmab._support.result_tables import read_tables
from rmab.index.discounts import MOST_STATES
from rmab.paper.claims.claim import tally
from rmab.report.gaps import Gaps, gap_text, matching
from rmab.report.pages import figure_names, write_page
from rmab.report.shown import as_shown, reasons, value_of


def run(inputs: list[Path], outputs: list[Path], *, figures: dict[str, dict[str, Any]]) -> None:
    """`figures` gives, by file name, the values that pick a figure's rows out of the tables."""
    folder = outputs[0].parent
    tables = read_tables(inputs)
    claims = tables["claims"]
    comparisons = pd.DataFrame(tables["comparisons"])
    sections = [_section(name, case, tables, comparisons) for name, case in sorted(figures.items())]
    write_page(
        "report.html",
        outputs[0],
        claims=claims,
        tally=tally(claims),
        counts=Counter((claim["kind"], claim["verdict"]) for claim in claims),
        gaps=Gaps.of(comparisons),
        gap_text=gap_text,
        value_of=value_of,
        reasons=reasons,
        sections=sections,
        ranges=tables["discounts"],
        most_states=MOST_STATES,
        more=[f"more/{name}" for name in figure_names(folder / "figures/more")],
        tables=sorted(tables),
        provenance=json.loads((folder / "provenance.json").read_text(encoding="utf-8")),
    )


def _section(
    name: str, case: dict[str, Any], tables: dict[str, list[Row]], comparisons: pd.DataFrame
) -> dict[str, Any]:
    """A figure, such as fig04_..., with its claims and its rows of the tables."""
    number = int(name[3:5])
    claims = [claim for claim in tables["claims"] if claim["figure"] == number]
    if "scenario" in case:
        own = matching(comparisons, case)
        rows = {"comparisons": as_shown(own, own[own["policy"] == "myopic"].iloc[0])}
    else:
        rows = {key: _matching(tables[key], case) for key in ("indices", "switches", "conditions")}
    return {"number": number, "name": name, "case": case, "claims": claims, **rows}


def _matching(table: list[Row], case: dict[str, Any]) -> list[Row]:
    return [row for row in table if all(row.get(key, v) == v for key, v in case.items())]
