"""claims.csv, from the other tables."""

from pathlib import Path

from rmab.studies.claims.arms import arm_claims
from rmab.studies.claims.general import grid_claims, rarity_claims, reward_claims
from rmab.studies.claims.policies import FigureResults, policy_claims
from rmab.tables import read_tables, write_table


def run(inputs: list[Path], outputs: list[Path], *, equal_within: float, rare_below: float) -> None:
    """Judge every claim."""
    tables = read_tables(inputs)
    claims = [
        *arm_claims(),
        *reward_claims(),
        *rarity_claims(tables["prevalence"], rare_below),
        *grid_claims(tables["indices"]),
        *policy_claims(FigureResults(tables["comparisons"], tables["differences"]), equal_within),
    ]
    write_table(outputs[0], [claim.row() for claim in claims])
