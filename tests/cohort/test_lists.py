"""Who may be on today's list: harm, rest, availability, absence, and shares of a budget."""

import numpy as np
import pandas as pd
import pytest
from simulated import REWARDS, simulate

from rmab import Arm, InputError, RmabWarning, estimate, plan


def arm(name, gain):
    """Of one state, so that its index is `gain`."""
    return Arm([[1]], [[1]], [0], [gain], name=name, states=["s"])


def costly(name, sms, visit):
    return Arm.from_actions(
        [[[1]]] * 3, [[0, sms, visit]], usage=[0, 1, 5], name=name, states=["s"],
        actions=["none", "sms", "visit"],
    )  # fmt: skip


ARMS = [arm(name, gain) for name, gain in zip("abcde", [4, 3, 2, 1, -1], strict=True)]
COSTLY = [costly("a", 1, 20), costly("b", 1, 15), costly("c", 2, 3), costly("d", -1, -1)]
TODAY = pd.DataFrame({"arm": list("abcde"), "state": "s"})


def listed(today, plays=2, **options):
    table = plan(ARMS, today, plays, 0.9, **options)
    return "".join(table["arm"][table["play"]])


def actions(today, budget):
    table = plan(COSTLY, today, discount=0.9, budget=budget, policy="lp_update")
    return table.sort_values("arm")["action"].tolist()


def log_of(**plays):
    """Each arm's actions, week by week."""
    mondays = pd.date_range("2024-01-01", periods=9, freq="7D")
    rows = [
        (name, monday, "s", action)
        for name, own in plays.items()
        for monday, action in zip(mondays, own, strict=False)
        if action != " "
    ]
    return pd.DataFrame(rows, columns=["arm", "time", "state", "action"])


def test_nobody_is_listed_whom_a_play_would_harm():
    assert listed(TODAY, 5) == "abcd"
    assert listed(TODAY, 5, at_most=False) == "abcde"


def test_a_rest_is_counted_from_the_steps():
    today = TODAY.assign(steps=[1, 4, 5, None, 9])
    assert listed(today, rest=4) == "cd"
    assert listed(today, rest=3) == "bc"
    with pytest.raises(InputError, match="must be played, and is still resting"):
        listed(today.assign(must_play=[1, 0, 0, 0, 0]), rest=4)
    with pytest.raises(InputError, match="needs to know when"):
        listed(TODAY, rest=4)


def test_a_rest_is_counted_from_the_log_in_time_and_not_in_rows():
    log = log_of(a="000001", b="010000", c="1    0", d="000000", e="000000")
    for rest, expected in (3, "bc"), (4, "cd"), (5, "d"):
        assert listed(log[::-1], rest=rest) == expected
    with pytest.raises(InputError, match="the action is 'C1'"):
        listed(log.replace({"action": {"1": "C1"}}), rest=4)


def test_an_arm_whose_rows_have_stopped_is_unavailable():
    log = log_of(a="00", b="000", c="0 00", d="   0", e="0000")
    assert listed(log) == "cd"
    assert listed(log.assign(must_play=log["arm"] == "a", available="yes")) == "cd"


@pytest.mark.parametrize(
    "heading",
    ["eligible", "availble", "do_not_call", "Opted out?", "optOut", "DNC", "consent", "is_active"],
)
def test_a_column_like_availability_is_read_as_the_user_says(heading):
    today = TODAY.assign(available="yes", **{heading: ["yes", "no", "yes", "no", "no"]})
    with pytest.raises(InputError, match="may say who can be played"):
        listed(today)
    assert listed(today, columns={"available": ["available", heading]}) == "ac"
    assert listed(today, columns={"unavailable": heading}) == "bd"
    assert listed(today, columns={"ignore": heading}) == "ab"


def test_each_such_column_must_be_explained():
    today = TODAY.assign(opted_out=["yes", "", "", "", ""], deceased=[0, 1, 0, 0, 0])
    today = today.assign(deadline=1, adopting=1, calls=1)
    with pytest.raises(InputError, match="'deceased'"):
        listed(today, columns={"unavailable": "opted_out"})
    assert listed(today, columns={"unavailable": "opted_out+deceased"}) == "cd"
    assert listed(TODAY.assign(unavailable=["unavailable", "available", "", "", ""])) == "bc"
    with pytest.raises(InputError, match="do_not_call is 'call'"):
        listed(TODAY.assign(do_not_call="call"), columns={"unavailable": "do_not_call"})


def test_must_play_with_a_budget():
    today = TODAY[:4]
    assert actions(today, 6) == ["visit", "none", "sms", "none"]
    assert actions(today.assign(must_play=[0, 0, 0, 1]), 6) == ["visit", "none", "none", "sms"]
    assert actions(today.assign(must_play=[1, 0, 0, 1]), 6) == ["visit", "none", "none", "sms"]
    assert actions(today.assign(must_play=1), 6) == ["sms"] * 4
    with pytest.raises(InputError, match="use at least 4, and the budget is 3"):
        actions(today.assign(must_play=1), 3)


@pytest.mark.parametrize("policy", ["whittle", "optimal"])
def test_a_group_does_not_get_the_plays_of_one_that_has_no_arms(policy):
    with pytest.warns(RmabWarning, match="only 0 arms in the group 'south'"):
        assert listed(TODAY.assign(group="north"), {"north": 1, "south": 2}, policy=policy) == "a"


def test_each_group_has_its_own_budget():
    today = TODAY[:4].assign(group=["north", "south", "south", "north"])
    assert actions(today, {"north": 1, "south": 6}) == ["sms", "visit", "sms", "none"]
    assert actions(today.assign(group="north"), {"north": 1, "south": 6}).count("none") == 3
    with pytest.raises(InputError, match="budget has no number for the group 'south'"):
        actions(today, {"north": 1})


def test_the_chances_follow_the_rules():
    cohort = simulate(40)
    today = cohort.today.assign(steps=[1, 9] * 20, group=["n"] * 20 + ["s"] * 20)
    today["must_play"] = np.arange(40) == 1
    found = estimate(cohort.log, REWARDS, usage={1: 2})
    table = plan(found, today, discount=0.9, budget={"n": 4, "s": 6}, rest=2, draws=5)
    assert not table[~table["available"]][["play", "chance"]].any(axis=None)
    assert table[table["must_play"]]["chance"].tolist() == [1]
    totals = table.groupby("group")[["play", "chance"]].sum()
    assert totals.to_numpy() == pytest.approx(np.array([[2, 2], [3, 3]]))


def test_harmful_plays_have_no_chance():
    cohort = simulate(40)
    table = plan(estimate(cohort.log, REWARDS, cost=20), cohort.today, 10, 0.9, draws=5)
    assert not table[["play", "chance"]].any(axis=None)


def test_the_command_says_who_is_left_out(cli):
    lines = [(name, "s", a, "s", 1, a * (name != "e")) for name in "abcde" for a in (0, 1)]
    headings = ["arm", "state", "action", "next_state", "probability", "reward"]
    pd.DataFrame(lines, columns=headings).to_csv("arms.csv", index=False)
    log = log_of(a="00", b="010", c="000", d="000", e="000").assign(group="n")
    log.to_csv("log.csv", index=False)
    words = "plan", "arms.csv", "--states", "log.csv", "--discount", 0.9, "--rest", 1
    out = cli(*words, "--plays", 3)[1]
    for text in "plays 2 of 5", "log does: 1 arm", "after a play: 1 arm", "Not used: 1 play":
        assert text in out
    assert "plays 3 of 5" in cli(*words, "--plays", 3, "--no-at-most")[1]
    assert "plays 1 of 5" in cli(*words, "--budget", "n=1", "s=4")[1]


@pytest.fixture(scope="module")
def responders():
    """A play lifts an arm with the chance 0.2, 0.5 or 0.8, by its dose. At rest that is 0.2."""
    rng, dose = np.random.default_rng(0), np.arange(300).repeat(21) % 3
    played = rng.random(len(dose)) < 0.5
    lifted = rng.random(len(dose)) < 0.2 + 0.3 * dose * played
    return pd.DataFrame(
        {
            "arm": np.arange(300).repeat(21),
            "time": np.tile(np.arange(21), 300),
            "state": np.roll(lifted, 1).astype(int),
            "action": played,
            "dose": dose + 0.125,
            "site": np.array(["=east", "007", "West"])[dose],
        }
    )


@pytest.mark.parametrize("covariate", ["dose", "site"])
def test_a_newcomers_covariates_count(responders, covariate, tmp_path):
    found = estimate(responders, {0: 0, 1: 1}, covariates=[covariate])
    found.save(tmp_path / "arms.csv")
    today = responders.groupby("arm").head(1)[:3].assign(arm=list("xyz"))
    options = {"plays": 1, "discount": 0.9, "new_arms": True, "draws": 20}
    table, stored = (plan(arms, today, **options)[:3] for arms in (found, tmp_path / "arms.csv"))
    assert table["arm"].tolist() == list("zyx")
    # The next state does not depend on this one, so the index is the discounted lift.
    assert table["priority"].tolist() == pytest.approx([0.54, 0.27, 0], abs=0.06)
    assert table["chance"][0] > 0.9
    assert stored["priority"].tolist() == pytest.approx(table["priority"].tolist())
    assert covariate not in table.attrs["ignored"]
    as_log = pd.concat([today.assign(time=1, **{covariate: None}), today])
    assert plan(found, as_log, **options)["priority"][:3].equals(table["priority"])
    for without in today.drop(columns=covariate), today.assign(**{covariate: None}):
        with pytest.warns(RmabWarning, match="for 3 newcomers; the average stands in"):
            priorities = plan(found, without, **options)["priority"][:3]
        assert priorities.tolist() == pytest.approx([0.27] * 3, abs=0.06)
