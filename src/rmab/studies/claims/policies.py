"""Claims that compare policies, judged by paired 95% intervals on the reconstructed instances."""

from collections.abc import Iterator
from typing import NamedTuple

from rmab.output import Table
from rmab.policies.names import ROLLOUTS
from rmab.studies.claims import stated
from rmab.studies.claims.claim import Claim
from rmab.studies.paper import BANDIT_FIGURES, source_of

_NOT_RUN = "the config does not run this comparison on these arms"


class Difference(NamedTuple):
    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.mean:+.3f} (95% interval {self.low:+.3f} to {self.high:+.3f})"

    def is_positive(self) -> bool | None:
        return True if self.low > 0 else False if self.high <= 0 else None

    def is_within(self, margin: float) -> bool | None:
        if -margin <= self.low and self.high <= margin:
            return True
        return False if self.low > margin or self.high < -margin else None


class Evidence:
    """Look-ups in comparisons.csv and differences.csv, by figure."""

    def __init__(self, comparisons: Table, differences: Table) -> None:
        self.values = {
            (row["scenario"], int(row["arms"])): float(row["value"])
            for row in comparisons
            if row["policy"] == "myopic" and row["reconstructed"] == "True"
        }
        keys = "scenario", "arms", "policy", "horizon", "other", "other_horizon"
        self.differences = {
            tuple(row[key] for key in keys): Difference(
                *(float(row[key]) for key in ("difference", "ci_low", "ci_high"))
            )
            for row in differences
            if (row["scenario"], int(row["arms"])) in self.values
        }

    def between(
        self, figure: int, policy: str, other: str, other_figure: int = 0
    ) -> Difference | None:
        _, scenario, arms, horizon = BANDIT_FIGURES[figure]
        horizons = horizon, BANDIT_FIGURES[other_figure or figure].horizon
        first, second = (
            str(h) * (p in ROLLOUTS) for p, h in zip((policy, other), horizons, strict=True)
        )
        return self.differences.get((scenario, str(arms), policy, first, other, second))

    def myopic_value(self, figure: int) -> float:
        return self.values[BANDIT_FIGURES[figure][1:3]]


def policy_claims(evidence: Evidence, equal_within: float) -> Iterator[Claim]:
    for figure, policies in stated.BETTER_THAN_MYOPIC.items():
        for policy in policies:
            found = evidence.between(figure, policy, "myopic")
            claim = f"{policy.capitalize()} earns more than myopic"
            measured = f"difference {found}" if found else _NOT_RUN
            holds = found.is_positive() if found else None
            yield _about(figure, f"{policy}_beats_myopic", claim, "more", measured, holds)
    for figure, pairs in stated.EQUAL.items():
        for policy, other in pairs:
            measured, holds = _NOT_RUN, None
            if found := evidence.between(figure, policy, other):
                margin = equal_within * abs(evidence.myopic_value(figure))
                measured, holds = (
                    f"difference {found}; margin {margin:.3f}",
                    found.is_within(margin),
                )
            claim, paper = (
                f"{policy.capitalize()} and {other} perform identically",
                f"equal, read as within {100 * equal_within:g}%",
            )
            yield _about(figure, f"{policy}_equals_{other}", claim, paper, measured, holds)
    yield _longer_horizon(evidence, *stated.LONGER_HORIZON)


def _longer_horizon(evidence: Evidence, short: int, long: int) -> Claim:
    low, high = BANDIT_FIGURES[short].horizon, BANDIT_FIGURES[long].horizon
    before, after = (evidence.between(figure, "whittle", "rollout") for figure in (short, long))
    measured, holds = _NOT_RUN, None
    if before and after:
        order = (short, long) if before.mean > 0 else (long, short)
        change = evidence.between(order[0], "rollout", "rollout", order[1])
        measured = (
            f"whittle less rollout is {before.mean:+.3f} at H = {low} and {after.mean:+.3f} at "
            f"H = {high}; the gap changes by {change}"
        )
        if change and before.is_positive() is after.is_positive() is not None:
            holds = Difference(-change.mean, -change.high, -change.low).is_positive()
    claim = f"Rollout comes closer to the index policy as H rises from {low} to {high}"
    return _about(long, "longer_horizon", claim, "closer", measured, holds)


def _about(
    figure: int, name: str, claim: str, paper: str, measured: str, holds: bool | None
) -> Claim:
    _, scenario, arms, _ = BANDIT_FIGURES[figure]
    claim = f"{claim} (reconstructed instance: {scenario}, N = {arms})"
    return Claim(
        f"fig{figure:02}_{name}",
        source_of(figure),
        claim,
        paper,
        measured,
        holds,
        "policy comparison",
        figure,
    )
