"""What release 0.1.0 promised: names, arguments, flags, JSON keys, columns and stored files.

`interface.json` and `stored/` were written by that release. Later releases may add to any of these,
so each check is for a subset. Do not edit this folder to make a change pass.
"""

import csv
import inspect
import io
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from processes import run

import rmab

STORED = Path(__file__).with_name("stored")
INTERFACE = json.loads(Path(__file__).with_name("interface.json").read_text())
INDICES = [0.1832166738729579, 0.8033, 0.5713132603479893]
OPTIMUM = 7.424511532500811
COMPARE_COLUMNS = [
    *("policy", "value", "ci_low", "ci_high", "difference", "difference_low", "difference_high"),
    *("yardstick", "yardstick_value", "gap", "gap_percent"),
]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_names_and_arguments(name):
    first, _, method = name.partition(".")
    assert first in rmab.__all__
    target = getattr(getattr(rmab, first), method) if method else getattr(rmab, first)
    if (released := INTERFACE["signatures"][name]) is None:
        assert issubclass(target, ValueError if name == "InputError" else UserWarning)
        return
    parameters = dict(inspect.signature(target).parameters)
    positions = list(parameters)
    for position, (argument, kind, default) in enumerate(released):
        parameter = parameters.pop(argument)
        if kind != "KEYWORD_ONLY":
            assert (positions.index(argument), parameter.kind.name) == (position, kind)
        if default is not None:
            assert repr(parameter.default) == default
    assert all(added.default is not added.empty for added in parameters.values())


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_commands_and_flags(cli, command):
    status, out, _ = cli(command, "--help")
    assert status == 0
    assert set(INTERFACE["flags"][command]) <= set(re.findall(r"(?<!\w)--?[a-z][a-z-]*", out))


def test_attributes_of_one_arm():
    arm = rmab.example("akbarzadeh")
    assert (arm.name, arm.size, arm.states) == ("akbarzadeh", 3, ("1", "2", "3"))
    assert np.array_equal(arm.transitions, [arm.p_passive, arm.p_active])
    assert np.array_equal(arm.rewards.T, [arm.r_passive, arm.r_active])
    assert np.array_equal(pickle.loads(pickle.dumps(arm)).transitions, arm.transitions)
    result = rmab.analyze(arm, 0.9)
    assert (result.indexable, result.witness) == (True, None)
    assert (result.exact, result.close_call) == (False, False)
    witness = rmab.analyze(rmab.example("nino_mora_nonindexable"), 0.9).witness
    assert witness.state in range(3)
    assert witness.passive_at < witness.active_at
    batch = rmab.analyze_many(arm.transitions[None], arm.rewards[None], 0.9)
    assert batch.indexable.tolist() == [True]
    assert batch.indices[0] == pytest.approx(INDICES)
    assert rmab.policy_matrix(arm, 0.9, [0.5]).tolist() == [[0], [1], [1]]
    condition = rmab.threshold_conditions(arm)[0]
    assert (condition.number, condition.holds) == (1, False)
    assert condition.statement
    assert condition.detail


def test_a_program_for_many_arms():
    arm = rmab.example("akbarzadeh")
    bandit = rmab.Bandit([arm] * 3, 1, 0.9)
    assert (len(bandit), bandit.plays, bandit.discount) == (3, 1, 0.9)
    assert bandit.start.tolist() == [0, 0, 0]
    assert [member.size for member in bandit] == [bandit[0].size] * 3
    stacked = rmab.Bandit.from_arrays(arm.transitions[None], arm.rewards[None], 1, 0.9, copies=3)
    assert rmab.optimal_value(stacked) == pytest.approx(OPTIMUM, rel=1e-7)
    assert rmab.exact_value(bandit, "myopic") < OPTIMUM < rmab.upper_bound(bandit)
    mine, rollout = rmab.Priority([0, 2, 1], "mine"), rmab.Rollout(2, 8, base="whittle")
    assert (mine.table, mine.name) == ([0, 2, 1], "mine")
    assert (rollout.horizon, rollout.trajectories, rollout.base) == (2, 8, "whittle")

    def first_arm(states):
        return [0]

    names = ["random", "myopic", "myopic_active", "whittle", "lagrangian"]
    names += ["rollout", "lagrangian_rollout"]
    table = rmab.compare(bandit, [*names, mine, rollout, first_arm], 30)
    assert table.columns[: len(COMPARE_COLUMNS)].tolist() == COMPARE_COLUMNS
    assert table.policy.tolist() == [*names, "mine", "rollout_of_whittle", "first_arm"]
    assert set(table.yardstick) == {"optimum"}
    bound = rmab.compare(bandit, ["myopic"], 30, yardstick="bound").iloc[0]
    assert (bound.yardstick, bound.yardstick_value) == ("bound", rmab.upper_bound(bandit))
    assert rmab.controller(bandit, mine, 0)([0, 1, 2]).tolist() == [1]


@pytest.mark.parametrize("file", ["arm.yaml", "arm.csv"])
def test_index_output_on_a_stored_arm_file(cli, file):
    arm = json.loads(cli("index", STORED / file, "--discount", 0.9, "--json")[1])["arms"][0]
    assert {"name", "states", "indexable", "indices", "witness", "conditions"} <= set(arm)
    assert {"number", "statement", "holds", "detail"} <= set(arm["conditions"][0])
    assert arm["indices"] == pytest.approx(INDICES)
    rows = rows_of(cli("index", STORED / file, "--discount", 0.9, "--csv", "-")[1])
    assert list(rows[0])[:4] == ["arm", "state", "indexable", "index"]
    out = cli("index", "nino_mora_nonindexable", "--discount", 0.9, "--json")[1]
    assert {"state", "passive_at", "active_at"} <= set(json.loads(out)["arms"][0]["witness"])


def test_compare_output(cli):
    words = "compare", STORED / "arm.yaml", "--copies", 3, "--discount", 0.9, "--policies", "myopic"
    document = json.loads(cli(*words, "--json")[1])
    assert {"arms", "plays", "discount", "runs", "seed", "baseline", "policies"} <= set(document)
    assert set(COMPARE_COLUMNS) <= set(document["policies"][0])
    header = list(rows_of(cli(*words, "--csv", "-")[1])[0])
    assert header[: len(COMPARE_COLUMNS)] == COMPARE_COLUMNS


def test_a_stored_sweep_gives_its_stored_table(tmp_path):
    run(tmp_path, "sweep", STORED / "sweep.yaml", "--out", "results")
    stored = rows_of((STORED / "sweep_table.csv").read_text())
    fresh = rows_of((tmp_path / "results/sweeps/sweep/table.csv").read_text())
    parameters = list(stored[0])[: list(stored[0]).index("value")]
    for old, new in zip(stored, fresh, strict=True):
        assert set(old) <= set(new)
        assert [new[key] for key in parameters] == [old[key] for key in parameters]
        assert float(new["yardstick_value"]) == pytest.approx(float(old["yardstick_value"]))
        assert float(new["ci_low"]) <= float(old["ci_high"])
        assert float(old["ci_low"]) <= float(new["ci_high"])


def test_a_stored_config_gives_the_released_tables(tmp_path):
    smaller = ["comparisons.arms=[3]", "comparisons.horizons=[3]", "plots.dpi=50"]
    words = [word for setting in smaller for word in ("--set", setting)]
    targets = [f"results/tables/{name}" for name in INTERFACE["tables"]]
    run(tmp_path, "reproduce", "--quick", "--config", STORED / "config.yaml", *words, *targets)
    for name, columns in INTERFACE["tables"].items():
        assert set(columns) <= set(rows_of((tmp_path / "results/tables" / name).read_text())[0])
