"""What `rmab index` says of infinite indices, close calls and large arms."""

import json
from pathlib import Path

import pytest
from scipy.io import savemat

import rmab
from rmab.index.precise import multiprecision as long_floats
from rmab.problem.arm import matrices

MENDED_FOR_GOOD = {"P0": [[1, 0], [0, 1]], "P1": [[0, 1], [0, 1]], "R0": [0, 1], "R1": [0, 1]}


def save(arm):
    passive, active = matrices(arm)
    savemat("arm.mat", {"P0": passive, "P1": active, "R": arm.rewards})


@pytest.mark.parametrize("copies", [1, 7])
def test_an_infinite_index_is_explained(cli, copies):
    Path("arms.json").write_text(json.dumps({"arms": [MENDED_FOR_GOOD] * copies}))
    _, out, _ = cli("index", "arms.json", "--discount", 1)
    assert "An index of inf means that acting is better at every subsidy." in out
    assert "-inf" not in out


@pytest.mark.filterwarnings("default::rmab._support.errors.RmabWarning")
def test_a_close_call_is_marked_beside_the_verdict(cli, monkeypatch):
    monkeypatch.setattr(long_floats, "MOST_SECONDS", 0)
    status, out, err = cli("index", "deadline", "--discount", 1)
    assert status == 0
    assert "(a close call: see the warning)" in out
    assert "too close to call" in err


def test_a_long_table_is_shortened_on_screen_and_written_in_full(cli):
    save(rmab.models.queue(2500))
    _, out, _ = cli("index", "arm.mat", "--discount", 0.9, "--csv", "indices.csv")
    assert "11.32832983" in out
    assert len(out.splitlines()) < 60
    assert len(Path("indices.csv").read_text().splitlines()) == 2501


def test_the_figure_counts_arms_that_share_a_name(cli, monkeypatch):
    titles = []
    monkeypatch.setattr(
        "rmab.report.style.save_figure", lambda figure, *_: titles.append(figure.texts[0])
    )
    model = "def arms(): return [rmab.Arm([[1]], [[1]], [0], [k]) for k in range(3)]"
    Path("m.py").write_text(f"import rmab\n{model}")
    cli("index", "m.py:arms", "--discount", 0.9, "--plot", "a.png")
    assert titles[0].get_text() == "3 of 3 arms are indexable"
