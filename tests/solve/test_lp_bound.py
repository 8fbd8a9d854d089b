"""The LP bound against an LP that is written out plainly, closed forms and published values."""

import numpy as np
import pytest
from fluid_programs import fluid_value, published_arm, stationary_value
from oracles import make_arm, tied_arrays
from tiers import first_quick

import rmab
from rmab import models
from rmab._support.compiled import switched_off
from rmab.models import families
from rmab.solve.lp import dual
from rmab.solve.lp import enclosure as bound
from rmab.solve.lp.program import ceiling, program_of
from rmab.solve.lp.solvers import by_dual, by_interior, by_simplex, solve
from rmab.solve.lp.stopping import Aim, Effort, scale_of


def lp_bound(bandit):
    return rmab.upper_bound(bandit, method="lp")


def assert_tight_bound(found, value):
    assert value - 1e-7 * max(abs(value), 1) <= found <= value + 1e-5 * max(abs(value), 1e-3)


def small_arms(seed):
    """Two to four kinds of arm, of different sizes, with copies. Odd seeds give many ties."""
    rng = np.random.default_rng(seed)
    arms = []
    for size in rng.integers(2, 6, rng.integers(2, 5)):
        if seed % 2:
            transitions, rewards = tied_arrays(rng, size)
        else:
            (transitions,), (rewards,) = families.banded(rng, 1, size)
        arms += [make_arm(transitions, rewards - 0.5)] * rng.integers(1, 3)
    plays, start = rng.integers(1, len(arms) + 1), [rng.integers(arm.size) for arm in arms]
    return arms, {"plays": int(plays), "start": start, "at_most": seed % 4 > 1}


@pytest.mark.parametrize("solver", [by_simplex, by_interior, by_dual])
@pytest.mark.parametrize("seed", range(24))
def test_each_solver_over_a_finite_horizon(seed, solver):
    arms, setting = small_arms(seed)
    bandit = rmab.Bandit(arms, discount=(1, 0.8, 0.3)[seed % 3], periods=1 + seed // 2, **setting)
    program = program_of(bandit, bandit.periods)
    solution = solve(
        program, np.zeros((program.steps, 1)), Aim(scale_of(bandit)), Effort(), (solver,)
    )
    value = fluid_value(bandit)
    assert_tight_bound(solution.ceiling, value)
    assert solution.earned[-1] <= value + 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_discounted(seed):
    arms, setting = small_arms(seed)
    bandit = rmab.Bandit(arms, discount=0.7, **setting)
    assert_tight_bound(lp_bound(bandit), fluid_value(bandit, steps=60))


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_average_reward(seed):
    arms, setting = small_arms(seed)
    bandit = rmab.Bandit(arms, discount=1, **setting)
    assert_tight_bound(lp_bound(bandit), stationary_value(bandit))


@pytest.mark.parametrize(("discount", "periods"), [(0.9, None), (1, None), (1, 7)])
@pytest.mark.parametrize("seed", [1, 3, 5, 7, 9, 11])
def test_lies_between_the_optimum_and_the_lagrangian_bound(seed, discount, periods):
    """These arms are periodic or multichain."""
    arms, setting = small_arms(seed)
    bandit = rmab.Bandit(arms, discount=discount, periods=periods, **setting)
    assert rmab.optimal_value(bandit) - 1e-8 <= lp_bound(bandit) <= rmab.upper_bound(bandit)


@pytest.mark.parametrize("at_most", [False, True])
def test_many_different_arms(at_most):
    transitions, rewards = families.banded(np.random.default_rng(0), 60, 4)
    bandit = rmab.Bandit.from_arrays(transitions, rewards, 28, 1, periods=8, at_most=at_most)
    assert_tight_bound(lp_bound(bandit), fluid_value(bandit))


@pytest.mark.parametrize(("plays", "periods"), [(100, 1), (300, 5)])
def test_many_arms_whose_two_bounds_agree(plays, periods):
    arrays = families.dense(np.random.default_rng(0), 300)
    bandit = rmab.Bandit.from_arrays(*arrays, plays, 1, periods=periods)
    assert rmab.upper_bound(bandit) * (1 - 1e-12) <= lp_bound(bandit) <= rmab.upper_bound(bandit)


@pytest.mark.parametrize(("arms", "periods"), [(60, 6), (2, 500)], ids=["wide", "long"])
def test_the_core_alone_finds_the_same_bound(arms, periods):
    arrays = families.dense(np.random.default_rng(0), arms, 5)
    tuned, plain = (rmab.Bandit.from_arrays(*arrays, arms // 2, 1, periods=periods) for _ in "12")
    with switched_off():
        expected = lp_bound(plain)
    assert lp_bound(tuned) == pytest.approx(expected, rel=1e-5)
    assert rmab.upper_bound(plain) == expected


def test_the_number_of_cores_changes_no_digit(monkeypatch):
    arrays, found = families.dense(np.random.default_rng(0), 300), []
    monkeypatch.setattr(dual, "_PART_WORK", 10_000)
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.append(lp_bound(rmab.Bandit.from_arrays(*arrays, 100, 1, periods=6)))
    assert found[0] == found[1]


@pytest.mark.parametrize("seed", range(8))
def test_any_prices_give_a_bound(seed):
    arms, setting = small_arms(seed)
    bandit = rmab.Bandit(arms, discount=0.9, periods=5, **setting)
    program, value = program_of(bandit, 5), fluid_value(bandit)
    for prices in np.random.default_rng(seed).normal(0, 0.3, (20, 5, 1)):
        assert ceiling(program, prices) >= value - 1e-9


@pytest.mark.parametrize(
    "arm",
    first_quick(
        [models.queue(30), models.maintenance(30), models.deadline(), models.channel(0.3, 0.6)]
    ),
    ids=["queue", "maintenance", "deadline", "channel"],
)
def test_standard_arms_over_a_long_horizon(arm):
    """Two copies that share one play have the LP of any even number, scaled."""
    few, many = (rmab.Bandit([arm] * n, n // 2, 0.98, periods=70) for n in (2, 1000))
    assert_tight_bound(lp_bound(many) / 500, fluid_value(few))


@pytest.mark.parametrize("kinds", [1, 40])
def test_steep_costs_out_of_reach_change_nothing(kinds):
    """The largest cost is 2^200, and the arms are stored sparse."""

    def bandit(states):
        arms = [models.age(states, p, base=2) for p in np.linspace(0.6, 0.95, kinds)]
        return rmab.Bandit(arms * (5 if kinds == 1 else 1), max(2, kinds // 3), 1, periods=7)

    assert_tight_bound(lp_bound(bandit(200)), fluid_value(bandit(8)))


def test_steep_costs_over_all_time():
    """Sources that never fail take turns, so after two steps their ages are 1, 2 and 3."""
    arm = models.age(200, success=1, base=2)
    cost = arm.r_passive
    total = 3 * cost[0] + 0.99 * (cost[0] + 2 * cost[1]) + 0.99**2 / 0.01 * cost[:3].sum()
    assert_tight_bound(lp_bound(rmab.Bandit([arm] * 300, 100, 0.99)), 100 * total)


@pytest.mark.parametrize("penalty", [1e9, 1e30])
@pytest.mark.parametrize(("count", "periods"), [(4, 8), (4, None), (60, 8)])
def test_a_huge_penalty_forbids_its_action(count, periods, penalty):
    transitions, rewards = families.dense(np.random.default_rng(1), count, 4)
    rewards[:, 3, 0] = -penalty
    bandit = rmab.Bandit.from_arrays(transitions, rewards, count // 2, 0.6, periods=periods)
    value = fluid_value(bandit, periods or 40, lambda t, n, s, a: (s, a) == (3, 0))
    assert_tight_bound(lp_bound(bandit), value)


@pytest.mark.slow
@pytest.mark.parametrize("periods", [10, None])
def test_a_huge_penalty_that_cannot_quite_be_avoided(periods):
    """The prices are of the penalty's size, and the other rewards count for nothing."""
    transitions, rewards = families.dense(np.random.default_rng(1), 60, 4)
    penalties = np.zeros_like(rewards)
    penalties[:, 3, 0] = -1
    huge, alone = (
        rmab.Bandit.from_arrays(transitions, table, 14, 0.5, periods=periods)
        for table in (rewards + 1e12 * penalties, penalties)
    )
    assert_tight_bound(lp_bound(huge) / 1e12, fluid_value(alone, periods or 24))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_unit_of_reward_does_not_matter(scale):
    arm = rmab.example("circular")
    plain = lp_bound(rmab.Bandit([arm] * 10, 4, 0.9))
    scaled = lp_bound(rmab.Bandit([make_arm(arm.transitions, scale * arm.rewards)] * 10, 4, 0.9))
    assert scaled / scale == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize("discount", [0.5, 0.99, 0.999999])
def test_a_chance_that_comes_once(discount):
    """Only the arms that are played at step 0 ever earn, which the Lagrangian bound cannot see."""
    lost, won = np.eye(3)[[1, 1, 2]], np.eye(3)[[2, 1, 2]]
    bandit = rmab.Bandit([rmab.Arm(lost, won, [0, 0, 1], [0, 0, 1])] * 10, 3, discount)
    assert_tight_bound(lp_bound(bandit), 3 * discount / (1 - discount))


def test_a_discount_near_1_where_no_ranking_keeps_the_balance():
    bandit = rmab.Bandit([published_arm("yan_cycle")] * 10, 4, 0.99999)
    assert lp_bound(bandit) * 1e-5 / 10 == pytest.approx(0.12380016733626052, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "plays", "published"),
    [("yan_cycle", 4, 0.12380016733626052), ("conveyor", 5, 0.012499992)],
)
def test_published_average_rewards(name, plays, published):
    bandit = rmab.Bandit([published_arm(name)] * 10, plays, discount=1)
    assert lp_bound(bandit) / 10 == pytest.approx(published, rel=1e-6)


@pytest.mark.parametrize(("periods", "published"), [(15, 3.5161962865), (20, 4.8143118264)])
def test_published_bernoulli_bandit(periods, published):
    """Zhang and Frazier (2021)."""
    bandit = rmab.Bandit([models.bernoulli(periods)] * 150, 50, discount=1, periods=periods)
    assert lp_bound(bandit) / 150 == pytest.approx(published, rel=1e-8)


def test_warns_if_the_program_is_cut_short(monkeypatch):
    bandit = rmab.Bandit([models.queue(20)] * 10, 4, 0.8)
    value = lp_bound(bandit)
    monkeypatch.setattr("rmab.solve.lp.stopping._FULL_SECONDS", 0)
    with pytest.warns(rmab.RmabWarning, match="valid bound, but it may not be the tightest"):
        assert lp_bound(rmab.Bandit(bandit, 4, 0.8)) > value
    with pytest.warns(rmab.RmabWarning, match="valid bound, but it may not be the tightest"):
        rmab.compare(rmab.Bandit(bandit, 4, 0.8), ["whittle"], yardstick="lp")


@pytest.mark.slow
def test_an_overloaded_queue_needs_hundreds_of_steps():
    """Some queues are given up, slowly. Ranking does not settle, and HiGHS takes minutes."""
    arms = [models.queue(25)] * 100
    enclosure = bound.enclose(rmab.Bandit(arms, 20, 0.97))
    assert 0 <= enclosure.error <= 1e-5


@pytest.mark.parametrize("seconds", [0, 0.002, 0.01])
def test_a_solver_that_is_stopped_still_encloses_the_value(seconds):
    bandit = rmab.Bandit([models.queue(8)] * 2, 1, 0.99, periods=30)
    program, effort = program_of(bandit, 30), Effort(seconds + 1e-9)
    solution = solve(program, np.zeros((30, 1)), Aim(scale_of(bandit), 0), effort, [by_dual])
    value = fluid_value(bandit)
    assert solution.earned[-1] - 1e-7 * abs(value) <= value <= solution.ceiling + 1e-7 * abs(value)
    assert effort.spent < seconds + 0.01


def test_compare_takes_the_lp_bound_where_it_is_affordable(monkeypatch):
    def row(**options):
        bandit = rmab.Bandit([rmab.example("random_walk")] * 1000, 400, 0.9)
        return rmab.compare(bandit, ["whittle"], runs=10, **options).iloc[0]

    assert row().bound_method == "lp"
    assert row().gap_percent == pytest.approx(0, abs=0.05)
    assert row(yardstick="bound").gap_percent == pytest.approx(9, abs=0.1)
    monkeypatch.setattr(bound, "_YARDSTICK_SECONDS", 0)
    assert row().bound_method == "lagrangian"


def test_the_lps_prices_quieten_the_estimates():
    bandit = rmab.Bandit([rmab.example("random_walk")] * 1000, 400, 0.9)
    quiet, plain = (
        rmab.compare(bandit, ["whittle"], runs=30, yardstick=kind).iloc[0]
        for kind in ("auto", "bound")
    )
    assert quiet.ci_high - quiet.ci_low < (plain.ci_high - plain.ci_low) / 3
    assert quiet.value == pytest.approx(plain.value, abs=plain.ci_high - plain.ci_low)


def test_refuses_an_unknown_method():
    with pytest.raises(rmab.InputError, match=r"no method 'LP'.*lp"):
        rmab.upper_bound(rmab.Bandit([rmab.example("circular")]), method="LP")
