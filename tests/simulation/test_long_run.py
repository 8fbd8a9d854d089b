"""Average reward, where the long run is unlike the first thousands of steps."""

import warnings

import numpy as np
import pytest

import rmab
from rmab.models import age, maintenance, queue
from rmab.policies.adapters import prepare
from rmab.simulation.loop import run_keys
from rmab.simulation.simulator import Experiment, dynamics_of, simulate
from rmab.simulation.strata import Stratum


def assert_right_or_empty(bandit, policy, truth):
    """The value is right, or there is none and advice in its place."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        row = rmab.compare(bandit, [policy], runs=12).iloc[0]
    if row.why_empty:
        assert np.isnan(row.value)
        assert any("use a discount or periods" in str(warning.message) for warning in caught)
    else:
        assert row.ci_low <= truth <= row.ci_high
        assert row.value == pytest.approx(truth, rel=0.01)


def test_machines_that_myopic_never_repairs():
    arms = [age(20, 0.05, power=3)] * 10 + [maintenance(25, 0.001)] * 10
    assert_right_or_empty(rmab.Bandit(arms, 10, 1), "myopic", -44_610.7)


class FirstTwo(rmab.Policy):
    vectorized = True

    def decide(self, states, step, rng):
        return np.broadcast_to(np.arange(20) < 2, states.shape)


@pytest.mark.parametrize("policy", ["myopic", pytest.param(FirstTwo(), marks=pytest.mark.slow)])
def test_machines_that_lose_every_tie(policy):
    wear = 0.998 * np.eye(20) + 0.002 * np.eye(20, k=1)
    wear[-1, -1], rewards = 1, np.arange(20) < 19
    machine = rmab.Arm(wear, np.eye(20)[[0] * 20], rewards * 1.0, rewards * 1.0)
    assert_right_or_empty(rmab.Bandit([machine] * 20, 2, 1), policy, 2)


def test_members_who_drop_out_only_when_too_many_need_a_call():
    rest = [[1, 0, 0], [0.01, 0.99, 0], [0, 0.01, 0.99]]
    member = rmab.Arm(rest, [[1, 0, 0], [0, 0.5, 0.5], [0, 0, 1]], [0, 1, 1], [0, 1, 1])
    assert_right_or_empty(rmab.Bandit([member] * 50, 10, 1, start=2), "whittle", 10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("arm", [age(40, 0.7), queue(30, 0.1), maintenance(25, 0.05)])
def test_ordinary_arms_draw_no_warning(arm):
    table = rmab.compare(rmab.Bandit([arm] * 20, 6, 1), ["whittle"], runs=50)
    assert table.ci_high[0] - table.ci_low[0] < 0.1 * abs(table.value[0])


@pytest.mark.filterwarnings("ignore:.*periods share a price")
def test_a_long_horizon_has_the_bound_of_the_average_reward():
    arms = [queue(10, 0.2), queue(10, 0.1), queue(10, 0.15)]
    average = rmab.upper_bound(rmab.Bandit(arms, 1, 1))
    first, second = (rmab.upper_bound(rmab.Bandit(arms, 1, 1, periods=t)) for t in (10**5, 10**6))
    assert (second - first) / 900_000 == pytest.approx(average, rel=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("oldest", "success", "truth"), [(50, 0.8, -201.25), (20, 0.5, -82), (50, 0.2, -205)]
)
def test_copies_that_ties_keep_apart_have_a_settled_average(oldest, success, truth):
    """The first source is always served, at a mean age of 1 / success. The rest grow oldest."""
    bandit = rmab.Bandit([age(oldest, success)] * 5, 1, 1)
    row = rmab.compare(bandit, ["myopic"], runs=50, yardstick="bound").iloc[0]
    assert row.ci_low <= truth <= row.ci_high
    assert row.ci_high - row.ci_low < 0.5


@pytest.mark.parametrize(
    "call",
    [
        lambda bandit, many: rmab.regret(bandit, ["random"], 10, runs=many),
        lambda bandit, many: rmab.regret(bandit, ["random"], many),
        lambda bandit, many: rmab.compare(bandit, ["random"], runs=many),
        lambda bandit, many: rmab.compare(bandit, ["random"], steps=many),
        lambda bandit, many: rmab.trace(bandit, "random", many),
    ],
)
@pytest.mark.parametrize("many", [10**12, 10**30])
@pytest.mark.parametrize("discount", [0.9, 1])
def test_runs_that_are_too_many_or_too_long_are_refused(call, many, discount):
    with pytest.raises(rmab.TooLargeError, match=f"{many:,} (runs|steps) needs"):
        call(rmab.Bandit([age(4)] * 2, 1, discount), many)


def test_the_visits_of_each_arm_are_counted_under_more_than_256_actions():
    arm = rmab.Arm.from_actions([np.eye(2)] * 300, np.zeros((2, 300)), np.arange(300))
    bandit = rmab.Bandit([arm] * 2, budget=600, discount=1)
    policy = prepare(bandit, lambda states: [299, 256])
    experiment = Experiment(
        bandit, bandit.criterion, dynamics_of(bandit), run_keys(0, 2), np.array([1]), None
    )
    strata = [Stratum(slice(0, 2, 1), size=2, steps=40)]
    runs = simulate(experiment, policy, strata, lambda _: None, by_arm=True)
    assert np.argwhere(runs.visits_by_arm).tolist() == [[0, 299], [2, 256]]
