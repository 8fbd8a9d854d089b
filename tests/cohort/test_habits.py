"""What `evaluate` says where people are no Markov chains, come and go, or are harmed."""

import numpy as np
import pandas as pd
import pytest
from habits import DISCOUNT, REWARDS, Programme

import rmab
from rmab.cohort.evaluation import verdict
from rmab.cohort.programme import LogOptions, read_programme
from rmab.cohort.rules import random_shares
from rmab.cohort.weights import NEVER, History
from rmab.readers.logs.log import Moves

pytestmark = pytest.mark.filterwarnings("ignore:.*fewer than 30 of the plays")


def judged(world, **size):
    programme = Programme(world, 0, **size)
    table = programme.evaluate(scores=["score"]).set_index("policy")
    true = programme.true_gains(table.attrs["rest"])
    return table.assign(true=true, covers=true.between(table.gain_low, table.gain_high))


def test_where_calls_annoy_only_the_rested_list_is_shown_to_gain():
    table = judged("annoyance")
    assert table.true["whittle"] < 0 < table.true["whittle_rested"]
    assert table.covers["whittle_rested"]
    assert not table.gain_low["whittle"] > 0
    assert "`rmab plan --rest 4`" in table.attrs["verdict"]


@pytest.mark.slow
def test_an_effect_that_comes_a_week_late_is_counted():
    table = judged("late", members=1000, plays=100)
    assert table.attrs["echo"] == 1
    assert table.covers["no_plays"]
    assert table.gain_high["no_plays"] < 0


def test_an_effect_that_fades_gives_no_number():
    with pytest.warns(rmab.RmabWarning, match="effect of a play falls"):
        assert Programme("fading", 0).evaluate().gain.isna().all()


@pytest.mark.slow
def test_where_calls_harm_no_list_is_said_to_gain():
    table = judged("harm", members=1000, plays=100)
    assert table.covers["no_plays"]
    assert table.attrs["verdict"].startswith("Random plays do harm")


def coin_log(arms, weeks, first=0):
    """A call engages for one week, and only where the row's `risk` is 1. Nothing else does."""
    rng = np.random.default_rng(0)
    risk, called = rng.random((2, arms, weeks)) < 0.3
    states = np.roll(risk & called, 1, axis=1)
    times = np.arange(weeks) + np.reshape(first, (-1, 1)) + np.zeros((arms, 1), int)
    columns = {"time": times, "state": states, "action": called, "risk": risk}
    log = pd.DataFrame({name: own.ravel().astype(int) for name, own in columns.items()})
    return log.assign(arm=np.repeat(np.arange(arms), weeks))


def test_a_score_that_changes_is_judged_by_each_rows_value():
    table = rmab.evaluate(coin_log(400, 20), REWARDS, 100, DISCOUNT, scores="risk", pooling="full")
    row = table.set_index("policy").loc["risk"]
    assert row.gain_low < 100 * (1 - 0.3) * DISCOUNT / (1 - DISCOUNT) < row.gain_high
    assert table.attrs["verdict"].startswith("The list by 'risk' is shown to gain")


@pytest.mark.parametrize("heading", ["state", "level"])
def test_the_states_may_serve_as_a_score(heading):
    log = coin_log(100, 12).rename(columns={"state": heading})
    options = {"columns": {"state": heading}, "pooling": "full"}
    named = rmab.evaluate(log, REWARDS, 30, DISCOUNT, scores=[heading], **options)
    plain = rmab.evaluate(log, REWARDS, 30, DISCOUNT, **options)
    assert named.policy[4] == heading
    assert named.gain_low[4] < 0 < named.gain_high[4]  # a state says nothing of what a call does
    assert named.drop(4).gain.tolist() == plain.gain.tolist()


def test_propensities_that_serve_as_a_score_are_still_checked():
    log = coin_log(100, 12).assign(propensity=0.9)
    with pytest.raises(rmab.InputError, match="the propensities do not fit the plays"):
        rmab.evaluate(log, REWARDS, 30, DISCOUNT, scores=["propensity"], pooling="full")


def test_only_those_who_are_present_count():
    log = coin_log(1200, 8, first=np.arange(1200) // 300 * 8)
    with pytest.raises(rmab.InputError, match="enough for all 300 arms that are present"):
        rmab.evaluate(log, REWARDS, 300, DISCOUNT)
    row = rmab.evaluate(log, REWARDS, 90, DISCOUNT, pooling="full").iloc[-1]
    assert row.gain_low < -90 * 0.3 * DISCOUNT / (1 - DISCOUNT) < row.gain_high


def test_steps_since_a_play_count_gaps_and_not_the_times_of_other_arms():
    arms, times = np.repeat([0, 1], 4), np.array([0, 2, 4, 8, 1, 3, 5, 7])
    actions = np.array([0, 1, 0, 0, 0, 1, 1, 0])
    history = History.of(Moves(arms, times, 0 * arms, actions, 0 * arms, np.arange(8)))
    assert history.since.tolist() == [NEVER, NEVER, 1, 3, NEVER, NEVER, 1, 1]
    assert np.flatnonzero(~history.is_continued).tolist() == [2, 3, 7]


def test_random_plays_mix_the_actions_as_the_log_did():
    actions = ["sms", "sms", "sms", "visit", "none", "none"]
    log = pd.DataFrame({"arm": "a", "time": range(6), "state": 0, "action": actions})
    programme = read_programme(log, REWARDS, LogOptions(usage={"sms": 1, "visit": 5}))
    assert random_shares(programme, 0.8) == pytest.approx([0.6, 0.3, 0.1])


@pytest.mark.parametrize(
    ("own", "nobody", "start"),
    [
        ((10, 30), (-9, -5), "The whittle list is shown to gain"),
        ((10, 30), (15, 25), "Random plays do harm, and no list"),
        ((30, 50), (15, 25), "The whittle list is shown to gain"),
        ((1, 30), (-5, 25), "No list is shown to beat making no plays"),
        ((-1, 30), (-9, -5), "The log does not show"),
        ((np.nan, np.nan), (np.nan, np.nan), "The log cannot tell"),
    ],
)
def test_a_list_must_beat_random_plays_and_none(own, nobody, start):
    rows = [
        {"policy": name, "gain": np.mean(ends), "gain_low": ends[0], "gain_high": ends[1]}
        for name, ends in (("whittle", own), ("no_plays", nobody))
    ]
    assert verdict(pd.DataFrame(rows), 4)[0].startswith(start)
