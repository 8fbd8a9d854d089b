"""What a sweep takes from a folder that an earlier run left."""

import json
import shutil
from pathlib import Path

import pytest

from rmab._support.output import may_write_page
from rmab.sweeps.missing_points import make_plan
from rmab.sweeps.spec import load_sweep

SWEEP = """
ask: policies
base: {model: dense, states: 2, arms: 2, discount: 0.5, policy: random}
grid: {runs: [4, 2e1]}
"""
TABLE = "sweeps/mine/table.csv"


def sweep(cli, *words):
    """Without the figures, which take longer than the rest."""
    status, _, said = cli("sweep", "mine.yaml", "provenance.json", *words)
    assert status == 0, said
    return said


@pytest.fixture
def copy(cli, tmp_path):
    Path("mine.yaml").write_text(SWEEP)
    sweep(cli, "--out", "original")
    return shutil.copytree("original", tmp_path / "results")


def test_a_copy_is_current_and_still_gives_its_warnings(cli, copy):
    said = sweep(cli)
    assert "0 jobs to run" in said
    assert "warning: point runs=4: 4 runs are too few" in said
    assert "runs=20" not in said


def test_another_seed_gives_other_numbers(cli, copy):
    sweep(cli, "--set", "seed=7")
    assert (copy / TABLE).read_bytes() != Path("original", TABLE).read_bytes()
    assert json.loads((copy / "sweeps/mine/provenance.json").read_text())["seed"] == 7


def test_a_users_figure_and_page_stay_and_a_file_shares_its_studys_results(cli, copy, monkeypatch):
    study, figures = copy.parent, copy / "sweeps/mine/figures"
    monkeypatch.chdir(study.parent)
    shutil.rmtree(copy / "sweeps/mine/batches")  # working files, which may be deleted
    figures.mkdir(exist_ok=True)
    own = [figures / "a_photo.png", copy / "index.html"]
    for file in own:
        file.write_text("mine")
    assert "0 jobs to run" in cli("sweep", f"{study.name}/mine.yaml", "--dry-run")[1]
    assert "index_2.html" in cli("sweep", study.name)[1]
    assert "a_photo" not in (copy / "sweeps/mine/report.html").read_text()
    assert len([*figures.glob("*.png")]) > 1
    make_plan(load_sweep(study / "mine.yaml", [{"seed": 7}]), figures.parent).write()
    assert [*figures.glob("*.p*")] == own[:1]
    assert [file.read_text() for file in own] == ["mine", "mine"]
    assert may_write_page(copy / "index_2.html")
