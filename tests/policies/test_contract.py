"""What every registered policy, and every form of a user's own, must do under every problem."""

import itertools

import numpy as np
import pytest
from joint_chain import policy_value

import rmab
from rmab._support.compiled import switched_off
from rmab.policies.registry import POLICIES
from rmab.sweeps.named_policies import configured

CRITERIA = {
    "discounted": {"discount": 0.6},
    "average": {"discount": 1},
    "finite": {"discount": 1, "periods": 6},
    "finite and discounted": {"discount": 0.8, "periods": 5},
}
ARMS = [
    rmab.example("akbarzadeh"),
    rmab.models.maintenance(4, 0.3, 0.8, 3),
    rmab.models.maintenance(4, 0.3, 0.8, 3),
    rmab.models.age(3, 0.6),
]


class LeastRecent(rmab.Policy):
    """Plays the arms that have waited longest, and breaks ties at random."""

    def reset(self):
        self.last_played = np.full(len(self.bandit), -1)

    def decide(self, states, step, rng):
        arms = np.lexsort((rng.random(len(states)), self.last_played))[: self.bandit.plays_at(step)]
        self.last_played[arms] = step
        return np.isin(np.arange(len(states)), arms)


def highest_states(states):
    return np.argsort(states)[-2:]


OWN = {
    "table": rmab.Priority([np.arange(arm.size) - 1 for arm in ARMS]),
    "rollout of whittle": rmab.Rollout(2, 5, base="whittle", candidates=4),
    "function": highest_states,
    "class": LeastRecent(),
}
PLANNERS = [name for name, entry in POLICIES.items() if not entry.is_learner]
DETERMINISTIC = {
    "myopic",
    "myopic_active",
    "whittle",
    "finite_whittle",
    "lagrangian",
    "optimal",
    "table",
    "function",
}


@pytest.mark.filterwarnings("ignore:the interval of")
@pytest.mark.parametrize("at_most", [False, True], ids=["exactly", "at most"])
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("name", [*PLANNERS, *OWN])
def test_contract(name, criterion, at_most):
    policy = OWN.get(name, name)
    bandit = rmab.Bandit(ARMS, 2, **CRITERIA[criterion], at_most=at_most)
    first, second = (rmab.controller(bandit, policy, seed=7) for _ in range(2))
    some_states = np.random.default_rng(0).integers([arm.size for arm in ARMS], size=(10, 4))
    for states, step in zip(some_states, itertools.cycle(range(5))):
        arms = first(states, step).tolist()
        assert arms == sorted(set(arms) & {0, 1, 2, 3}) == second(states, step).tolist()
        assert len(arms) <= 2 if at_most else len(arms) == 2

    steps = 60 if criterion == "average" else None
    alone = rmab.compare(bandit, [policy], 10, steps).iloc[0]
    with switched_off():
        in_the_core = rmab.compare(bandit, ["random", policy], 10, steps).iloc[1]
    assert alone.value == pytest.approx(in_the_core.value, rel=1e-12)
    assert (alone.yardstick, alone.bound_method) == ("optimum", "")

    # Beside a bound an estimate is made from the rewards alone, and nothing limits it.
    free = rmab.compare(bandit, [policy], 40, steps, yardstick="bound").iloc[0]
    width = free.ci_high - free.ci_low
    assert width < abs(free.value)
    assert alone.value == pytest.approx(free.value, abs=width + alone.ci_high - alone.ci_low)
    if name in DETERMINISTIC:
        assert free.value == pytest.approx(policy_value(bandit, policy), abs=width)


@pytest.mark.filterwarnings("ignore:the interval of")
@pytest.mark.parametrize("at_most", [False, True], ids=["exactly", "at most"])
@pytest.mark.parametrize("name", [*PLANNERS, "table", "rollout of whittle", "class"])
def test_contract_with_plays_by_period(name, at_most):
    policy, plays = OWN.get(name, name), [2, 0, 4, 1]
    bandit = rmab.Bandit(ARMS, plays, 0.8, periods=4, at_most=at_most)
    choose = rmab.controller(bandit, policy)
    some_states = np.random.default_rng(0).integers([arm.size for arm in ARMS], size=(8, 4))
    for states, step in zip(some_states, itertools.cycle(range(4))):
        played = len(choose(states, step))
        assert played <= plays[step] if at_most else played == plays[step]

    alone = rmab.compare(bandit, [policy], 20).iloc[0]
    free = rmab.compare(bandit, [policy], 40, yardstick="bound").iloc[0]
    widths = free.ci_high - free.ci_low + alone.ci_high - alone.ci_low
    assert alone.yardstick == "optimum"
    assert alone.value == pytest.approx(free.value, abs=widths + 1e-9)


def with_usage(arm, usage):
    """With a third action, where there is usage for it, that plays the arm half of the time."""
    moves = [*arm.transitions, arm.transitions.mean(axis=0)]
    rewards = np.column_stack([arm.rewards, arm.rewards.mean(axis=1)])
    count = np.shape(usage)[-1]
    return rmab.Arm.from_actions(moves[:count], rewards[:, :count], usage)


def budgeted(budgets, criterion):
    """Arms with two or three actions, whose usage depends on the state."""
    arms = []
    for n, arm in enumerate(ARMS[1:]):
        hours = np.outer(1 + np.arange(arm.size) % 2, [0, 2, 1][: 3 if n else 2])
        arms.append(with_usage(arm, [hours, 0.7 * (hours > 0)][:budgets]))
    return rmab.Bandit(arms, budget=[4, 1.5][:budgets], **CRITERIA[criterion])


@pytest.mark.filterwarnings("ignore::rmab.RmabWarning")
@pytest.mark.parametrize(("budgets", "criterion"), [*zip([1, 2, 1, 2], CRITERIA, strict=True)])
@pytest.mark.parametrize("name", [name for name in PLANNERS if not POLICIES[name].needs_plays])
def test_contract_under_budgets(name, budgets, criterion):
    bandit = budgeted(1 if name == "whittle" else budgets, criterion)
    policy = configured(name, {"horizon": 2, "trajectories": 4})
    some_states = np.random.default_rng(0).integers([arm.size for arm in bandit], size=(10, 3))
    calls = [*zip(some_states, itertools.cycle(range(5)))]
    first, second = (rmab.controller(bandit, policy, seed=7) for _ in range(2))
    decisions = [first(*call).tolist() for call in calls]
    for states, actions in zip(some_states, decisions, strict=True):
        used = sum(arm.usage[:, s, a] for arm, s, a in zip(bandit, states, actions, strict=True))
        assert (used <= bandit.budget).all()
    if name in DETERMINISTIC:
        assert [second(*call).tolist() for call in calls[::-1]] == decisions[::-1]
    else:
        assert [second(*call).tolist() for call in calls] == decisions

    steps = 60 if criterion == "average" else None
    row = rmab.compare(bandit, [policy], 40, steps, yardstick="bound").iloc[0]
    width = row.ci_high - row.ci_low
    assert row.value - width <= rmab.optimal_value(bandit)
    if name in DETERMINISTIC:
        assert row.value == pytest.approx(rmab.exact_value(bandit, name), abs=width)


@pytest.mark.filterwarnings("ignore::rmab.RmabWarning")
@pytest.mark.parametrize("name", [name for name in PLANNERS if not POLICIES[name].needs_plays])
def test_contract_with_budgets_by_period(name):
    budgets = 1 if name == "whittle" else 2
    limits = np.array([[4, 1.5], [0, 1.5], [6, 0.7], [2, 3]])[:, :budgets]
    bandit = rmab.Bandit(budgeted(budgets, "finite"), budget=limits, discount=1, periods=4)
    policy = configured(name, {"horizon": 2, "trajectories": 4})
    choose = rmab.controller(bandit, policy)
    some_states = np.random.default_rng(0).integers([arm.size for arm in bandit], size=(12, 3))
    for states, step in zip(some_states, itertools.cycle(range(4))):
        each = zip(bandit, states, choose(states, step), strict=True)
        assert (sum(arm.usage[:, s, a] for arm, s, a in each) <= limits[step]).all()

    row = rmab.compare(bandit, [policy], 40, yardstick="bound").iloc[0]
    width = row.ci_high - row.ci_low + 1e-9
    assert row.value - width <= rmab.optimal_value(bandit)
    if name in DETERMINISTIC:
        assert row.value == pytest.approx(rmab.exact_value(bandit, name), abs=width)


BY_PLAYS = rmab.Bandit(ARMS, 2, 0.6, at_most=True)
BY_USAGE = rmab.Bandit([with_usage(arm, [0, 2]) for arm in ARMS], budget=4, discount=0.6)


@pytest.mark.parametrize("name", [*POLICIES, "table", "rollout of whittle", "class"])
def test_a_budget_that_amounts_to_plays_is_played_as_plays(name):
    policy = OWN.get(name, name)
    assert rmab.trace(BY_USAGE, policy, 12).equals(rmab.trace(BY_PLAYS, policy, 12))
    by_usage, by_plays = (rmab.controller(bandit, policy) for bandit in (BY_USAGE, BY_PLAYS))
    for states in np.random.default_rng(0).integers([arm.size for arm in ARMS], size=(5, 4)):
        assert np.flatnonzero(by_usage(states)).tolist() == by_plays(states).tolist()


def test_the_environment_takes_such_a_budget_as_plays():
    pytest.importorskip("gymnasium")
    episodes = []
    for bandit in BY_USAGE, BY_PLAYS:
        environment = rmab.environment(bandit, 4)
        environment.reset(seed=0)
        asked = [1, 1, 1, 1], [0, 0, 0, 1], [0, 1, 1, 1], [0, 0, 0, 0]
        steps = [environment.step(actions) for actions in asked]
        episodes.append([(s.tolist(), r, info["action"].tolist()) for s, r, *_, info in steps])
    assert episodes[0] == episodes[1]


@pytest.mark.parametrize("name", PLANNERS)
def test_the_number_of_threads_changes_no_number(monkeypatch, name):
    tables = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        tables.append(rmab.compare(rmab.Bandit(ARMS, 2, 0.6), [name], 37, yardstick="bound"))
    assert tables[0].equals(tables[1])


def test_each_policy_has_a_colour_of_its_own():
    assert len({entry.colour for entry in POLICIES.values()}) == len(POLICIES)
