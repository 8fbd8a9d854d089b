"""Bound >= optimum >= every policy, and each of them right, against 900-bit arithmetic."""

import pytest
from hard_bandits import (
    LARGE_SIZES,
    faults,
    large_bandit,
    policies_for,
    small_bandit,
    value_pairs,
)


@pytest.mark.parametrize("seed", range(120))
def test_a_few_small_arms(seed):
    bandit = small_bandit(seed)
    pairs = value_pairs(bandit, policies_for(bandit, seed))
    assert not faults(bandit, pairs), pairs


@pytest.mark.parametrize("seed", range(len(LARGE_SIZES)))
def test_an_arm_on_either_side_of_each_threshold(seed):
    bandit = large_bandit(seed)
    pairs = value_pairs(bandit, policies_for(bandit, seed))
    assert not faults(bandit, pairs), pairs
