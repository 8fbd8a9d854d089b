"""A user's own model and policy: in a study's folder, in sweep files, and in commands."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from processes import ROOT, run

import rmab
from rmab.report.shown import as_shown
from rmab.report.sweeps import panels
from rmab.report.sweeps.grid import facets, log_y
from rmab.report.sweeps.layout import Layout
from rmab.report.sweeps.measure_figure import finding
from rmab.report.sweeps.results import measure_of
from rmab.report.sweeps.sweep_page import latex, summarise
from rmab.sweeps import answers
from rmab.sweeps.missing_points import make_plan
from rmab.sweeps.point_cells import PointCells
from rmab.sweeps.spec import load_sweep

CODE = """
import numpy as np
import rmab

def coin(rng, states=3, patience=1):
    p = rng.dirichlet(np.ones(states), (2, states))
    return rmab.Arm(*p, *rng.random((2, states)))

def by_state(bandit, slope: float = 1):
    return rmab.Priority(slope * np.arange(bandit[0].size))

def oldest(states, count=1):
    return np.argsort(-states, kind="stable")[:count]

class Broken(rmab.Policy):
    def decide(self, states, step, rng):
        return 1 / 0
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "template", tmp_path, dirs_exist_ok=True)
    (tmp_path / "more.py").write_text(CODE)
    return tmp_path


def load(folder, text):
    (folder / "s.yaml").write_text(text)
    return load_sweep(folder / "s.yaml")


def test_a_new_study_is_built_and_an_edit_reruns_what_it_touches(cli, tmp_path):
    assert cli("new", "study")[0] == 0
    status, _, message = cli("new", "study")
    assert (status, "already holds" in message) == (2, True)
    policy, results = tmp_path / "study/policy.py", tmp_path / "study/results"
    policy.write_text(policy.read_text().replace("urgency =", "1 / (self.patience - 1); urgency ="))
    with (tmp_path / "study/gap.yaml").open("a") as file:
        file.write("  - { name: braces, x: arms, y: value, title: 'O(1/sqrt{N})' }\n")
    message = run(tmp_path, "sweep", "study", "--cores", 1, status=1).stderr
    assert "patience=1.0: policy.py, line 20, in decide: ZeroDivisionError" in message
    table = pd.read_csv(results / "sweeps/gap/table.csv")
    assert table.error.notna().tolist() == (table.patience == 1).tolist()
    index = (results / "index.html").read_text()
    assert "sweeps/gap/report.html" in index
    assert "sweeps/indices/report.html" in index
    page = (results / "sweeps/gap/report.html").read_text()
    assert "ZeroDivisionError" in page
    assert str(tmp_path) not in page
    assert "<td>share_played</td>" in page
    assert "<td>plays</td>" not in page
    assert "Round robin" in (results / "sweeps/gap/table.tex").read_text()
    provenance = json.loads((results / "sweeps/gap/provenance.json").read_text())
    assert [*provenance["own_code"]] == ["fairness.py", "model.py", "policy.py"]
    indices = pd.read_csv(results / "sweeps/indices/indices.csv")
    assert indices.groupby("leak").state.nunique().tolist() == [6] * 9

    policy.write_text((ROOT / "template/policy.py").read_text())
    counts = cli("sweep", "study", "--dry-run")[1]
    assert "gap: 24 points, of which 12 are finished" in counts
    assert "indices: 9 points, of which 9 are finished" in counts


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("grid: {leek: [1]}", "unknown key leek; did you mean 'leak'"),
        ("grid: {leak: [much]}", "leak is 'much': it should be a number"),
        ("grid: {policy: [mine.py:X]}", "there is no file mine.py"),
        ("grid: {model: [more.py:coin], patience: [1]}", "write model.patience or policy.patience"),
        ("figures: [{name: a, x: leek, y: value}]", "figure a: the table has no column leek"),
    ],
)
def test_a_fault_is_named_before_any_job_runs(folder, lines, message):
    base = {"model": "model.py:tank", "policy": "policy.py:Patient", "arms": 4}
    base = {key: value for key, value in base.items() if f"{key}:" not in lines}
    with pytest.raises(rmab.InputError, match=message):
        make_plan(load(folder, f"ask: policies\nbase: {json.dumps(base)}\n{lines}"), folder)


def test_a_name_that_both_have_is_written_in_full(folder):
    base = "base: {model: more.py:coin, policy: policy.py:Patient, arms: 3, model.patience: 7}"
    sweep = load(folder, f"ask: policies\n{base}\ngrid: {{policy.patience: [0, 1]}}")
    cells = PointCells(sweep, sweep.points()).parameters(sweep.points()[1])
    assert (cells["model.patience"], cells["policy.patience"], cells["states"]) == (7, 1, 3)


@pytest.mark.filterwarnings("ignore:the interval of")
def test_each_form_of_code_gives_the_value_of_its_built_in_twin(folder):
    base = "base: {model: age, states: 4, arms: 3, discount: 0.5, runs: 20, gap_to: lp}"
    sweep = load(
        folder,
        f"ask: policies\n{base}\ngrid: {{policy: [whittle, more.py:by_state, more.py:oldest]}}",
    )
    values = [answers.policies(point, 0)["value"] for point in sweep.points()]
    assert values[1] == values[2] == pytest.approx(values[0], rel=0.01)  # whittle ties two ages


def test_a_rollout_takes_an_own_base_with_its_arguments(folder):
    base = (
        "base: "
        "{model: age, arms: 4, discount: 0.5, policy: rollout, rollout_base: more.py:by_state}"
    )
    sweep = load(folder, f"ask: policies\n{base}\ngrid: {{slope: [-1, 1]}}")
    worse, better = (answers.policy_of(point, "policy") for point in sweep.points())
    bases = [policy.arguments["rollout_base"].arguments for policy in (worse, better)]
    assert bases == [{"slope": -1}, {"slope": 1}]


def test_a_model_that_takes_rng_is_a_random_family(folder):
    text = "ask: indexability\nbase: {model: more.py:coin, discount: 0.9}\ngrid: "
    first, second = (
        answers.indexability(p, 0) for p in load(folder, text + "{instance: [1, 2]}").points()
    )
    assert first["indices"] != second["indices"]
    (point,) = load(folder, text + "{samples: 300}").points()
    assert 290 <= answers.indexability(point, 0)["indexable"] <= 300


def test_a_failing_baseline_is_named(folder):
    base = "{model: age, arms: 3, discount: 0.5, policy: whittle, baseline: more.py:Broken}"
    (point,) = load(folder, f"ask: policies\nbase: {base}").points()
    with pytest.raises(rmab.InputError, match=r"baseline more.py:Broken failed.*more.py, line 17"):
        answers.policies(point, 0)


def test_commands_name_code_and_set_its_arguments(cli, folder):
    out = cli("index", "model.py:tank", "--discount", 0.9, "--set", "levels=3")[1]
    assert "tank is indexable" in out
    assert "is a threshold in the state" in out
    words = "compare", "model.py:tank", "--copies", 3, "--discount", 0.5, "--policies", "whittle"
    status, out, _ = cli(*words, "policy.py:Patient", "--set", "patience=0", "--latex", "t.tex")
    assert (status, "policy.py:Patient" in out) == (0, True)
    assert "\nPatient &" in (folder / "t.tex").read_text()
    assert "did you mean 'leak'" in cli(*words, "--set", "leek=1")[2]
    assert "more.py, line 17, in decide" in cli(*words, "more.py:Broken")[2]


def test_a_string_in_python_runs_no_code(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(rmab.InputError, match="there is no policy"):
        rmab.controller(rmab.Bandit([rmab.models.age(3)] * 2), "policy.py:Patient")


def gaps(second, radius):
    table = pd.DataFrame(
        {"series": list("aaabbb"), "arms": [10, 100, 1000] * 2, "y": [3.0, 2, 1] * 2}
    )
    table.loc[3:, "y"] += second
    table["yardstick"] = ["optimum", "LP bound", "LP bound"] * 2
    return table.assign(gap_percent_low=table.y - radius, gap_percent_high=table.y + radius)


LAYOUT = Layout("arms", ["policy"], [], False)


def test_points_are_drawn_where_they_are_and_yardsticks_are_not_joined():
    table, ax = gaps(1, 0.1), Figure().subplots()
    look = {"color": "k", "marker": "o", "ls": "-", "lw": 1}
    panels.draw_lines(
        ax, table, measure_of("gap_percent", table), LAYOUT, dict.fromkeys("ab", look)
    )
    assert [line.get_xdata().tolist() for line in ax.lines] == [[10], [100, 1000]] * 2


def test_no_line_passes_over_a_failed_point():
    table, ax = gaps(1, 0.1).assign(yardstick="LP bound").drop(4), Figure().subplots()
    looks = {name: {"color": "k", "marker": "o", "ls": "-", "lw": 1} for name in "ab"}
    layout = replace(LAYOUT, has_failures=True)
    panels.draw_lines(ax, table, measure_of("gap_percent", table), layout, looks)
    assert [line.get_xdata().tolist() for line in ax.lines] == [[10, 100, 1000], [10], [1000]]


@pytest.mark.parametrize(("least", "is_said"), [(0, True), (0.5, False)])
def test_a_figure_says_when_its_logarithmic_axis_has_a_linear_part(tmp_path, least, is_said):
    table = pd.DataFrame({"y": [least, 1, 100], "panel": ""})
    with facets(table, tmp_path / "figure", "Finding", "", legend={}) as grid:
        log_y(grid.axes[0], table.y)
    assert any("linear near" in text.get_text() for text in grid.figure.texts) == is_said


def test_a_table_agrees_with_itself_and_tells_of_warnings_and_failures():
    row = {"policy": "p", "arms": 2, "baseline": "b", "value": 5.0, "ci_low": 4.75, "ci_high": 5.25}
    row |= {"difference": 1.5, "difference_low": 1.0, "difference_high": 2.0}
    table = pd.DataFrame([row | {"baseline_exact_value": 4.0}, row | {"warnings": "may miss"}])
    text = latex(summarise(as_shown(table), [], failed=3))
    assert r"5.00 ± 0.25 & 1.00 ± 0.25 &  \\".replace("±", r"\ensuremath{\pm}") in text
    assert r"5.00 ± 0.25 & 1.50 ± 0.50 & {*} \\".replace("±", r"\ensuremath{\pm}") in text
    assert "Failed points left out: 3. {*} This point drew a warning" in text


@pytest.mark.parametrize(("radius", "start"), [(0.1, "a comes closest"), (2, "No single policy")])
def test_a_title_names_a_winner_only_beyond_the_noise(radius, start):
    table = gaps(1, radius)
    assert finding(table.assign(panel=""), measure_of("gap_percent", table), LAYOUT).startswith(
        start
    )


def test_a_title_judges_regret_at_the_last_step():
    regrets = [0, 0, 0, 9, 5, 6, 7, 8]
    table = pd.DataFrame({"series": [*"aaaabbbb"], "step": [1, 2, 3, 4] * 2, "y": regrets})
    table = table.assign(regret=regrets, regret_low=regrets, regret_high=regrets)
    title = finding(table.assign(panel=""), measure_of("regret", table), replace(LAYOUT, x="step"))
    assert title.startswith("b has the least regret")


def test_a_trace_shows_round_robin_sharing_the_plays_equally():
    table = rmab.trace(rmab.Bandit([rmab.models.age(6)] * 5, 2, 0.9), "round_robin", 10)
    assert table[table.action == 1].arm.tolist()[:6] == [0, 1, 2, 3, 0, 4]
    ax = rmab.plot_trace(table, ax=Figure().subplots())
    assert {label.get_text() for label in ax.child_axes[0].get_yticklabels()} == {"20%"}
    assert np.array_equal(ax.images[0].get_array().T.ravel(), table.state)
