"""The second walk, from the other end of the path."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import make_arm

import rmab
from rmab.index import analysis, lanes
from rmab.index.checks import is_clearly_indexable, mirror_image, verified_path, with_second_opinion
from rmab.index.walk import count_moves, dense_estimate
from rmab.models import families


def both_walks(arm, discount):
    return dense_estimate(arm, discount, False), dense_estimate(mirror_image(arm), discount, False)


@pytest.mark.parametrize("discount", [0.9999, 1.0])
def test_birth_death_arms_that_pass_on_a_second_opinion_match_fractions(discount):
    passed = 0
    for arrays in zip(*families.banded(np.random.default_rng(0), 1000, 10), strict=True):
        arm = make_arm(*arrays)
        first, mirrored = both_walks(arm, discount)
        if verified_path(first, False) or not is_clearly_indexable(first):
            continue
        if path := verified_path(with_second_opinion(first, mirrored), False):
            proved = rmab.analyze(arm, discount, exact=True).indices
            assert np.abs(path.indices() - proved).max() <= 1e-10 * np.abs(proved).max()
            passed += 1
    assert passed >= 5


def test_walks_that_disagree_confirm_nothing():
    first, mirrored = both_walks(rmab.models.maintenance(), 0.9)
    assert with_second_opinion(first, mirrored).path.errors.sum() < first.path.errors.sum()
    moved = mirrored._replace(path=replace(mirrored.path, subsidies=mirrored.path.subsidies + 1))
    assert (with_second_opinion(first, moved).path.errors == first.path.errors).all()


def test_a_deadline_arm_near_discount_1_stays_in_double_precision(monkeypatch):
    monkeypatch.setattr(analysis, "_more_precision", lambda *_: pytest.fail("escalated"))
    arm, discount = rmab.models.deadline(50, 8, arrival=1, cost=0.95), 0.99997
    jobs = [(time, work) for time in range(1, 51) for work in range(9)]
    expected = [
        0.05 * (b > 0) + 0.2 * discount ** (t - 1) * max(2 * (b - t) + 1, 0) for t, b in jobs
    ]
    np.testing.assert_allclose(rmab.analyze(arm, discount).indices, [0, *expected], rtol=1e-7)


def test_the_row_that_draws_a_new_job_counts_once():
    arm = rmab.models.deadline(20, 30)
    assert count_moves(arm) <= 4 * arm.size


def test_a_batch_decides_nearly_all_small_birth_death_arms_by_itself():
    transitions, rewards = families.banded(np.random.default_rng(0), 2000, 5)
    verdicts, indices = np.empty(2000, np.int8), np.empty((2000, 5))
    lanes.analyze_lanes(transitions, rewards, 1.0, verdicts, indices)
    assert (verdicts == lanes.UNDECIDED).mean() < 0.02
