"""Workspaces, version 7.3, and large sparse arms. The sample was written by the package mat-io."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye_array

from rmab import InputError, RmabWarning, TooLargeError, load_arms
from rmab.problem.arm import is_sparse, matrices

INPUTS = Path(__file__).parent / "inputs"
(MACHINE,) = load_arms(INPUTS / "machine.json")


def assert_is_the_machine(arm):
    assert arm.transitions.tolist() == MACHINE.transitions.tolist()
    assert arm.rewards.tolist() == MACHINE.rewards.tolist()


def write_7_3(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["R"] = MACHINE.rewards.T
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def test_version_7_3_with_a_struct_cells_sparse_matrices_and_a_string():
    (arm,) = load_arms(INPUTS / "version_7_3.mat")
    assert_is_the_machine(arm)
    assert (arm.name, arm.states) == ("pressé", ("good", "worn", "broken"))


def test_version_7_3_keeps_its_axes_reversed(tmp_path):
    stacked = np.dstack(MACHINE.transitions)
    path = write_7_3(tmp_path / "f.mat", lambda file: file.update(P=stacked.T))
    assert_is_the_machine(*load_arms(path, "state,next,action"))


def test_version_7_3_is_refused_before_a_huge_array_is_allocated(tmp_path):
    def fill(file):
        file.create_dataset("P", (2, 10**5, 10**5), float, chunks=True)

    with pytest.raises(TooLargeError, match="past the limit"):
        load_arms(write_7_3(tmp_path / "f.mat", fill))


def test_version_7_3_follows_no_link_to_another_file(tmp_path):
    write_7_3(tmp_path / "other.mat", lambda file: file.update(P=MACHINE.transitions.T))
    link = h5py.ExternalLink(str(tmp_path / "other.mat"), "P")
    with pytest.raises(InputError, match="links to other data"):
        load_arms(write_7_3(tmp_path / "f.mat", lambda file: file.update(P=link)))


def test_a_workspace_with_namesakes_is_read_unless_both_fit(tmp_path):
    fields = {"P0": MACHINE.p_passive, "P1": MACHINE.p_active, "R": MACHINE.rewards}
    savemat(tmp_path / "f.mat", fields | {"p": [0.2, 0.3, 0.5], "r": 2, "states": 3})
    assert_is_the_machine(*load_arms(tmp_path / "f.mat"))
    np.savez(tmp_path / "f.npz", **fields, rewards=MACHINE.rewards + 1)
    with pytest.raises(InputError, match="both 'R' and 'rewards' fit"):
        load_arms(tmp_path / "f.npz")


def test_unrelated_labels_in_a_workspace_are_left_out(tmp_path):
    fields = {"P0": MACHINE.p_passive, "P1": MACHINE.p_active, "R": MACHINE.rewards}
    others = {"states": [1, 2, 2, 3], "names": ["ab", "cd"], "p2": 0.3, "arms": {"count": 5}}
    savemat(tmp_path / "f.mat", fields | others)
    with pytest.warns(RmabWarning, match="(states has 4|name has 2) labels.*left out"):
        (arm,) = load_arms(tmp_path / "f.mat")
    assert_is_the_machine(arm)
    assert (arm.name, arm.states) == ("f", ("1", "2", "3"))


def test_large_sparse_cells_stay_sparse_and_their_rewards_are_averaged(tmp_path):
    size = 50_000
    stay, move = eye_array(size), eye_array(size, k=1) + eye_array(size, k=1 - size)
    transitions, rewards = np.empty((2, 2), object)
    transitions[:] = stay.tocsc(), (0.25 * stay + 0.75 * move).tocsc()
    rewards[:] = (2 * stay).tocsc(), (4 * move).tocsc()
    savemat(tmp_path / "f.mat", {"P": transitions, "R": rewards})
    (arm,) = load_arms(tmp_path / "f.mat")
    assert is_sparse(arm)
    assert matrices(arm)[1][7, 8] == 0.75
    assert (arm.rewards == [2, 3]).all()
