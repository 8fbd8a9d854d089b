"""Which axis of a sweep goes where.

Unless the sweep says otherwise, `arms` runs along x, or else the numeric axis with the most values.
Axes that describe the policy (for indexability, the model) become series, and the rest become
panels. Instances are pooled. Nothing else is ever averaged.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from rmab.report.sweeps.wording import PLAIN, Wording, as_text

_SELF_EXPLANATORY = "case", "model", "policy", "arm"
_CHOICES = "log", "title", "xlabel", "ylabel", "size"
_FEW_SERIES = 8
"""Past this many, axes that the sweep did not ask to be series become panels."""
_FILE_OF_CODE = re.compile(r"\S+:(?=\w)")


@dataclass(frozen=True)
class Layout:
    x: str | None
    series: list[str]
    panels: list[str]
    pooled: bool
    log: Sequence[str] | None = None
    """The axes that are logarithmic. With None, those whose values call for it."""
    title: str = ""
    has_failures: bool = False
    """Whether a series may lack a point because it failed."""
    lacks_values: bool = False
    """Whether some points have no value. Their policy may be the best, so none is called that."""
    xlabel: str = ""
    ylabel: str = ""
    size: Sequence[float] | None = None
    """Width and height in inches. A figure that has them is for a paper."""
    wording: Wording = PLAIN

    @classmethod
    def of(
        cls, table: pd.DataFrame, axes: list[str], usual_series: list[str], wish: dict[str, Any]
    ) -> "Layout":
        """`wish` holds what the sweep has chosen of the figure's settings."""
        hue, col = ([key for key in wish.get(part, ()) if key in table] for part in ("hue", "col"))
        free = [axis for axis in axes if axis in table and axis not in (*hue, *col)]
        numeric = [axis for axis in free if axis != "instance" and is_numeric(table[axis])]
        most = max(numeric, key=lambda axis: (axis == "arms", table[axis].nunique()), default=None)
        x = wish.get("x", most)
        others = [axis for axis in free if axis not in (x, "instance")]
        extra = [axis for axis in usual_series if axis in others]
        if not hue and usual_series[0] not in (x, *col, *extra):
            hue = usual_series[:1]
        while len(extra) > 1 and len(table.drop_duplicates(hue + extra)) > _FEW_SERIES:
            extra.pop()
        panels = col + [axis for axis in others if axis not in extra]
        pooled = "instance" in free and x != "instance"
        chosen = {key: wish[key] for key in _CHOICES if wish.get(key)}
        return cls(x, hue + extra, panels, pooled, **chosen)

    @property
    def x_name(self) -> str:
        return self.wording.name(self.x or "")


def labels(table: pd.DataFrame, axes: list[str], wording: Wording = PLAIN) -> pd.Series:
    """Words for each row's values on these axes. Code goes by its own name, if that is enough."""
    rows = [dict(zip(axes, row[1:], strict=True)) for row in table[axes].itertuples()]
    words = full = [_words(row, PLAIN, is_short=False) for row in rows]
    for is_short in (True, False):
        named = [_words(row, wording, is_short) for row in rows]
        if len(set(named)) == len(set(full)):  # or else different things would be drawn as one
            words = named
            break
    return pd.Series(words, table.index, dtype=object)


def in_panels(table: pd.DataFrame, axes: list[str], wording: Wording = PLAIN) -> pd.DataFrame:
    """With its title in the column `panel`. A row on which an axis has no effect is in several."""
    if not axes:
        return table.assign(panel="")
    kinds = table.drop_duplicates(axes)[axes]
    titles, panels = labels(kinds, axes, wording), []
    for place, kind in kinds.iterrows():
        known = kind.notna()
        agree = (kinds.loc[:, known] == kind[known]).all(axis=1)
        if agree.sum() == 1:  # no other kind says all that this one does, and more
            belongs = ((table[axes] == kind) | table[axes].isna()).all(axis=1)
            panels.append(table[belongs].assign(panel=titles[place]))
    return pd.concat(panels, ignore_index=True)


def is_numeric(column: pd.Series) -> bool:
    """Whether it can run along an axis."""
    return is_numeric_dtype(column) and not is_bool_dtype(column)


def _words(values: dict[str, Any], wording: Wording, is_short: bool) -> str:
    words = []
    for axis, value in values.items():
        if not pd.isna(value):
            text = as_text(value)
            text = wording.name(value, _FILE_OF_CODE.sub("", text) if is_short else text)
            if axis in _SELF_EXPLANATORY:
                words.append(text)
            elif axis in wording.names:
                words.append(f"{wording.name(axis)} = {text}")
            else:
                words.append(f"{axis} {text}")
    return ", ".join(words)
