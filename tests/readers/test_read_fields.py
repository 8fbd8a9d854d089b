"""Named fields in YAML, .npz and .mat files."""

import struct
import zipfile
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from rmab._support.errors import InputError, TooLargeError
from rmab.readers.arm_files.loading import load_arms

INPUTS = Path(__file__).parent / "inputs"
AXES = ("arm", "action", "state", "next")
P = np.random.default_rng(0).multinomial(100, [1 / 3] * 3, size=(4, 2, 3)) / 100
R = np.arange(24).reshape(4, 3, 2) / 10
FIRST = {"P0": P[0, 0], "P1": P[0, 1], "R": R[0]}
ONE = "P0: [[1]], P1: [[1]], R: [[0, 1]]"
TWO = "P0: [[1, 0], [0, 1]], P1: [[1, 0], [1, 0]], R0: [0, 1], R1: [2, 3]"


@pytest.fixture
def load(tmp_path):
    def load(suffix, content, layout=None):
        path = tmp_path / f"f.{suffix}"
        if suffix == "yaml":
            path.write_text(content)
        elif suffix == "npz":
            np.savez(path, **content)
        else:
            savemat(path, content, do_compression=True)
        return load_arms(path, layout)

    return load


def assert_numbers(arms, count):
    assert [arm.transitions.tolist() for arm in arms] == P[:count].tolist()
    assert [arm.rewards.tolist() for arm in arms] == R[:count].tolist()


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_every_layout(load, order):
    fields, layout = {"P": P.transpose(order), "R": R}, ",".join(AXES[axis] for axis in order)
    assert_numbers(load("npz", fields, layout), 4)
    if order.index(2) < order.index(3):
        assert_numbers(load("npz", fields), 4)


@pytest.mark.parametrize(
    ("fields", "count"),
    [
        ({"P0": P[:3, 0], "P1": P[:3, 1], "R0": R[:3, :, 0], "R1": R[:3, :, 1]}, 3),
        ({"P0": P[:, 0].transpose(1, 2, 0), "P1": P[:, 1], "R": R.transpose(1, 2, 0)}, 4),
        ({"transitions": P.astype("f4"), "Rewards": R.astype(">f4")}, 4),
        ({"P": P[0].transpose(1, 2, 0), "R": R[0].T, "unused": np.array([None])}, 1),
        ({"p_0": P[0, 0], "p1": P[0, 1], "R0": R[0, :, :1], "R1": R[0, :, 1:].T}, 1),
    ],
)
def test_forms_of_arrays(load, fields, count):
    assert_numbers(load("npz", fields), count)


@pytest.mark.parametrize(
    ("fields", "layout", "message"),
    [
        ({"P": P[:2], "R": R[:2]}, None, "cannot be told apart; name them with --layout"),
        ({"P": P[:3], "R": R[:3]}, None, "cannot be told apart"),
        ({"P": P, "R": R}, "arm,state,action,next", "does not fit"),
        ({"P": P, "R": R}, "arm,state,state,next", "once each"),
        ({"P": P[0, 0], "R": R[0]}, None, "needs an axis of 2 actions"),
        ({"P": P, "R": R[:3]}, None, "4 arms x 3 states x 2 actions"),
        (
            {"P": P * [[[[1]]], [[[2]]], [[[1]]], [[[1]]]], "R": R},
            None,
            "arm 2: P0 row 1 sums to 2",
        ),
        (FIRST | {"R": R[0] * 1j}, None, "R holds values of type complex"),
        (FIRST | {"states": np.array(["a", 1, 2], object)}, None, "states holds Python objects"),
        (FIRST | {"P0": np.full((3, 2), 0.4)}, None, "chance of one next state"),
        ({"arr_0": P}, None, "found no P0 and P1 among 'arr_0'"),
    ],
)
def test_faults_of_arrays(load, fields, layout, message):
    with pytest.raises(InputError, match=message):
        load("npz", fields, layout)


def test_names_and_labels_of_arrays(load):
    arms = load("npz", {"P": P, "R": R, "states": [0.0, 1.0, 2.5]})
    assert (arms[3].name, arms[3].states) == ("f 4", ("0", "1", "2.5"))
    assert load("npz", {"P": P, "R": R, "name": list("abcd")})[1].name == "b"
    assert load("npz", {"P": P, "R": R, "name": "site"})[1].name == "site 2"


@pytest.mark.parametrize(
    ("shape", "kind", "message"),
    [((10**6, 10**6), TooLargeError, "memory"), ((9, 9), InputError, "not a readable")],
)
def test_a_header_that_declares_more_than_there_is(tmp_path, shape, kind, message):
    with zipfile.ZipFile(tmp_path / "f.npz", "w") as archive:
        for name in "P.npy", "R.npy":
            with archive.open(name, "w") as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(kind, match=message):
        load_arms(tmp_path / "f.npz")


def test_matlab_sparse_single_and_char_matrix(load):
    fields = {"P0": csc_array(P[0, 0]), "P1": P[0, 1].astype("f4"), "R": R[0], "other": {"a": 1}}
    arms = load("mat", fields | {"states": ["a", "bb", "c"], "name": "press"})
    assert_numbers(arms, 1)
    assert (arms[0].name, arms[0].states) == ("press", ("a", "bb", "c"))


def test_matlab_struct_of_cells(load):
    cells = np.empty(2, object)
    cells[0], cells[1] = csc_array(P[0, 0]), P[0, 1]
    arms = load("mat", {"arm": {"P": cells, "R": R[0], "states": np.array(["a", "bb", "c"], "O")}})
    assert_numbers(arms, 1)
    assert arms[0].states == ("a", "bb", "c")


def test_a_sparse_matlab_matrix_too_large_to_make_dense(load):
    with pytest.raises(TooLargeError, match="past the limit"):
        load("mat", FIRST | {"P0": csc_array((10**5, 10**5))})


def test_a_matlab_file_with_an_unknown_data_type(tmp_path):
    nine_doubles, unknown = struct.pack("<II", 9, 72), struct.pack("<II", 200, 72)
    (tmp_path / "f.mat").write_bytes(
        (INPUTS / "machine.mat").read_bytes().replace(nine_doubles, unknown)
    )
    with pytest.raises(InputError, match="not a readable MATLAB file"):
        load_arms(tmp_path / "f.mat")


@pytest.mark.parametrize("wrapper", ["[%s]", "arms: [%s]"])
def test_a_list_of_arms_keeps_its_order(load, wrapper):
    arms = load("yaml", wrapper % f"{{{TWO}}}, {{{ONE}, name: no}}, {{{TWO}, states: [007, on]}}")
    assert [arm.name for arm in arms] == ["f 1", "no", "f 3"]
    assert [arm.states for arm in arms] == [("1", "2"), ("1",), ("007", "on")]
    assert arms[2].rewards.tolist() == [[0, 2], [1, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("words", "expected the keys P0, P1 and R"),
        ("[]", "the list of arms is empty"),
        (f"{{{ONE}, p0: [1]}}", "P0 is given twice"),
        (f"{{{ONE}, arms: []}}", "both arms and P0"),
        (f"{{{TWO}, states: [a, a]}}", "f.yaml: states lists 'a' twice"),
        (f"{{{TWO}, states: [a]}}", "states has 1 labels, but the arm has 2"),
        (f"{{{TWO}, states: [a, null]}}", "states, entry 2 is null"),
        (f"[{{{ONE}}}, {{P0: 1, P1: 1, R: [x, 1]}}]", "arm 2: R entry 1: 'x' is not a number"),
        (f"[{{{TWO}}}, {{P0: 1, P1: 2, R: [1, 1]}}]", "arm 2: P1 row 1 sums to 2"),
        ("{P0: [[1, 0], [0,5, 0,5]], P1: 1, R: 1}", "P0 row 2 has 4 entries.*points for decimals"),
        ("{P0: [[1, 0], [0, 1]], P1: 1, R: 1}", r"P1 has shape \(\), but P0 has \(2, 2\)"),
        ("{P0: [[1, 0]], P1: 1, R: 1}", "must be a square matrix"),
        ("{P0: [[1, ~]], P1: 1, R: 1}", "P0 row 1, column 2 is empty"),
    ],
)
def test_faults_of_documents(load, text, message):
    with pytest.raises(InputError, match=message):
        load("yaml", text)


def test_labels_that_are_not_unicode(load):
    with pytest.raises(InputError, match=r"not a readable \.npz"):
        load("npz", FIRST | {"states": np.frombuffer(b"\xff" * 12, "U1")})


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_third_action_needs_a_usage(load, suffix):
    with pytest.raises(InputError, match="'R2', but more than two actions need a usage"):
        load(suffix, FIRST | {"R2": R[0, :, 0]})


@pytest.mark.parametrize(
    ("more", "message"),
    [("P2: [[1]]", "need a usage"), ("actions: [active, passive]", "put passive first")],
)
def test_other_actions_in_a_document_are_refused(load, more, message):
    with pytest.raises(InputError, match=message):
        load("yaml", f"{{{ONE}, {more}}}")


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_rewards_for_each_next_state_in_the_layout_of_p(load, order):
    by_next = np.random.default_rng(1).random(P.shape)
    fields = {"P": P.transpose(order), "R": by_next.transpose(order)}
    arms = load("npz", fields, ",".join(AXES[axis] for axis in order))
    np.testing.assert_allclose([arm.rewards.T for arm in arms], (P * by_next).sum(axis=3))


@pytest.mark.parametrize("rewards", [R[:, :, 0], R[0, :, 0]])
def test_rewards_by_state_serve_both_actions(load, rewards):
    arms = load("npz", {"P": P, "R": rewards})
    assert (np.moveaxis([arm.rewards for arm in arms], 2, 0) == rewards).all()


def test_rewards_that_fit_both_the_usual_order_and_that_of_p(load):
    fields = {"P": np.full((4, 2, 2, 2), 0.5), "R": R[:, :2]}
    assert load("npz", fields, "arm,state,action,next")[0].rewards.tolist() == R[0, :2].tolist()
    with pytest.raises(InputError, match=r"R is ambiguous.*--layout.*R=arm,state,action"):
        load("npz", fields, "arm,action,state,next")
    arms = load("npz", fields, "arm,action,state,next R=arm,action,state")
    assert arms[0].rewards.tolist() == R[0, :2].T.tolist()


def test_rewards_that_fit_only_other_orders(load):
    fields = {"P": P[:3], "R": R[:3].transpose(0, 2, 1)}
    assert_numbers(load("npz", fields, "arm,action,state,next"), 3)
    with pytest.raises(InputError, match="R is ambiguous"):
        load("npz", fields | {"R": R[:3].T}, "arm,action,state,next")


@pytest.mark.parametrize(
    "fields",
    [
        "P0: [[0.7, 0.3], [0, 1]], P1: [[1, 0], [1, 0]], R: [[1, 2], [3, 4]], p: 0.3, r: 1, p2: 0",
        "P: {act: [[1, 0], [1, 0]], rest: [[0.7, 0.3], [0, 1]]}, R: {on: [2, 4], off: [1, 3]}",
        "P0: {a: [0, 1], z: [0.7, 0.3]}, P1: [[1, 0], [1, 0]], R: {a: [3, 4], z: [1, 2]}",
    ],
)
def test_parameters_and_mappings_by_action_or_with_sorted_keys(tmp_path, fields):
    (tmp_path / "f.yaml").write_text(f"{{states: [z, a], {fields}}}")
    (arm,) = load_arms(tmp_path / "f.yaml")
    assert arm.transitions.tolist() == [[[0.7, 0.3], [0, 1]], [[1, 0], [1, 0]]]
    assert arm.rewards.tolist() == [[1, 2], [3, 4]]


def test_keys_alone_do_not_settle_the_order_of_lists(tmp_path):
    (tmp_path / "f.yaml").write_text(
        "{P0: &p [[1, 0], [0, 1]], P1: *p, R0: &r {a: 0, z: 1}, R1: *r}"
    )
    with pytest.raises(InputError, match=r"may have been sorted.*list the states"):
        load_arms(tmp_path / "f.yaml")
