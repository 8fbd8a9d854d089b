"""Counting a log, pooling its arms, and writing them."""

from collections import Counter
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from simulated import PRIOR, REWARDS, simulate

from rmab import InputError, RmabWarning, TooLargeError, estimate, load_arms
from rmab.cohort.programme import LogOptions


def transitions(found):
    return np.array([arm.transitions for arm in found.arms])


def test_counts_equal_those_of_a_plain_loop():
    rng = np.random.default_rng(0)
    log = simulate(40).log.sample(frac=0.85, random_state=0)
    log["state"] = log["state"].mask(rng.random(len(log)) < 0.05)
    log["action"] = log["action"].mask(rng.random(len(log)) < 0.05)
    rows = {(row.arm, row.time): row for row in log.itertuples()}
    expected, gaps = Counter(), 0
    for (arm, time), row in rows.items():
        if (arm, time + 1) in rows:
            expected[arm, row.action, row.state, rows[arm, time + 1].state] += 1
        else:
            gaps += any((arm, later) in rows for later in range(time + 2, 14))
    found = estimate(log, REWARDS)
    assert found.gaps == gaps > 0
    for (n, action, state, following), count in np.ndenumerate(found.counts):
        key = found.arms[n].name, action, found.states[state], found.states[following]
        assert count == expected[key]


@pytest.mark.parametrize("seed", range(3))
def test_partial_pooling_is_nearly_as_good_as_the_true_prior(seed):
    cohort = simulate(3000, seed=seed)
    found = estimate(cohort.log, REWARDS)
    ideal = (found.counts + PRIOR) / (found.counts + PRIOR).sum(axis=-1, keepdims=True)
    errors = [np.mean((guess - cohort.transitions) ** 2) for guess in (transitions(found), ideal)]
    assert errors[0] < 1.1 * errors[1]


def test_groups_are_pooled_apart():
    north, south = simulate(60, seed=1).log, simulate(50, seed=2, prior=PRIOR[..., ::-1]).log
    south["arm"] = "s" + south["arm"]
    both = pd.concat([north.assign(group="north"), south.assign(group="south")])
    for pooling in "partial", "full":
        apart = [transitions(estimate(log, REWARDS, pooling=pooling)) for log in (north, south)]
        together = estimate(both, REWARDS, pooling=pooling)
        assert transitions(together) == pytest.approx(np.concatenate(apart), abs=0.05)
    ignored = estimate(both, REWARDS, pooling="full", columns={"group": None})
    totals = ignored.counts.sum(axis=0)
    assert ignored.arms[0].transitions == pytest.approx(totals / totals.sum(-1, keepdims=True))


def table(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


SMALL = table("""arm,time,state,action
    a,1,x,0 a,2,y,0 a,3,y,1 a,4,x,1 a,5,y,0   b,1,x,0 b,2,x,0 b,3,y,1 b,4,y,0""")
XY = {"x": 0, "y": 1}


def test_rows_without_evidence_are_reported():
    with pytest.warns(RmabWarning, match=r"from 'x' when acting for 1 arm \(first 'b'\).*together"):
        found = estimate(SMALL, XY, pooling="none")
    assert found.arms[1].p_passive.tolist() == [[0.5, 0.5], [0, 1]]
    with pytest.warns(RmabWarning, match="from 'z' when resting, or from 'z' when acting.*stays"):
        found = estimate(SMALL, XY | {"z": 2})
    assert found.arms[0].transitions[:, 2].tolist() == [[0, 0, 1]] * 2
    with pytest.warns(RmabWarning, match="when acting.*the other action"):
        estimate(SMALL.assign(action=0), XY)


def test_other_headings_words_and_codes():
    log = SMALL.rename(columns={"arm": "ID", "time": "Wave"}).assign(arm="control")
    log["action"] = log["action"].map({"0": "", "1": "Call"})
    log["state"] = log["state"].map({"x": 1.0, "y": 2.0})
    log.loc[len(log)] = ["b", "5", -9, "", "control"]
    found = estimate(
        log.set_index(["ID", "Wave"]),
        {1: 0, 2: 1},
        cost=0.25,
        columns={"arm": "id", "time": "wave"},
        actions={"call": 1, "": 0},
        missing=[-9],
    )
    assert (found.counts == estimate(SMALL, XY).counts).all()
    assert found.arms[0].rewards.tolist() == [[0, -0.25], [1, 0.75]]
    assert "1 step with a missing state or action" in str(found)


@pytest.mark.parametrize("words", [("no", "Yes"), (False, True), (0.0, 1.0), ("N", "Y")])
def test_spellings_of_actions(words):
    log = SMALL.assign(action=[words[int(action)] for action in SMALL["action"]])
    assert (estimate(log, XY).counts == estimate(SMALL, XY).counts).all()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_file_of_any_names_comes_back_from_the_arm_file(tmp_path, suffix):
    names = ["007", "NA", "+1+1", 'a,"b"', "#4", "é; 5"]
    log = simulate(len(names), weeks=30).log
    log["arm"] = [names[int(n)] for n in log["arm"]]
    log["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * log["time"], "D")
    write = log.to_csv if suffix == ".csv" else log.to_excel
    write(tmp_path / f"log{suffix}", index=False)
    found = estimate(tmp_path / f"log{suffix}", REWARDS, cost=0.1)
    assert (found.counts == estimate(log, REWARDS).counts).all()
    found.save(tmp_path / "arms.csv")
    assert "\n+" not in (tmp_path / "arms.csv").read_text(encoding="utf-8")
    arms = load_arms(tmp_path / "arms.csv")
    assert sorted(arm.name for arm in arms) == sorted(names)
    for read, written in zip(arms, found.arms, strict=True):
        assert (read.name, read.states) == (written.name, written.states)
        assert read.transitions == pytest.approx(written.transitions, abs=1e-14)
        assert read.rewards == pytest.approx(written.rewards, abs=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("length", [7, 8, 72])
def test_long_names_in_the_middle_of_a_large_file_are_not_cut(tmp_path, length):
    names = {"1500": "x" * length + "a", "1501": "x" * length + "b"}
    log = simulate(3000, weeks=45).log.sort_values("arm").replace({"arm": names})
    log.to_csv(tmp_path / "log.csv", index=False)
    found = estimate(tmp_path / "log.csv", REWARDS)
    assert [arm.name for arm in found.arms[-2:]] == list(names.values())
    assert (found.counts.sum(axis=(1, 2, 3)) == 44).all()


def test_an_arm_with_one_row_brings_a_warning():
    with pytest.warns(RmabWarning, match="row 8: arm 'bb' has only this row"):
        estimate(SMALL.assign(arm=[*"aaaaabbb", "bb"]), XY)


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (SMALL.replace({"5": "4"}), {}, "row 4: arm 'a' has two rows for the time '4'.*row 3"),
        (SMALL.replace({"y": "w"}), {}, "row 1: there is no reward for the state 'w'"),
        (SMALL.replace({"action": {"0": "2"}}), {}, "the action is '2'.*--action"),
        (SMALL.replace({"action": {"0": ""}}), {}, "--action =0"),
        (SMALL.replace({"action": {"0": "NA"}}), {}, "--action NA=0"),
        (SMALL.assign(group=SMALL["state"]), {}, "is in the group"),
        (SMALL.drop(columns="time"), {}, "no column 'time' among 'arm', 'state', 'action'"),
        (SMALL.assign(arm=range(9)), {}, "no arm has two rows"),
        (SMALL.assign(state=SMALL["state"].where(SMALL.index % 2 == 0)), {}, "out of scope"),
        (SMALL[:0], {}, "no rows"),
        (SMALL, {"pooling": "some"}, "no pooling 'some'"),
        (SMALL, {"cost": np.nan}, "finite"),
        (SMALL, {"columns": {"id": "arm"}}, "NAME=HEADING"),
        (SMALL, {"columns": {"group": "clinic"}}, "no column 'clinic'"),
        (SMALL, {"actions": {"1": 2}}, "must mean 0 or 1"),
        ([1, 2], {}, "a path or a DataFrame"),
    ],
)
def test_logs_that_are_refused(log, options, message):
    with pytest.raises(InputError, match=message):
        estimate(log, XY, **options)


def test_too_many_states_are_refused_before_counting():
    with pytest.raises(TooLargeError, match="past the limit"):
        estimate(SMALL, XY | dict.fromkeys(range(5000), 0))


def test_evaluate_has_the_options_and_the_defaults_of_estimate():
    assert {field.name: field.default for field in fields(LogOptions)} == estimate.__kwdefaults__
