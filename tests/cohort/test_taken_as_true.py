"""Estimated arms are compared only if the user takes them as true, and each output says so."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure
from simulated import REWARDS, simulate

import rmab
from rmab._support.result_tables import write_table
from rmab.paper import scenarios
from rmab.report.sweeps.results import read_results
from rmab.report.sweeps.sweep_page import latex, summarise
from rmab.sweeps import answers
from rmab.sweeps.points import PolicyPoint, RegretPoint, point_of

SAID = "Estimated arms are taken as true"


@pytest.fixture
def arms(tmp_path):
    rmab.estimate(simulate(3).log, REWARDS).save(tmp_path / "arms.csv")
    return str(tmp_path / "arms.csv")


@pytest.mark.parametrize("form", [lambda arm: arm, rmab.belief_arm], ids=["seen", "unobserved"])
def test_in_python(arms, form):
    bandit = rmab.Bandit(map(form, rmab.load_arms(arms)), 1, 0.5)
    with pytest.raises(rmab.InputError, match="assume_true"):
        rmab.compare(bandit, ["myopic"])
    table = rmab.compare(bandit, ["myopic"], yardstick="bound", assume_true=True)
    assert SAID in table["caveat"][0]
    assert SAID in rmab.plot_comparison(table, ax=Figure().subplots()).get_title("left")


def test_true_arms_need_no_caveat():
    bandit = rmab.Bandit([rmab.example("circular")] * 2, 1, 0.5)
    assert "caveat" not in rmab.compare(bandit, ["myopic"], assume_true=True)
    assert "caveat" not in rmab.regret(bandit, ["myopic"], 2, assume_true=True)


def test_on_the_command_line(arms, cli):
    words = "compare", arms, "--discount", 0.5, "--policies", "myopic"
    assert "--assume-true" in cli(*words)[2]
    assert SAID in cli(*words, "--assume-true", "--csv", "t.csv", "--latex", "t.tex")[1]
    assert SAID in cli(*words, "--assume-true", "--json")[1]
    assert SAID in Path("t.csv").read_text()
    assert SAID in Path("t.tex").read_text().partition("\n")[2]  # not only in the comment


def test_in_a_sweep(arms, tmp_path):
    given = dict(PolicyPoint.model_validate({"model": arms, "policy": "myopic", "discount": 0.5}))
    with pytest.raises(rmab.InputError, match="assume_true"):
        answers.policies(point_of("policies", given), 0)
    row = answers.policies(point_of("policies", given | {"assume_true": True}), 0)
    write_table(tmp_path / "table.csv", [row | {"policy": "myopic"}])
    assert SAID in latex(summarise(read_results(tmp_path / "table.csv")[0], []))


def test_in_a_config(arms, tmp_path):
    tables = [tmp_path / "comparisons.csv", tmp_path / "differences.csv"]
    settings = {"scenario": "own", "recipe": {"model": [arms]}, "arms": 3, "plays": 1, "seed": 0}
    settings |= {"discount": 0.5, "policies": ["myopic", "whittle"], "horizons": [1]}
    with pytest.raises(rmab.InputError, match="assume_true"):
        scenarios.simulate(tables, trajectories=1, runs=200, **settings)
    scenarios.simulate(tables, trajectories=1, runs=200, assume_true=True, **settings)
    assert all(SAID in table.read_text() for table in tables)


def test_regret_in_python(arms):
    bandit = rmab.Bandit(rmab.load_arms(arms), 1, 0.5)
    with pytest.raises(rmab.InputError, match="assume_true"):
        rmab.regret(bandit, ["random"], 3, runs=4)
    table = rmab.regret(bandit, ["random"], 3, runs=4, assume_true=True)
    assert table["caveat"].str.contains(SAID).all()
    assert SAID in rmab.plot_regret(table, ax=Figure().subplots()).get_title("left")


def test_regret_on_the_command_line(arms, cli):
    words = "regret", arms, "--discount", 0.5, "--steps", 3, "--runs", 4, "--policies", "random"
    assert "--assume-true" in cli(*words)[2]
    for _ in range(2):  # the command knows its own table, and replaces it
        assert SAID in cli(*words, "--assume-true", "--csv", "t.csv")[1]
    assert SAID in Path("t.csv").read_text()
    assert SAID in cli(*words, "--assume-true", "--json")[1]


def test_regret_in_a_sweep(arms, tmp_path):
    given = dict(RegretPoint(model=arms, policy="random", steps=3, runs=4))
    with pytest.raises(rmab.InputError, match="assume_true"):
        answers.regret(point_of("regret", given), 0)
    row = answers.regret(point_of("regret", given | {"assume_true": True}), 0)
    del row["details"]
    write_table(tmp_path / "table.csv", [row | {"policy": "random"}])
    assert SAID in latex(summarise(read_results(tmp_path / "table.csv")[0], []))
