"""The tables that a sweep asks for."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from rmab.report.shown import Estimate, estimate_text
from rmab.report.sweeps.chosen_tables import cells_of, chosen_table
from rmab.report.sweeps.sweep_page import latex, summarise
from rmab.report.sweeps.wording import Wording

SWEEP = """
ask: policies
base: {model: "model.py:ages", discount: 0.9, plays: 1, runs: 20}
grid: {arms: [2, 3], policy: [whittle, random]}
tables: [{name: %s, rows: %s, columns: policy, value: value_per_arm}]
"""


def text_of(table, value="value", axes=("policy",), as_costs=False):
    wish = {"rows": [], "columns": ["policy"], "value": value, "yardstick": True}
    return chosen_table(table, wish, list(axes), ["policy"], 0, Wording({"b": "Bee"}, as_costs))


def two_policies(column, radius, ends=None):
    middle, ends = pd.Series([1.0, 2.0]), ends or column
    numbers = {column: middle, f"{ends}_low": middle - radius, f"{ends}_high": middle + radius}
    return pd.DataFrame({"policy": ["a", "b"]} | numbers)


@pytest.mark.parametrize(
    ("middle", "radius", "text"),
    [(0.5, 1e-8, "0.5"), (0.5, 0.0123, "0.500 ± 0.013"), (123456.7, 0, "123457")],
)
def test_the_digits_follow_the_interval(middle, radius, text):
    assert estimate_text(Estimate(middle, middle - radius, middle + radius)) == text


def test_the_best_is_bold_only_beyond_the_noise_and_where_the_direction_is_known():
    assert r"\boldmath 2.00" in text_of(two_policies("value", 0.25, "ci"))
    assert r"\boldmath 1.00" in text_of(two_policies("regret", 0.25), "regret")
    assert "bold" not in text_of(two_policies("value", 0.75, "ci"))
    own = text_of(two_policies("fairness", 0.25), "fairness")
    assert r"2.00 \ensuremath{\pm} 0.25" in own
    assert "bold" not in own


def test_the_least_cost_is_best_and_names_are_used():
    text = text_of(two_policies("value", 0.25, "ci"), as_costs=True)
    assert r"\boldmath $-$2.00" in text
    assert "Bee" in text


def test_instances_are_summarised_and_compared_in_pairs():
    values = [10.0, 20.0, 40.0, 11.0, 21.1, 40.9]
    table = pd.DataFrame({"policy": [*"aaabbb"], "instance": [0, 1, 2] * 2, "value": values})
    interval = stats.ttest_1samp(values[:3], 0).confidence_interval()
    assert cells_of(table, "value", [[0, 1, 2]])[0].estimate[1:3] == pytest.approx(tuple(interval))
    assert r"\boldmath 24 " in text_of(table, axes=["policy", "instance"])
    assert "incomplete" in text_of(table[:5], axes=["policy", "instance"])
    assert len(summarise(table, ["policy", "instance"]).rows) == 2


def test_the_usual_table_marks_the_best_and_shows_measures():
    table = two_policies("value", 0.25, "ci").assign(**two_policies("fairness", 0.5))
    text = latex(summarise(table, ["policy"]))
    assert text.count("boldmath") == text.count(r"\boldmath 2.00") == text.count("fairness") == 1


def test_a_warning_of_every_point_stars_none():
    summary = summarise(two_policies("value", 0.25, "ci").assign(warnings="slow"), ["policy"])
    assert "*" not in str(summary)
    assert "Every point drew a warning" in summary.caveat


def test_a_sweep_writes_its_tables_and_leaves_the_users_files(cli):
    def sweep(name, rows):
        Path("s.yaml").write_text(SWEEP % (name, rows))
        return cli("sweep", "s.yaml", "--out", "out")

    Path("model.py").write_text("import rmab\ndef ages(): return rmab.models.age(4, 0.5)\n")
    folder = Path("out/sweeps/s")
    assert "no parameter arm;" in sweep("old", "arm")[2]
    assert not list(folder.glob("points/*"))
    assert sweep("old", "arms")[0] == 0
    points = {file: file.stat().st_mtime_ns for file in folder.glob("points/*")}
    (folder / "tables/mine.tex").write_text("mine")
    assert sweep("new", "arms")[0] == 0
    assert points == {file: file.stat().st_mtime_ns for file in folder.glob("points/*")}
    assert sorted(file.stem for file in folder.glob("tables/*.tex")) == ["mine", "new"]
    assert "Optimum" in (folder / "tables/new.tex").read_text()
    if shutil.which("pdflatex"):
        Path("paper.tex").write_text(
            r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}"
            r"\input{out/sweeps/s/tables/new}\input{out/sweeps/s/table}\end{document}"
        )
        command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
        assert subprocess.run(command, capture_output=True, timeout=120).returncode == 0
