import tracemalloc

import numpy as np
import pytest
from oracles import make_arm, tied_arrays

import rmab
from rmab.models import families


def assert_same_as_one_by_one(p, r, discount, exact=False):
    batch = rmab.analyze_many(p, r, discount)
    for n in range(len(p)):
        one = rmab.analyze(make_arm(p[n], r[n]), discount, exact)
        assert batch.indexable[n] == one.indexable
        expected = one.indices if one.indexable else np.full(r.shape[1], np.nan)
        np.testing.assert_allclose(batch.indices[n], expected, rtol=1e-8, atol=1e-9)
    return batch


@pytest.mark.parametrize("discount", [0.5, 0.99, 1])
@pytest.mark.parametrize("states", [1, 2, 5, 12, 40])
def test_birth_death_arms(states, discount):
    p, r = families.banded(np.random.default_rng(states), 150 if states < 40 else 5, states)
    assert_same_as_one_by_one(p, r, discount)


@pytest.mark.parametrize("discount", [1e-9, 0.5, 0.9, 0.999999])
def test_tied_arms_against_rationals(discount):
    rng = np.random.default_rng(0)
    p, r = map(np.array, zip(*(tied_arrays(rng, 4) for _ in range(300)), strict=True))
    assert_same_as_one_by_one(p, r, discount, exact=True)


def test_single_precision_and_strided_input_is_read_and_left_unchanged():
    p, r = families.dense(np.random.default_rng(0), 200, 4)
    p = np.asfortranarray(p, np.float32)
    before = p.copy()
    assert_same_as_one_by_one(p, r, 0.9)
    np.testing.assert_array_equal(p, before)


@pytest.mark.parametrize(
    ("array", "place", "value", "message"),
    [
        (0, (70, 1, 2, 0), 5, "arm 71: P1 row 3 sums"),
        (0, (70, 0, 0), [1.5, -0.5, 0], "arm 71: P0 row 1 has -0.5"),
        (0, (99, 0, 1, 2), np.nan, "arm 100: P0 row 2 has nan"),
        (1, (3, 2, 0), -np.inf, "arm 4: the passive reward of state 3"),
    ],
)
def test_a_bad_arm_is_named(array, place, value, message):
    arrays = families.dense(np.random.default_rng(0), 100, 3)
    arrays[array][place] = value
    with pytest.raises(rmab.InputError, match=message):
        rmab.analyze_many(*arrays, 0.9)


def test_shapes():
    p, r = families.dense(np.random.default_rng(0), 4, 3)
    with pytest.raises(rmab.InputError, match="arm, action, state, next state"):
        rmab.analyze_many(p.transpose(0, 2, 1, 3), r, 0.9)
    assert rmab.analyze_many(p[:0], r[:0], 0.9).indices.shape == (0, 3)


def peak_bytes(work):
    work()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_memory_stays_within_its_promise():
    p, r = families.dense(np.random.default_rng(0), 50_000, 5)
    assert peak_bytes(lambda: rmab.analyze_many(p, r, 0.9)) < 1.5 * r[..., 0].nbytes
    p, r = families.dense(np.random.default_rng(0), 1, 600)
    arm = make_arm(p[0], r[0])
    assert peak_bytes(lambda: rmab.analyze(arm, 0.9)) < 3 * arm.p_active.nbytes


def test_sparse_matrices_are_sent_to_analyze():
    from scipy.sparse import eye_array

    with pytest.raises(rmab.InputError, match="make an Arm of each pair"):
        rmab.analyze_many([[eye_array(2), eye_array(2)]], np.zeros((1, 2, 2)), 0.9)
