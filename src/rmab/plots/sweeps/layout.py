"""Which axis of a sweep goes where.

The numeric axis with the most values runs along x. Axes that describe the policy (for
indexability, the model) become series, and the rest become panels. Instances are pooled.
"""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from rmab.policies.registry import PARAMETERS

_POLICY_AXES = "policy", *PARAMETERS, "common_random_numbers", "priorities"
_SELF_EXPLANATORY = "case", "model", "policy"
_MODEL_AXES = "model", "bandwidth"


@dataclass(frozen=True)
class Layout:
    x: str | None
    series: list[str]
    panels: list[str]
    pooled: bool

    @classmethod
    def of(cls, table: pd.DataFrame, axes: list[str]) -> "Layout":
        numeric = [axis for axis in axes if axis != "instance" and _is_numeric(table[axis])]
        x = max(numeric, key=lambda axis: table[axis].nunique(), default=None)
        others = [axis for axis in axes if axis not in (x, "instance")]
        wanted = _POLICY_AXES if "policy" in table else _MODEL_AXES
        series = [axis for axis in wanted if axis in others or axis == wanted[0]]
        return cls(x, series, [axis for axis in others if axis not in series], "instance" in axes)


def labels(table: pd.DataFrame, axes: list[str]) -> pd.Series:
    """Words for each row's values on these axes."""
    rows = table[axes].itertuples()
    return pd.Series([_words(dict(zip(axes, row[1:], strict=True))) for row in rows], table.index)


def _words(values: dict[str, Any]) -> str:
    words = []
    for axis, value in values.items():
        if not pd.isna(value):
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            words.append(text if axis in _SELF_EXPLANATORY else f"{axis} {text}")
    return ", ".join(words)


def _is_numeric(column: pd.Series) -> bool:
    return is_numeric_dtype(column) and not is_bool_dtype(column)
