"""Bound >= optimum >= every policy, and each of them right, against 900-bit arithmetic."""

import precise_oracle
import pytest
from hard_bandits import (
    LARGE_SIZES,
    faults,
    large_bandit,
    policies_for,
    small_bandit,
    value_pairs,
)
from tiers import first_quick

import rmab

NEAR_TIES = [1355, 1370, 1644, 2032, 2057]
"""Under average reward, a huge penalty that is paid once blurs these bandits' ordinary rewards."""


@pytest.mark.parametrize("seed", [*NEAR_TIES, *first_quick(range(120), 30)])
def test_a_few_small_arms(seed):
    bandit = small_bandit(seed)
    pairs = value_pairs(bandit, policies_for(bandit, seed))
    assert not faults(bandit, pairs), pairs


@pytest.mark.parametrize("seed", first_quick(range(len(LARGE_SIZES)), 4))
def test_an_arm_on_either_side_of_each_threshold(seed):
    bandit = large_bandit(seed)
    pairs = value_pairs(bandit, policies_for(bandit, seed))
    assert not faults(bandit, pairs), pairs


def test_a_bound_that_rounding_has_loosened_is_valid_and_says_so():
    """The best subsidy is -1e18, and the rests differ from their quota by 1e-12."""
    bandit = large_bandit(5059)
    with pytest.warns(rmab.RmabWarning, match="valid bound, but it may be up to 8e"):
        bound = rmab.upper_bound(bandit)
    assert 0 <= bound - precise_oracle.lagrangian_bound(bandit) <= 8000
