"""comparisons.csv rearranged: a line for each scenario and N, a column for each policy and H."""

from dataclasses import dataclass

from rmab.output import Row, Table
from rmab.policies.names import ROLLOUTS


@dataclass(frozen=True)
class Gaps:
    columns: list[tuple[str, str]]
    """The policy and, for a rollout, its horizon."""
    lines: dict[tuple[str, str], dict[tuple[str, str], Row]]

    @classmethod
    def of(cls, comparisons: Table) -> "Gaps":
        lines: dict[tuple[str, str], dict[tuple[str, str], Row]] = {}
        for row in comparisons:
            column = row["policy"], row["horizon"] * (row["policy"] in ROLLOUTS)
            lines.setdefault((row["scenario"], row["arms"]), {})[column] = row
        policies = list(dict.fromkeys(row["policy"] for row in comparisons))
        columns = {column for line in lines.values() for column in line}
        return cls(sorted(columns, key=lambda c: (policies.index(c[0]), int(c[1] or 0))), lines)

    def worst(self) -> dict[str, float]:
        """Each policy's largest gap in percent, at any horizon, with the best policy first."""
        worst: dict[str, float] = {}
        for line in self.lines.values():
            for (policy, _), row in line.items():
                worst[policy] = max(worst.get(policy, 0), float(row["gap_percent"] or 0))
        return dict(sorted(worst.items(), key=lambda item: item[1]))


def gap_text(row: Row | None) -> str:
    """The gap in percent; in brackets if the value's 95% interval reaches the yardstick."""
    if not row or not row["gap_percent"]:
        return ""
    gap = float(row["gap_percent"])
    text = f"{round(gap, 2) + 0.0:.2f}" if gap < 9.995 else f"{gap:.1f}"
    reaches = float(row["ci_high"]) >= float(row["yardstick_value"])
    return (f"({text})" if reaches else text).replace("-", "−")
