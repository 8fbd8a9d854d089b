import contextlib
import json
import os
import resource
import signal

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
base: {discount: 0.8, arms: 3, states: 3, runs: 20}
grid:
  model: [dense, restart]
  policy: [whittle, rollout]
  horizon: [1, 2]
"""
MANY_JOBS = "--set", "job_seconds=0.001"


def sweep(folder, *words, text=SWEEP, target="provenance.json", cores=1, **options):
    """By default without the figures, and on one core, since each job loads the libraries anew."""
    (folder / "mine.yaml").write_text(text)
    return run(folder, "sweep", "mine.yaml", target, *words, "--cores", cores, **options)


def output(folder, name="table.csv"):
    return folder / "results/sweeps/mine" / name


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    sweep(folder, target="report.html")
    assert output(folder, "figures/gap.png").exists()
    assert output(folder, "provenance.json").exists()
    return output(folder).read_bytes()


@pytest.mark.xdist_group("sweep")
class TestTheSameTable:
    def test_adding_values_computes_only_the_new_points(self, tmp_path, expected):
        sweep(tmp_path, "--set", "grid.horizon=[2]", "--set", "grid.model=[restart]")
        kept = {file: file.stat().st_mtime_ns for file in output(tmp_path, "points").iterdir()}
        assert (
            "6 points, of which 2 are finished; 4 jobs" in sweep(tmp_path, "-n", *MANY_JOBS).stdout
        )
        sweep(tmp_path, *MANY_JOBS, cores=2)
        assert output(tmp_path).read_bytes() == expected
        assert kept == {file: file.stat().st_mtime_ns for file in kept}
        assert "Nothing to be done" in sweep(tmp_path, *MANY_JOBS).stderr

    @pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
    def test_a_live_run_keeps_its_lock_and_a_dead_one_is_finished(self, tmp_path, expected, blow):
        (tmp_path / "mine.yaml").write_text(SWEEP)
        with start(tmp_path, "sweep", "mine.yaml", *MANY_JOBS, "--cores", 1) as first:
            try:
                wait_for(lambda: [*output(tmp_path, "points").glob("*.jsonl")])
                os.killpg(first.pid, signal.SIGSTOP)
                assert "still alive" in run(tmp_path, "sweep", "mine.yaml", status=2).stderr
                os.killpg(first.pid, blow)
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(first.pid, signal.SIGCONT)
            assert first.wait() == (130 if blow == signal.SIGINT else -blow)
        assert not output(tmp_path).exists()
        sweep(tmp_path, *MANY_JOBS)
        assert output(tmp_path).read_bytes() == expected

    def test_a_full_disk_gives_one_line_and_is_finished(self, tmp_path, expected):
        """A limit on the size of files makes writes fail without a special file system."""

        def cap_files():
            resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500))

        said = sweep(tmp_path, *MANY_JOBS, target="report.html", status=1, preexec_fn=cap_files)
        assert [line for line in said.stderr.splitlines() if not line.startswith("mine: ")] == [
            "error: File too large in results/sweeps/mine; make room, and the same command goes on"
        ]
        sweep(tmp_path)
        assert output(tmp_path).read_bytes() == expected


def test_a_failed_point_is_named_and_the_others_are_kept(tmp_path):
    words = "--set", "grid.model=[circular, nonindexable_5]", "--set", "base.discount=0.9"
    text = SWEEP.replace("states: 3, ", "")
    for _ in range(2):
        message = sweep(tmp_path, *words, text=text, status=1).stderr
        assert "point model=nonindexable_5, policy=whittle: whittle needs indexable arms" in message
    assert "NotIndexableError" in (tmp_path / message.split("log: ")[1].splitlines()[0]).read_text()
    table = read_table(output(tmp_path))
    assert [(bool(row["value"]), bool(row["error"])) for row in table].count((True, False)) == 5
    assert len(table) == 6


def test_a_users_file_is_an_axis_and_editing_it_recomputes_its_points(tmp_path):
    text = "ask: indexability\ngrid: {model: [arm.yaml, modified_rewards], discount: [0.9, 0.99]}"
    arm = (ROOT / "tests/readers/inputs/machine.yaml").read_text()
    (tmp_path / "arm.yaml").write_text(arm)
    sweep(tmp_path, text=text)
    table = read_table(output(tmp_path))
    assert [row["indexable"] for row in table] == ["1", "1", "1", "0"]
    assert table[0]["indices"] == "[-0.2829756631, 1.62745516, 2.280324618]"
    (tmp_path / "arm.yaml").write_text(arm.replace("0.55", "0.5"))
    assert "4 points, of which 2 are finished" in sweep(tmp_path, "-n", text=text).stdout


def test_a_grid_too_long_for_a_command_line(tmp_path):
    discounts = "{from: 0.100000000000001, to: 0.85, step: 0.0001}"
    text = f"ask: indexability\ngrid: {{model: restart, states: 2, discount: {discounts}}}"
    sweep(tmp_path, text=text)
    provenance = json.loads(output(tmp_path, "provenance.json").read_text())
    assert len(json.dumps(provenance["config"])) > 2**17  # the longest argument that Linux allows
    assert len(read_table(output(tmp_path))) == 7500


def test_renaming_a_file_in_a_folder_counts_as_a_change(tmp_path):
    (tmp_path / "R0.csv").write_text("1\n2\n")
    before = file_digests([str(tmp_path)])
    (tmp_path / "R0.csv").rename(tmp_path / "R1.csv")
    assert file_digests([str(tmp_path)]) != before


def test_files_of_one_name_are_told_apart():
    names = short_names(["/x/a/arm.csv", "/x/b/arm.csv", "/x/b/other.csv", "dense"])
    assert [*names.values()] == ["a/arm.csv", "b/arm.csv", "other.csv", "dense"]


def test_default_figures(tmp_path):
    grids = {
        "indexable+missed": "{model: modified_rewards, discount: 0.99, grid_step: [0.05, 0.001]}",
        "indexable": "{model: [dense, banded], discount: 0.99, instance: [1, 2, 3]}",
        "indexable+indices": "{model: [restart, circular], discount: 0.9, states: [2, 3]}",
    }
    for number, grid in enumerate(grids.values()):
        (tmp_path / f"{number}.yaml").write_text(f"ask: indexability\ngrid: {grid}")
    run(tmp_path, "sweep", ".", "--cores", 1)
    for number, expected in enumerate(grids):
        figures = tmp_path.glob(f"results/sweeps/{number}/figures/*.png")
        assert "+".join(sorted(file.stem for file in figures)) == expected


SHIPPED = {"instances": 2, "prevalence": 2, "plays": 2, "learning": 1, "literature": 2}


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shipped")
    run(folder, "sweep", *SHIPPED, "--quick", "--cores", 1)
    return folder / "results/sweeps"


@pytest.mark.xdist_group("shipped")
@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_sweeps_run_quickly(shipped, name):
    table = read_table(shipped / name / "table.csv")
    assert len(table) == len(load_sweep(ROOT / "sweeps" / f"{name}.yaml", quick=True).points())
    assert len([*shipped.glob(f"{name}/figures/*.png")]) >= SHIPPED[name]


@pytest.mark.xdist_group("shipped")
def test_the_literature_sweep_agrees_with_the_published_results(shipped):
    table = pd.read_csv(shipped / "literature/table.csv")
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
        ("scale", 188),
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
