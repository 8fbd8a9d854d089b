"""rmab estimate and rmab plan, and --unobserved in the other commands."""

import io
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from simulated import REWARDS, simulate

import rmab

ESTIMATE = "estimate log.csv --reward lapsed=0 engaged=1 --out arms.csv"
PLAN = "plan arms.csv --states today.csv --plays 5 --discount 0.95 --draws 20"
CHANNEL = """
states: [bad, good]
P0: [[0.8, 0.2], [0.4, 0.6]]
P1: [[0.8, 0.2], [0.4, 0.6]]
R0: [0, 0]
R1: [0, 1]
"""


@pytest.fixture
def run(cli):
    """Run a command that must succeed, and return what it printed."""

    def succeed(command):
        status, out, err = cli(*command.split())
        assert status == 0, err
        return out

    return succeed


@pytest.fixture
def cohort(run):
    """Written to log.csv and today.csv, and estimated. One arm's name looks like a formula."""
    found = simulate(30)
    found.log, found.today = (part.replace({"0003": "=1+2"}) for part in (found.log, found.today))
    found.log.to_csv("log.csv", index=False)
    found.today.to_csv("today.csv", index=False)
    found.printed = run(ESTIMATE)
    return found


def test_the_commands_give_the_list_that_python_gives(run, cohort):
    assert "30 arms, 390 transitions" in cohort.printed
    assert "causal only if" in cohort.printed
    expected = rmab.plan(rmab.estimate(cohort.log, REWARDS), cohort.today, 5, 0.95, draws=20)
    printed = json.loads(run(f"{PLAN} --csv list.csv --json"))["list"]
    pd.testing.assert_frame_equal(pd.DataFrame(printed), expected)
    written = pd.read_csv("list.csv", dtype={"arm": str})
    pd.testing.assert_frame_equal(written, expected.replace({"=1+2": "'=1+2"}))
    assert run(f"{PLAN} --csv -") == Path("list.csv").read_text()
    rows = [line.split() for line in run(PLAN).splitlines() if line.endswith("%")]
    assert [row[0] for row in rows] == expected["arm"][:5].tolist()


def test_a_list_can_be_read_back_as_todays_states(run, cohort):
    first = run(f"{PLAN} --csv -")
    Path("today.csv").write_text(first)
    assert run(f"{PLAN} --csv -") == first


def test_a_workbook_keeps_names_as_text_and_numbers_as_numbers(run, cohort):
    assert "may change names like '00" in run(f"{PLAN} --csv list.csv")
    assert "may change" not in run(f"{PLAN} --csv list.xlsx")
    _, *rows = openpyxl.load_workbook("list.xlsx").active.iter_rows()
    assert {row[0].value for row in rows} == set(cohort.today["arm"])
    assert {"".join(cell.data_type for cell in row) for row in rows} == {"ssnnbn"}
    assert run(f"{PLAN} --states list.xlsx --csv -") == Path("list.csv").read_text()


def test_the_options_reach_the_functions(run, cohort):
    log = cohort.log.set_axis(["id", "wave", "status", "contact"], axis=1)
    log["contact"] = log["contact"].map({0: "", 1: "call"})
    log["status"] = log["status"].mask(log.index % 17 == 0, "-9")
    log.to_csv("log.csv", index=False, sep=";")
    run(
        f"{ESTIMATE} --column arm=id time=wave state=status action=contact --action =0 call=1 "
        "--missing -9 --cost 0.3 --pooling full"
    )
    clean = cohort.log.assign(state=cohort.log["state"].mask(log.index % 17 == 0))
    found = rmab.estimate(clean, REWARDS, cost=0.3, pooling="full")
    options = {"policy": "lagrangian", "periods": 3, "at_most": True, "draws": 0}
    expected = rmab.plan(found, cohort.today, 5, 0.95, **options)
    out = run(f"{PLAN} --policy lagrangian --periods 3 --at-most --draws 0 --json")
    pd.testing.assert_frame_equal(pd.DataFrame(json.loads(out)["list"]), expected)


def test_workbooks_with_a_title_are_read(run, cohort):
    expected = run(f"{PLAN} --csv -")
    cohort.today["arm"] = cohort.today["arm"].replace({"=1+2": "'=1+2"})
    cohort.today[::-1].to_excel("today.xlsx", startrow=2, startcol=1, index=False)
    assert run(f"{PLAN} --csv -".replace("today.csv", "today.xlsx")) == expected


def test_other_commands_read_the_arm_file(run, cohort):
    indices = pd.read_csv(io.StringIO(run("index arms.csv --discount 0.95 --csv -")))
    listed = pd.read_csv(io.StringIO(run(f"{PLAN} --csv -"))).merge(indices)
    assert len(listed) == 30
    assert listed["priority"].to_numpy() == pytest.approx(listed["index"].to_numpy())
    command = "compare arms.csv --plays 5 --discount 0.9 --policies whittle --assume-true"
    assert "5 of 30 arms" in run(command)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (ESTIMATE.replace("arms.csv", "log.csv"), "would be overwritten"),
        (ESTIMATE.replace("arms.csv", "arms.yaml"), "end the name in .csv"),
        (ESTIMATE.replace("log.csv", "today.csv"), "name them with --column"),
        (ESTIMATE.replace("=0", "=none"), "not of the form STATE=NUMBER"),
        (ESTIMATE.replace("engaged", "lapsed"), "given twice"),
        (ESTIMATE.replace(" engaged=1", ""), "no reward for the state 'engaged'"),
        (f"{PLAN} --csv today.csv", "would be overwritten"),
        (f"{PLAN} --plays 31", "more than the 30 arms"),
        (f"{PLAN} --unobserved", "steps"),
    ],
)
def test_a_refusal_names_the_cause_and_changes_no_file(cli, cohort, command, message):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    status, _, err = cli(*command.split())
    assert status == 2
    assert message in err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_unobserved_in_index_compare_and_plan(run):
    Path("link.yaml").write_text(CHANNEL)
    belief = 0.6 * 0.6 + 0.4 * 0.2  # two steps after the channel was seen to be good
    index = belief / (1 - 0.9 * 0.6 + 0.9 * belief)
    (arm,) = json.loads(run("index link.yaml --unobserved --discount 0.9 --json"))["arms"]
    assert arm["indices"][arm["states"].index("good+2")] == pytest.approx(index)

    Path("seen.csv").write_text("arm,state,steps\nlink,good,2\n")
    out = run("plan link.yaml --unobserved --states seen.csv --plays 1 --discount 0.9 --json")
    assert json.loads(out)["list"][0]["priority"] == pytest.approx(index)

    # Play one of two settled channels. Stay if it was good, and else switch.
    out = run(
        "compare link.yaml --unobserved --copies 2 --start settled --periods 2 --discount 1 "
        "--policies whittle --json"
    )
    value = 1 / 3 + (1 / 3 * 0.6 + 2 / 3 * 1 / 3)
    assert json.loads(out)["policies"][0]["exact_value"] == pytest.approx(value)
