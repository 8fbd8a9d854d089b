"""The gaps of the reproduction's comparisons, as one table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rmab.policies.registry import POLICIES
from rmab.report.shown import as_shown, reasons
from rmab.sweeps.named_policies import looks_ahead

_LINE = ["scenario", "arms"]


@dataclass(frozen=True)
class Gaps:
    """comparisons.csv, with a line for each scenario and N and a column for each policy and H.

    H is 0 for a policy that does not look ahead.
    """

    percent: pd.DataFrame
    text: pd.DataFrame
    yardsticks: pd.DataFrame
    """The `yardstick` and `yardstick_value` of each line."""
    worst: pd.Series
    """Each policy's largest gap, with the best first. One that lacks a value somewhere has none."""
    reasons: list[str]
    """Why some policies have no value."""

    @classmethod
    def of(cls, comparisons: pd.DataFrame) -> "Gaps":
        table = as_shown(comparisons)
        policies = list(table["policy"].unique())
        # A user's own policy may look ahead too.
        ahead = [name for name in policies if name not in POLICIES or looks_ahead(name)]
        table["H"] = table["horizon"].where(table["policy"].isin(ahead), 0)
        table["text"] = [gap_text(row) for row in table.itertuples()]
        cells = table.drop_duplicates([*_LINE, "policy", "H"])
        yardsticks = cells.drop_duplicates(_LINE).set_index(_LINE)[["yardstick", "yardstick_value"]]

        def spread(column: str) -> pd.DataFrame:
            wide = cells.pivot(index=_LINE, columns=["policy", "H"], values=column)
            return wide.sort_index(axis="columns").loc[yardsticks.index, policies]

        worst = cells.groupby("policy", sort=False)["gap_percent"].max().fillna(0).clip(lower=0)
        worst = worst.drop(cells.loc[cells["value"].isna(), "policy"]).sort_values(kind="stable")
        return cls(
            spread("gap_percent"), spread("text").fillna(""), yardsticks, worst, reasons(cells)
        )


def matching(table: pd.DataFrame, case: dict[str, Any]) -> pd.DataFrame:
    """The rows of one figure, which have the values in `case`."""
    return table[(table[list(case)] == pd.Series(case)).all(axis="columns")]


def gap_text(row: Any) -> str:
    """The gap in percent of a row of `as_shown`, behind ≈ if it is an estimate."""
    gap = row.gap_percent
    if pd.isna(gap):
        return "none" if pd.isna(row.value) else ""
    digits = f"{gap:z.2f}" if gap < 9.995 else f"{gap:.1f}"
    return (digits if row.is_exact else f"≈{digits}").replace("-", "−")
