"""rmab compare, under each criterion and budget."""

import json
import re

import pytest
from joint_chain import policy_value

import rmab
from rmab.cli.compare import default_names

WORDS = "compare", "circular", "akbarzadeh", "--copies", 2, 1, "--plays", 2, "--runs", 20
ARMS = [rmab.example("circular")] * 2 + [rmab.example("akbarzadeh")]


@pytest.mark.parametrize("at_most", [False, True])
@pytest.mark.parametrize(("discount", "periods"), [(0.8, None), (1, None), (1, 6), (0.8, 6)])
def test_the_flags_state_the_problem(cli, discount, periods, at_most):
    flags = ["--discount", discount, "--json", "--policies", "lagrangian", "optimal"]
    if periods:
        flags += ["--periods", periods]
    if at_most:
        flags += ["--at-most"]
    status, out, _ = cli(*WORDS, *flags)
    document = json.loads(out)
    assert (status, document["periods"], document["at_most"]) == (0, periods, at_most)
    bandit = rmab.Bandit(ARMS, 2, discount, periods=periods, at_most=at_most)
    for row in document["policies"]:
        assert row["exact_value"] == pytest.approx(policy_value(bandit, row["policy"]), rel=1e-7)
        assert row["gap"] >= 0


def test_the_terminal_shows_exact_numbers_and_ranks_them_above_estimates_that_tie(cli):
    policies = "myopic", "lagrangian_rollout", "optimal"
    _, out, _ = cli(*WORDS, "--discount", 0.8, "--policies", *policies)
    bandit = rmab.Bandit(ARMS, 2, 0.8)
    lines = [line.split() for line in out.splitlines() if line.startswith(policies)]
    assert [line[0] for line in lines] == ["optimal", "lagrangian_rollout", "myopic"]
    assert lines[2][1:3] == [f"{policy_value(bandit, 'myopic'):.3f}", "(exact)"]
    value, low, high, *difference = map(float, re.findall(r"-?\d+\.\d+", " ".join(lines[1][:-1])))
    assert low < value <= high <= float(lines[0][1])  # by its ends, since none can beat the optimum
    from_myopic = [number - float(lines[2][1]) for number in (value, low, high)]
    assert difference == pytest.approx(from_myopic, abs=0.002)
    assert f"The optimum is {policy_value(bandit, 'optimal'):.3f}" in out


def test_with_many_arms_the_terminal_names_the_bound(cli):
    words = "circular", "--copies", 500, "--plays", 100, "--discount", 0.8, "--runs", 10
    status, out, err = cli("compare", *words)
    assert status == 0
    assert "by the LP bound" in out
    assert "rollouts are slow" in err


def test_where_whittle_does_not_apply_the_best_default_is_lp_update(cli):
    words = "circular", "nonindexable_5", "--copies", 999, 1, "--plays", 400, "--discount", 0.9
    rows = json.loads(cli("compare", *words, "--runs", 5, "--json")[1])["policies"]
    assert rows[0]["policy"] == "lp_update"
    assert rows[0]["value"] == pytest.approx(1695, rel=0.02)


def test_lp_update_is_a_default_while_its_counted_work_is_affordable(capsys):
    indexable = rmab.Bandit([rmab.example("circular")] * 1000, 400, 0.9)
    other = rmab.Bandit([rmab.example("nonindexable_5")] * 1000, 400, 0.9)
    assert "lp_update" in default_names(indexable, 200, None)
    assert "lp_update" in default_names(other, 600, None)
    assert "lp_update is left out" not in capsys.readouterr().err
    assert "lp_update" not in default_names(indexable, 600, None)
    assert "lp_update" not in default_names(other, 100_000, None)
    assert "lp_update is left out" in capsys.readouterr().err


def test_small_values_are_printed_to_the_same_decimals(cli):
    _, out, _ = cli("compare", "random_walk", "--copies", 3, "--discount", 1, "--periods", 1)
    assert "0.9000 (exact)" in out
    assert "0.9000 ± 0.0000" in out
