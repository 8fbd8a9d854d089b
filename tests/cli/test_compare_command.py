"""rmab compare, under each criterion and budget."""

import json

import pytest
from joint_chain import policy_value

import rmab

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
    _, _, sign, radius, _, _, difference_radius, _ = lines[1]
    assert (sign, difference_radius) == ("±", radius)
    assert f"The optimum is {policy_value(bandit, 'optimal'):.3f}" in out


def test_with_many_arms_the_terminal_names_the_bound(cli):
    words = "circular", "--copies", 500, "--plays", 100, "--discount", 0.8, "--runs", 10
    status, out, err = cli("compare", *words)
    assert status == 0
    assert "by the LP bound" in out
    assert "rollouts are slow" in err


@pytest.mark.parametrize(("arm", "is_far"), [("circular", True), ("random_walk", False)])
def test_lp_update_is_no_default_but_is_suggested_where_a_gap_is_left(cli, arm, is_far):
    words = "compare", arm, "--copies", 1000, "--plays", 400, "--discount", 0.9, "--runs", 30
    rows = json.loads(cli(*words, "--json")[1])["policies"]
    assert {row["policy"] for row in rows} <= {"myopic", "whittle", "lagrangian"}
    assert ("lp_update may leave a smaller gap" in cli(*words)[1]) == is_far


def test_small_values_are_printed_to_the_same_decimals(cli):
    _, out, _ = cli("compare", "random_walk", "--copies", 3, "--discount", 1, "--periods", 1)
    assert "0.9000 (exact)" in out
    assert "0.9000 ± 0.0000" in out
