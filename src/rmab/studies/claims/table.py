"""claims.csv, from the other tables."""

from pathlib import Path

from rmab.output import read_table, write_table
from rmab.studies.claims.arms import arm_claims
from rmab.studies.claims.general import grid_claims, rarity_claims, reward_claims
from rmab.studies.claims.policies import Evidence, policy_claims


def run(inputs: list[Path], outputs: list[Path], *, equal_within: float, rare_below: float) -> None:
    indices, prevalence, comparisons, differences = map(read_table, inputs)
    claims = [
        *arm_claims(),
        *reward_claims(),
        *rarity_claims(prevalence, rare_below),
        *grid_claims(indices),
        *policy_claims(Evidence(comparisons, differences), equal_within),
    ]
    write_table(outputs[0], [claim.row() for claim in claims])
