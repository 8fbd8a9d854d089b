"""A large DataFrame as CSV that is safe in a spreadsheet. Each distinct cell is formatted once."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rmab.output import spreadsheet_text

_LINES_AT_ONCE = 200_000
_SPECIAL = re.compile(r'[,;\t"\r\n#]')


def csv_blocks(frame: pd.DataFrame, digits: int) -> Iterator[str]:
    """The header, and then many lines at a time."""
    columns = []
    for name in frame:
        codes, values = pd.factorize(frame[name], use_na_sentinel=False)
        columns.append((codes, np.array(_cells(values, digits), object)))
    yield ",".join(frame) + "\n"
    for first in range(0, len(frame), _LINES_AT_ONCE):
        block = [cells[codes[first : first + _LINES_AT_ONCE]].tolist() for codes, cells in columns]
        yield "\n".join(map(",".join, zip(*block, strict=True))) + "\n"


def _cells(values: pd.Index, digits: int) -> list[str]:
    if values.dtype.kind == "f":
        form = f"z.{digits}g"
        cells = [format(value, form) for value in values.tolist()]
        return ["" if cell == "nan" else cell for cell in cells]
    texts = map(str, values.tolist())
    return [text if text.isalnum() else _quoted(spreadsheet_text(text)) for text in texts]


def _quoted(text: str) -> str:
    """In quotes, if a reader might take part of it for a delimiter or a comment."""
    if _SPECIAL.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
