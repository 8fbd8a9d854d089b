"""The gaps of the reproduction's comparisons, as one table."""

import math
from dataclasses import dataclass

from rmab._support.output import Row
from rmab.policies.registry import POLICIES
from rmab.report.shown import reasons, shown
from rmab.sweeps.named_policies import looks_ahead

Column = tuple[str, int | None]
"""A policy and, if it looks ahead, its horizon."""


@dataclass(frozen=True)
class Gaps:
    """comparisons.csv, with a line for each scenario and N and a column for each policy and H."""

    columns: list[Column]
    lines: dict[tuple[str, int], dict[Column, Row]]

    @classmethod
    def of(cls, comparisons: list[Row]) -> "Gaps":
        lines: dict[tuple[str, int], dict[Column, Row]] = {}
        for row in comparisons:
            # A user's own policy may look ahead too.
            by_horizon = row["policy"] not in POLICIES or looks_ahead(row["policy"])
            horizon = row["horizon"] if by_horizon else None
            lines.setdefault((row["scenario"], row["arms"]), {})[row["policy"], horizon] = row
        policies = list(dict.fromkeys(row["policy"] for row in comparisons))
        columns = {column for line in lines.values() for column in line}
        return cls(sorted(columns, key=lambda c: (policies.index(c[0]), c[1] or 0)), lines)

    def worst(self) -> dict[str, float]:
        """Each policy's largest gap in percent, at any horizon, with the best policy first.

        A policy that somewhere has no value has no largest gap, and is left out.
        """
        gaps: dict[str, list[float]] = {}
        for line in self.lines.values():
            for (policy, _), row in line.items():
                gaps.setdefault(policy, []).append(shown_gap(row))
        without = {row["policy"] for row in self._rows() if shown(row).value.is_missing}
        worst = {policy: max(0, *own) for policy, own in gaps.items() if policy not in without}
        return dict(sorted(worst.items(), key=lambda item: item[1]))

    def reasons(self) -> list[str]:
        """Why some policies have no value."""
        return reasons(self._rows())

    def _rows(self) -> list[Row]:
        return [row for line in self.lines.values() for row in line.values()]


def shown_gap(row: Row | None) -> float:
    """The gap in percent of the yardstick, or NaN if there is none."""
    return shown(row).gap_percent if row else math.nan


def gap_text(row: Row | None) -> str:
    """The gap in percent, behind ≈ if it is an estimate."""
    if not row:
        return ""
    value, _, _, gap = shown(row)
    if math.isnan(gap):
        return "none" if value.is_missing else ""
    digits = f"{round(gap, 2) + 0.0:.2f}" if gap < 9.995 else f"{gap:.1f}"
    return (digits if value.is_exact else f"≈{digits}").replace("-", "−")
