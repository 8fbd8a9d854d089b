"""Which axis of a sweep goes where.

The numeric axis with the most values runs along x. Axes that describe the policy (for
indexability, the model) become series, and the rest become panels. Instances are pooled.
"""

from dataclasses import dataclass

import pandas as pd

_NOT_NUMERIC = {"model", "keep", "costs", "layout", "instance"}
_NOT_NUMERIC |= {"policy", "baseline", "common_random_numbers", "gap_to"}
_POLICY_AXES = "policy", "horizon", "trajectories", "common_random_numbers"
_MODEL_AXES = "model", "bandwidth"


@dataclass(frozen=True)
class Layout:
    x: str | None
    series: list[str]
    panels: list[str]
    pooled: bool

    @classmethod
    def of(cls, table: pd.DataFrame, axes: list[str]) -> "Layout":
        numeric = [axis for axis in axes if axis not in _NOT_NUMERIC]
        x = max(numeric, key=lambda axis: len({*table[axis]} - {""}), default=None)
        others = [axis for axis in axes if axis not in (x, "instance")]
        wanted = _POLICY_AXES if "policy" in table else _MODEL_AXES
        series = [axis for axis in wanted if axis in others or axis == wanted[0]]
        return cls(x, series, [axis for axis in others if axis not in series], "instance" in axes)


def numbers(column: pd.Series) -> pd.Series:
    """A column of text as floats, with NaN for an empty cell."""
    return pd.to_numeric(column, errors="coerce")


def labels(table: pd.DataFrame, axes: list[str]) -> pd.Series:
    """Words for each row's values on these axes."""

    def words(row: tuple[str, ...]) -> str:
        pairs = ((axis, value) for axis, value in zip(axes, row[1:], strict=True) if value)
        return ", ".join(v if axis in ("model", "policy") else f"{axis} {v}" for axis, v in pairs)

    return pd.Series([words(row) for row in table[axes].itertuples()], table.index)
