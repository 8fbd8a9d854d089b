"""Dense and sparse stacks give the answers of plain matrix arithmetic."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse import csr_array

import rmab
from rmab.problem.distinct_arms import Models
from rmab.problem.stacks import DenseStack, SparseStack


def dense_twin(arm):
    return rmab.Arm(arm.p_passive, arm.p_active, arm.r_passive, arm.r_active)


ARMS = [
    rmab.models.age(100, 0.4),
    rmab.example("circular"),
    rmab.models.queue(100),
    rmab.models.queue(4),
]


def test_storage_follows_the_arm_and_not_how_it_was_given():
    models = Models.of_arms([*ARMS, *map(dense_twin, ARMS)])
    assert [type(stack) for stack in models.stacks] == [SparseStack, DenseStack]
    assert models.of_arm.tolist() == [0, 2, 1, 3] * 2


def test_rows_and_means_are_those_of_the_matrices():
    models = Models.of_arms(ARMS)
    whole = [block_diag(*(models.arm(k).transitions[a] for k in range(4))) for a in (0, 1)]
    expected = np.stack(whole, axis=1)
    starts, next_states, probabilities = models.rows()
    assert probabilities.min() > 0
    rebuilt = csr_array((probabilities, next_states, starts)).toarray()
    np.testing.assert_array_equal(rebuilt.reshape(expected.shape), expected)
    for shape in ((208,), (208, 3)):
        values = np.random.default_rng(0).random(shape)
        np.testing.assert_allclose(models.expect(values), expected @ values)


@pytest.mark.parametrize("which", [0, 1])
def test_a_batch_and_a_part_hold_the_chosen_arms(which):
    stack, second = Models.of_arms(ARMS).stacks[which], np.array([1])
    values = np.random.default_rng(1).random(stack.rewards.shape[1])
    expected = stack.arm(1).transitions @ values
    batch = stack.batch(second)
    np.testing.assert_allclose(batch.mean(batch.after(values[None, :, None]))[0, ..., 0], expected)
    np.testing.assert_allclose(stack.part(second).expect(values[None])[0].T, expected)


def test_repeated_arrays_are_one_model_in_order_of_appearance():
    arms = [rmab.models.queue(4, arrival) for arrival in (0.3, 0.1, 0.3, 0.2, 0.1, 0.4)]
    arrays = np.array([arm.transitions for arm in arms]), np.array([arm.rewards for arm in arms])
    models = rmab.Bandit.from_arrays(*arrays, copies=[1, 2, 1, 0, 1, 1]).models
    assert models.of_arm.tolist() == [0, 1, 1, 0, 1, 2]
    np.testing.assert_array_equal(models.arm(2).transitions, arms[5].transitions)
