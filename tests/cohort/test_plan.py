"""Today's list, and each arm's chance of belonging in it."""

import numpy as np
import pandas as pd
import pytest
from simulated import REWARDS, simulate

import rmab
from rmab import (
    Arm,
    Bandit,
    InputError,
    NotIndexableError,
    RmabWarning,
    analyze,
    analyze_many,
    estimate,
    plan,
)
from rmab.policies.registry import POLICIES


def random_arm(name, size, seed, cost=0.0):
    rng = np.random.default_rng(seed)
    rewards, labels = rng.random(size), "xyz"[:size]
    moves = rng.dirichlet(np.ones(size), (2, size))
    return Arm(*moves, rewards, rewards - cost, name=name, states=list(labels))


ARMS = [random_arm(name, 2 + n % 2, n) for n, name in enumerate(["007", "b", "=c", "d"])]
TODAY = pd.DataFrame({"arm": ["d", "007", "=c", "b"], "state": ["z", "y", "x", "Y"]})
STATES = [1, 1, 0, 2]


@pytest.mark.parametrize("discount", [0.9, 1])
def test_arms_are_matched_by_name_and_ranked_by_index(discount):
    index = {a.name: analyze(a, discount).indices[s] for a, s in zip(ARMS, STATES, strict=True)}
    table = plan(ARMS, TODAY, 2, discount, at_most=False)
    assert list(table) == ["arm", "state", "priority", "rank", "play"]
    assert table["arm"].tolist() == sorted(index, key=index.get, reverse=True)
    assert table["priority"].tolist() == pytest.approx(sorted(index.values(), reverse=True))
    assert table["rank"].tolist() == [1, 2, 3, 4]
    assert table["play"].tolist() == [True, True, False, False]


@pytest.mark.parametrize("problem", [{"at_most": False}, {"periods": 3, "at_most": True}], ids=str)
@pytest.mark.parametrize("policy", [n for n, own in POLICIES.items() if not own.is_learner])
def test_any_policy_decides_as_its_controller_and_spares_the_unavailable(policy, problem):
    expected = rmab.controller(Bandit(ARMS, 2, 0.9, start=STATES, **problem), policy)(STATES)
    table = plan(ARMS, TODAY, 2, 0.9, policy=policy, **problem)
    assert set(table["arm"][table["play"]]) == {ARMS[n].name for n in expected}
    first = table["arm"][0]
    today = TODAY.assign(available=np.where(TODAY["arm"] == first, "no", "Yes"))
    table = plan(ARMS, today, 2, 0.9, policy=policy, **problem)
    assert table.iloc[-1][["arm", "play"]].tolist() == [first, False]
    others = [n for n, arm in enumerate(ARMS) if arm.name != first]
    arms, states = [ARMS[n] for n in others], [STATES[n] for n in others]
    expected = rmab.controller(Bandit(arms, 2, 0.9, start=states, **problem), policy)(states)
    assert set(table["arm"][table["play"]]) == {arms[n].name for n in expected}


def test_at_most_plays_only_the_arms_that_are_worth_it():
    today = TODAY.assign(available=[1, 1, 1, 0])
    table = plan(ARMS, today, 3, 0.9)
    assert table["play"].equals((table["priority"] > 0) & table["available"])
    with pytest.warns(RmabWarning, match="only 3 arms"):
        assert plan(ARMS, today, 4, 0.9, at_most=False)["play"].sum() == 3


def test_unobserved_arms_are_ranked_by_their_beliefs():
    steps = {"d": 1, "007": 3, "=c": 10**6, "b": 2}
    table = plan(ARMS, TODAY.assign(steps=TODAY["arm"].map(steps)), 1, 0.9, unobserved=True)
    for row in table.itertuples():
        hidden = rmab.belief_arm(next(arm for arm in ARMS if arm.name == row.arm))
        label = "settled" if row.arm == "=c" else f"{row.state}+{steps[row.arm]}"
        assert row.priority == pytest.approx(
            analyze(hidden, 0.9).indices[hidden.states.index(label)]
        )


def test_an_arm_that_is_not_indexable_is_named_with_a_way_on():
    arms = [ARMS[0], rmab.example("nonindexable_5")]
    today = pd.DataFrame({"arm": ["007", "nonindexable_5"], "state": ["x", 1]})
    with pytest.raises(NotIndexableError, match=r"nonindexable_5.*--policy auto"):
        plan(arms, today, 1, 0.99)
    assert plan(arms, today, 1, 0.99, policy="lp_update")["play"].sum() == 1


@pytest.mark.parametrize(
    ("today", "options", "message"),
    [
        (TODAY.replace({"007": 7}), {}, "no arm named '7', and no row for '007'.*leading zeros"),
        (TODAY[1:], {}, "no row for 1 arm: 'd'"),
        (
            pd.concat([TODAY, TODAY[:1].assign(state="?")], ignore_index=True),
            {},
            "'d' has another row on row 4",
        ),
        (TODAY.assign(state="z"), {}, "arm '007' has no state 'z'"),
        (TODAY.replace({"z": None}), {}, "the state of arm 'd' is missing"),
        (TODAY.assign(available=["yes", "", "no", "no"]), {}, "row 1: available is ''"),
        (TODAY, {"unobserved": True}, "no column 'steps'"),
        (TODAY.assign(steps=0), {"unobserved": True}, "1 for an arm that was played"),
        (TODAY, {"policy": "whitle"}, "did you mean 'whittle'"),
    ],
)
def test_tables_that_are_refused(today, options, message):
    with pytest.raises(InputError, match=message):
        plan(ARMS, today, 1, 0.9, **options)


def test_a_column_of_steps_is_not_ignored_in_silence():
    with pytest.raises(InputError, match=r"--column steps=$"):
        plan(ARMS, TODAY.assign(steps=1), 1, 0.9)


def test_the_chances_are_calibrated():
    cohort = simulate(3000)
    table = plan(estimate(cohort.log, REWARDS), cohort.today, 600, 0.95).sort_values("arm")
    rewards = np.tile([[0, 0], [1, 1]], (3000, 1, 1))
    truth = analyze_many(cohort.transitions, rewards, 0.95).indices[np.arange(3000), cohort.states]
    belongs, chance = truth >= np.sort(truth)[-600], table["chance"].to_numpy()
    assert chance.sum() == pytest.approx(600)
    for arms in np.array_split(np.argsort(chance), 6):
        error = np.sqrt((chance[arms] * (1 - chance[arms])).sum())
        assert abs(belongs[arms].sum() - chance[arms].sum()) < 3.5 * error


@pytest.mark.parametrize("plays", [5, 39])
def test_a_budget_that_amounts_to_plays_gives_the_same_list_and_chances(plays):
    cohort = simulate(40)
    by_plays = plan(estimate(cohort.log, REWARDS), cohort.today, plays, 0.9, at_most=True, draws=5)
    found = estimate(cohort.log, REWARDS, usage={1: 2})
    by_usage = plan(found, cohort.today, discount=0.9, budget=2 * plays, draws=5)
    assert by_usage.drop(columns="action").equals(by_plays)


def test_arms_that_cannot_be_told_apart_have_equal_chances():
    cohort = simulate(40)
    found = estimate(cohort.log, REWARDS, pooling="full")
    table = plan(found, cohort.today.assign(state="lapsed"), 10, 0.9, at_most=False, draws=20)
    assert table["chance"].tolist() == pytest.approx([0.25] * 40)


@pytest.mark.parametrize("options", [{"policy": "lagrangian"}, {"unobserved": True}], ids=str)
def test_chances_of_other_policies_and_of_unobserved_arms(options):
    cohort = simulate(6, weeks=3000)
    today = cohort.today.assign(steps=2) if "unobserved" in options else cohort.today
    table = plan(estimate(cohort.log, REWARDS), today, 2, 0.9, draws=10, **options)
    assert table["chance"].sum() == pytest.approx(2)
    assert table["chance"][table["play"]].sum() > 1.5


def test_many_unobserved_arms_have_chances_only_if_asked(monkeypatch):
    monkeypatch.setattr("rmab.cohort.chances._MOST_BELIEF_ARMS", 30)
    cohort = simulate(4, weeks=100)
    found, today = estimate(cohort.log, REWARDS), cohort.today.assign(steps=1)
    with pytest.warns(RmabWarning, match="left out; ask for them with --draws"):
        assert "chance" not in plan(found, today, 1, 0.9, unobserved=True)
    assert "chance" in plan(found, today, 1, 0.9, unobserved=True, draws=2)


def test_an_edited_arm_file_has_no_chances(tmp_path):
    cohort = simulate(30)
    estimate(cohort.log, REWARDS).save(tmp_path / "arms.csv")
    lines = pd.read_csv(tmp_path / "arms.csv", dtype={"arm": str})
    lines.loc[[8, 9], "probability"] = [0.0, 1.0]
    lines.to_csv(tmp_path / "arms.csv", index=False)
    with pytest.warns(RmabWarning, match="arm '0001' do not follow"):
        assert "chance" not in plan(tmp_path / "arms.csv", cohort.today, 5, 0.9)
