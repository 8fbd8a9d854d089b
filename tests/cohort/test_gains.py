"""Lists that gain on cohorts with a known truth, and what `evaluate` says of them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from tiers import first_quick
from worlds import DISCOUNT, Cohort

import rmab

cohort_of = cache(Cohort.of)


@pytest.mark.parametrize(
    ("world", "least"),
    first_quick(
        [
            ("unrelated", 0.5),
            ("personal", 0.2),
            ("personal, with a covariate", 0.58),
            ("responders", 0.2),
        ]
    ),
)
def test_the_list_gains_and_evaluate_says_how_much(world, least):
    cohort = cohort_of(world, 0)
    found = cohort.estimate()
    gain = cohort.gain(cohort.indices(found), runs=1)
    assert gain >= least * cohort.gain(cohort.indices(), runs=1)
    table = cohort.evaluate().set_index("policy")
    row, rested = table.loc["whittle"], table.loc["whittle_rested"]
    assert row.gain_low < gain < row.gain_high
    gain = cohort.gain(cohort.indices(found), runs=1, rest=table.attrs["rest"])
    assert rested.gain_low < gain < rested.gain_high
    assert rested.gain_high - rested.gain_low < row.gain_high - row.gain_low
    expected, belong = cohort.belonging(found)
    assert expected == pytest.approx(belong, rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("world", ["unrelated", "personal, with dropout"])
def test_the_interval_of_a_simple_rule_holds_its_gain(world):
    """The rows alone give four fifths of the gain in one, and overstate the loss in the other."""
    cohort = cohort_of(world, 0)
    row = cohort.evaluate().set_index("policy").loc["lowest_first"]
    assert row.gain_low < cohort.gain(cohort.lowest_first()) < row.gain_high


@pytest.mark.slow
def test_a_log_that_is_lucky_in_its_dropouts_gets_no_narrower_interval():
    """In this log hardly any of the list's called members drop out. The rows alone give 400."""
    row = Cohort.of("personal, with dropout", 9).evaluate().iloc[0]
    assert row.gain - row.gain_low > 500


@pytest.mark.slow
@pytest.mark.parametrize("bias", [0, 0.5])
def test_calls_that_do_nothing_show_no_gain(bias):
    tables = [Cohort.of("no effect", seed, 600, 16, 90, bias).evaluate() for seed in range(5)]
    assert sum(table.gain_low[0] > 0 for table in tables) <= 1
    assert all(table.gain_high[3] < 1000 for table in tables)


def test_a_log_that_called_only_the_lowest_state_cannot_tell():
    with pytest.warns(rmab.RmabWarning, match="cannot tell, since some arms were always or never"):
        table = Cohort.of("unrelated", 0, 600, 16, 45, bias=1).evaluate()
    assert table.gain.isna().all()


def test_the_command_and_the_warning_of_compare(cli):
    Cohort.of("unrelated", 1, 800, 20, 200).log.assign(notes="x").to_csv("log.csv", index=False)
    common = "log.csv", "--reward", "0=0", "1=1"
    out = cli("evaluate", *common, "--plays", 80, "--discount", DISCOUNT, "--plot", "gain.png")[1]
    assert "is shown to gain" in out
    assert "ignored: 'notes'" in out
    cli("estimate", *common, "--out", "arms.csv")
    bandit = rmab.Bandit(rmab.load_arms("arms.csv")[:5], 1, 0.5)
    with pytest.raises(rmab.InputError, match="`rmab evaluate`"):
        rmab.compare(bandit, ["whittle"])


def test_a_saved_estimate_has_the_same_posterior(tmp_path):
    cohort = Cohort.of("personal, with dropout", 0, 300, 20, 60)
    found = cohort.estimate()
    found.save(tmp_path / "arms.csv")
    lists = [
        rmab.plan(arms, cohort.today, 30, DISCOUNT, draws=40)
        for arms in (found, tmp_path / "arms.csv")
    ]
    assert lists[0].arm.tolist() == lists[1].arm.tolist()
    assert lists[0].chance.to_numpy() == pytest.approx(lists[1].chance.to_numpy(), abs=0.051)


def test_long_logs_overrule_the_model():
    """The two arms differ in a way that no tilt can express."""
    rng = np.random.default_rng(0)
    chances = {"middling": [0.1, 0.8, 0.1], "extreme": [0.45, 0.1, 0.45]}
    logs = [
        pd.DataFrame(
            {
                "arm": name,
                "time": range(6000),
                "state": rng.choice(3, 6000, p=p),
                "action": rng.integers(2, size=6000),
            }
        )
        for name, p in chances.items()
    ]
    for arm in rmab.estimate(logs, {0: 0, 1: 1, 2: 2}).arms:
        assert np.abs(arm.transitions - chances[arm.name]).max() < 0.1


def test_a_replacement_leads_where_it_does_from_other_states():
    rng, rows = np.random.default_rng(0), []
    for bus in range(30):
        mileage = 0
        for month in range(100):
            replaced = int(mileage >= 8 and rng.random() < 0.3)
            rows.append((bus, month, mileage, replaced))
            mileage = 0 if replaced else min(mileage + rng.integers(2), 11)
    log = pd.DataFrame(rows, columns=["arm", "time", "state", "action"])
    with pytest.warns(rmab.RmabWarning, match="leads where it does from the other states"):
        found = rmab.estimate(log, {state: -state for state in range(12)})
    assert (found.arms[0].p_active[:, 0] == 1).all()
    today = pd.DataFrame({"arm": range(30), "state": np.arange(30) % 8})
    with pytest.warns(rmab.RmabWarning, match="30 arms in this list rests on an assumption"):
        assert rmab.plan(found, today, 3, 0.9, draws=0).state[:3].tolist() == ["7"] * 3


@pytest.fixture(scope="module")
def small():
    cohort = Cohort.of("unrelated", 0, 60, 20, 20)
    return cohort.estimate(), cohort.today


@pytest.mark.parametrize("policy", ["whittle", "lp_update"])
def test_groups_have_their_own_plays_and_some_arms_come_first(small, policy):
    found, today = small
    today = today.assign(group=["north", "south"] * 30, must_play=[1, 1] + [0] * 58)
    table = rmab.plan(found, today, {"north": 1, "south": 5}, 0.9, policy=policy, draws=3)
    assert table[table.play].groupby("group").size().to_dict() == {"north": 1, "south": 5}
    assert set(table.arm[:2]) == {"m00000", "m00001"}
    assert table.chance.sum() == pytest.approx(6)
    with pytest.raises(rmab.InputError, match="no number for the group 'south'"):
        rmab.plan(found, today, {"north": 1}, 0.9)


def test_arms_join_and_leave(small):
    found, today = small
    today = pd.concat([today[5:], pd.DataFrame({"arm": ["new"], "state": [0]})])
    with pytest.raises(rmab.InputError, match="--new-arms"):
        rmab.plan(found, today, 10, 0.9)
    table = rmab.plan(found, today, 10, 0.9, new_arms=True, draws=10).set_index("arm")
    assert sorted(table.index[~table.available]) == [f"m0000{n}" for n in range(5)]
    mean = np.mean([arm.transitions for arm in found.arms], axis=0)
    assert table.priority["new"] == pytest.approx(
        rmab.analyze(rmab.Arm(*mean, [0, 1], [0, 1]), 0.9).indices[0]
    )
    assert 0 < table.attrs["never_played"] < 1


def test_a_blank_state_is_called_blank(small, tmp_path):
    found, today = small
    today.astype(str).replace({"state": {"0": ""}}).to_csv(tmp_path / "today.csv", index=False)
    with pytest.raises(rmab.InputError, match="is blank"):
        rmab.plan(found, tmp_path / "today.csv", 10, 0.9)


@pytest.mark.slow
def test_thompson_plays_each_arm_with_the_chance_that_it_writes(small):
    found, today = small
    table = rmab.plan(found, today, 10, 0.9, policy="thompson").set_index("arm")
    assert (table.propensity[table.play] > 0).all()
    lists = [
        rmab.plan(found, today, 10, 0.9, policy="thompson", draws=0, seed=s) for s in range(60)
    ]
    shares = pd.concat(lists).groupby("arm").play.mean()
    assert (shares - table.propensity).abs().max() < 0.25
    assert shares.between(0.1, 0.9).sum() > 10


@pytest.mark.slow
def test_given_propensities_remove_a_bias_that_the_log_hides():
    """Calls do nothing, and go mostly to arms that staff know will do well next week."""
    rng = np.random.default_rng(0)
    states = rng.integers(2, size=(31, 1000))
    chances = np.where((states[1:] == 1) & (states[:-1] == 0), 0.5, 0.1)
    log = pd.DataFrame(
        {"arm": np.tile(np.arange(1000), 30), "time": np.repeat(np.arange(30), 1000)}
    )
    log = log.assign(
        state=states[:-1].ravel(), action=(rng.random(chances.shape) < chances).ravel()
    )
    fooled, told = (
        rmab.evaluate(own, {0: 0, 1: 1}, 100, 0.9).iloc[2]
        for own in (log, log.assign(propensity=chances.ravel()))
    )
    assert fooled.gain_low > 0
    assert told.gain_low < 0 < told.gain_high
