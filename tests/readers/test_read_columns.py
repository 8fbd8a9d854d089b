"""A table reads the same whole and in blocks."""

from pathlib import Path

import numpy as np
import pytest

import rmab
from rmab import InputError, load_arms
from rmab.readers import columns
from rmab.readers.logs.log_table import Wanted
from rmab.readers.logs.shapes import read_long

FLEET = (Path(__file__).parent / "inputs" / "fleet.csv").read_text()
LOG = {"arm": ["arm", "id"], "state": ["state"], "group": ["group"]}


@pytest.fixture(params=["whole", "in blocks"])
def write(request, tmp_path, monkeypatch):
    def write(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    if request.param == "in blocks":
        monkeypatch.setattr(columns, "_BLOCK_CHARACTERS", 60)
    return write


def content(arms):
    return [(arm.states, arm.transitions.tolist(), arm.rewards.tolist()) for arm in arms]


@pytest.mark.parametrize(
    "text",
    [
        FLEET.replace(",", ";").replace(".", ","),
        FLEET.replace(",", ", "),
        FLEET.replace("\n", ",\n"),
        FLEET.replace("\n", "\n\n# a, b\n", 3) + "#note, more\nSource: a log\n",
        FLEET + FLEET.splitlines()[0],
        FLEET.replace("0.25", "1/4"),
        FLEET.replace("press", "é" * 20),
        FLEET.replace("press", "x" * 100),
        FLEET.replace("press", '"two\nlines"'),
    ],
    ids=range(9),
)
def test_forms_of_a_table_of_arms(write, text):
    expected = content(load_arms(Path(__file__).parent / "inputs" / "fleet.csv"))
    assert content(load_arms(write(text))) == expected


def test_every_digit_is_kept(write):
    rewards = np.random.default_rng(0).normal(size=(100, 2)).tolist()
    lines = [f"{s},{a},{s},1,{rewards[s][a]!r}\n" for s in range(100) for a in (0, 1)]
    (arm,) = load_arms(write("state,action,next_state,probability,reward\n" + "".join(lines)))
    assert arm.rewards.tolist() == rewards


def test_named_columns_keep_text_lines_and_rows_with_gaps(write):
    text = (
        "Log\nID,Group,State\n007,a,NA\n\n# a note, b\n#4,a,\nmachine 10,b, on\nmachine 11,b,on\n"
    )
    block = read_long(write(text), "", Wanted(LOG, ["group"], {}))
    cells = {name: column.map(str, object).tolist() for name, column in block.columns.items()}
    assert block.row_labels.tolist() == [3, 6, 7, 8]
    assert cells["arm"] == ["007", "#4", "machine 10", "machine 11"]
    assert cells["state"] == ["NA", "", "on", "on"]
    assert [*block.headings.values()] == ["ID", "Group", "State"]


def test_a_cell_beyond_the_header(write):
    with pytest.raises(InputError, match="line 22: 'x' lies beyond the 2 columns"):
        read_long(write("arm,state\n" + "a,on\n" * 20 + "b,on,x\n"), "", Wanted(LOG, ["group"], {}))


def test_a_cell_beyond_the_header_in_a_row_that_spans_lines(write):
    with pytest.raises(InputError, match="line 2: 'x' lies beyond the 2 columns"):
        read_long(write('arm,state\na,"o\nn",,x\n'), "", Wanted(LOG, ["group"], {}))


def test_a_stray_zero_byte_is_not_taken_for_utf_16(tmp_path):
    file = tmp_path / "arm.csv"
    file.write_bytes(b"state,action,next,probability,reward\n1,0,1,1,\0000\n1,1,1,1,1\n")
    with pytest.raises(rmab.InputError, match="binary data"):
        rmab.load_arms(file)
