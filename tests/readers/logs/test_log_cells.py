"""What a log or today's file may mean in two ways is refused, and the named option settles it."""

import numpy as np
import pandas as pd
import pytest

from rmab import InputError, estimate, plan
from rmab.cohort.programme import LogOptions, read_programme

REWARDS = {0: 0, 1: 1}
pytestmark = pytest.mark.filterwarnings("ignore:.*rmab assumes")


def log_of(times=range(6), arms=20):
    times = list(times)
    log = pd.DataFrame({"arm": np.repeat(range(arms), len(times)), "time": times * arms})
    log["state"], log["action"] = np.random.default_rng(0).integers(2, size=(2, len(log)))
    return log


def read(log, with_propensities=False, **options):
    options = LogOptions(**options)
    return read_programme(log, REWARDS, options, with_propensities=with_propensities).tally


LOG = log_of()
AGES = [f"{20 + 3.5 * arm}" for arm in range(20)]


def covariates(cells, heading="age", **options):
    log = LOG.assign(age=np.repeat(np.array(cells, object), 6))
    return read(log, covariates=[heading], **options).covariates


@pytest.mark.parametrize("cell", ["90+", "unknown", "#DIV/0!", "<18", "?"])
def test_a_word_among_numbers_does_not_make_them_categories(cell):
    cells = [*AGES[:-1], cell]
    with pytest.raises(InputError, match=r"row 114: the covariate 'age'.*--missing.*age:category"):
        covariates(cells)
    assert (covariates(cells, missing=[cell]) == covariates([*AGES[:-1], ""])).all()
    assert covariates(cells, "age:category").shape == (20, 20)


@pytest.mark.parametrize(
    "cells",
    [
        [f"{age} years" for age in AGES],
        [f"${age}" for age in AGES],
        [f"{100 * k:,}" for k in range(20)],
        ["5%", *AGES[1:]],
    ],
)
def test_amounts_that_are_not_plain_numbers_are_refused(cells):
    with pytest.raises(InputError, match="the covariate 'age'"):
        covariates(cells)


def test_categories_and_percentages_need_no_option():
    assert covariates(["0", "1", "2", "3+"] * 5).shape == (20, 4)
    assert covariates([f"{5 * k}-{5 * k + 4}" for k in range(20)]).shape == (20, 20)
    assert covariates([f"{age}%" for age in AGES]) == pytest.approx(covariates(AGES))


@pytest.mark.parametrize("marks", [",.", ".,", "\xa0,", "'."])
def test_separators_of_thousands(marks):
    amounts = [850.5, 1200, 15300.25, 2_000_000] * 5
    cells = [f"{amount:,}".translate(str.maketrans(",.", marks)) for amount in amounts]
    assert (covariates(cells) == covariates(amounts)).all()


def test_propensities_are_chances_or_percentages():
    log = LOG.assign(propensity=["60%", "12,5 %", "0.1", "", "100%", "NA"] * 20)
    found = read(log, with_propensities=True).propensities
    np.testing.assert_array_equal(found[:6], [0.6, 0.125, 0.1, np.nan, 1, np.nan])


@pytest.mark.parametrize("cell", ["60", "high", "#DIV/0!", "-0.1", "160%"])
def test_another_propensity_is_refused_where_it_would_count(cell):
    log = LOG.assign(propensity=["0.5"] * 119 + [cell])
    with pytest.raises(InputError, match=r"row 119: the propensity.*--column propensity="):
        read(log, with_propensities=True)
    assert np.isnan(read(log, with_propensities=True, missing=[cell]).propensities[-1])
    assert (read(log).counts == read(LOG).counts).all()


@pytest.mark.parametrize(
    ("form", "periods", "years"),
    [
        *[
            (form, 4, 2)
            for form in ("20{}{}", "{}{}", "20{}{:02}", "20{}-{}", "{1}/20{0}", "{}.{}")
        ],
        *[("20{}{}", 2, 3), ("20{}{}0", 3, 3), ("20{}{:02}", 13, 2), ("20{}{:03}", 30, 2)],
        *[("term {}{}", 3, 2), ("20{}{}", 7, 2), ("20{}{}", 8, 3)],
    ],
)
def test_a_year_packed_with_a_period_is_not_taken_for_a_gap(form, periods, years):
    times = [form.format(18 + year, 1 + k) for year in range(years) for k in range(periods)]
    with pytest.raises(InputError, match="--step time"):
        read(log_of(times))
    assert (read(log_of(times), step="time").counts == read(log_of(range(len(times)))).counts).all()


def test_regular_jumps_are_gaps_if_the_step_says_so():
    log = log_of([12 * year + month for year in range(4) for month in range(3)])
    with pytest.raises(InputError, match=r"from the time 2 to 12.*--step '1'"):
        read(log)
    assert read(log, step=1).spacing.gaps == 3 * 20


@pytest.mark.parametrize(
    "times",
    [
        [2017, 2018, 2019, 2021, 2022],
        [day for day in range(28) if day % 7 < 5],
        [*range(1, 20), *range(26, 40)],
        ["2018-01-01", "2018-02-01", "2018-03-01", "2019-01-01", "2019-02-01"],
    ],
)
def test_other_breaks_are_gaps(times):
    assert read(log_of(times)).spacing.breaks >= 20


def moves_of(log):
    moves = log.rename(columns={"state": "From"})
    return moves.assign(To=moves.groupby("arm").From.shift(-1), other=log.action[::-1].to_numpy())


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx", "long by time", "two files"])
def test_an_ignored_column_of_next_states_is_noticed(form, tmp_path):
    log = log_of(arms=1200).sort_values("time") if form == "long by time" else LOG
    moves = moves_of(log).dropna()
    source = moves if form == "frame" else tmp_path / "log.csv"
    if form == "xlsx":
        moves.to_excel(source := tmp_path / "log.xlsx", index=False)
    elif form == "two files":
        source = [tmp_path / "a.csv", tmp_path / "b.csv"]
        moves[::2].to_csv(source[0], sep=";")
        moves[1::2].to_csv(source[1])
    elif form != "frame":
        moves.to_csv(source, index=False)
    with pytest.raises(InputError, match="--column next_state='To'"):
        read(source, columns={"state": "From"})
    whole = read(source, columns={"state": "From", "next_state": "To"})
    assert (whole.counts == read(log).counts).all()
    without = read(source, columns={"state": "From", "next_state": None})
    assert without.counts.sum() == whole.counts.sum() - len(whole.names)


def test_ignored_columns_that_add_no_move_need_no_option():
    log = moves_of(LOG).assign(copy=LOG.state, notes=[[]] * len(LOG))
    assert (read(log, columns={"state": "From"}).counts == read(LOG).counts).all()


def with_actions(*words):
    return LOG.assign(action=np.random.default_rng(1).choice(words, len(LOG)))


THREE = read(with_actions("none", "sms", "visit"), usage={"sms": 1, "visit": 5}).counts


def test_codes_of_actions_are_not_numbered_in_a_guessed_order():
    log, numbered = with_actions("C0", "C2", "C1"), {"C0": 0, "C1": 1, "C2": 2}
    for usage in {"visit": 5, "sms": 1}, {"control": 0, "sms": 1, "visit": 5}:
        with pytest.raises(InputError, match="--action C1=visit"):
            read(log, usage=usage, actions=numbered)
        named = {"C0": 0, "C1": "visit", "C2": "sms"}
        assert (read(log, usage={"visit": 5, "sms": 1}, actions=named).counts == THREE).all()
    in_order = read(with_actions(*numbered), usage={"sms": 1, "visit": 5}, actions=numbered)
    assert (in_order.counts == THREE).all()


@pytest.mark.parametrize("actions", [None, {"control": 0}])
def test_the_action_that_uses_nothing_is_resting_unless_the_log_has_another(actions):
    usage = {"visit": 5, "control": 0, "sms": 1}
    log = with_actions("control", "sms", "visit")
    found = read_programme(log, REWARDS, LogOptions(usage=usage, actions=actions))
    assert (found.usage.tolist(), found.tally.counts.tolist()) == ([0, 1, 5], THREE.tolist())
    free = read(with_actions("none", "leaflet", "visit"), usage={"leaflet": 0, "visit": 5})
    assert (free.counts == THREE).all()
    with pytest.raises(InputError, match="--action control=0"):
        read(log, usage=usage | {"sms": 0})


@pytest.mark.parametrize(("column", "cell"), [("arm", ""), ("arm", "NA"), ("time", "")])
def test_a_row_with_no_arm_or_time_is_left_out_only_if_asked(column, cell):
    log = LOG.astype(str)
    log.loc[8, column] = cell
    with pytest.raises(InputError, match=f"row 8: the {column} is.*--missing ('')?{cell}"):
        read(log)
    assert (read(log, missing=[cell]).counts == read(LOG.drop(8)).counts).all()


def test_names_that_may_be_one_are_refused():
    log = LOG.astype(str)
    assert len(read(log.replace({"arm": {"8": "007"}})).names) == 20  # they have rows at one time
    log.loc[45:47, "arm"] = "007"
    with pytest.raises(InputError, match=r"'007' and '7' may be one arm.*--exact-names"):
        read(log)
    assert len(read(log, exact_names=True).names) == 21
    log = LOG.assign(group=np.repeat(["North", "north"], 60))
    with pytest.raises(InputError, match="may be one group"):
        read(log)
    assert read(log, exact_names=True).group_names == ["North", "north"]


def test_arms_with_no_group_are_pooled_only_if_asked():
    log = LOG.assign(group=np.repeat(["North", ""], 60))
    with pytest.raises(InputError, match=r"arm '10' has no group.*--missing ''"):
        read(log)
    assert read(log, missing=[""]).group_names == ["", "North"]


@pytest.mark.parametrize(
    "names", [["2", "10", "a2", "A10", "b1"], ["m1", "m02", "m3", "m10", "m20"]]
)
def test_arms_are_in_natural_order(names):
    assert read(log_of(arms=5).assign(arm=np.repeat(names[::-1], 6))).names == names


def test_a_row_of_totals_is_no_newcomer():
    today = pd.DataFrame({"arm": [*range(20), "Total"], "state": [0] * 19 + [1, 1]})
    assert len(plan(estimate(LOG, REWARDS), today, 2, 0.9, draws=0, new_arms=True)) == 20


def test_a_log_as_today_may_see_the_arms_on_different_days():
    arms = estimate(LOG, REWARDS)

    def states(today):
        table = plan(arms, today, 2, 0.9, draws=0)
        return dict(zip(table.arm.astype(int), table.state.astype(int), strict=True))

    on_different_days = LOG.assign(time=7 * LOG.time + LOG.arm % 5)
    assert states(on_different_days) == states(LOG)


def test_groups_that_serve_as_a_score_are_still_groups():
    log = LOG.assign(group=LOG["arm"] % 2)
    tally = read_programme(log, REWARDS, LogOptions(), scores=["group"]).tally
    assert tally.group_names == ["0", "1"]
    assert (tally.scores["group"] == tally.moves.arm % 2).all()


@pytest.mark.parametrize(
    ("text", "columns", "repeated"),
    [
        ("arm,state_1,state_2,state_2,action_1,action_2\na,0,1,0,1,0\n", None, "state_2"),
        ("site,id,id,time,state,action\nx,1,2,1,0,0\nx,1,2,2,1,0\n", {"arm": "site+id"}, "id"),
    ],
)
def test_a_period_or_a_part_of_an_id_may_not_appear_twice(tmp_path, text, columns, repeated):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=f"the column {repeated} appears twice"):
        read(tmp_path / "log.csv", columns=columns)


def test_spells_need_a_time_even_beside_a_next_state():
    log = LOG.rename(columns={"time": "stop"}).assign(next_state=0)
    with pytest.raises(InputError, match="no column 'time'"):
        read(log, columns={"end": "stop"})
