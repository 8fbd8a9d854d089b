"""Tables as people save them: read rightly, or refused with the remedy."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rmab

INPUTS = Path(__file__).with_name("misread")
CASES = {
    case["name"]: case
    for case in map(json.loads, (INPUTS / "expected.jsonl").read_text().splitlines())
}
REMEDIES = {
    "compact_dates": ["--date-format", "%d%m%Y"],
    "short_year_dates": ["--date-format", "%y%m%d"],
    "year_dot_period": ["--date-format", "%Y.%q"],
    "month_year_code": ["--date-format", "%m%y"],
    "year_first_month_names": ["--date-format", "%y-%b-%d"],
    "epi_week_53": ["--date-format", "epiweek"],
    "spells": ["--column", "end=end"],
    "continuous_state": ["--bounds", "0.5"],
    "id_within_site": ["--column", "arm=clinic+arm"],
    "log_and_today_in_one_workbook": ["--sheet", "today"],
}
pytestmark = pytest.mark.filterwarnings("ignore::rmab._support.errors.RmabWarning")


def result(cli, words):
    status, _, message = cli(*words)
    if status:
        assert status == 2
        return message
    table = pd.read_csv("out.csv", dtype={"arm": str})
    return table.drop(columns="arm") if words[0] == "index" else table


@pytest.mark.parametrize("name", CASES)
def test_each_input_gives_the_clean_result_or_says_why_not(cli, tmp_path, name):
    shutil.copytree(INPUTS / name, tmp_path, dirs_exist_ok=True)
    case = CASES[name]
    expected, found = result(cli, case["clean"]), result(cli, case["command"])
    if isinstance(found, str):
        assert any(word in found.lower() for word in case["or_a_message_with"]), found
        if name not in REMEDIES:
            return
        assert REMEDIES[name][0] in found
        found = result(cli, case["command"] + REMEDIES[name])
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


SPELLINGS = [
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y-%m-%d", "%d%m%Y", "%m%d%Y", "%y%m%d"),
    *("%d%m%y", "%Y%m%d", "%d %b %Y", "%d-%b-%y", "%y-%b-%d", "%B %d, %Y", "%G-W%V", "%G%V"),
    *("%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S+01:00", "Week {}", "{} weeks", "t{}", "{}", "{}.0"),
]


AMBIGUOUS = {"%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%y-%m-%d", "%y-%b-%d"}


def long_log(rng):
    """Of 4 arms over some weeks, in a random spelling of the time."""
    weeks, first = int(rng.integers(8, 40)), int(rng.integers(-5, 5))
    form = SPELLINGS[rng.integers(len(SPELLINGS))]
    days = pd.date_range("2019-01-07", periods=300, freq="7D")[rng.integers(250) :][:weeks]
    times = (
        [form.format(first + k) for k in range(weeks)] if "{" in form else [*days.strftime(form)]
    )
    log = pd.DataFrame({"arm": np.repeat(["a-1", "a-2", "b-1", "b-2"], weeks), "time": times * 4})
    log["state"], log["action"] = rng.integers(2, size=(2, len(log)))
    expected = np.zeros((4, 2, 2, 2), int)
    states, actions = (log[name].to_numpy().reshape(4, weeks) for name in ("state", "action"))
    np.add.at(expected, (np.arange(4)[:, None], actions[:, :-1], states[:, :-1], states[:, 1:]), 1)
    return log, expected, form


def in_some_shape(rng, log):
    """The tables, and the options that they need."""
    match rng.integers(6):
        case 0:
            wide = log.pivot(index="arm", columns="time")
            wide.columns = [f"{name} {time}" for name, time in wide.columns]
            return [wide.reset_index()], {"columns": {"state": "state *", "action": "action *"}}
        case 1:
            log = log.assign(next_state=log.groupby("arm").state.shift(-1)).dropna()
        case 2:
            log = log.assign(site=log.arm.str[0], id=log.arm.str[2]).drop(columns="arm")
            return [log], {"columns": {"arm": "site+id"}}
        case 3:
            return [log[::2], log[1::2][log.columns[::-1]]], {}
        case 4:
            return [
                log.assign(
                    state=(log.state + rng.random(len(log))).round(2).clip(upper=log.state + 0.99)
                )
            ], {"bounds": [1]}
    return [pd.concat([log, log[:3]]).sample(frac=1, random_state=0)], {}


def saved(rng, table, stem):
    if rng.random() < 0.15:
        table.to_excel(f"{stem}.xlsx", index=False, startrow=int(rng.integers(3)))
        return f"{stem}.xlsx"
    separator = str(rng.choice([",", ";", "\t"]))
    encoding, ending = (
        str(rng.choice(["utf-8", "utf-8-sig", "utf-16"])),
        str(rng.choice(["\n", "\r\n"])),
    )
    table.to_csv(
        f"{stem}.csv",
        sep=separator,
        encoding=encoding,
        lineterminator=ending,
        index=bool(rng.integers(2)),
    )
    return f"{stem}.csv"


def test_one_log_in_random_spellings_and_shapes_gives_the_same_counts_or_is_refused(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(200):
        log, expected, form = long_log(rng)
        tables, options = in_some_shape(rng, log)
        files = [saved(rng, table, tmp_path / f"log{k}") for k, table in enumerate(tables)]
        try:
            found = rmab.estimate(files, {0: 0, 1: 1}, pooling="none", **options)
        except rmab.InputError as error:
            assert form in AMBIGUOUS
            assert form in str(error)  # noqa: PT017
            found = rmab.estimate(files, {0: 0, 1: 1}, pooling="none", date_format=form, **options)
        assert found.counts.tolist() == expected.tolist(), log.time.tolist()[:12]
