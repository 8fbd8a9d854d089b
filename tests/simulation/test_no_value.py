"""An average that the runs cannot show has no value, and every output says why."""

import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import rmab
from rmab._support.result_tables import read_frame, write_table
from rmab.report import latex, paper_figures
from rmab.report.sweeps import figures
from rmab.report.sweeps.results import read_results
from rmab.report.sweeps.sweep_page import summarise

pytestmark = pytest.mark.filterwarnings("ignore:.*has no value")

REST = [[0.9, 0.1, 0], [0, 0.999, 0.001], [0, 0, 1]]
REPAIR = [[1, 0, 0], [1, 0, 0], [0, 0, 1]]
NUMBERS = ["value", "ci_low", "ci_high", "gap", "gap_percent"]
DIFFERENCES = ["difference", "difference_low", "difference_high"]
REASON = "No value for myopic: the average had not settled after 200 steps."


def machines(count, plays, shift=0.0):
    rewards = np.array([1, 0.5, 0]) + shift
    return rmab.Bandit([rmab.Arm(REST, REPAIR, rewards, rewards)] * count, plays, 1)


@pytest.fixture(scope="module")
def table():
    """Myopic lets most of the machines wear, far more slowly than the runs last."""
    bandit = rmab.Bandit([rmab.models.maintenance(10, 0.02)] * 10, 3, 1)
    with pytest.warns(rmab.RmabWarning, match="myopic has no value.*ask for more steps"):
        return rmab.compare(bandit, ["myopic", "round_robin"], 20, 200, yardstick="bound")


@pytest.mark.parametrize("shift", [0, 1e6])
def test_machines_that_are_scrapped_in_the_end_have_no_value_and_no_gap(shift):
    with pytest.warns(rmab.RmabWarning, match="whittle has no value.*use a discount or periods"):
        table = rmab.compare(machines(60, 8, shift), ["whittle"], 20, 1000, yardstick="bound")
    assert table[NUMBERS + DIFFERENCES].isna().all(axis=None)
    assert table.why_empty[0].startswith("whittle has no value: ")


def test_members_whom_no_run_saw_drop_out_can_still_be_trapped():
    """It takes more members in need than there are calls, which is very rare and yet certain."""
    rest = [[1, 0, 0], [0.01, 0.99, 0], [0, 0.01, 0.99]]
    member = rmab.Arm(rest, [[1, 0, 0], [0, 0.5, 0.5], [0, 0, 1]], [0, 1, 1], [0, 1, 1])
    bandit = rmab.Bandit([member] * 50, 10, 1, start=2)
    table = rmab.compare(bandit, ["whittle"], 12, yardstick="bound")
    assert table[NUMBERS].isna().all(axis=None)
    assert "arms can still be trapped" in table.why_empty[0]


@pytest.mark.filterwarnings("error")
def test_an_exact_value_stands():
    """One machine is repaired at every step, and the two others are scrapped in the end."""
    row = rmab.compare(machines(3, 1), ["myopic"], 20, 200).iloc[0]
    assert (row.value, row.ci_low, row.ci_high) == pytest.approx((1, 1, 1))
    assert (row.gap, row.why_empty) == (pytest.approx(row.yardstick_value - 1), "")


def test_differences_from_a_baseline_without_a_value_are_empty(table):
    assert table[NUMBERS].notna().all(axis=1).tolist() == [False, True]
    assert table[DIFFERENCES].isna().all(axis=None)
    assert set(table.why_empty) == {
        "myopic has no value: the average had not settled after 200 steps"
    }


def test_a_panel_gives_the_reason(table):
    ax = rmab.plot_comparison(table, ax=Figure().subplots())
    assert ax.get_title("left").replace("\n", " ") == REASON


@pytest.mark.parametrize("policies", [["myopic"], ["myopic", "round_robin"]])
def test_every_output_of_the_command_gives_the_reason(cli, tmp_path, policies):
    words = ["compare", "maintenance", "--set", "states=10", "--set", "wear=0.02", "--copies", 10]
    words += ["--plays", 3, "--discount", 1, "--runs", 20, "--steps", 200, "--yardstick", "bound"]
    words += ["--policies", *policies]
    paths = {kind: tmp_path / f"out.{kind}" for kind in ("csv", "tex", "svg")}
    files = "--csv", paths["csv"], "--latex", paths["tex"], "--plot", paths["svg"]
    status, out, _ = cli(*words, *files)
    assert status == 0
    assert REASON in out
    assert ["myopic", "no", "value"] in [line.split() for line in out.splitlines()]
    assert REASON in paths["tex"].read_text()
    assert "nan" not in out + paths["tex"].read_text()
    assert "No value for myopic" in paths["svg"].read_text()
    last = list(csv.DictReader(paths["csv"].read_text().splitlines()))[-1]
    assert (last["value"], last["gap"], last["why_empty"][:6]) == ("", "", "myopic")
    last = json.loads(cli(*words, "--json")[1])["policies"][-1]
    assert (last["value"], last["gap"], last["why_empty"][:6]) == (None, None, "myopic")


@pytest.mark.parametrize(("rows", "drawn"), [(1, []), (2, ["gap.png"])])
def test_a_sweep_gives_the_reason(table, tmp_path, rows, drawn):
    path = tmp_path / "table.csv"
    write_table(path, table[:rows].assign(arms=10, baseline="myopic").to_dict("records"))
    summary = summarise(read_results(path)[0], ["policy"])
    assert (summary.rows[0][:2], summary.caveat) == (["myopic", "no value"], REASON)
    figures.run(
        [path],
        [tmp_path / "figures/.done"],
        axes=["policy"],
        series=["policy"],
        figures=[],
        wording={},
    )
    assert [file.name for file in tmp_path.glob("figures/*.png")] == drawn


def test_the_tables_of_the_reproduction_give_the_reason(table, tmp_path):
    path, tex, svg = (tmp_path / f"comparisons.{kind}" for kind in ("csv", "tex", "svg"))
    write_table(path, table.assign(scenario="wear", arms=10, horizon=4).to_dict("records"))
    latex.run([path], [tex])
    assert REASON in tex.read_text()
    paper_figures.save_overview(read_frame(path), [svg], dpi=50)
    assert "gap is that of round_robin" in svg.read_text()
