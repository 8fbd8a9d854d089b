import csv
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rmab
from rmab._support.output import atomic
from rmab.models import families
from rmab.report.latex import longtable

INPUTS = Path(__file__).parents[1] / "readers" / "inputs"
CASES = [json.loads(line) for line in (INPUTS / "expected.jsonl").read_text().splitlines()]
MACHINE = INPUTS / "machine.yaml"
pytestmark = pytest.mark.filterwarnings("default::rmab._support.errors.RmabWarning")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_files_as_people_save_them(cli, case):
    status, out, err = cli(
        "index", INPUTS / case["file"], "--discount", 0.9, "--json", *case.get("args", [])
    )
    if "refused" in case:
        assert (status, out) == (2, "")
        assert case["file"] in err
        assert any(word in err.lower() for word in case["mentions_one_of"])
    else:
        assert (status, bool(err)) == (0, case.get("warns", False))
        for arm, expected in zip(json.loads(out)["arms"], case["indices"], strict=True):
            np.testing.assert_allclose(arm["indices"], expected, atol=1e-8)


def test_not_indexable_is_an_answer_with_a_witness(cli):
    words = "index", "modified_rewards", "--discount", 0.99, "--exact"
    status, out, _ = cli(*words)
    assert status == 0
    assert "not indexable at discount 0.99 (proved" in out
    assert "in state 3 resting is optimal" in out
    (arm,) = json.loads(cli(*words, "--json")[1])["arms"]
    assert (arm["indices"], arm["witness"]["state"]) == (None, "3")
    assert 0.382426 < arm["witness"]["active_at"] < 0.390232


def test_an_infinite_index_is_valid_json(cli):
    Path("a.json").write_text(
        '{"P0": [[1,0],[0,1]], "P1": [[0,1],[0,1]], "R0": [0,1], "R1": [0,1]}'
    )
    assert json.loads(cli("index", "a.json", "--discount", 1, "--json")[1])["arms"][0][
        "indices"
    ] == ["Infinity", 0]


def test_many_arms_are_summarised_and_written_in_full(cli):
    p, r = families.banded(np.random.default_rng(0), 300, 6)
    np.savez("many.npz", P0=p[:, 0], P1=p[:, 1], R=r)
    status, out, _ = cli(
        "index", "many.npz", "--discount", 0.99, "--csv", "all.csv", "--plot", "all.png"
    )
    batch = rmab.analyze_many(p, r, 0.99)
    assert status == 0
    assert out.startswith(f"{batch.indexable.sum()} of 300 arms are indexable")
    written = [
        float(row["index"] or "nan")
        for row in csv.DictReader(Path("all.csv").read_text().splitlines())
    ]
    np.testing.assert_allclose(written, batch.indices.ravel(), rtol=1e-11)
    assert Path("all.png").read_bytes().startswith(b"\x89PNG")


def test_labels_stay_text(cli):
    labels = '["=1+1", "[b]<b>\\e[2J", "$x_$ \\\\frac"]'
    Path("odd.yaml").write_text(MACHINE.read_text().replace("[good, worn, broken]", labels))
    _, out, _ = cli("index", "odd.yaml", "--discount", 0.9, "--plot", "odd.svg")
    assert "[b]<b>\\x1b[2J" in out
    assert "$x_$ \\frac" in Path("odd.svg").read_text()
    _, out, _ = cli("index", "odd.yaml", "--discount", 0.9, "--csv", "-")
    assert next(csv.DictReader(io.StringIO(out)))["state"] == "'=1+1"
    assert r"\$x\_\$ \ensuremath{<}b\ensuremath{>} & 5\%" in longtable(
        "ll", ["a", "b"], [["$x_$ <b>", "5%"]]
    )


def test_an_output_never_overwrites_an_input(cli):
    shutil.copy(INPUTS / "machine.csv", "arm.csv")
    shutil.copytree(INPUTS / "machine", "folder")
    Path("link.csv").symlink_to("arm.csv")
    for source, output in (
        ("arm.csv", "./arm.csv"),
        ("arm.csv", "link.csv"),
        ("folder", "folder/R.csv"),
    ):
        before = Path(output).read_bytes()
        status, _, err = cli("index", source, "--discount", 0.9, "--csv", output)
        assert (status, "is an input" in err, Path(output).read_bytes()) == (2, True, before)


def test_a_workflow_refuses_an_input_that_it_would_overwrite(cli):
    for words, file in (
        ("reproduce --set single_arms.arms=", "results/tables/conditions.csv"),
        ("sweep discount --set base.model=", "results/sweeps/discount/table.csv"),
    ):
        Path(file).parent.mkdir(parents=True)
        shutil.copy(INPUTS / "machine.csv", file)
        status, _, err = cli(*(words + file).split())
        assert (status, "copy it elsewhere" in err, Path(file).exists()) == (2, True, True)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (target := tmp_path / "table.csv").write_text("old")

    def fail():
        with atomic(target) as scratch:
            scratch.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("table.csv", "old")]


@pytest.mark.parametrize("file", ["mine.yaml", "mine.csv", "mine.xlsx"])
def test_a_template_reads_back_as_the_example(cli, file):
    assert "nino_mora_indexable" in cli("examples")[1]
    assert cli("examples", "akbarzadeh", "--out", file)[0] == 0
    np.testing.assert_allclose(
        rmab.load_arms(file)[0].transitions, rmab.example("akbarzadeh").transitions
    )
    assert cli("examples", "circular", "--out", file)[0] == 2


def test_compare_ranks_policies_and_matches_the_library(cli):
    words = "--copies", 2, 1, "--plays", 2, "--discount", 0.9, "--start", "broken", "worn", "2"
    status, out, _ = cli("compare", MACHINE, "circular", *words, "--json", "--plot", "p.pdf")
    rows = json.loads(out)["policies"]
    bandit = rmab.Bandit(
        [*rmab.load_arms(MACHINE) * 2, rmab.example("circular")], 2, 0.9, start=[2, 1, 1]
    )
    expected = rmab.compare(bandit, [row["policy"] for row in rows])
    assert status == 0
    assert [row["value"] for row in rows] == sorted(expected.value, reverse=True)
    assert rows[0]["yardstick_value"] == rmab.optimal_value(bandit)
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")


def test_compare_leaves_whittle_out_and_says_why_unless_it_is_asked_for(cli):
    words = "compare", "nonindexable_5", "--copies", 3, "--discount", 0.9
    status, out, err = cli(*words)
    assert (status, "whittle" in out, "lagrangian_rollout" in out) == (0, False, True)
    assert "whittle is left out" in err
    assert cli(*words, "--policies", "whittle")[0] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("index circuler --discount 0.9", "did you mean 'circular'"),
        ("index circular --discount 90", "at most 1"),
        ("index circular --discount 0.9 --plot a.bmp", ".png, .pdf, .svg"),
        ("compare circular --discount 0.9 --plays 2", "more than the 1 arms"),
        ("compare circular --copies 2 --discount 0.9 --start 9", "no state '9'"),
        ("compare circular --copies 2 --discount 0.9 --policies best", "no policy 'best'"),
        ("reproduce --set comparisons.run=5", "unknown key comparisons.run; did you mean 'runs'"),
        ("reproduce --set comparisons.discount=1.5", "comparisons.discount is '1.5'"),
        ("reproduce --set comparisons.arms=[3,3]", "3 is listed twice"),
        ("reproduce --set comparisons.plays=4", "more than the fewest arms"),
        ("reproduce --set comparisons.scenarios.mixed.state=3", "did you mean 'states'"),
        ("reproduce --set comparisons.scenarios.mixed.states=3", "states has no effect"),
        ("reproduce --set single_arms.arms=[gone.yaml]", "no such file"),
        ("reproduce --set quick.plots.dpi=9", "unknown key quick"),
        ("reproduce --set seed", "key.path=value"),
        ("reproduce --quik", "--quik"),
        ("sweep discount --set grid.discount.form=1", "did you mean 'from'"),
        ("sweep horizon --set grid.discount={from:\t0.5,to:\t0.9}", "give a step"),
        ("sweep horizn", "did you mean 'horizon'"),
        ("sweep horizon --set grid.horizn=[1]", "did you mean 'horizon'"),
        ("sweep horizon --set grid.horizon=[1,0]", "horizon is '0'"),
        ("sweep horizon --set grid.reset=[0.1,0.2]", "reset has no effect"),
        ("sweep instances --set grid.instance.to=1e15", "the limit is 500,000"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(cli, words, message):
    status, out, err = cli(*words.split(" "))
    assert (status, out, list(Path().iterdir())) == (2, "", [])
    assert message in err


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rmab", "--help"],
        capture_output=True,
        text=True,
    )
    assert "rmab index machine.yaml" in done.stdout
    assert "numpy" not in done.stderr
