"""Arms with more actions in every format and command, and large or uneven MATLAB files."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import rmab

RNG = np.random.default_rng(0)
P, R, USAGE = RNG.dirichlet([1, 1], (3, 2)), RNG.random((2, 3)), [0, 1, 2.5]
ACTIONS = ["none", "sms", "visit"]


def long_table():
    rows = [(s, ACTIONS[a], j, P[a, s, j], R[s, a], USAGE[a]) for s, a, j in np.ndindex(2, 3, 2)]
    return pd.DataFrame(
        rows, columns=["state", "action", "next_state", "probability", "reward", "usage"]
    )


def cell(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def write(path, form):
    stacked = {"P": P, "R": R, "usage": USAGE}
    apart = (
        {f"P{a}": P[a] for a in range(3)} | {f"R{a}": R[:, a] for a in range(3)} | {"usage": USAGE}
    )
    by_name = {
        key: dict(zip(ACTIONS, own, strict=True))
        for key, own in {"P": P, "R": R.T, "usage": USAGE}.items()
    }
    fields = {
        "stacked": stacked,
        "apart": apart,
        "by name": by_name,
        "last": stacked | {"P": np.moveaxis(P, 0, -1)},
        "cells": stacked | {"P": cell(P), "R": cell(R.T)},
    }.get(form)
    if path.suffix == ".csv":
        long_table()[::-1].sort_values(["state", "usage"]).to_csv(path, index=False)
    elif path.suffix == ".npz":
        np.savez(path, **fields)
    elif path.suffix == ".mat":
        savemat(path, fields)
    else:
        path.write_text(json.dumps(fields, default=np.ndarray.tolist))


@pytest.mark.parametrize(
    ("suffix", "form"),
    [
        ("csv", ""),
        ("yaml", "stacked"),
        ("json", "apart"),
        ("yaml", "by name"),
        ("npz", "stacked"),
        ("npz", "apart"),
        ("mat", "last"),
        ("mat", "cells"),
    ],
)
def test_each_format(tmp_path, suffix, form):
    write(tmp_path / f"arm.{suffix}", form)
    (arm,) = rmab.load_arms(tmp_path / f"arm.{suffix}")
    assert arm.transitions == pytest.approx(P)
    assert arm.rewards == pytest.approx(R)
    assert arm.usage.tolist() == [[USAGE] * 2]


@pytest.mark.parametrize("numbers", [(0, 1, 2), (0, 5, 10)])
def test_numbered_actions_go_by_their_numbers_as_the_lists_beside_them_do(tmp_path, numbers):
    fields = {"P": {numbers[a]: P[a] for a in (0, 2, 1)}, "R": R, "usage": USAGE}
    (tmp_path / "arm.json").write_text(json.dumps(fields, default=np.ndarray.tolist))
    (arm,) = rmab.load_arms(tmp_path / "arm.json")
    assert arm.transitions == pytest.approx(P)
    assert arm.rewards == pytest.approx(R)


def test_arms_of_one_table_may_differ_in_their_actions(tmp_path):
    table = (
        long_table()
        .rename(columns={"usage": "usage_1"})
        .assign(usage_2=lambda own: own.usage_1 > 0)
    )
    both = pd.concat([table.assign(arm="a"), table[table.action != "sms"].assign(arm="b")])
    both.astype({"usage_2": int}).to_csv(tmp_path / "arms.csv", index=False)
    first, second = rmab.load_arms(tmp_path / "arms.csv")
    assert (first.actions, second.actions) == (tuple(ACTIONS), ("none", "visit"))
    assert second.usage[:, 0].tolist() == [[0, 2.5], [0, 1]]


def test_the_commands(cli):
    long_table().to_csv("arm.csv", index=False)
    assert "index of visit" in cli("index", "arm.csv", "--discount", 0.9, "--plot", "arm.png")[1]
    words = "compare", "arm.csv", "--copies", 4, "--discount", 0.5
    assert "4 arms with a budget of 3.5" in cli(*words, "--budget", 3.5)[1]
    assert "give a budget, not plays" in cli(*words)[2]
    assert "not both" in cli(*words, "--budget", 3, "--plays", 1)[2]
    long_table().replace({"usage": {0: 0.5}}).to_csv("arm.csv", index=False)
    assert "action 0 is resting" in cli(*words, "--budget", 3)[2]


@pytest.mark.slow
def test_a_compressed_dense_arm_of_4000_states(tmp_path):
    up, down = np.zeros((2, 4000, 4000)).transpose(0, 2, 1)  # in MATLAB's order, to save quickly
    states = np.arange(4000)
    up[states, np.minimum(states + 1, 3999)] = down[states, np.maximum(states - 1, 0)] = 1
    savemat(
        tmp_path / "arm.mat", {"P0": up, "P1": down, "R": np.ones((4000, 2))}, do_compression=True
    )
    assert rmab.load_arms(tmp_path / "arm.mat")[0].p_active[7, 6] == 1


def test_a_struct_array_of_version_7_3_with_arms_of_different_sizes(tmp_path):
    path = tmp_path / "arms.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("arms").attrs["MATLAB_class"] = np.bytes_("struct")
        for name in "P0", "P1", "R":
            own = [np.ones((2, k)) if name == "R" else np.eye(k) for k in (3, 4)]
            refs = [
                [file.create_dataset(f"#refs#/{name}{k}", data=x).ref] for k, x in enumerate(own)
            ]
            file.create_dataset(f"arms/{name}", data=refs, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert [arm.size for arm in rmab.load_arms(path)] == [3, 4]


def test_a_second_column_of_usage_does_not_replace_the_first(tmp_path):
    long_table().assign(Usage=lambda lines: 2 * lines.usage).to_csv(tmp_path / "f.csv", index=False)
    with pytest.raises(rmab.InputError, match=r"column usage appears twice.*usage_1"):
        rmab.load_arms(tmp_path / "f.csv")
