"""A large DataFrame as CSV that is safe in a spreadsheet. Each distinct cell is formatted once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rmab.output import spreadsheet_text

_LINES_AT_ONCE = 200_000


def csv_blocks(frame: pd.DataFrame, digits: int) -> Iterator[str]:
    """The header, and then many lines at a time."""
    columns = []
    for name in frame:
        codes, values = pd.factorize(frame[name], use_na_sentinel=False)
        cells = np.array([_cell(value, digits) for value in values.tolist()], object)
        columns.append((codes, cells))
    yield ",".join(frame) + "\n"
    for first in range(0, len(frame), _LINES_AT_ONCE):
        block = [cells[codes[first : first + _LINES_AT_ONCE]].tolist() for codes, cells in columns]
        yield "\n".join(map(",".join, zip(*block, strict=True))) + "\n"


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value + 0.0:.{digits}g}"
    text = spreadsheet_text(str(value))
    if text.isalnum() or not any(mark in text for mark in ',;\t"\r\n#'):
        return text
    return '"' + text.replace('"', '""') + '"'
