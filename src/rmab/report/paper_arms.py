"""The figures of the reproduction's single arms: the paper's, and the others in figures/more."""

import re
from pathlib import Path
from typing import Any

from rmab._support.output import replacing_own_files
from rmab.report.arm_figure import save_picture
from rmab.report.picture import read_pictures
from rmab.report.style import both_formats

_MOST_OTHERS = 50


def run(
    inputs: list[Path], outputs: list[Path], *, figures: dict[str, dict[str, Any]], dpi: int
) -> None:
    """`figures` gives each of the paper's by file name. The last output lies in figures/more."""
    pictures = read_pictures(inputs)
    for name, case in figures.items():
        _, picture = pictures[case["example"], case["discount"]]
        save_picture(picture, [output for output in outputs if output.stem == name], dpi)
    others = [picture for figure, picture in pictures.values() if not figure]
    with replacing_own_files(outputs[-1].parent) as folder:
        for number, picture in enumerate(others[:_MOST_OTHERS], 1):
            name = re.sub(r"[^A-Za-z0-9_-]+", "_", picture.name)[:40]
            paths = both_formats(folder / f"{number:02}_{name}_{picture.discount}")
            save_picture(picture, paths, dpi)
