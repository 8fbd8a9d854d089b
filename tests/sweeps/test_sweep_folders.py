"""What a sweep takes from a folder that an earlier run left."""

import json
import shutil

import pytest
from processes import run

from rmab._support.output import may_write_page
from rmab.sweeps.missing_points import make_plan
from rmab.sweeps.spec import load_sweep

pytestmark = pytest.mark.xdist_group("sweep folders")
SWEEP = """
ask: policies
base: {model: dense, states: 2, arms: 2, discount: 0.5, policy: random}
grid: {runs: [4, 2e1]}
"""
TABLE = "sweeps/mine/table.csv"


def sweep(folder, *words):
    """Without the figures, which take longer than the rest."""
    (folder / "mine.yaml").write_text(SWEEP)
    return run(folder, "sweep", "mine.yaml", "provenance.json", *words).stderr


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    sweep(folder)
    return folder / "results"


@pytest.fixture
def copy(original, tmp_path):
    """Without Snakemake's records."""
    ignore = shutil.ignore_patterns(".snakemake")
    return shutil.copytree(original, tmp_path / "results", ignore=ignore)


def test_a_copy_is_current_and_still_gives_its_warnings(copy):
    said = sweep(copy.parent)
    assert "Nothing to be done" in said
    assert "warning: point runs=4: 4 runs are too few" in said
    assert "runs=20" not in said


def test_another_seed_gives_other_numbers(original, copy):
    sweep(copy.parent, "--set", "seed=7")
    assert (copy / TABLE).read_bytes() != (original / TABLE).read_bytes()
    assert json.loads((copy / "sweeps/mine/provenance.json").read_text())["seed"] == 7


def test_a_users_figure_and_page_stay_and_a_file_shares_its_studys_results(copy):
    study, figures = copy.parent, copy / "sweeps/mine/figures"
    (study / "mine.yaml").write_text(SWEEP)
    shutil.rmtree(copy / "sweeps/mine/batches")  # working files, which may be deleted
    figures.mkdir(exist_ok=True)
    own = [figures / "a_photo.png", copy / "index.html"]
    for file in own:
        file.write_text("mine")
    assert "0 jobs to run" in run(study.parent, "sweep", f"{study.name}/mine.yaml", "-n").stdout
    assert "index_2.html" in run(study.parent, "sweep", study.name).stdout
    assert "a_photo" not in (copy / "sweeps/mine/report.html").read_text()
    assert len([*figures.glob("*.png")]) > 1
    make_plan(load_sweep(study / "mine.yaml", [{"seed": 7}]), figures.parent).write()
    assert [*figures.glob("*.p*")] == own[:1]
    assert [file.read_text() for file in own] == ["mine", "mine"]
    assert may_write_page(copy / "index_2.html")
