"""Policy matrices for the arms and discounts that have no figure in the paper."""

import re
from pathlib import Path

from rmab.plots.arm import save_picture
from rmab.plots.picture import read_pictures
from rmab.plots.style import both_formats

_MOST_FIGURES = 50


def run(inputs: list[Path], outputs: list[Path], *, dpi: int) -> None:
    outputs[0].mkdir(parents=True, exist_ok=True)
    others = [picture for figure, picture in read_pictures(inputs).values() if not figure]
    for number, picture in enumerate(others[:_MOST_FIGURES], 1):
        name = re.sub(r"[^A-Za-z0-9_-]+", "_", picture.name)[:40]
        save_picture(
            picture, both_formats(outputs[0] / f"{number:02}_{name}_{picture.discount}"), dpi
        )
