"""The field's standard arms: steep costs, ties, slow chains, and discount 1 as a limit."""

import audit
import numpy as np
import pytest
from oracles import arm_of, brute_force_indices, make_arm, reference, tied_arrays
from tiers import first_quick

import rmab
from rmab import models
from rmab.index import analysis, blas, checks, price_paths
from rmab.index.path import PathEstimate
from rmab.index.precise import escalation
from rmab.index.precise import multiprecision as long_floats
from rmab.index.verdicts import verdict
from rmab.models import families

REFERENCE = reference("structured.jsonl")


def rested(states, seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 9, (states, states))
    moves = weights / weights.sum(axis=1, keepdims=True)
    return rmab.Arm(np.eye(states), moves, np.zeros(states), rng.random(states).round(3))


def arm_named_in(case):
    build = rested if case["model"] == "rested" else getattr(models, case["model"])
    return build(**case["parameters"])


def side_by_side(arm, copies):
    """Separate copies of an arm, which together have its verdict and its indices."""
    return make_arm(np.kron(np.eye(copies), arm.transitions), np.tile(arm.rewards, (copies, 1)))


def assert_indices(found, expected, tolerance=1e-7):
    assert (found is None) == (expected is None)
    if expected is not None:
        np.testing.assert_allclose(found, expected, rtol=tolerance)


def in_long_floats(arm, discount):
    return verdict(escalation.precise_path(arm, discount, whole=False)).indices


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['model']}-{case['discount']}")
def test_each_reference_index_is_right_for_its_own_size(case):
    arm = arm_named_in(case)
    assert_indices(rmab.analyze(arm, case["discount"]).indices, case["indices"])
    if arm.size <= 70:
        assert_indices(in_long_floats(arm, case["discount"]), case["indices"], 1e-13)


@pytest.mark.parametrize("size", first_quick(audit.SIZES, 11))
def test_random_standard_arms_pass_the_audit(size):
    """At each size an age and three other families, which take turns."""
    first, turn = size * len(audit.FAMILIES), 3 * audit.SIZES.index(size)
    others = [1 + (turn + k) % (len(audit.FAMILIES) - 1) for k in range(3)]
    for family in [0, *others]:
        name, arm, discount = audit.random_case(first + family, [size])
        outcome, _ = audit.outcome_of(arm, discount, most_stretches=4)
        assert outcome.startswith("right"), (name, discount)


def test_the_audit_notices_one_index_that_is_slightly_off():
    arm = models.age(20, 0.5, base=2)
    result = rmab.analyze(arm, 1)
    result.indices[3] *= 1 + 3e-6
    assert audit.check(arm, 1, result) == "wrong"


@pytest.mark.parametrize(("states", "success"), [(70, 0.4), (80, 0.45), (300, 0.5)])
def test_long_ages_follow_the_closed_form(states, success):
    ages = np.arange(1, 21)
    expected = ages * (success * (ages - 1) + 2) / 2
    assert_indices(rmab.analyze(models.age(states, success), 1).indices[:20], expected)


def test_the_residual_exposes_an_unstable_solve(monkeypatch):
    def unstable_divide(target, transpose):
        target[:] = target @ np.linalg.inv(transpose.T)  # the column of ones grows by 1e15
        return 1.0

    monkeypatch.setattr(blas, "divide", unstable_divide)
    assert rmab.analyze(models.age(70, 0.4), 1).indices[68] == pytest.approx(966, rel=1e-9)


@pytest.mark.parametrize("states", [30, 61, 300])
def test_a_far_state_that_costs_much_blurs_no_near_one(states):
    arm = models.age(states, 1, base=2)
    assert_indices(rmab.analyze(arm, 0.9).indices[:3], [1.8, 8.64, 28.152])
    matrix = rmab.policy_matrix(arm, 0.9, [1.79999, 1.8, 8.63999, 8.64])
    assert matrix[:3].tolist() == [[1, 0, 0, 0], [1, 1, 1, 0], [1, 1, 1, 1]]


@pytest.mark.parametrize("discount", [0.999999, 1])
@pytest.mark.parametrize(
    "arm",
    [models.age(32, 0.7), models.age(12, 1, base=30), models.queue(12), models.deadline(2, 3)],
    ids=["age", "steep age", "queue", "deadline"],
)
def test_a_batch_gets_the_same_checks(arm, discount):
    batch = rmab.analyze_many([arm.transitions] * 64, [arm.rewards] * 64, discount)
    assert_indices(batch.indices[63], rmab.analyze(arm, discount, exact=True).indices)


def test_an_index_that_hangs_on_a_rare_event_keeps_its_digits():
    passive, active = [[1 - 3e-12, 3e-12], [0.5, 0.5]], [[1 - 1e-12, 1e-12], [0.9, 0.1]]
    arm = rmab.Arm(passive, active, [0, -1], [0, -1])
    assert_indices(rmab.analyze(arm, 0.9).indices, brute_force_indices(arm, 0.9))


@pytest.mark.parametrize("case", [REFERENCE[-2], REFERENCE[-1]], ids=["deadline", "rested"])
def test_exact_arithmetic_gives_the_limit_too(case):
    result = rmab.analyze(arm_named_in(case), 1, exact=True)
    assert result.exact
    assert_indices(result.indices, case["indices"], 1e-14)


@pytest.mark.parametrize("seed", range(60))
def test_discount_1_is_the_limit_on_tied_and_multichain_arms(seed):
    arm = make_arm(*tied_arrays(np.random.default_rng(seed), 2 + seed % 3))
    expected = brute_force_indices(arm, 1)
    assert_indices(rmab.analyze(arm, 1).indices, expected)
    assert_indices(rmab.analyze(arm, 1, exact=True).indices, expected)
    assert_indices(rmab.analyze(side_by_side(arm, 6), 1).indices, tiled(expected, 6))


def tiled(indices, copies):
    return None if indices is None else np.tile(indices, copies)


def test_one_rest_that_pays_for_ever_is_worth_any_price():
    arm = rmab.Arm([[0, 1], [0, 1]], np.eye(2), [0, 1], [0, 1])
    assert rmab.analyze(arm, 1).indices.tolist() == [-np.inf, 0]
    assert rmab.policy_matrix(arm, 1, [-1e300, 0]).tolist() == [[0, 0], [1, 0]]


def test_the_least_chance_of_a_better_end_gives_an_infinite_index():
    """A walk drifts to a bad end, and acting makes the good one likelier, by 4**-150 or so."""
    moves = np.zeros((2, 150, 150))
    inner = np.arange(1, 149)
    for action, up in enumerate([0.1, 0.2]):
        moves[action, inner, inner + 1], moves[action, inner, inner - 1] = up, 1 - up
    moves[:, 0, 0] = moves[:, -1, -1] = 1
    rewards = 1.0 * (np.arange(150) == 149)
    assert rmab.analyze(rmab.Arm(*moves, rewards, rewards), 1).indices.tolist() == [
        0,
        *[np.inf] * 148,
        0,
    ]


@pytest.mark.parametrize("discount", [0.9, 0.999999, 1])
def test_long_floats_on_a_dense_arm_agree_with_fractions(discount):
    arm = rested(12, seed=1)
    passive = np.where(np.arange(12)[:, None] < 2, np.eye(12), rested(12, seed=2).p_active)
    arm = rmab.Arm(passive, arm.p_active, arm.r_passive, arm.r_active)
    assert long_floats.problem_of(arm).order is None
    assert_indices(in_long_floats(arm, discount), rmab.analyze(arm, discount, True).indices, 1e-14)


def test_ties_in_a_large_arm_are_settled():
    for case in reference("ties.jsonl")[::4]:
        result = rmab.analyze(side_by_side(arm_of(case), 40), case["discount"])
        assert_indices(result.indices, tiled(case["indices"], 40))


def test_where_more_precision_is_out_of_reach_a_close_call_says_so(monkeypatch):
    monkeypatch.setattr(analysis, "_suits_general_walk", lambda arm: False)
    monkeypatch.setattr(long_floats, "MOST_SECONDS", 0)
    with pytest.warns(rmab.RmabWarning, match="precision was lost"):
        assert rmab.analyze(models.age(40, 1, base=2), 0.9).close_call
    tied = next(case for case in reference("ties.jsonl") if case["indices"] is None)
    with pytest.warns(rmab.RmabWarning, match="too close to call"):
        assert rmab.analyze(side_by_side(arm_of(tied), 6), tied["discount"]).close_call
    with pytest.raises(rmab.MultichainError, match="discount below 1"):
        rmab.analyze(side_by_side(models.age(6), 2), 1)


def with_forbidden_actions(arm, penalty):
    """Acting is forbidden in the first state, and resting in the second."""
    rewards = arm.rewards.copy()
    rewards[0, 1] = rewards[1, 0] = -penalty
    return make_arm(arm.transitions, rewards)


def random_dense(states, seed=0):
    transitions, rewards = families.dense(np.random.default_rng(seed), 1, states)
    return make_arm(transitions[0], rewards[0])


@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize("penalty", [1e12, 1e100])
def test_penalties_in_a_dense_arm_need_no_long_floats(monkeypatch, penalty, discount):
    arm = with_forbidden_actions(random_dense(30), penalty)
    expected = verdict(escalation.precise_path(arm, discount, whole=False))
    monkeypatch.setattr(long_floats, "MOST_SECONDS", 0)
    result = rmab.analyze(arm, discount)
    assert not result.close_call
    assert_indices(result.indices, expected.indices, 1e-10)
    assert audit.check(arm, discount, result, most_stretches=3) == "right"


@pytest.mark.parametrize("seed", range(12))
def test_the_general_walk_is_within_its_errors(seed):
    transitions, rewards = families.banded(np.random.default_rng(seed), 1, 8, 1)
    arm, discount = make_arm(transitions[0], rewards[0]), [0.9, 0.999999][seed % 2]
    found = price_paths.subsidy_estimate(arm, discount).path
    proved = analysis.subsidy_path(arm, discount, exact=True)
    assert found.states.tolist() == proved.states.tolist()
    assert (np.abs(found.subsidies - proved.subsidies) <= found.errors).all()


@pytest.mark.parametrize("discount", [0.9, 1])
def test_the_general_walk_allows_for_the_rounding_of_huge_rewards(discount):
    plain = random_dense(6)
    arm = make_arm(plain.transitions, plain.rewards + 1e9)
    found = price_paths.subsidy_estimate(arm, discount).path
    proved = analysis.subsidy_path(arm, discount, exact=True)
    assert (np.abs(found.subsidies - proved.subsidies) <= 10 * found.errors).all()
    assert checks.verified_path(PathEstimate(found, doubtful=False), whole=True) is None


def test_the_general_walk_decides_no_tie_that_could_change_a_verdict():
    decided = 0
    for case in reference("ties.jsonl"):
        path = price_paths.subsidy_estimate(arm_of(case), case["discount"]).path
        if path is not None:
            assert path.indexable == (case["indices"] is not None)
            decided += 1
    assert decided > 0


def test_deadlines_follow_the_published_form_at_discount_1():
    arm = models.deadline(12, 9, cost=0.5, penalty=0.2)
    assert len(long_floats.problem_of(arm).order.rows) == arm.size + 1  # new jobs share one row
    jobs = [(time, work) for time in range(1, 13) for work in range(10)]
    expected = [0.5 * (b > 0) + 0.2 * max(2 * (b - t) + 1, 0) for t, b in jobs]
    assert_indices(rmab.analyze(arm, 1).indices, [0, *expected], 1e-13)


def test_a_false_start_that_vanishes_in_the_limit_is_no_violation():
    arm = make_arm(*tied_arrays(np.random.default_rng(503), 6))
    witness = rmab.analyze(arm, 1 - 1e-9, exact=True).witness
    limit = rmab.analyze(arm, 1).indices[witness.state]
    assert [witness.passive_at, witness.active_at] == pytest.approx([limit, limit], abs=1e-7)


@pytest.mark.parametrize("states", [20, 100])
@pytest.mark.parametrize("success", [1e-9, 1e-14])
def test_indices_far_below_every_reward_keep_their_digits(states, success):
    arm = models.age(states, success)
    expected = in_long_floats(arm, 0.5)
    assert expected[0] == pytest.approx(success, rel=1e-4, abs=0)
    assert_indices(rmab.analyze(arm, 0.5).indices, expected)
    if states <= 32:
        batch = rmab.analyze_many([arm.transitions] * 64, [arm.rewards] * 64, 0.5)
        assert_indices(batch.indices[0], expected)


def test_a_witness_that_moves_off_to_infinity_says_so():
    _, arm, _ = audit.random_case(10269, audit.SIZES[:7])
    witness, near = rmab.analyze(arm, 1).witness, rmab.analyze(arm, 1 - 1e-12)
    assert (witness.state, witness.passive_at) == (near.witness.state, -np.inf)
    assert audit.check(arm, 1 - 1e-12, near) == "right"
    assert "these are limits" in witness.sentence(arm)


@pytest.mark.parametrize(
    ("arm", "unit", "fixed_cost"),
    [(models.queue(100, 0.22, 0.3), 2.0**-30, 1000), (models.age(100, 1e-9), 1, 0)],
    ids=["fixed cost", "rare success"],
)
def test_small_indices_are_not_excused_by_a_fixed_cost_or_a_penalty(arm, unit, fixed_cost):
    rewards = unit * arm.rewards - fixed_cost
    rewards[60, 0 if fixed_cost else 1] = -1e9
    arm = make_arm(arm.transitions, rewards)
    assert_indices(rmab.analyze(arm, 0.999).indices, in_long_floats(arm, 0.999))


def test_the_audit_passes_a_long_queue_with_a_fixed_cost_and_penalties():
    _, arm, discount = audit.random_case(20593)
    assert audit.check(arm, discount, rmab.analyze(arm, discount), most_stretches=10) == "right"
