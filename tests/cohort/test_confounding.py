"""What a log knew at the time, and what else than a play may explain a good step."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from tiers import first_quick

import rmab
from rmab.cohort.programme import LogOptions, read_programme

REWARDS = {0: 0, 1: 1}


def test_a_column_is_read_as_it_was_known_at_the_time():
    log = pd.DataFrame({"arm": [*"aaaabbbb"], "time": [0, 1, 2, 3] * 2, "state": [0, 1] * 4})
    log = log.assign(action=[0, 1, 0, 0] * 2, risk=[5, None, 7, 9, None, None, 1, 2])[::-1]
    rows, known = np.arange(6), [5, 5, 7, np.nan, np.nan, 1]
    apart = read_programme(log, REWARDS, LogOptions(), scores=["risk", "state"]).tally
    both = read_programme(log, REWARDS, LogOptions(covariates=["risk"]), scores=["risk"]).tally
    for tally in apart, both:
        np.testing.assert_array_equal(tally.scores["risk"], known)
    assert apart.scores["state"].tolist() == [0, 1, 0] * 2
    assert apart.row_covariates(rows).shape == (6, 0)
    standardised = np.nan_to_num((known - np.nanmean(known)) / np.nanstd(known))
    assert both.row_covariates(rows)[:, 0] == pytest.approx(standardised)
    assert (both.row_covariates(rows[4:]) == both.row_covariates(rows)[4:]).all()
    with pytest.raises(rmab.InputError, match="'band' of numbers"):
        read_programme(log.assign(band="low"), REWARDS, LogOptions(), scores=["band"])


def log_with(cause, seed=0, effect=0.0, arms=1500, weeks=24):
    """Where `cause(week, draws)` holds, plays are likelier and the lapsed return more often."""
    rng = np.random.default_rng(seed)
    state, rows = rng.integers(2, size=arms), []
    for week in range(weeks):
        good = np.broadcast_to(cause(week, rng.random(arms)), arms)
        action = rng.random(arms) < np.where(good, 0.4, 0.1)
        row = {"arm": range(arms), "time": week, "state": state, "action": action, "good": good}
        rows.append(pd.DataFrame(row).astype(int))
        logits = np.where(state, 1, 1.4 * good - 1.4) + effect * action
        state = (rng.random(arms) < expit(logits)).astype(int)
    return pd.concat(rows, ignore_index=True)


def season(week, draws):
    return week // 4 % 2 == 1


def flag(week, draws):
    return draws < 0.3


def returns(found):
    """The chance that the lapsed return, at rest and after a play."""
    return np.mean([arm.transitions[:, 0, 1] for arm in found.arms], axis=0)


def evaluated(log, **options):
    table = rmab.evaluate(log, REWARDS, log.arm.nunique() // 5, 0.9, **options)
    return table.set_index("policy").loc[["whittle", "lowest_first"]]


@pytest.mark.parametrize("pooling", ["partial", "full"])
@pytest.mark.parametrize("effect", [0, 0.7])
def test_a_good_season_is_no_effect_and_arms_have_the_average_level(pooling, effect):
    log = log_with(season, effect=effect)
    level = 1.4 * log.good[(log.state == 0) & (log.time < 23)].mean() - 1.4
    found = rmab.estimate(log, REWARDS, pooling=pooling)
    assert returns(found) == pytest.approx(expit([level, level + effect]), abs=0.025)
    assert found.counts.sum() == 1500 * 23


def test_an_adjusted_estimate_is_stored_with_its_evidence(tmp_path):
    log = log_with(season, arms=200)
    rmab.estimate(log, REWARDS).save(tmp_path / "arms.csv")
    today = log.loc[log.time == 23, ["arm", "state"]]
    assert rmab.plan(tmp_path / "arms.csv", today, 20, 0.9, draws=5).chance.sum() == pytest.approx(
        20
    )


@pytest.mark.parametrize("words", first_quick([{0: 0, 1: 1}, {0: "", 1: "x"}]))
def test_a_flag_that_guided_the_plays_is_no_effect(words):
    log = log_with(flag)
    log["good"] = log.good.map(words)
    assert np.diff(returns(rmab.estimate(log, REWARDS))) > 0.1
    assert abs(np.diff(returns(rmab.estimate(log, REWARDS, covariates=["good"])))) < 0.025
    assert not (evaluated(log, covariates=["good"]).gain_low > 0).any()


def with_answers(log, delay):
    """Each arm's state after its first play, recorded from `delay` steps after that play."""
    first = log.arm.map(log[log.action == 1].groupby("arm").time.min())
    answer = log.arm.map(log[log.time == first + 1].set_index("arm").state)
    return log.assign(answer=answer.where(log.time >= first + delay))


@pytest.mark.slow
def test_what_was_learned_after_a_play_does_not_foretell_it():
    log = with_answers(log_with(lambda week, draws: False), delay=1)
    found = rmab.estimate(log, REWARDS, covariates=["answer"])
    assert np.std([np.diff(arm.transitions[:, 0, 1]) for arm in found.arms]) < 0.04
    told, plain = (evaluated(log, covariates=names).iloc[0] for names in (["answer"], []))
    assert told.gain == pytest.approx(plain.gain, abs=(plain.gain_high - plain.gain_low) / 8)


def test_a_covariate_that_comes_only_with_plays_is_refused():
    log = with_answers(log_with(flag, arms=100), delay=0)
    with pytest.raises(rmab.InputError, match="'answer' is first filled in rows with a play"):
        rmab.estimate(log, REWARDS, covariates=["answer"])


def test_a_fit_before_a_cut_is_that_of_the_log_up_to_it():
    log = with_answers(log_with(season, arms=400), delay=1)
    whole, early = (
        read_programme(own, REWARDS, LogOptions(covariates=["answer"]))
        for own in (log, log[log.time <= 12])
    )
    counts = whole.tally.counts_of(whole.tally.moves.where(whole.tally.moves.time < 12))
    assert whole.fit(counts)[1] == pytest.approx(early.fit(early.tally.counts)[1], abs=1e-3)


@pytest.fixture(scope="module")
def trial():
    """Plays do nothing, and being available does. Every row has the design's chance."""
    log = log_with(flag, arms=600).rename(columns={"good": "available"})
    played = np.random.default_rng(1).random(len(log)) < 0.6
    return log.assign(action=played * log.available, propensity=0.6)


def test_a_step_that_was_not_available_is_no_rest(trial):
    found = rmab.estimate(trial, REWARDS)
    left_out = ((trial.available == 0) & (trial.time < 23)).sum()
    assert found.counts.sum() == 600 * 23 - left_out
    assert f"{left_out:,} steps of an arm that was not available" in str(found)
    assert returns(found) == pytest.approx([0.5, 0.5], abs=0.05)
    table = rmab.evaluate(trial, REWARDS, 40, 0.9)
    assert table.gain_low.notna().any()
    assert not (table.gain_low > 0).any()


def test_chances_that_hide_who_was_available_are_refused(trial):
    with pytest.raises(rmab.InputError, match=r"average 60.0%, but 1\d.\d% were.*'available'"):
        evaluated(trial, columns={"available": None})


@pytest.mark.parametrize(
    ("cell", "action", "cause"), [("no", 1, "was played"), ("", 0, "yes or no"), ("?", 0, "yes or")]
)
def test_availability_that_is_unclear_is_refused(trial, cell, action, cause):
    log = trial.astype({"available": str})
    log.loc[7, ["available", "action"]] = cell, action
    with pytest.raises(rmab.InputError, match=f"row 7: available.*{cause}.*--column available="):
        rmab.estimate(log, REWARDS)


def test_the_chance_of_the_action_taken_is_refused():
    log = log_with(flag, arms=200)
    chance = np.where(log.good, 0.4, 0.1)
    assert not (evaluated(log.assign(propensity=chance)).gain_low > 0).any()
    with pytest.raises(rmab.InputError, match="not of the action that was taken"):
        evaluated(log.assign(propensity=np.where(log.action, chance, 1 - chance)))
