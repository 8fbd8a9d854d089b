"""A row of claims.csv."""

from dataclasses import asdict, dataclass

from rmab.output import Row
from rmab.studies.paper import BANDIT_FIGURES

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

    def row(self) -> Row:
        fields = asdict(self)
        holds, kind, figure = (fields.pop(key) for key in ("holds", "kind", "figure"))
        verdict = VERDICTS[None if holds is None else bool(holds)]
        reconstructed = figure in BANDIT_FIGURES
        return fields | {
            "verdict": verdict,
            "kind": kind,
            "figure": figure,
            "reconstructed": reconstructed,
        }
