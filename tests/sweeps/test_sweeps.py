import contextlib
import json
import os
import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import make_arm, reference
from processes import ROOT, run, start, wait_for

import rmab
from rmab._support.result_tables import read_table
from rmab.index.policy_matrix import looks_indexable
from rmab.models import families
from rmab.sweeps.prevalence import grid_misses, survey
from rmab.sweeps.recipe import Recipe, file_digests, short_names
from rmab.sweeps.spec import load_sweep

SWEEP = """
ask: policies
base: {discount: 0.8, arms: 3, states: 3, runs: 4}
grid:
  model: [dense, restart]
  policy: [whittle, rollout]
  horizon: [1, 2]
"""
MANY_JOBS = "--set", "job_seconds=0.001"


OUT = Path("results/sweeps/mine")
TABLE = OUT / "table.csv"


@pytest.fixture
def sweep(cli):
    """Run a sweep in this process, without the figures. Returns all that it printed."""

    def run_sweep(*words, text=SWEEP, status=0):
        Path("mine.yaml").write_text(text)
        ended, out, err = cli("sweep", "mine.yaml", "provenance.json", *words)
        assert ended == status, err
        return out + err

    return run_sweep


def test_adding_values_computes_only_the_new_points(sweep):
    sweep("--out", "whole")
    sweep("--set", "grid.horizon=[2]", "--set", "grid.model=[restart]")
    kept = {file: file.stat().st_mtime_ns for file in (OUT / "points").iterdir()}
    assert "6 points, of which 2 are finished; 4 jobs" in sweep("--dry-run", *MANY_JOBS)
    sweep(*MANY_JOBS)
    assert TABLE.read_bytes() == Path("whole/sweeps/mine/table.csv").read_bytes()
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    assert "0 jobs to run" in sweep(*MANY_JOBS)


def stop_after_one_more_job(folder, words, blow):
    """While the run lives it keeps its lock. Returns its exit status."""

    def finished_jobs():
        return len([*(folder / OUT).glob("points/*.jsonl")])

    before = finished_jobs()
    with start(folder, *words, *MANY_JOBS, "--cores", 1) as launched:
        try:
            wait_for(lambda: finished_jobs() > before)
            os.killpg(launched.pid, signal.SIGSTOP)
            assert "still alive" in run(folder, *words, status=2).stderr
            os.killpg(launched.pid, blow)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(launched.pid, signal.SIGCONT)
        return launched.wait()


def cap_files():
    """A limit on the size of files makes writes fail without a special file system."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500))


@pytest.mark.slow
def test_ctrl_c_a_kill_and_a_full_disk_resume_to_the_same_bytes(sweep, tmp_path):
    sweep("--out", "whole")
    words = "sweep", "mine.yaml"

    assert stop_after_one_more_job(tmp_path, words, signal.SIGINT) == 130
    assert stop_after_one_more_job(tmp_path, words, signal.SIGKILL) == -signal.SIGKILL
    assert not TABLE.exists()
    said = run(tmp_path, *words, "--cores", 1, status=1, preexec_fn=cap_files).stderr
    assert [line for line in said.splitlines() if not line.startswith("mine: ")] == [
        "error: File too large in results/sweeps/mine; make room, and the same command goes on"
    ]
    run(tmp_path, *words, "--cores", 2)
    assert TABLE.read_bytes() == Path("whole/sweeps/mine/table.csv").read_bytes()
    assert (OUT / "figures/gap.png").exists()

    shutil.copytree("results", "copy", ignore=shutil.ignore_patterns(".snakemake"))
    said = run(tmp_path, *words, "--out", "copy").stderr
    assert "Nothing to be done" in said
    assert "4 runs are too few" in said


def test_a_failed_point_is_named_and_the_others_are_kept(sweep):
    words = "--set", "grid.model=[circular, nonindexable_5]", "--set", "base.discount=0.9"
    text = SWEEP.replace("states: 3, ", "")
    for _ in range(2):
        message = sweep(*words, text=text, status=1)
        assert "point model=nonindexable_5, policy=whittle: whittle needs indexable arms" in message
    assert "NotIndexableError" in Path(message.split("log: ")[1].splitlines()[0]).read_text()
    table = read_table(TABLE)
    assert [(bool(row["value"]), bool(row["error"])) for row in table].count((True, False)) == 5
    assert len(table) == 6


def test_a_users_file_is_an_axis_and_editing_it_recomputes_its_points(sweep):
    text = "ask: indexability\ngrid: {model: [arm.yaml, modified_rewards], discount: [0.9, 0.99]}"
    arm = (ROOT / "tests/readers/inputs/machine.yaml").read_text()
    Path("arm.yaml").write_text(arm)
    sweep(text=text)
    table = read_table(TABLE)
    assert [row["indexable"] for row in table] == ["1", "1", "1", "0"]
    assert table[0]["indices"] == "[-0.2829756631, 1.62745516, 2.280324618]"
    Path("arm.yaml").write_text(arm.replace("0.55", "0.5"))
    assert "4 points, of which 2 are finished" in sweep("--dry-run", text=text)


@pytest.mark.slow
def test_a_grid_too_long_for_a_command_line(tmp_path):
    discounts = "{from: 0.100000000000001, to: 0.85, step: 0.0001}"
    text = f"ask: indexability\ngrid: {{model: restart, states: 2, discount: {discounts}}}"
    (tmp_path / "mine.yaml").write_text(text)
    run(tmp_path, "sweep", "mine.yaml", "provenance.json", "--cores", 1)
    provenance = json.loads((tmp_path / OUT / "provenance.json").read_text())
    assert len(json.dumps(provenance["config"])) > 2**17  # the longest argument that Linux allows
    assert len(read_table(tmp_path / TABLE)) == 7500


def test_renaming_a_file_in_a_folder_counts_as_a_change(tmp_path):
    (tmp_path / "R0.csv").write_text("1\n2\n")
    before = file_digests([str(tmp_path)])
    (tmp_path / "R0.csv").rename(tmp_path / "R1.csv")
    assert file_digests([str(tmp_path)]) != before


def test_files_of_one_name_are_told_apart():
    names = short_names(["/x/a/arm.csv", "/x/b/arm.csv", "/x/b/other.csv", "dense"])
    assert [*names.values()] == ["a/arm.csv", "b/arm.csv", "other.csv", "dense"]


def test_default_figures(cli, tmp_path):
    grids = {
        "indexable+missed": "{model: modified_rewards, discount: 0.99, grid_step: [0.05, 0.001]}",
        "indexable": "{model: [dense, banded], discount: 0.99, instance: [1, 2, 3]}",
        "indexable+indices": "{model: [restart, circular], discount: 0.9, states: [2, 3]}",
    }
    for number, grid in enumerate(grids.values()):
        (tmp_path / f"{number}.yaml").write_text(f"ask: indexability\ngrid: {grid}")
    assert cli("sweep", ".")[0] == 0
    for number, expected in enumerate(grids):
        figures = tmp_path.glob(f"results/sweeps/{number}/figures/*.png")
        assert "+".join(sorted(file.stem for file in figures)) == expected


def run_shipped(cli, name, least_figures):
    status, _, err = cli("sweep", name, "--quick")
    assert status == 0, err
    folder = Path("results/sweeps", name)
    table = pd.read_csv(folder / "table.csv")
    assert len(table) == len(load_sweep(ROOT / "sweeps" / f"{name}.yaml", quick=True).points())
    assert len([*folder.glob("figures/*.png")]) >= least_figures
    return table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least_figures"), [("instances", 2), ("prevalence", 2), ("plays", 2), ("learning", 1)]
)
def test_the_shipped_sweeps_answer_every_point(cli, name, least_figures):
    assert run_shipped(cli, name, least_figures).error.isna().all()


@pytest.mark.slow
def test_the_screening_sweep_nears_the_bound_of_brown_and_smith(cli):
    table = run_shipped(cli, "screening", 1)
    many = table[(table.arms == 1024) & (table.policy == "lagrangian")].set_index("trials")
    assert many.yardstick_per_arm.to_dict() == pytest.approx({1: 0.18333333333, 5: 0.20452380952})
    assert (many.gap_percent < 1).all()


@pytest.mark.slow
def test_the_literature_sweep_agrees_with_the_published_results(cli):
    table = run_shipped(cli, "literature", 2)
    assert table.yardstick_per_arm.tolist() == pytest.approx(
        table.published_bound_per_arm.tolist(), rel=1e-5
    )
    cycle = table[(table.case == "yan_cycle") & (table.arms == 1000)].set_index("policy")
    ours, theirs = cycle.run_mean_per_arm, cycle.published_run_mean_per_arm
    assert ours["priority"] == pytest.approx(theirs["priority"], rel=0.01)
    assert ours["lp_update"] > theirs["lp_update"]  # which is FTVA


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("horizon", 198),
        ("scale", 200),
        ("instances", 1500),
        ("discount", 5511),
        ("prevalence", 108),
    ],
)
def test_a_dry_run_counts_points_and_writes_nothing(cli, tmp_path, name, count):
    assert f"{count:,} points" in cli("sweep", name, "--dry-run")[1]
    assert f"{count:,} points" in cli("sweep", name, "--", "-n")[1]
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("states", [3, 5, 10])
def test_prevalence_agrees_with_the_published_counts(states):
    published = reference("outside_checks.json")["thesis_indexable_per_100000"]
    share = published["tridiagonal"][published["states"].index(states)] / 100_000
    found = survey(Recipe(model="banded", states=states), 10_000, 1, seed=0)
    assert abs(found["share"] - share) < found["ci_high"] - found["ci_low"]


@pytest.mark.parametrize("step", [0.05, 0.3])
def test_grid_misses_are_those_of_the_policy_matrix(step):
    p, r = families.banded(np.random.default_rng(0), 300, 8)
    arms = [make_arm(p[n], r[n]) for n in np.flatnonzero(~rmab.analyze_many(p, r, 0.95).indexable)]
    grid = step * np.arange(-1000, 1000)
    missed = [looks_indexable(rmab.policy_matrix(arm, 0.95, grid)) for arm in arms]
    assert [grid_misses(arm, 0.95, step) for arm in arms] == missed
    assert 0 < sum(missed) < len(missed)
