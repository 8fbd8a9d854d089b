"""The paper's claims. Its side is data, in `stated`; measurements and verdicts are computed."""

from pathlib import Path

from rmab._support.result_tables import read_frame, write_table
from rmab.paper.claims.general import grid_claims, rarity_claims, reward_claims
from rmab.paper.claims.of_arms import arm_claims
from rmab.paper.claims.of_policies import FigureResults, policy_claims


def run(inputs: list[Path], outputs: list[Path], *, equal_within: float, rare_below: float) -> None:
    """Judge every claim."""
    tables = {path.stem: read_frame(path) for path in inputs}
    claims = [
        *arm_claims(),
        *reward_claims(),
        *rarity_claims(tables["prevalence"], rare_below),
        *grid_claims(tables["indices"]),
        *policy_claims(FigureResults(tables["comparisons"], tables["differences"]), equal_within),
    ]
    write_table(outputs[0], [claim.row() for claim in claims])
