"""Every way to simulate gives the same numbers."""

import numpy as np
import pytest

import rmab
from rmab._support.compiled import running_as
from rmab.models import families
from rmab.policies.rollout.plain_scorer import PlainRollout

pytestmark = pytest.mark.filterwarnings("ignore:the interval of")

WIDE = rmab.Bandit.from_arrays(*families.dense(np.random.default_rng(0), 1, 21))[0]
ARMS = [rmab.example("circular"), rmab.models.queue(5), rmab.models.age(3, 1), WIDE]


@pytest.mark.parametrize("yardstick", ["auto", "bound"])
@pytest.mark.parametrize(
    "problem",
    [{"discount": 0.8}, {"discount": 1}, {"discount": 1, "periods": 7, "at_most": True}],
    ids=["discounted", "average", "finite"],
)
def test_numpy_and_the_kernels_agree_to_the_last_bit(problem, yardstick):
    bandit, tables = rmab.Bandit(ARMS, 2, **problem), []
    for mode in ("python", "compiled"):
        policies = ["random", "lagrangian", "optimal"]
        with running_as(mode):
            tables.append(rmab.compare(bandit, policies, 37, 300, yardstick=yardstick))
    assert tables[0].equals(tables[1])
    assert tables[0].attrs == tables[1].attrs


@pytest.mark.parametrize("plays", [1, 2])
@pytest.mark.parametrize(
    "problem",
    [{"discount": 0.8}, {"discount": 1, "at_most": True}, {"discount": 1, "periods": 7}],
    ids=["discounted", "average", "finite"],
)
@pytest.mark.parametrize(
    "arms",
    [ARMS, [rmab.example("circular")] * 4, [rmab.models.deadline(2, 2)] * 3],
    ids=["different", "tied", "deadline"],
)
def test_the_plain_rollout_decides_as_the_kernels_do(monkeypatch, arms, problem, plays):
    bandit, tables, calls = rmab.Bandit(arms, plays, **problem), [], []
    choose = PlainRollout.choose
    monkeypatch.setattr(PlainRollout, "choose", lambda *given: calls.append(1) or choose(*given))
    for mode in ("python", "compiled"):
        policies = [rmab.Rollout(3, 40), "lagrangian_rollout", rmab.Rollout(0)]
        with running_as(mode):
            tables.append(rmab.compare(bandit, policies, 12, 40, yardstick="bound"))
    assert len(calls) == 3 * (bandit.periods or 40)
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize("plays", [1, 9, 60, 140])
def test_the_kernels_select_as_sorting_does(plays):
    bandit, tables = rmab.Bandit(ARMS[:3] * 50, plays, 1, periods=20), []
    for mode in ("python", "compiled"):
        with running_as(mode):
            tables.append(rmab.compare(bandit, ["random", "myopic"], 5, yardstick="bound"))
    assert tables[0].equals(tables[1])
