"""The policy `auto`."""

import numpy as np
import pandas as pd
import pytest

import rmab
from rmab.policies.adapters import prepare
from rmab.policies.keyed import is_compiled
from rmab.simulation import pilot
from rmab.simulation.loop import run_keys

SMALL = rmab.Bandit([rmab.example("akbarzadeh")] * 3, 1, 0.9)


@pytest.fixture
def without_optimal(monkeypatch):
    monkeypatch.setattr(pilot, "affordable_optimum", lambda bandit: None)
    monkeypatch.setattr(pilot, "_SECONDS_EACH", 0.3)


def test_it_is_optimal_where_that_is_affordable_and_says_so():
    table = rmab.compare(SMALL, ["myopic", "auto"], 20)
    assert table.policy.tolist() == ["myopic", "auto"]
    assert table.auto_chose.tolist() == ["", "optimal"]
    assert rmab.exact_value(SMALL, "auto") == pytest.approx(rmab.optimal_value(SMALL))
    assert rmab.controller(SMALL, "auto").auto_chose == "optimal"
    assert set(rmab.trace(SMALL, "auto", 2).auto_chose) == {"optimal"}
    today = pd.DataFrame({"arm": [SMALL[0].name], "state": [SMALL[0].states[0]]})
    assert set(rmab.plan([SMALL[0]], today, 1, 0.9, policy="auto").auto_chose) == {"optimal"}


@pytest.mark.usefixtures("without_optimal")
@pytest.mark.parametrize(("seed", "periods"), [(0, None), (1, None), (2, 6)])
def test_the_pilots_winner_is_near_the_optimum(seed, periods):
    rng = np.random.default_rng(seed)
    arms = [rmab.Arm(*rng.dirichlet([0.3] * 3, (2, 3)), *rng.random((2, 3))) for _ in range(5)]
    row = rmab.compare(rmab.Bandit(arms, 2, 0.8, periods=periods), ["auto"], 50).iloc[0]
    assert row.yardstick == "optimum"
    assert row.auto_chose != "optimal"
    assert row.gap_percent < 0.75


@pytest.mark.usefixtures("without_optimal")
def test_it_passes_over_what_does_not_apply_and_what_fails():
    bandit = rmab.Bandit([rmab.example("nonindexable_5")] * 10, 4, 0.9)
    assert rmab.controller(bandit, "auto").auto_chose not in ("whittle", "lagrangian")


@pytest.mark.usefixtures("without_optimal")
def test_a_tie_goes_to_the_simplest_which_keeps_its_kernel():
    policy = prepare(rmab.Bandit([rmab.models.age(3, 0.6)] * 3, 3, 0.6), "auto")
    assert policy.auto_chose == "whittle"
    assert is_compiled(policy)


def test_with_no_work_to_spend_nothing_is_simulated(monkeypatch):
    monkeypatch.setattr(pilot, "_SECONDS_EACH", 1e-9)
    monkeypatch.delattr(pilot, "simulate")
    assert pilot.pilot_winner(rmab.Bandit(SMALL, 1, 0.8)) == "whittle"


@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**128])
def test_the_pilot_has_random_numbers_of_its_own(seed):
    assert not set(pilot.pilot_keys(100)) & set(run_keys(seed, 100))
