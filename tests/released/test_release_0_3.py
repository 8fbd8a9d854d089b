"""What release 0.3.0 stored: arms with usage, estimates of the joint model, and their lists.

`stored_0_3/` was written by that release, or read by it to write the rest. Do not edit that folder
to make a change pass.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rmab

STORED = Path(__file__).with_name("stored_0_3")


def assert_holds(stored, file, **tolerance):
    """Later releases may add columns."""
    old = pd.read_csv(STORED / stored)
    pd.testing.assert_frame_equal(pd.read_csv(file)[old.columns], old, **tolerance)


def test_an_arm_with_usage_has_its_stored_indices(cli):
    (member,) = rmab.load_arms(STORED / "member.yaml")
    assert (member.states, member.actions) == (("lapsed", "engaged"), ("none", "sms", "visit"))
    assert member.usage.tolist() == [[[0, 1, 4], [0, 1, 4]]]
    assert cli("index", STORED / "member.yaml", "--discount", 0.9, "--csv", "new.csv")[0] == 0
    assert_holds("member_indices.csv", "new.csv", rtol=1e-9)


@pytest.mark.parametrize("name", ["joint", "usage"])
def test_a_stored_estimate_opens_whole(name):
    file = STORED / f"estimate_{name}.csv"
    stored, arms = pd.read_csv(file), rmab.load_arms(file)
    assert [arm.name for arm in arms] == stored["arm"].unique().tolist()
    for arm, (_, rows) in zip(arms, stored.groupby("arm"), strict=True):
        states, following = (rows[key].map(arm.states.index) for key in ("state", "next_state"))
        actions = rows["action"].map(arm.actions.index) if name == "usage" else rows["action"]
        assert len(rows) == arm.transitions.size
        np.testing.assert_allclose(arm.transitions[actions, states, following], rows["probability"])
        np.testing.assert_allclose(arm.rewards[states, actions], rows["reward"])
        if name == "usage":
            np.testing.assert_allclose(arm.usage[0][states, actions], rows["usage"])


def test_a_stored_estimate_gives_its_stored_list_and_chances(cli):
    words = "--states", STORED / "today.csv", "--plays", 3, "--discount", 0.9, "--csv", "new.csv"
    assert cli("plan", STORED / "estimate_joint.csv", *words)[0] == 0
    old, new = pd.read_csv(STORED / "list_joint.csv"), pd.read_csv("new.csv")
    exact = old.columns.drop("chance")
    pd.testing.assert_frame_equal(new[exact], old[exact], rtol=1e-9)
    np.testing.assert_allclose(new["chance"], old["chance"], atol=0.15)  # shares of 200 draws


def test_a_stored_estimate_with_usage_gives_its_stored_list(cli):
    words = "--states", STORED / "today.csv", "--budget", 6, "--discount", 0.9, "--draws", 0
    assert cli("plan", STORED / "estimate_usage.csv", *words, "--csv", "new.csv")[0] == 0
    assert_holds("list_usage.csv", "new.csv")


def test_a_stored_log_gives_its_stored_counts():
    found = rmab.estimate(STORED / "log.csv", {"low": 0, "high": 1}, usage={"sms": 1, "visit": 3})
    stored = pd.read_csv(STORED / "estimate_usage.csv")["count"]
    assert found.counts.transpose(0, 2, 1, 3).ravel().tolist() == stored.tolist()
