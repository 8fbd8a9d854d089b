"""The paper's general claims: about its grid method, and about when arms are indexable."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rmab.paper.claims.claim import Claim
from rmab.paper.claims.of_arms import describe
from rmab.paper.single_arms import best_path
from rmab.problem.arm import Arm

COUNTEREXAMPLE = Arm(
    [[0.8712, 0.0191, 0.1097], [0.3942, 0.1902, 0.4156], [0.0133, 0.5676, 0.4191]],
    [[0.3198, 0.2901, 0.3901], [0.1301, 0.7796, 0.0903], [0.6234, 0.1903, 0.1863]],
    [0.1, 0.11, 0.12],
    [0.2, 1.44, 1.55],
)
"""The transitions of Niño-Mora's non-indexable arm, reordered, with rewards that rise."""

COUNTEREXAMPLE_DISCOUNT = 0.9
_FAMILY_WORDS = {"dense": "dense", "banded": "birth-death"}


def grid_claims(indices: pd.DataFrame) -> Iterator[Claim]:
    """From the paper's figures in indices.csv."""
    rows = indices.dropna(subset="figure").astype({"figure": int})
    figures = set(rows["figure"])
    fooled = sorted(set(rows.loc[rows["grid_indexable"] != rows["indexable"], "figure"]))
    measured = (
        f"it gives the exact verdict in {len(figures) - len(fooled)} of {len(figures)} figures"
    )
    measured += "".join(
        f"; in Fig. {number} no grid point shows the violation" for number in fooled
    )
    claim = "Algorithm 1's policy matrix verifies indexability"
    holds = not fooled if figures else None
    yield Claim("grid_verdict", "Sec. III-B", claim, "it does", measured, holds, "general")

    unreached = rows[rows["indexable"] & rows["grid_index"].isna()]
    measured = "it does in every figure"
    if not unreached.empty:
        top = unreached.loc[unreached["index"].idxmax()]
        measured = (
            f"{len(unreached)} states are passive at no grid point; in Fig. {top['figure']} "
            f"indices reach {top['index']:.2f}"
        )
    claim = "The grid of subsidies gives an index for each state"
    holds = unreached.empty if figures else None
    yield Claim(
        "grid_indices", "Sec. I-A, Algorithm 1", claim, "it does", measured, holds, "general"
    )


def reward_claims() -> Iterator[Claim]:
    """One arm can refute these, and none can confirm them."""
    arm = COUNTEREXAMPLE
    path, rising = best_path(arm, COUNTEREXAMPLE_DISCOUNT), (np.diff(arm.rewards, axis=0) > 0).all()
    outcome = f"at discount {COUNTEREXAMPLE_DISCOUNT} it is {describe(path)}"
    holds = False if rising and not path.indexable else None
    claim = "An arm whose rewards rise with the state under both actions is indexable"
    measured = (
        f"take P0 = {arm.p_passive.tolist()}, P1 = {arm.p_active.tolist()}, passive rewards "
        f"{arm.r_passive.tolist()} and active rewards {arm.r_active.tolist()}; {outcome}"
    )
    yield Claim("monotone_rewards", "App. G", claim, "always", measured, holds, "general")
    claim = "Non-indexability needs the two actions' rewards to be ordered in reverse"
    measured = (
        f"in the arm of the claim above they {'both' if rising else 'do not both'} rise; {outcome}"
    )
    yield Claim("reverse_rewards", "App. G", claim, "necessary", measured, holds, "general")


def rarity_claims(prevalence: pd.DataFrame, rare_below: float) -> Iterator[Claim]:
    """From prevalence.csv: "a very restrictive setting" is read as a small share of random arms."""
    for row in prevalence[prevalence["model"].isin(_FAMILY_WORDS)].itertuples():
        share, low, high = 1 - row.share, 1 - row.ci_high, 1 - row.ci_low
        criterion = "average reward" if row.discount == 1 else f"discount {row.discount}"
        yield Claim(
            id=f"rare_{row.model}_{row.discount:.12g}",
            source="App. G1",
            claim="Non-indexability needs a very restrictive setting "
            f"({_FAMILY_WORDS[row.model]} arms, {criterion})",
            paper=f"rare, read as under {100 * rare_below:g}%",
            measured=f"{share:.1%} of {row.samples:,} random {row.states}-state "
            f"arms are not indexable (95% interval {low:.2%} to {high:.2%})",
            holds=None if low <= rare_below <= high else high < rare_below,
            kind="general",
        )
