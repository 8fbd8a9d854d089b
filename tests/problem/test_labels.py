"""One arm, shuffled and labelled in many ways, is the same in every form that has labels."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from rmab import Arm, InputError, RmabWarning, load_arms

P = np.array(
    [[[0.6, 0.3, 0.1], [0.1, 0.6, 0.3], [0, 0.2, 0.8]], [[1, 0, 0], [0.8, 0.2, 0], [0.6, 0.4, 0]]]
)
R = np.array([[1, 0.8], [0.5, 0.4], [0, -0.3]])
NAMES = ["good", "worn", "bad"]
LABELS = [NAMES, ["0", "1", "2"], ["1", "2", "3"], ["10", "20", "5"], ["0", "1", "2+"]]


def frames(labels=NAMES):
    passive, active = (pd.DataFrame(matrix, labels, labels) for matrix in P)
    return {"P0": passive, "P1": active, "R": pd.DataFrame(R, labels, ["passive", "active"])}


def in_folder(tables, path):
    for name, table in tables.items():
        table.to_csv(path / f"{name}.csv")
    return load_arms(path)[0]


def in_workbook(tables, path):
    with pd.ExcelWriter(path / "arm.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name)
    return load_arms(path / "arm.xlsx")[0]


def in_json(tables, path):
    content = {name: table.fillna(0).to_dict("index") for name, table in tables.items()}
    (path / "arm.json").write_text(json.dumps(content))
    return load_arms(path / "arm.json")[0]


def in_pandas(tables, _=None):
    return Arm(tables["P0"], tables["P1"], tables["R"]["passive"], tables["R"]["active"])


def assert_is_the_arm(arm, labels=NAMES):
    order = [labels.index(state) for state in arm.states]
    assert arm.transitions.tolist() == P[:, order][:, :, order].tolist()
    assert arm.rewards.tolist() == R[order].tolist()


FORMS = pytest.mark.parametrize("form", [in_folder, in_workbook, in_json, in_pandas])


@FORMS
@pytest.mark.parametrize("labels", LABELS, ids="".join)
def test_every_axis_in_its_own_order(tmp_path, form, labels):
    rng = np.random.default_rng(0)
    for _ in range(4):
        tables = frames(labels)
        for name, table in tables.items():
            rows = {"P0": [0, 1, 2], "P1": rng.permutation(3), "R": [2, 0, 1]}[name]
            tables[name] = table.iloc[rows, rng.permutation(table.shape[1])]
        assert_is_the_arm(form(tables, tmp_path), labels)


@FORMS
def test_a_pivot_table_has_no_cells_and_no_column_for_what_never_happens(tmp_path, form):
    tables = frames()
    for name in "P0", "P1":
        tables[name] = tables[name].replace(0, np.nan).dropna(axis=1, how="all")
    assert_is_the_arm(form(tables, tmp_path))


@FORMS
@pytest.mark.parametrize("word", ["Total", "All"])
def test_margins_are_left_out_with_a_word(tmp_path, form, word):
    tables = frames()
    for name in "P0", "P1":
        tables[name][word] = 1.0
        tables[name].loc[word] = tables[name].mean()
    with pytest.warns(RmabWarning, match=f"'{word}' was left out"):
        assert_is_the_arm(form(tables, tmp_path))


@FORMS
def test_a_state_may_be_called_total(tmp_path, form):
    labels = ["none", "partial", "total"]
    assert_is_the_arm(form(frames(labels), tmp_path), labels)


@FORMS
@pytest.mark.parametrize(
    ("labels", "headings"),
    [
        (["as new", "worn", "broken-down"], ["as.new", "worn", "broken.down"]),
        (["10", "20", "30"], ["X10", "X20", "X30"]),
        (NAMES, ["GOOD", "Worn", "Bad"]),
        (NAMES, ["to_good", "to_worn", "to_bad"]),
    ],
)
def test_headings_that_respell_the_states(tmp_path, form, labels, headings):
    tables = frames(labels)
    for name in "P0", "P1":
        tables[name] = tables[name].set_axis(headings, axis=1).iloc[:, [2, 0, 1]]
    assert_is_the_arm(form(tables, tmp_path), labels)


@FORMS
def test_a_label_that_is_no_state_is_named(tmp_path, form):
    tables = frames()
    tables["P1"] = tables["P1"].rename(index={"bad": "lost"})
    with pytest.raises(InputError, match="no state 'bad' and the unknown 'lost'"):
        form(tables, tmp_path)


@FORMS
def test_headings_that_are_no_states_are_refused(tmp_path, form):
    tables = frames()
    tables["P1"].columns = ["x", "y", "z"]
    with pytest.raises(InputError, match="'x', 'y', 'z', are not the states"):
        form(tables, tmp_path)


@pytest.mark.parametrize(
    "headings",
    [
        "active,inactive",
        "Active,Not active",
        "R1,R0",
        "a=1,a=0",
        "1,0",
        "rewardPlay,rewardRest",
        "visit,no visit",
        "reward1,reward0",
        "2,1",
    ],
)
def test_headings_order_the_rewards(tmp_path, headings):
    tables = frames()
    tables["R"] = pd.DataFrame(R[:, ::-1], NAMES, headings.split(","))
    assert_is_the_arm(in_folder(tables, tmp_path))


@pytest.mark.parametrize("headings", ["stay,go", "passive=1,passive=0", "phoned,left alone"])
def test_unknown_actions_are_refused(tmp_path, headings):
    with pytest.raises(InputError, match="do not tell which action is which"):
        in_folder(frames() | {"R": pd.DataFrame(R, NAMES, headings.split(","))}, tmp_path)


def test_states_order_the_labels_that_they_list_and_rename_others():
    passive, active, rewards = (table.sort_index() for table in frames().values())
    arguments = passive, active, rewards["passive"], rewards["active"]
    assert Arm(*arguments, states=NAMES).rewards.tolist() == R.tolist()
    assert Arm(*arguments, states=["b", "g", "w"]).rewards.tolist() == R[[2, 0, 1]].tolist()


def test_states_give_the_order_of_plain_matrices_beside_series():
    rewards = frames()["R"].sort_index()
    assert_is_the_arm(Arm(*P, rewards["passive"], rewards["active"], states=NAMES))


def test_numbered_series_out_of_order_beside_plain_matrices_are_refused():
    rewards = pd.DataFrame(R).iloc[[2, 0, 1]]
    with pytest.raises(InputError, match="several orders"):
        Arm(*P, rewards[0], rewards[1])


def test_a_default_index_names_no_states():
    arm = Arm(*map(pd.DataFrame, P), *map(pd.Series, R.T))
    assert_is_the_arm(arm, ["1", "2", "3"])


@pytest.mark.parametrize("matrix", [np.array, csr_array])
def test_plain_matrices_beside_series_in_two_orders_are_refused(matrix):
    rewards = frames()["R"]
    with pytest.raises(InputError, match=r"p_passive .* several orders"):
        Arm(*map(matrix, P), rewards["passive"], rewards["active"].sort_index())


@pytest.mark.parametrize(
    ("passive", "active", "message"),
    [
        (pd.Series(R[:, 0], [7, 7, 8]), R[:, 1], "repeats a label"),
        (pd.Series(R[:, 0], name="active"), pd.Series(R[:, 1], name="passive"), "are headed"),
    ],
)
def test_odd_series_are_refused(passive, active, message):
    with pytest.raises(InputError, match=message):
        Arm(*P, passive, active)


def test_a_number_for_a_matrix_beside_pandas_objects():
    with pytest.raises(InputError, match=r"P0\) has shape \(\)"):
        in_pandas(frames() | {"P0": 1})


def test_a_default_index_beside_numbered_states_out_of_order_is_refused():
    tables = frames([2, 0, 1])
    with pytest.raises(InputError, match="could be states or row numbers"):
        in_pandas(tables | {"R": tables["R"].reset_index(drop=True)})
