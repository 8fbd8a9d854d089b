"""A sweep's `names` and `as_costs`, which change what is shown and never table.csv."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

_REWARDS = (
    "value",
    "value_per_arm",
    "exact_value",
    "baseline_exact_value",
    "run_mean_per_arm",
    "difference",
    "exact_difference",
    "yardstick_value",
    "yardstick_per_arm",
    "published_value_per_arm",
    "published_run_mean_per_arm",
    "published_bound_per_arm",
)
_INTERVALS = "ci", "value_per_arm", "difference"


@dataclass(frozen=True)
class Wording:
    """How figures and tables put a sweep's results."""

    names: Mapping[str, str] = field(default_factory=dict)
    as_costs: bool = False
    unmatched: Mapping[str, str] = field(default_factory=dict)
    """The keys of `names` that match nothing, unless labels in indices.csv; each with a warning."""

    def name(self, key: object, usual: str | None = None) -> str:
        """The user's name for a column or a value. Without one, `usual`, or else the key itself."""
        text = as_text(key)
        return self.names.get(text, text if usual is None else usual)

    def names_of(self, cells: pd.Series) -> pd.Series:
        """For a parameter's values. Code goes by its own name, if that is enough."""
        full = cells.map(self.name)
        short = full.str.replace(r"\S+\.py:(?=\w)", "", regex=True)
        return short if short.nunique() == full.nunique() else full

    def signed(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of `read_results`, with minus each reward if costs are wanted.

        Gaps and regrets are losses already, and stay as they are.
        """
        if not self.as_costs or "value" not in table:
            return table
        sources = {column: column for column in _REWARDS}
        for stem in _INTERVALS:
            sources |= {f"{stem}_low": f"{stem}_high", f"{stem}_high": f"{stem}_low"}
        # Subtracting from 0 gives no negative zero.
        costs = {column: 0 - table[source] for column, source in sources.items() if source in table}
        return table.assign(**costs)


PLAIN = Wording()


def as_text(cell: object) -> str:
    """A parameter's value, as table.csv has it."""
    if pd.isna(cell):
        return ""
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)
