"""Verdicts follow the evidence: change it, and they change."""

import pandas as pd
import pytest

from rmab.paper.claims import stated
from rmab.paper.claims.claim import Claim, tally
from rmab.paper.claims.general import rarity_claims
from rmab.paper.claims.of_arms import arm_claims
from rmab.paper.claims.of_policies import FigureResults, policy_claims


def holds(claims):
    return {claim.id: claim.holds for claim in claims}


def test_a_misquoted_paper_is_contradicted(monkeypatch):
    before = holds(arm_claims())
    monkeypatch.setitem(stated.PASSIVE_SETS[1], 0.5, [1, 4])
    monkeypatch.setitem(stated.INDEXABLE, 15, False)
    monkeypatch.setitem(stated.THRESHOLD_IN_STATE, 2, "falling")
    changed = {name for name, verdict in holds(arm_claims()).items() if verdict != before[name]}
    assert changed == {"fig01_passive_at_0.5", "fig15_indexable", "fig02_threshold"}


@pytest.mark.parametrize(
    ("low", "high", "better", "equal"),
    [
        (0.1, 0.3, True, True),
        (-0.2, 0.7, None, None),
        (0.6, 0.9, True, False),
        (-0.3, -0.1, False, True),
        (0, 0, False, True),
    ],
)
def test_policy_claims_are_judged_by_the_interval(low, high, better, equal):
    cases = [
        {"scenario": name, "arms": 5} for name in ("identical_monotone", "identical_nonmonotone")
    ]
    pair = {"policy": "whittle", "horizon": None, "other": "myopic", "other_horizon": None}
    myopic = {"policy": "myopic", "value": 100, "reconstructed": True}
    difference = {"difference": (low + high) / 2, "ci_low": low, "ci_high": high}
    table = pd.DataFrame(cases)
    evidence = FigureResults(table.assign(**myopic), table.assign(**pair, **difference))
    found = holds(policy_claims(evidence, equal_within=0.005))
    assert (found["fig18_whittle_beats_myopic"], found["fig16_whittle_equals_myopic"]) == (
        better,
        equal,
    )
    assert found["fig04_whittle_beats_myopic"] is None


@pytest.mark.parametrize(
    ("short", "long", "closer"), [(3, 1, True), (1, 3, False), (-3, -1, True), (1, -1, None)]
)
def test_a_longer_horizon_is_judged_by_the_size_of_the_gap(short, long, closer):
    values = {("whittle", None): 0, ("rollout", 3): -short, ("rollout", 5): -long}
    keys = (
        "scenario",
        "arms",
        "policy",
        "horizon",
        "other",
        "other_horizon",
        "difference",
        "ci_low",
        "ci_high",
    )
    rows = [
        dict(zip(keys, ("mixed", 3, *a, *b, x - y, x - y - 0.1, x - y + 0.1), strict=True))
        for a, x in values.items()
        for b, y in values.items()
    ]
    case = {"scenario": "mixed", "arms": 3, "policy": "myopic", "value": 1}
    for reconstructed, expected in ((True, closer), (False, None)):
        comparisons = pd.DataFrame([case]).assign(reconstructed=reconstructed)
        evidence = FigureResults(comparisons, pd.DataFrame(rows))
        assert holds(policy_claims(evidence, 0.005))["fig23_longer_horizon"] is expected


@pytest.mark.parametrize(("share", "rare"), [(0.99, True), (0.95, None), (0.6, False)])
def test_rarity(share, rare):
    row = {"model": "dense", "states": 5, "discount": 1, "samples": 100, "share": share}
    table = pd.DataFrame([row]).assign(ci_low=share - 0.01, ci_high=share + 0.01)
    (claim,) = rarity_claims(table, 0.05)
    assert claim.holds is rare


def test_contradictions_are_counted_by_kind():
    rows = {claim.id: claim.row() for claim in arm_claims()}
    assert rows["fig15_indexable"]["contradiction"] == "disproof"
    assert rows["row_sums"]["contradiction"] == "rounding"
    assert rows["fig01_indexable"]["contradiction"] is None
    ours = [Claim("", "", "", "", "", holds, "", figure=21).row() for holds in (False, None, True)]
    assert tally([rows["fig15_indexable"], rows["row_sums"], *ours]) == (
        "1 reproduced, 1 disproved, 1 rounding slip, 1 not borne out on our reconstructed arms, "
        "1 inconclusive"
    )
