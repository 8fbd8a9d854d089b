"""The figures of the reproduction's single arms: the paper's, and the others in figures/more."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from rmab._support.output import replacing_own_files
from rmab._support.result_tables import read_frame
from rmab.report.arm_figure import save_picture
from rmab.report.discounts_figure import save_ranges
from rmab.report.picture import Picture
from rmab.report.style import both_formats

_MOST_OTHERS = 50


def run(
    inputs: list[Path], outputs: list[Path], *, figures: dict[str, dict[str, Any]], dpi: int
) -> None:
    """`figures` gives each of the paper's by file name. The last output lies in figures/more."""
    tables = {path.stem: read_frame(path) for path in inputs if path.suffix == ".csv"}
    pictures, others = {}, []
    for key, cells in tables["policy_matrices"].groupby(["example", "discount"], sort=False):
        pictures[key] = _picture(cells, tables["switches"])
        if cells["figure"].isna().all():
            others.append(pictures[key])
    for name, case in figures.items():
        picture = pictures[case["example"], case["discount"]]
        save_picture(picture, [output for output in outputs if output.stem == name], dpi)
    ranges = tables["discounts"].to_dict("records")
    save_ranges(ranges, [output for output in outputs if output.stem == "discounts"], dpi)
    with replacing_own_files(outputs[-1].parent) as folder:
        for number, picture in enumerate(others[:_MOST_OTHERS], 1):
            name = re.sub(r"[^A-Za-z0-9_-]+", "_", picture.name)[:40]
            paths = both_formats(folder / f"{number:02}_{name}_{picture.discount:.12g}")
            save_picture(picture, paths, dpi)


def _picture(cells: pd.DataFrame, switches: pd.DataFrame) -> Picture:
    """From one case's rows of policy_matrices.csv, and all of switches.csv."""
    name, discount = cells["example"].iloc[0], float(cells["discount"].iloc[0])
    states = list(cells["state"].unique())
    own = switches[(switches["example"] == name) & (switches["discount"] == discount)]
    by_state = own.groupby("state")["subsidy"].agg(list)
    actions = cells["action"].to_numpy(int).reshape(len(states), -1)
    grid = cells["subsidy"].to_numpy(float)[: actions.shape[1]]
    return Picture(name, discount, states, [by_state.get(s, []) for s in states], grid, actions)
