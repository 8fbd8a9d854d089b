import shutil
from pathlib import Path

import pandas as pd
import pytest

from rmab._support.errors import InputError
from rmab.readers.arm_files.loading import load_arms

MACHINE = Path(__file__).parent / "inputs" / "machine"
STATES = ["good", "worn", "broken"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(MACHINE, tmp_path / "arm")


def read_machine(folder):
    (arm,), (clean,) = load_arms(folder), load_arms(MACHINE)
    assert arm.transitions.tolist() == clean.transitions.tolist()
    assert arm.rewards.tolist() == clean.rewards.tolist()
    return arm


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("states", [range(3), range(1, 4), STATES])
@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_as_pandas_saves_them(folder, header, index, states, form):
    for path in folder.iterdir():
        frame = pd.read_csv(path, header=None).set_axis(states)
        frame.columns = ["passive", "active"] if path.stem == "R" else states
        frame.to_csv(path, header=header, index=index, **form)
    labels = states if header or index else range(1, 4)
    assert read_machine(folder).states == tuple(map(str, labels))


@pytest.mark.parametrize(
    "text",
    [
        "Rewards\n\n,1,0.6,\n,0.55,0.3,\n,0,-0.25,\n",
        "# saved by numpy\n1e0 6e-1\n5.5e-1 3e-1\n0 -2.5e-1\n",
        "1,0.55,0\n0.6,0.3,-0.25\n",
        ",1,0.6\naside\n,0.55,0.3\n,0,-0.25\n",
        "active,0.6,0.3,-0.25\npassive,1,0.55,0\n",
        "state,reward_active,reward_passive\n1,0.6,1\n2,0.3,0.55\n3,-0.25,0\n",
        "# active,passive\n0.6,1\n0.3,0.55\n-0.25,0\n",
        "active,passive\nEUR,EUR\n0.6,1\n0.3,0.55\n-0.25,0\nSource: accounts\n",
        "passive,active,note\n1,0.6,ok\n0.55,0.3,\n0,-0.25,ok\n",
        ",active,passive\n,(EUR),(EUR a day)\n1,0.6,1\n2,0.3,0.55\n3,-0.25,0\n",
        ",reward,\n,active,passive\nstate,,\n1,0.6,1\n2,0.3,0.55\n3,-0.25,0\n",
        "played,unplayed\n\n0.6,1\n0.3,0.55\n-0.25,0\n\nchecked by,accounts\n",
        "0,1\n1,0.6\n0.55,0.3\n0,-0.25\n",
    ],
)
def test_forms_of_the_rewards(folder, text):
    (folder / "R.csv").write_text(text)
    read_machine(folder)


def test_reward_vectors_with_decimal_commas(folder):
    for path in folder.iterdir():
        path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    (folder / "R.csv").unlink()
    (folder / "r0.CSV").write_text("1\n0,55\n0\n")
    (folder / "R_active.txt").write_text("0,6;0,3;-0,25\n")
    read_machine(folder)


def test_rows_and_columns_are_matched_by_label(folder):
    (folder / "P0.csv").write_text("good,.7,.25,.05\nworn,0,.6,.4\nbroken,0,0,1\n")
    (folder / "P1.csv").write_text(",worn,good,broken\nbroken,.2,.75,.05\ngood,0,1,0\nworn,.1,.9,0")
    (folder / "R.csv").write_text("worn,.55,.3\nbroken,0,-.25\ngood,1,.6\n")
    assert list(read_machine(folder).states) == STATES
    (folder / "R.csv").write_text("used,.55,.3\nbroken,0,-.25\ngood,1,.6\n")
    with pytest.raises(InputError, match=r"R\.csv: has no state 'worn'"):
        load_arms(folder)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("P1.csv", "title\n1,0,0\n1,1,0\n1,0,0", r"P1.csv, line 3: P1 row 2 sums to 2"),
        ("P1.csv", "1,0,0\n1,0\n1,0,0", "P1.csv, line 2: has 2 cells"),
        ("P1.csv", ",0.5,0\n1,0,0\n1,0,0", "line 1: .* column 1: the value is missing"),
        ("P1.csv", "1,0\n1,0", "has 2 states, but P0 has 3"),
        ("P1.csv", "1,0,0\n1,0,0", r"shape \(2, 3\); it must be a square"),
        ("R.csv", "1,1\n2,nan\n3,3", "R.csv, line 2, column 2: 'nan' is not a number"),
        ("R.csv", "state,active\n1,1\n2,2\n3,3", "3 states x 2 actions"),
        ("R.csv", ",0.6\n,0.3\n,-0.25", "line 1, column 1: the value is missing"),
        ("R.csv", "1,2\nn/a,3\n4,5", "line 2, column 1: 'n/a' is not a number"),
        ("R.csv", "1,2,4\n5,5,5\n7,8,9", "3 states x 2 actions"),
        ("P0.csv", "state,a,b\n1,.5,.5\n1,.5,.5", "listed twice"),
        ("R.csv", "words", "holds no numbers"),
        ("R.txt", "1,1", "R is given twice"),
        ("R0.csv", "1", "both R and R0"),
    ],
)
def test_faults(folder, name, text, message):
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_arms(folder)


def test_a_missing_matrix(folder):
    (folder / "P1.csv").unlink()
    with pytest.raises(InputError, match="found no P1 among 'P0', 'R'"):
        load_arms(folder)


@pytest.mark.parametrize(
    ("states", "rewards"),
    [(("a", "b"), [[1, 3], [2, 4]]), (("passive", "active"), [[1, 2], [3, 4]])],
)
def test_rows_called_passive_and_active_are_actions_unless_they_are_states(folder, states, rewards):
    for name in "P0.csv", "P1.csv":
        (folder / name).write_text("{},1,0\n{},1,0\n".format(*states))
    (folder / "R.csv").write_text("passive,1,2\nactive,3,4\n")
    assert load_arms(folder)[0].rewards.tolist() == rewards


@pytest.mark.parametrize(
    "text",
    [
        "good,worn,broken\ngood,1,,\nworn,1,,\nbroken,1,,\n",
        "to_worn,to_good,to_broken\ngood,,1,\nworn,,1,\nbroken,,1,\n",
        "condition,0,1,2\ngood,1,0,0\nworn,1,0,0\nbroken,1,0,0\n",
        ",state,good\n0,good,1\n1,worn,1\n2,broken,1\n",
        "worn,good,state\n0,1,good\n0,1,worn\n0,1,broken\n",
        "1,,\n1,,\n1,,\n",
    ],
)
def test_forms_of_a_repair_that_always_works(folder, text):
    (folder / "P1.csv").write_text(text)
    assert load_arms(folder)[0].p_active.tolist() == [[1, 0, 0]] * 3


@pytest.mark.parametrize("text", ["0,0\n1,1\n", "a=0,a=1\n0,0\n1,1\n"])
def test_readings_that_agree_raise_no_question(folder, text):
    for name in "P0.csv", "P1.csv":
        (folder / name).write_text(",0,1\n0,1,0\n1,1,0\n")
    (folder / "R.csv").write_text(text)
    assert load_arms(folder)[0].rewards.tolist() == [[0, 0], [1, 1]]


def test_a_first_column_that_could_be_labels_or_rewards(folder):
    (folder / "P0.csv").write_text("1,1,0,0\n2,0,1,0\n3,0,0,1\n")
    (folder / "R.csv").write_text("1,5\n2,6\n3,7\n")
    with pytest.raises(InputError, match=r"R.csv: is ambiguous"):
        load_arms(folder)
    (folder / "R.csv").write_text("state,reward\n1,5\n2,6\n3,7\n")
    assert load_arms(folder)[0].rewards.tolist() == [[5, 5], [6, 6], [7, 7]]
