"""Claims that compare policies, judged by paired 95% intervals on the reconstructed instances."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from rmab.paper.claims import stated
from rmab.paper.claims.claim import Claim
from rmab.paper.figure_list import BANDIT_FIGURES, source_of
from rmab.sweeps.named_policies import looks_ahead

_NOT_RUN = "the config does not run this comparison on these arms"


class Difference(NamedTuple):
    """A paired difference of two values, with its 95% interval."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.mean:+.3f} (95% interval {self.low:+.3f} to {self.high:+.3f})"

    def __neg__(self) -> "Difference":
        return Difference(-self.mean, -self.high, -self.low)

    def is_positive(self) -> bool | None:
        """None if the interval does not decide."""
        if self.low > 0:
            return True
        return False if self.high <= 0 else None

    def is_within(self, margin: float) -> bool | None:
        """None if the interval straddles the margin."""
        if -margin <= self.low and self.high <= margin:
            return True
        return False if self.low > margin or self.high < -margin else None


class FigureResults:
    """Look-ups in comparisons.csv and differences.csv, by figure."""

    def __init__(self, comparisons: pd.DataFrame, differences: pd.DataFrame) -> None:
        myopic = comparisons[(comparisons["policy"] == "myopic") & comparisons["reconstructed"]]
        self._myopic_values = myopic.set_index(["scenario", "arms"])["value"].to_dict()
        keys = ["scenario", "arms", "policy", "horizon", "other", "other_horizon"]
        pairs = differences.fillna({"horizon": 0, "other_horizon": 0}).set_index(keys)
        self._differences = {
            row.Index: Difference(row.difference, row.ci_low, row.ci_high)
            for row in pairs.itertuples()
        }

    def between(
        self, figure: int, policy: str, other: str, other_figure: int | None = None
    ) -> Difference | None:
        """`policy` in a figure minus `other`, which may be in a figure with another horizon."""
        shown = BANDIT_FIGURES[figure]
        if (shown.scenario, shown.arms) not in self._myopic_values:  # other arms judge no claim
            return None
        first = policy, _horizon(policy, figure)
        second = other, _horizon(other, other_figure or figure)
        return self._differences.get((shown.scenario, shown.arms, *first, *second))

    def myopic_value(self, figure: int) -> float:
        """The value by which the size of a difference is judged."""
        shown = BANDIT_FIGURES[figure]
        return self._myopic_values[shown.scenario, shown.arms]


def policy_claims(evidence: FigureResults, equal_within: float) -> Iterator[Claim]:
    """Values count as equal within the share `equal_within` of myopic's."""
    for figure, policies in stated.BETTER_THAN_MYOPIC.items():
        for policy in policies:
            yield _beats_myopic(evidence, figure, policy)
    for figure, pairs in stated.EQUAL.items():
        for policy, other in pairs:
            yield _equals(evidence, figure, policy, other, equal_within)
    yield _longer_horizon(evidence, *stated.LONGER_HORIZON)


def _horizon(policy: str, figure: int) -> int:
    return BANDIT_FIGURES[figure].horizon if looks_ahead(policy) else 0


def _beats_myopic(evidence: FigureResults, figure: int, policy: str) -> Claim:
    found = evidence.between(figure, policy, "myopic")
    measured, holds = _NOT_RUN, None
    if found:
        measured, holds = f"difference {found}", found.is_positive()
    claim = f"{policy.capitalize()} earns more than myopic"
    return _about(figure, f"{policy}_beats_myopic", claim, "more", measured, holds)


def _equals(evidence: FigureResults, figure: int, policy: str, other: str, within: float) -> Claim:
    found = evidence.between(figure, policy, other)
    measured, holds = _NOT_RUN, None
    if found:
        margin = within * abs(evidence.myopic_value(figure))
        measured, holds = f"difference {found}; margin {margin:.3f}", found.is_within(margin)
    claim = f"{policy.capitalize()} and {other} perform identically"
    paper = f"equal, read as within {100 * within:g}%"
    return _about(figure, f"{policy}_equals_{other}", claim, paper, measured, holds)


def _longer_horizon(evidence: FigureResults, short: int, long: int) -> Claim:
    low, high = BANDIT_FIGURES[short].horizon, BANDIT_FIGURES[long].horizon
    before = evidence.between(short, "whittle", "rollout")
    after = evidence.between(long, "whittle", "rollout")
    rollout_gain = evidence.between(long, "rollout", "rollout", short)
    measured, holds = _NOT_RUN, None
    if before and after and rollout_gain:
        growth = -rollout_gain if before.mean > 0 else rollout_gain
        measured = (
            f"whittle minus rollout is {before.mean:+.3f} at H = {low} and {after.mean:+.3f} at "
            f"H = {high}; the gap changes by {growth}"
        )
        # The size of the gap is known only if its sign is, and is the same at both horizons.
        same_sign = before.is_positive() is not None and before.is_positive() == after.is_positive()
        if same_sign:
            holds = (-growth).is_positive()
    claim = f"Rollout comes closer to the index policy as H rises from {low} to {high}"
    return _about(long, "longer_horizon", claim, "closer", measured, holds)


def _about(
    figure: int, name: str, claim: str, paper: str, measured: str, holds: bool | None
) -> Claim:
    shown = BANDIT_FIGURES[figure]
    return Claim(
        id=f"fig{figure:02}_{name}",
        source=source_of(figure),
        claim=f"{claim} (reconstructed instance: {shown.scenario}, N = {shown.arms})",
        paper=paper,
        measured=measured,
        holds=holds,
        kind="policy comparison",
        figure=figure,
    )
