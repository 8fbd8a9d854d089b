"""A row of claims.csv, and the count of a whole table."""

from collections import Counter
from dataclasses import dataclass

from rmab._support.output import Row
from rmab.paper.figure_list import BANDIT_FIGURES

VERDICTS = {True: "reproduced", False: "contradicted", None: "inconclusive"}


@dataclass(frozen=True)
class Claim:
    id: str
    source: str
    claim: str
    paper: str
    measured: str
    holds: bool | None
    """None where the evidence does not decide."""
    kind: str
    figure: int | None = None
    within_rounding: bool = False
    """The paper's printed digits are off by no more than a slip of rounding."""

    def row(self) -> Row:
        """The claim's line of claims.csv."""
        verdict = VERDICTS[None if self.holds is None else bool(self.holds)]
        return {
            "id": self.id,
            "source": self.source,
            "claim": self.claim,
            "paper": self.paper,
            "measured": self.measured,
            "verdict": verdict,
            "kind": self.kind,
            "figure": self.figure,
            "reconstructed": self.figure in BANDIT_FIGURES,
            "contradiction": self._contradiction() if verdict == "contradicted" else None,
        }

    def _contradiction(self) -> str:
        """How much a contradiction says about the paper."""
        if self.figure in BANDIT_FIGURES:
            return "reconstruction"  # the paper does not list these arms, so ours may differ
        return "rounding" if self.within_rounding else "disproof"


def tally(claims: list[Row]) -> str:
    """The verdicts of claims.csv in words, with the kinds of contradiction counted apart."""
    counts = Counter(claim["contradiction"] or claim["verdict"] for claim in claims)
    words = {
        "reproduced": "reproduced",
        "disproof": "disproved",
        "rounding": "rounding slip" if counts["rounding"] == 1 else "rounding slips",
        "reconstruction": "not borne out on our reconstructed arms",
        "inconclusive": "inconclusive",
    }
    return ", ".join(f"{counts[key]} {word}" for key, word in words.items() if counts[key])
