"""Functions of a run's trace, in `compare` and in sweeps."""

import pandas as pd
import pytest

import rmab

AGES = rmab.Bandit([rmab.models.age(5, 0.6)] * 3, plays=1, discount=1, periods=12)
SWEEP = """
ask: policies
base: {model: age, states: 4, arms: 3, discount: 1, periods: 6, runs: 4, baseline: null}
grid: {policy: [myopic, round_robin]}
measures: ["mine.py:served"]
figures: [{name: fair, x: policy, y: served}]
tables: [{name: fair, rows: [policy], value: served}]
"""


def total(trace):
    return trace.reward.sum()


def first_arm(trace):
    return trace.action[trace.arm == 0].mean()


def test_measures_agree_with_exact_values_in_batches_of_any_size(monkeypatch):
    policies, measures = ["myopic", "round_robin", "whittle"], [total, first_arm]
    table = rmab.compare(AGES, policies, 50, measures=measures)
    assert table.first_arm[:2].tolist() == pytest.approx([1, 1 / 3])
    assert table.total_low[2] < table.exact_value[2] < table.total_high[2]
    assert table.ties[0] == "myopic cannot tell the arms apart: all its priorities tie."
    monkeypatch.setattr("rmab.simulation.traces._ROWS_AT_ONCE", 7 * 36)
    pd.testing.assert_frame_equal(table, rmab.compare(AGES, policies, 50, measures=measures))


def test_a_measure_sees_the_trace_whatever_another_does_to_it():
    seen = []
    measures = {"spoil": lambda t: t.pop("reward").sum(), "see": lambda t: seen.append(t) or 0}
    assert "ties" not in rmab.compare(AGES, ["whittle"], 10, seed=3, measures=measures)
    pd.testing.assert_frame_equal(seen[0], rmab.trace(AGES, "whittle", 12, seed=3))


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"m": lambda t: t["age"]}, "m, in run 1 of whittle, failed: KeyError"),
        ({"m": lambda t: t.reward}, "type Series"),
        ({"m": lambda t: float("nan")}, "a finite number"),
        ({"ci": total}, "clashes with the column ci_low"),
        ([total, total], "clashes with the column total"),
        ([lambda t: 1], "needs a name"),
        (total, "a list of functions"),
    ],
)
def test_a_bad_measure_is_named(measures, message):
    with pytest.raises(rmab.InputError, match=message):
        rmab.compare(AGES, ["whittle"], 10, measures=measures)


def test_continuous_time_is_refused():
    arm = rmab.Arm.from_rates([[-1, 1], [0, 0]], [[-1, 1], [2, -2]], [1, 0], [1, 0])
    with pytest.raises(rmab.InputError, match="continuous time has none"):
        rmab.compare(rmab.Bandit([arm] * 2, 1, 1), ["whittle"], measures=[total])


def test_a_sweep_measures_warns_once_and_follows_an_edit(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(SWEEP)
    (tmp_path / "mine.py").write_text("def served(t):\n    return t.action[t.arm == 2].sum()\n")
    status, _, said = cli("sweep", "s.yaml")
    assert (status, said.count("too few")) == (0, 1), said
    table = pd.read_csv(tmp_path / "results/sweeps/s/table.csv")
    assert table.served.tolist() == table.served_high.tolist() == [0, 2]
    assert not [column for column in table if "difference" in column or "baseline" in column]
    assert "round" in (tmp_path / "results/sweeps/s/tables/fair.tex").read_text()
    assert "2 are finished" in cli("sweep", "s.yaml", "--dry-run")[1]
    (tmp_path / "mine.py").write_text("def served(t):\n    return 1 / 0\n")
    assert "failed: mine.py, line 2, in served: ZeroDivisionError" in cli("sweep", "s.yaml")[2]
