"""Arms in continuous time, against chains of rates that are written out, and closed forms."""

import itertools
import json
import math
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from scipy.optimize import brentq, linprog

import rmab

MACHINE = {"Q0": [[-1, 1], [0, 0]], "Q1": [[-1, 1], [4, -4]], "R0": [1, 0], "R1": [1, 0]}


def machine():
    return rmab.Arm.from_rates(*MACHINE.values())


def queue(arrival, service, size, abandonment=0.0, cost=1.0):
    waiting = np.arange(size)
    passive = sparse.diags_array(
        [[arrival] * (size - 1), abandonment * waiting[1:]], offsets=[1, -1]
    )
    active = passive + sparse.diags_array([[service] * (size - 1)], offsets=[-1], dtype=float)
    return rmab.Arm.from_rates(passive, active, -cost * waiting, -cost * waiting)


def seeded_arms(seed):
    """Two queues and an arm with any jumps, whose speeds differ."""
    rng = np.random.default_rng(seed)
    rates = rng.exponential(3, (2, 3, 3)) * (1 - np.eye(3))
    queues = [queue(*rng.uniform(0.3, 2, 2), size, *rng.uniform(0.1, 1, 2)) for size in (4, 2)]
    return [*queues, rmab.Arm.from_rates(*rates, *rng.normal(size=(2, 3)))]


def written_out(arms, actions):
    """The Kronecker sum of the rates, and the rewards."""

    def kronecker_sum(a, b):
        return np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b)

    pairs = list(zip(arms, actions, strict=True))
    rewards = reduce(np.add.outer, [arm.rewards[:, a] for arm, a in pairs]).ravel()
    return reduce(kronecker_sum, [arm.rates[a] for arm, a in pairs]), rewards


def best_value(chains, discount):
    """From state 0, by the linear program over the time spent in each state and action."""
    rate, size = -math.log(discount), len(chains[0][1])
    balance = np.hstack([rate * np.eye(size) - rates.T for rates, _ in chains])
    sources = np.eye(size)[0]
    if discount == 1:
        balance, sources = np.vstack([balance, np.ones(balance.shape[1])]), np.eye(size + 1)[-1]
    return -linprog(-np.concatenate([r for _, r in chains]), A_eq=balance, b_eq=sources).fun


@pytest.mark.parametrize("discount", [0.7, 1])
@pytest.mark.parametrize(("seed", "plays", "at_most"), [(0, 1, False), (1, 2, False), (2, 2, True)])
def test_values_and_bounds_agree_with_the_chain_of_rates(seed, plays, at_most, discount):
    arms = seeded_arms(seed)
    bandit = rmab.Bandit(arms, plays, discount, at_most=at_most)
    allowed = range(plays + 1) if at_most else [plays]
    sets = [a for a in itertools.product([0, 1], repeat=3) if sum(a) in allowed]
    chains = {actions: written_out(arms, actions) for actions in sets}
    best = best_value(list(chains.values()), discount)
    assert rmab.optimal_value(bandit) == pytest.approx(best, rel=1e-7)
    lagrangian = rmab.upper_bound(bandit)
    assert best - 1e-7 <= rmab.upper_bound(bandit, "lp") <= lagrangian + 1e-4

    def charged(price):
        alone = ([(a.rates[k], a.rewards[:, k] - price * k) for k in (0, 1)] for a in arms)
        time = 1 if discount == 1 else -1 / math.log(discount)
        return sum(best_value(own, discount) for own in alone) + price * plays * time

    (price,) = rmab.prices(bandit)
    assert charged(price) == pytest.approx(lagrangian, rel=1e-7)
    assert (
        min(charged(price + 0.01), charged(price if at_most else price - 0.01)) > lagrangian - 1e-7
    )

    for name in ("lagrangian", "optimal"):
        choose, rows = rmab.controller(bandit, name), []
        for joint, states in enumerate(np.ndindex(4, 2, 3)):
            rates, rewards = chains[tuple(np.isin(range(3), choose(states)).astype(int))]
            rows.append((rates[joint], rewards[joint]))
        value = best_value([tuple(map(np.array, zip(*rows, strict=True)))], discount)
        assert rmab.exact_value(bandit, name) == pytest.approx(value, rel=1e-7)
    mean = tuple(np.mean(own, axis=0) for own in zip(*chains.values(), strict=True))
    if not at_most:
        assert rmab.exact_value(bandit, "random") == pytest.approx(best_value([mean], discount))


def test_the_lp_bound_holds_the_budget_at_every_tick():
    arm, ticks = machine(), 120
    clock, rate = 2 * 4, -math.log(0.2)
    moves = np.hstack([np.eye(2) + rates.T / clock for rates in arm.rates])
    flows = np.kron(np.eye(ticks), np.tile(np.eye(2), 2)) - np.kron(np.eye(ticks, k=-1), moves)
    plays = np.kron(np.eye(ticks), [0, 0, 1, 1])
    weights = (clock / (clock + rate)) ** np.arange(ticks) / (clock + rate)
    totals = np.concatenate([2 * np.eye(2 * ticks)[1], np.ones(ticks)])
    costs = -np.kron(weights, arm.rewards.T.ravel())
    value = -linprog(costs, A_eq=np.vstack([flows, plays]), b_eq=totals).fun
    bandit = rmab.Bandit([arm] * 2, 1, 0.2, start=1)
    assert rmab.upper_bound(bandit, "lp") == pytest.approx(value, rel=2e-5)
    assert value < 0.99 * rmab.upper_bound(bandit)


def test_indices_are_subsidies_per_unit_of_time():
    arm, rate = queue(1.0, 2.0, 4, 0.3), -math.log(0.8)

    def advantage(subsidy, state):
        rewards, every = arm.rewards + np.array([subsidy, 0]), np.arange(4)
        each = [
            np.linalg.solve(rate * np.eye(4) - arm.rates[policy, every], rewards[every, policy])
            for policy in itertools.product([0, 1], repeat=4)
        ]
        passive, active = rewards[state] + arm.rates[:, state] @ np.max(each, axis=0)
        return active - passive

    indices = [brentq(advantage, -50, 50, args=(state,)) for state in range(4)]
    assert rmab.analyze(arm, 0.8).indices == pytest.approx(indices, abs=1e-9)
    choose = rmab.controller(rmab.Bandit([arm] * 4, 1, 0.8), "whittle")
    assert choose.priorities(range(4)) == pytest.approx(indices, abs=1e-9)


def assert_simulated(bandit, policy, value, width, **options):
    """Against a bound, the estimate comes from the runs alone. Twice a 95% radius is allowed."""
    row = rmab.compare(bandit, [policy], yardstick="bound", **options).iloc[0]
    assert abs(row.value - value) <= row.ci_high - row.ci_low < width


def test_the_machine_repairman_has_its_closed_form():
    weights = np.array([math.perm(5, broken) / 4**broken for broken in range(6)])
    working = 5 - weights @ np.arange(6) / weights.sum()
    bandit = rmab.Bandit([machine()] * 5, plays=1, discount=1)
    assert rmab.optimal_value(bandit) == pytest.approx(working)
    assert rmab.exact_value(bandit, "whittle") == pytest.approx(working)
    assert_simulated(bandit, "whittle", working, 0.05)

    class FirstBroken(rmab.Policy):
        vectorized = True

        def decide(self, states, step, rng):
            return np.arange(5) == states.argmax(axis=1)[:, None]

    assert_simulated(bandit, FirstBroken(), working, 0.05)


def test_three_classes_on_one_server_are_an_m_m_1_queue():
    arms = [queue(0.8 / 3, 1.0, size) for size in (7, 16, 64)]
    bandit = rmab.Bandit(arms, plays=1, discount=1)
    in_order = rmab.Priority([np.sign(range(arm.size)) * (3 - n) for n, arm in enumerate(arms)])
    assert rmab.exact_value(bandit, in_order) == pytest.approx(-4, abs=0.02)
    assert_simulated(bandit, in_order, -4, 0.3, steps=2000)


@pytest.mark.parametrize("discount", [0.7, 1])
def test_simulated_values_agree_with_exact_ones(discount):
    bandit = rmab.Bandit(seeded_arms(0), 1, discount)
    table = rmab.compare(bandit, ["myopic", "random", "whittle", "optimal"])
    assert (abs(table.value - table.exact_value) <= table.ci_high - table.ci_low).all()
    assert_simulated(bandit, "myopic", table.exact_value[0], 0.1 * abs(table.exact_value[0]))


@pytest.mark.parametrize("discount", [0.7, 1])
@pytest.mark.parametrize(("time", "money"), [(60, 1), (1e-3, 1), (1, 1e9)])
def test_other_units_and_orders_change_nothing(discount, time, money):
    def answers(arms, discount, start):
        bandit = rmab.Bandit(arms, 1, discount, start=start)
        values = [rmab.optimal_value(bandit), rmab.exact_value(bandit, "whittle")]
        values += [rmab.upper_bound(bandit), rmab.upper_bound(bandit, "lp")]
        indices = np.sort(np.concatenate([rmab.analyze(arm, discount).indices for arm in arms]))
        return np.array(values), np.append(indices, rmab.prices(bandit))

    arms = seeded_arms(3)
    restated = [
        rmab.Arm.from_rates(*time * arm.rates[:, ::-1, ::-1], *time * money * arm.rewards[::-1].T)
        for arm in arms[::-1]
    ]
    values, subsidies = answers(arms, discount, 0)
    new_values, new_subsidies = answers(restated, discount**time, [2, 1, 3])
    assert new_values / (money * (time if discount == 1 else 1)) == pytest.approx(values, rel=2e-5)
    assert new_subsidies / (money * time) == pytest.approx(subsidies, abs=1e-8)


def test_runs_and_curves_are_in_units_of_time():
    table = rmab.compare(rmab.Bandit([machine()] * 3, 1, 1), ["whittle"], steps=50)
    assert table.attrs["curves"]["time"][-1] == pytest.approx(50)


def test_arms_that_never_jump_earn_their_rate():
    still = rmab.Arm.from_rates([[0]], [[0]], [0], [3])
    assert rmab.optimal_value(rmab.Bandit([still] * 2, 1, math.exp(-2))) == pytest.approx(1.5)


@pytest.mark.parametrize(
    "call",
    [
        lambda arm, bandit: rmab.Bandit([arm, rmab.example("circular")]),
        lambda arm, bandit: rmab.Bandit([arm] * 2, periods=3),
        lambda arm, bandit: rmab.Bandit([arm] * 2, budget=1),
        lambda arm, bandit: arm.transitions,
        lambda arm, bandit: rmab.analyze(arm, 0.9, periods=3),
        lambda arm, bandit: rmab.unroll([arm] * 2),
        lambda arm, bandit: rmab.belief_arm(arm),
        lambda arm, bandit: rmab.threshold_conditions(arm),
        lambda arm, bandit: rmab.policy_matrix(arm, 0.9, [0.0]),
        lambda arm, bandit: rmab.plot_arm(arm, 0.9),
        lambda arm, bandit: rmab.plan([arm] * 2, [0, 1], plays=1, discount=0.9),
        lambda arm, bandit: rmab.trace(bandit, "whittle", 5),
        lambda arm, bandit: rmab.regret(bandit, ["whittle"], 5),
        lambda arm, bandit: rmab.environment(bandit, 5),
        lambda arm, bandit: rmab.compare(bandit, ["whittle"], steps=5),
        lambda arm, bandit: rmab.compare(bandit, ["rollout"]),
        lambda arm, bandit: rmab.compare(bandit, ["round_robin"]),
        lambda arm, bandit: rmab.controller(bandit, "thompson"),
        lambda arm, bandit: rmab.exact_value(bandit, "lp_update"),
        lambda arm, bandit: rmab.optimal_value(rmab.Bandit([arm] * 40)),
        lambda arm, bandit: rmab.Arm(*MACHINE.values()),
    ],
)
def test_what_needs_steps_is_refused(call):
    with pytest.raises((rmab.InputError, rmab.TooLargeError), match="continuous time"):
        call(machine(), rmab.Bandit([machine()] * 2, 1, 0.9))


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([[0.5, 0.5], [0, 1]], "Q1 row 1 sums to 1, not 0"),
        ([[-1, 4], [1, -4]], "transpose"),
        ([[1, -1], [4, -4]], "Q1 row 1 has -1 in column 2"),
        ([[0, 1], [np.nan, 0]], "Q1 row 2 has nan"),
    ],
)
def test_faults_in_rates_are_named(rates, message):
    with pytest.raises(rmab.InputError, match=message):
        rmab.Arm.from_rates(MACHINE["Q0"], rates, [1, 0], [1, 0])


def test_files_hold_rates(tmp_path):
    by_state = {"Q0": {"up": {"down": 1}, "down": {"up": 0}}, "R": {"up": 1, "down": 0}}
    by_state["Q1"] = {"up": {"down": 1}, "down": {"up": 4}}
    (tmp_path / "a.json").write_text(json.dumps(MACHINE))
    (tmp_path / "b.yaml").write_text(json.dumps([by_state, MACHINE]))
    np.savez(tmp_path / "c.npz", **{key: [value] * 3 for key, value in MACHINE.items()})
    as_sparse = {key: sparse.csc_array(np.array(MACHINE[key], float)) for key in ("Q0", "Q1")}
    io.savemat(tmp_path / "d.mat", MACHINE | as_sparse)
    for path in tmp_path.iterdir():
        for arm in rmab.load_arms(path):
            assert arm.rates.tolist() == [MACHINE["Q0"], MACHINE["Q1"]]
            assert arm.rewards.tolist() == [[1, 1], [0, 0]]
    with pytest.raises(rmab.InputError, match="continuous time"):
        rmab.plan(tmp_path / "c.npz", [0, 1, 0], plays=1, discount=0.9)


def test_files_with_rates_are_not_misread(tmp_path):
    path = tmp_path / "arm.npz"
    np.savez(path, **MACHINE, P0=np.eye(2), P1=np.eye(2))
    assert rmab.load_arms(path)[0].transitions[0].tolist() == [[1, 0], [0, 1]]
    np.savez(path, Q0=1 - np.eye(3), Q1=1 - np.eye(3), R0=np.ones((3, 3)), R1=np.ones((3, 3)))
    with pytest.raises(rmab.InputError, match="rewards per unit of time"):
        rmab.load_arms(path)


def test_a_sweep_takes_rates(cli, tmp_path):
    (tmp_path / "machine.json").write_text(json.dumps(MACHINE))
    (tmp_path / "repair.yaml").write_text(
        "ask: policies\nbase: {model: machine.json, discount: 1, plays: 1, policy: whittle}\n"
        "grid: {arms: [2, 3]}\n"
    )
    status, _, errors = cli("sweep", "repair.yaml")
    assert status == 0, errors
    (results,) = tmp_path.rglob("table.csv")
    table = pd.read_csv(results).query("policy == 'whittle'")
    assert table.exact_value.tolist() == pytest.approx([20 / 13, 156 / 71])
