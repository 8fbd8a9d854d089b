"""Runs that end early leave values, differences, curves and intervals right."""

import numpy as np
import pytest

import rmab
from rmab.models import age, maintenance
from rmab.problem.criterion import Average, Discounted, Finite
from rmab.simulation.comparison import run_comparison
from rmab.simulation.strata import planned_strata

MIXED = [rmab.example("circular"), age(4, 0.7), maintenance(3, 0.3, 0.8, 2)]


class Counting(rmab.Policy):
    """Plays the first arm, and counts the runs that reach each step."""

    vectorized = True

    def __init__(self, reached):
        self.count = lambda step, runs: np.add.at(reached, step, runs)

    def decide(self, states, step, rng):
        self.count(step, len(states))
        return np.broadcast_to(np.arange(states.shape[1]) == 0, states.shape)


def runs_reaching(bandit, runs):
    reached = np.zeros(1000, int)
    row = rmab.compare(bandit, [Counting(reached)], runs, yardstick="bound").iloc[0]
    return row, reached[reached > 0]


def uncontrolled(transitions, rewards, discount):
    """Two arms that ignore the actions, and their value."""
    arm = rmab.Arm(transitions, transitions, rewards, rewards)
    value = 2 * np.linalg.solve(np.eye(len(rewards)) - discount * transitions, rewards)[0]
    return rmab.Bandit([arm] * 2, 1, discount), value


@pytest.mark.parametrize("runs", [400, 401, 415, 1000])
@pytest.mark.parametrize("discount", [1e-6, 0.1, 0.99])
def test_each_run_is_in_one_stratum(runs, discount):
    criterion = Discounted(discount)
    strata = planned_strata(criterion, runs, criterion.default_steps)
    members = [range(runs)[stratum.runs] for stratum in strata]
    assert sorted(run for own in members for run in own) == list(range(runs))
    assert [stratum.size for stratum in strata] == [len(own) for own in members]
    assert all(1 <= stratum.steps <= criterion.default_steps for stratum in strata)


@pytest.mark.parametrize(
    ("criterion", "runs"), [(Discounted(0.9), 399), (Average(), 400), (Finite(0.9, 88), 400)]
)
def test_few_runs_and_other_criteria_last_to_the_end(criterion, runs):
    assert [(s.size, s.steps) for s in planned_strata(criterion, runs, 88)] == [(runs, 88)]


def test_many_runs_take_under_a_third_of_the_decisions():
    bandit, _ = uncontrolled(np.array([[0.7, 0.3], [0.4, 0.6]]), [1, 2], 0.9)
    _, reached = runs_reaching(bandit, 400)
    assert (reached[0], reached[-1], len(reached)) == (400, 25, 88)
    assert reached.sum() < 400 * 88 / 3


@pytest.mark.slow
@pytest.mark.parametrize("yardstick", ["auto", "bound"])
def test_intervals_of_values_and_differences_cover_and_are_not_too_wide(yardstick):
    bandit = rmab.Bandit(MIXED, 1, 0.7)
    names = ["myopic", "random"]
    first, second = rmab.compare(bandit, names, runs=20).exact_value
    rows = [run_comparison(bandit, names, 403, None, s, yardstick).rows()[1] for s in range(100)]
    for truth, keys in [
        (second, ("value", "ci_low", "ci_high")),
        (second - first, ("difference", "difference_low", "difference_high")),
    ]:
        means, lows, highs = np.array([[row[key] for row in rows] for key in keys])
        assert np.mean((lows <= truth) & (truth <= highs)) >= 0.89
        assert abs(means.mean() - truth) < 3.5 * means.std() / np.sqrt(len(rows))
        assert np.mean(highs - lows) / (2 * 1.96) == pytest.approx(means.std(), rel=0.25)


@pytest.mark.parametrize("runs", [407, 5003])
def test_a_curve_with_little_noise_is_the_discounted_sum_so_far(runs):
    turn = np.roll(np.eye(3), 1, axis=1)
    cycle = rmab.Arm(turn, turn, [1, 2, 4], [1, 2, 4])
    noisy = rmab.Arm(np.eye(1), np.eye(1), [0], [0.03])  # without noise all runs would be full
    bandit = rmab.Bandit([cycle, cycle, noisy], 1, 0.8)
    comparison = run_comparison(bandit, ["random"], runs, yardstick="bound")
    steps = np.arange(comparison.times[-1])
    so_far = np.cumsum(0.8**steps * (2 * np.array([1, 2, 4])[steps % 3] + 0.01))
    curve = comparison.curves()["value"].tolist()
    assert curve == pytest.approx(so_far[comparison.times - 1], abs=5e-3)
    value = 2 * (1 + 2 * 0.8 + 4 * 0.8**2) / (1 - 0.8**3) + 0.05
    assert comparison.rows()[0]["value"] == pytest.approx(value, abs=0.01)


@pytest.mark.filterwarnings("ignore:the interval of")
@pytest.mark.parametrize("chance", [0.5, 0.01], ids=["common", "rare"])
def test_all_runs_last_to_the_end_if_the_luck_comes_late(chance):
    transitions = np.eye(23, k=1)
    transitions[20:] = 0
    transitions[20, 21:], transitions[21, 21], transitions[22, 22] = (chance, 1 - chance), 1, 1
    bandit, value = uncontrolled(transitions, [1] * 21 + [0, 1], 0.8)
    row, reached = runs_reaching(bandit, 400)
    assert reached[-1] >= 400
    assert row.ci_low <= value <= row.ci_high


def test_the_cores_change_nothing(monkeypatch):
    bandit, tables = rmab.Bandit(MIXED, 1, 0.95), []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        tables.append(rmab.compare(bandit, ["myopic", "rollout"], runs=410))
    assert tables[0].equals(tables[1])
    assert tables[0].attrs == tables[1].attrs
