"""A sparse arm is never made dense, from its file to a simulation."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import rmab
from rmab import models
from rmab.problem.arm import is_sparse, matrices

SIZE = 3000


@pytest.fixture
def never_dense(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("a dense copy was made")

    monkeypatch.setattr("rmab.problem.arm.dense_copy", refuse)
    monkeypatch.setattr("rmab.problem.arm_storage.dense_copy", refuse)
    monkeypatch.setattr("rmab.index.banded.double_precision.dense_estimate", refuse)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array, sparse.lil_array])
def test_the_dense_attributes_are_built_when_asked_for(form):
    passive, active = [[0.8, 0.2], [0, 1]], [[1, 0], [1, 0]]
    arm = rmab.Arm(form(passive), form(active), [1, 0], [0.5, 0])
    assert is_sparse(arm)
    assert_array_equal(arm.transitions, [passive, active])
    assert not arm.p_active.flags.writeable


def test_an_arm_keeps_its_own_copy_with_repeated_entries_added_up():
    given = sparse.csr_array(([0.5, 0.5, 0.0, 1.0], [1, 1, 0, 1], [0, 2, 4]), shape=(2, 2))
    arm = rmab.Arm(given, given, [0, 0], [1, 1])
    given.data[:] = 7
    assert matrices(arm)[0].data.tolist() == [1, 1]


@pytest.mark.usefixtures("never_dense")
def test_files_stay_sparse_through_the_index_command(cli, tmp_path):
    queue = models.queue(SIZE)
    passive, active = map(sparse.csc_matrix, matrices(queue))
    arrays = {"P0": passive, "P1": active, "R0": queue.r_passive, "R1": queue.r_active}
    io.savemat(tmp_path / "queue.mat", arrays)
    cli("examples", "queue", "--set", f"states={SIZE}", "--out", "queue.csv")
    for name in ("queue.mat", "queue.csv"):
        assert is_sparse(rmab.load_arms(tmp_path / name)[0])
        status, out, _ = cli("index", name, "--discount", 0.9)
        assert status == 0
        assert "11.328" in out


@pytest.mark.usefixtures("never_dense")
def test_policy_matrices_and_plots_stay_sparse():
    arm, subsidies = models.age(SIZE), np.array([0.5, 10.5, 2000.5])
    expected = rmab.analyze(arm, 0.9).indices[:, None] > subsidies
    for method in ("exact", "value_iteration"):
        assert_array_equal(rmab.policy_matrix(arm, 0.9, subsidies, method), expected)
    assert "Indexable" in rmab.plot_arm(arm, 0.9, ax=Figure().subplots()).get_title()


@pytest.mark.usefixtures("never_dense")
def test_bounds_and_simulations_stay_sparse_and_do_not_feel_the_far_states():
    large, small = (
        rmab.Bandit([models.queue(size), models.age(size)], 1, 0.8) for size in (SIZE, 400)
    )
    assert_allclose(rmab.upper_bound(large), rmab.upper_bound(small), rtol=1e-8)
    tables = [
        rmab.compare(bandit, ["whittle"], runs=200, steps=100, yardstick="bound")
        for bandit in (large, small)
    ]
    assert_allclose(tables[0]["value"], tables[1]["value"], rtol=1e-6)
