"""What release 0.2.0 stored: estimates, logs, today's files and lists.

`stored_0_2/` was written by that release, or read by it to write the rest. Later releases may add
to any of it, so each check is for a subset. Do not edit that folder to make a change pass.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rmab

STORED = Path(__file__).with_name("stored_0_2")
REWARDS = {"low": 0, "mid": 0.5, "high": 1}


def text_table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.filterwarnings("ignore::rmab._support.errors.RmabWarning")
@pytest.mark.parametrize(
    ("estimate", "today", "expected", "options"),
    [
        ("partial", "today.csv", "partial", []),
        ("full", "today.csv", "full", []),
        ("none", "today.csv", "none", []),
        ("partial", "today_unobserved.csv", "unobserved", ["--unobserved", "--draws", 0]),
    ],
)
def test_a_stored_estimate_gives_its_stored_list(cli, estimate, today, expected, options):
    words = "--states", STORED / today, "--plays", 4, "--discount", 0.9, "--csv", "list.csv"
    assert cli("plan", STORED / f"estimate_{estimate}.csv", *words, *options)[0] == 0
    old, new = text_table(STORED / f"list_{expected}.csv"), text_table("list.csv")
    assert set(old) <= set(new)
    for column in old.columns.difference(["priority", "chance"]):
        assert new[column].tolist() == old[column].tolist()
    numbers = {"priority": 1e-9, "chance": 0.15}  # a chance is the share of 200 draws
    for column in old.columns.intersection(list(numbers)):
        values = [pd.to_numeric(table[column]) for table in (new, old)]
        np.testing.assert_allclose(*values, rtol=0, atol=numbers[column])


@pytest.mark.filterwarnings("ignore::rmab._support.errors.RmabWarning")
@pytest.mark.parametrize("pooling", ["partial", "full", "none"])
def test_a_stored_log_gives_its_stored_counts(pooling):
    found = rmab.estimate(
        STORED / "log.csv",
        REWARDS,
        cost=0.05,
        pooling=pooling,
        columns={"arm": "patient"},
        actions={"none": 0, "call": 1},
    )
    stored = pd.read_csv(STORED / f"estimate_{pooling}.csv", dtype={"arm": str})
    arms = stored["arm"].map([arm.name for arm in found.arms].index)
    moves = [stored[column].map(found.states.index) for column in ("state", "next_state")]
    assert found.counts[arms, stored["action"], *moves].tolist() == stored["count"].tolist()
    assert found.counts.sum() == stored["count"].sum()
    assert found.prior.shape == found.counts.shape
    if pooling == "none":
        seen = stored["count"] > 0
        transitions = np.array([arm.transitions for arm in found.arms])
        estimated = transitions[arms, stored["action"], *moves]
        assert estimated[seen] == pytest.approx(stored["probability"][seen].to_numpy())


def test_compare_output(cli):
    old = json.loads((STORED / "compare.json").read_text())
    problem = "akbarzadeh", "--copies", 3, "--discount", 0.9, "--periods", 5, "--at-most"
    new = json.loads(cli("compare", *problem, "--policies", "myopic", "optimal", "--json")[1])
    for old_row, new_row in zip(old.pop("policies"), new["policies"], strict=True):
        assert set(old_row) <= set(new_row)
        assert new_row["exact_value"] == pytest.approx(old_row["exact_value"])
    assert old.items() <= new.items()
