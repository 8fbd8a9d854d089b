"""What a sweep takes from a folder that an earlier run left."""

import json
import shutil

import pytest
from processes import run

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


def test_an_edited_point_is_computed_again(original, copy):
    (file,) = copy.glob("sweeps/mine/points/*.jsonl")
    file.write_text(file.read_text().replace('"value": ', '"value": 12345, "was": '))
    sweep(copy.parent)
    assert "12345" not in file.read_text()
    assert (copy / TABLE).read_bytes() == (original / TABLE).read_bytes()


def test_the_working_files_may_be_deleted(original, copy):
    shutil.rmtree(copy / "sweeps/mine/batches")
    sweep(copy.parent)
    assert (copy / TABLE).read_bytes() == (original / TABLE).read_bytes()
