"""The quick pipeline, end to end, in a copy of the project whose path has a space."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from oracles import reference
from processes import ROOT, run

from rmab._support.result_tables import read_table

QUICK = "comparisons={runs: 24}", "claims={random_arms: {count: 2000}}", "plots={dpi: 100}"


class Project:
    def __init__(self, folder):
        self.folder, self.results = folder, folder / "results"
        self.environment = os.environ | {"PYTHONPATH": str(folder / "src")}

    def rmab(self, *words):
        return run(self.folder, "reproduce", *words, env=self.environment)

    def snakemake(self, *words):
        command = [sys.executable, "-m", "snakemake", *words]
        return subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )

    def would_rerun(self, *words):
        """The number of jobs of each rule, by a dry run."""
        plan = self.rmab("--quick", "--dry-run", *words).stderr
        counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", plan, re.M)}
        return {
            rule: count for rule, count in counts.items() if rule not in ("all", "total", "page")
        }

    @contextmanager
    def edited(self, name):
        file = self.folder / name
        before, times = file.read_text(), file.stat()
        file.write_text(before + "\n# an edit\n")
        try:
            yield
        finally:
            file.write_text(before)
            os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project") / "with a space"
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, folder)
    made = Project(folder)
    made.rmab("--quick")
    return made


def test_every_figure_is_drawn_and_shown_offline(project):
    page = (project.results / "report.html").read_text()
    for number in range(1, 24):
        assert len([*project.results.glob(f"figures/fig{number:02}_*.p[nd][gf]")]) == 2
        assert f'id="fig{number}"' in page
    assert page.index("0.985859448 to 1") < page.index('id="optimum"')
    assert (project.results / "figures/discounts.pdf").exists()
    assert "http" not in re.sub(r'"data:[^"]*"', "", page)
    assert page.index("Findings</h2>") < page.index("<img")
    provenance = json.loads((project.results / "provenance.json").read_text())
    assert provenance["config"]["comparisons"]["runs"] == 24


def test_the_tables_match_the_reference(project):
    table = read_table(project.results / "tables/indices.csv")
    for case in reference("paper_examples.json")["examples"]:
        rows = [row for row in table if row["figure"] == str(case["figure"])]
        assert {row["indexable"] for row in rows} == {str(case["indexable"])}
        indices = [float(row["index"]) for row in rows if row["index"]]
        np.testing.assert_allclose(indices, case["indices"] or [], atol=1e-8, rtol=0)
    cells = read_table(project.results / "tables/policy_matrices.csv")
    assert all(cell["action"] == cell["exact_action"] for cell in cells)
    comparisons = read_table(project.results / "tables/comparisons.csv")
    assert len({(row["scenario"], row["arms"], row["horizon"]) for row in comparisons}) == 45
    assert {row["yardstick"] for row in comparisons} == {"optimum"}


def test_the_tables_keep_the_released_columns(project):
    released = json.loads((ROOT / "tests/released/stored_0_1/table_columns.json").read_text())
    for name, columns in released.items():
        assert set(columns) <= set(read_table(project.results / "tables" / name)[0])


def test_the_verdicts(project):
    claims = read_table(project.results / "tables/claims.csv")
    assert [claim["verdict"] for claim in claims if claim["kind"] == "passive set"] == [
        "reproduced"
    ] * 44
    assert {
        c["id"] for c in claims if c["verdict"] != "reproduced" and c["reconstructed"] == "False"
    } == {
        *("fig15_indexable", "fig08_threshold_state", "similar_modified_rewards", "row_sums"),
        *("monotone_rewards", "reverse_rewards", "rare_banded_0.99", "rare_banded_1"),
        *("grid_verdict", "grid_indices"),
    }
    fig15 = next(claim["measured"] for claim in claims if claim["id"] == "fig15_indexable")
    assert "exact arithmetic" in fig15
    assert "(0.382426, 0.390232)" in fig15


def test_only_what_depends_on_a_change_reruns(project):
    again = project.rmab("--quick")
    assert "Nothing to be done" in again.stderr
    assert re.search(r"\d+ disproved, 1 rounding slip, \d+ not borne out", again.stdout)
    assert project.would_rerun("--set", "claims.equal_within=0.01") == {
        "claims": 1,
        "latex": 1,
        "provenance": 1,
    }
    changed = project.would_rerun("--set", "comparisons.scenarios.nonidentical_monotone.instance=1")
    assert (changed["simulate"], "arm_figures" in changed) == (1, False)
    with project.edited("src/rmab/report/style.py"):
        assert project.would_rerun() == {"arm_figures": 1, "bandit_figures": 1, "latex": 1}


@pytest.mark.slow
def test_a_copied_folder_is_current_only_for_the_settings_that_made_it(project):
    copy = shutil.copytree(project.results, project.folder / "copy")  # without Snakemake's records
    assert project.would_rerun("--out", "copy") == {}
    part = "parts/identical_monotone/3/comparisons.csv"
    project.rmab("--quick", "--out", "copy", "--set", "seed=7", part)
    assert (copy / part).read_bytes() != (project.results / part).read_bytes()
    for file in copy.rglob("*"):  # as after a copy that does not keep the times
        os.utime(file, (1e9, 1e9))
    changed = project.would_rerun("--out", "copy", "--set", "seed=7")
    assert (changed["simulate"], changed["prevalence"], changed["gather"]) == (4, 1, 1)


@pytest.mark.slow
def test_a_bare_snakemake_is_the_same_workflow(project):
    assert "Nothing to be done" in project.snakemake("--config", *QUICK).stderr
    plan = project.snakemake("--dry-run", "results/figures/fig01_circular.png").stdout
    assert re.search(r"^arm_figures +1$", plan, re.M)
    refused = project.snakemake("--config", "sed=1")
    assert refused.returncode
    assert "unknown key sed; did you mean 'seed'" in refused.stderr


@pytest.mark.slow
def test_one_core_gives_the_same_bytes(project):
    parts = ["parts/mixed/5/comparisons.csv", "parts/nonidentical_monotone/3/curves.csv"]
    project.rmab(
        "--quick", "--cores", 1, "--out", "single {core}", parts[0], f"single {{core}}/{parts[1]}"
    )
    for part in parts:
        assert (project.folder / "single {core}" / part).read_bytes() == (
            project.results / part
        ).read_bytes()


@pytest.mark.slow
def test_a_users_file_is_an_arm_and_editing_it_reruns_what_uses_it(project):
    text = (ROOT / "tests/readers/inputs/machine.yaml").read_text()
    (project.folder / "mine.yaml").write_text(text.replace("name: machine", "name: <b>$x"))
    (project.folder / "own.yaml").write_text("""
single_arms: {arms: [mine.yaml], discounts: 0.9}
comparisons:
  arms: 3
  horizons: 2
  scenarios: {mixed: mine.yaml, nonidentical_monotone: null, identical_nonmonotone: null,
              identical_nonindexable: null}
quick: {comparisons: {runs: 4}}
""")
    words = "--config", "own.yaml", "--out", "own"
    (stale := project.folder / "own/figures/fig01_circular.png").parent.mkdir(parents=True)
    stale.touch()
    said = project.rmab("--quick", *words).stderr
    assert re.search(r"^warning: 4 runs are too few.*; log: own/logs/simulate/mixed", said, re.M)
    assert not stale.exists()
    row = read_table(project.folder / "own/tables/indices.csv")[0]
    assert (row["example"], row["state"], row["index"][:9]) == ("<b>$x", "good", "-0.282975")
    assert "<b>" not in (project.folder / "own/report.html").read_text()
    mine = [
        row
        for row in read_table(project.folder / "own/tables/comparisons.csv")
        if row["scenario"] == "mixed"
    ]
    assert len(mine) == 7
    with project.edited("mine.yaml"):
        changed = project.would_rerun(*words)
    assert (changed["single_arms"], changed["simulate"]) == (1, 1)
