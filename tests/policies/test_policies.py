import itertools

import numpy as np
import pytest
from oracles import highest, joint_mdp, make_arm

import rmab
from rmab.models import families
from rmab.policies.registry import POLICIES
from rmab.policies.rollout import compiled_decision


def uneven_bandit(count, plays, seed=0):
    rng = np.random.default_rng(seed)
    arms = [make_arm(*(x[0] for x in families.dense(rng, 1, 2 + n % 4))) for n in range(count)]
    return rmab.Bandit(arms, plays, 0.9)


def use_lockstep(monkeypatch, lockstep):
    monkeypatch.setattr(compiled_decision, "lockstep_cycles", lambda *_: 0 if lockstep else np.inf)


def some_states(bandit, count):
    return np.random.default_rng(1).integers(
        [arm.size for arm in bandit], size=(count, len(bandit))
    )


def every_policy(bandit):
    table = rmab.Priority([np.arange(arm.size) % 2 for arm in bandit])
    return [
        *(name for name in POLICIES if name not in ("optimal", "auto")),
        table,
        rmab.Rollout(2, 5, base=table, candidates=4),
        rmab.Rollout(base="whittle", common_random_numbers=False),
        lambda states: np.argsort(states)[: bandit.plays],
    ]


@pytest.mark.parametrize(("count", "plays"), [(1, 1), (4, 1), (5, 2), (4, 4), (30, 12)])
def test_every_policy_plays_exactly_m_distinct_arms_reproducibly(count, plays):
    bandit = uneven_bandit(count, plays)
    for policy in every_policy(bandit):
        first, second = (rmab.controller(bandit, policy, seed=7) for _ in range(2))
        for states in some_states(bandit, 5):
            arms = first(states).tolist()
            assert len(set(arms) & set(range(count))) == len(arms) == plays
            assert second(states).tolist() == arms
    tables = [rmab.compare(bandit, every_policy(bandit), 10, 10, seed=3) for _ in range(2)]
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize(("count", "plays"), [(6, 1), (6, 3), (200, 9), (200, 150)])
def test_the_highest_priorities_are_played_and_ties_go_to_the_lowest_arm(count, plays):
    bandit = uneven_bandit(count, plays)
    table = [np.random.default_rng(n).integers(3, size=arm.size) for n, arm in enumerate(bandit)]
    choose = rmab.controller(bandit, rmab.Priority(table))
    for states in some_states(bandit, 20):
        assert tuple(choose(states)) == highest(table, states, plays)


def test_the_two_readings_of_myopic_and_a_tie_hidden_by_rounding():
    arms = [rmab.Arm([[1]], [[1]], [r0], [r1]) for r0, r1 in ((0.1, 0.3), (0, 0.2), (0.9, 1))]
    assert rmab.controller(rmab.Bandit(arms), "myopic")([0, 0, 0]) == [0]
    assert rmab.controller(rmab.Bandit(arms), "myopic_active")([0, 0, 0]) == [2]


def test_random_plays_every_set_equally_often():
    choose = rmab.controller(uneven_bandit(4, 2), "random")
    _, counts = np.unique([choose([0] * 4) for _ in range(3000)], axis=0, return_counts=True)
    assert counts == pytest.approx([500] * 6, abs=80)


@pytest.mark.parametrize("common", [True, False])
@pytest.mark.parametrize(("count", "plays"), [(7, 1), (5, 2), (14, 10)])
def test_both_rollout_kernels_make_the_same_decisions(monkeypatch, count, plays, common):
    """They share their random numbers and nothing else. Some of the numbers fall on a cut."""
    policy, values = rmab.Rollout(3, 40, candidates=12, common_random_numbers=common), []
    for lockstep in (True, False):
        use_lockstep(monkeypatch, lockstep)
        values.append(rmab.compare(uneven_bandit(count, plays), [policy], 10, 50).value[0])
    assert values[0] == values[1]


@pytest.mark.parametrize("common", [True, False])
@pytest.mark.parametrize("plays", [1, 2])
def test_rollout_maximises_the_papers_score(plays, common):
    """Eq. 9 and 12, with the mean over trajectories taken exactly on the joint matrix."""
    arms = map(rmab.example, ["circular", "akbarzadeh", "nino_mora_indexable"])
    bandit, horizon = rmab.Bandit(arms, plays, 0.9), 2
    states, actions = joint_mdp(bandit)
    gains = [arm.r_active - arm.r_passive for arm in bandit]
    base = [actions[highest(gains, state, plays)] for state in states]
    later = np.zeros(len(states))
    for _ in range(horizon):
        later = np.array([r[k] + 0.9 * p[k] @ later for k, (p, r) in enumerate(base)])
    scores = {played: r + 0.9 * p @ later for played, (p, r) in actions.items()}
    choose = rmab.controller(bandit, rmab.Rollout(horizon, 50_000, common_random_numbers=common))
    best = np.max([*scores.values()], axis=0)
    assert max(best[k] - scores[tuple(choose(s))][k] for k, s in enumerate(states)) < 0.01
    assert max(best[k] - scores[highest(gains, s, plays)][k] for k, s in enumerate(states)) > 0.03


@pytest.mark.parametrize("lockstep", [True, False])
@pytest.mark.parametrize(("chance", "expected"), [(0.5e-5, 0), (1.5e-5, 1)])
def test_rollout_samples_probabilities_finer_than_a_die(monkeypatch, lockstep, chance, expected):
    """Arm 1 has a chance below 1/65536 of a prize that, at a chance of 1e-5, equals arm 0's pay."""
    use_lockstep(monkeypatch, lockstep)
    sure = rmab.Arm([[1]], [[1]], [0], [0.5])
    gamble = rmab.Arm(np.eye(2), [[1 - chance, chance], [0, 1]], [0, 1e5], [0, 1e5])
    choose = rmab.controller(rmab.Bandit([sure, gamble], 1, 0.5), rmab.Rollout(1, 10**7))
    assert choose([0, 0]) == [expected]


def test_lagrangian_rollout_leaves_less_than_half_of_whittles_gap():
    rng, gaps = np.random.default_rng(0), []
    for family, plays, _ in itertools.product((families.dense, families.banded), (1, 2), range(4)):
        p, r = family(rng, 20, 4)
        kept = np.flatnonzero(rmab.analyze_many(p, r, 0.95).indexable)[:4]
        bandit = rmab.Bandit.from_arrays(p[kept], r[kept], plays, 0.95)
        whittle = rmab.optimal_value(bandit) - rmab.exact_value(bandit, "whittle")
        ours = rmab.compare(bandit, ["lagrangian_rollout"], 50).gap[0]
        gaps.append((whittle, ours))
    whittle, ours = np.mean(gaps, axis=0)
    assert ours < whittle / 2


def test_whittle_on_a_non_indexable_arm_gives_the_witness():
    bandit = rmab.Bandit(map(rmab.example, ["circular", "nonindexable_5"]), discount=0.9)
    with pytest.raises(rmab.InputError, match=r"arm 2 \(nonindexable_5\).*in state 3 resting"):
        rmab.compare(bandit, ["myopic", "whittle"])


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("wittle", "did you mean 'whittle'"),
        (rmab.Priority([1, 2]), "2 priorities for arm 2, which has 3 states"),
        (rmab.Priority([[1, 2], [1, 2, np.nan], [1, 2, 3, 4]]), "NaN"),
        (rmab.Priority(np.zeros((0, 3))), "has 0 rows"),
        (lambda states: [0, 0], "2 distinct arm numbers"),
        (lambda states: [0, 3], "from 0 to 2"),
        (lambda states: [-1, 0], "from 0 to 2"),
        (lambda states: None, "returned None"),
        (rmab.Rollout, "a policy is"),
    ],
)
def test_bad_policies(policy, message):
    with pytest.raises(rmab.InputError, match=message):
        rmab.compare(uneven_bandit(3, 2), [policy])


@pytest.mark.parametrize("policy", ["myopic", "whittle", "lagrangian"])
@pytest.mark.parametrize(("discount", "periods"), [(0.5, None), (0.99, None), (1, None), (1, 9)])
def test_a_spare_play_is_not_spent_on_an_arm_without_rewards(policy, discount, periods):
    moves = np.random.default_rng(0).dirichlet(np.ones(6), (2, 6))
    useless = rmab.Arm(*moves, np.zeros(6), np.zeros(6))
    machine = rmab.models.maintenance(5, 0.9, 1, 3)
    bandit = rmab.Bandit([useless, *[machine] * 5], 1, discount, periods=periods, at_most=True)
    choose = rmab.controller(bandit, policy)
    for state in range(6):
        assert choose.priorities([state, 0, 0, 0, 0, 0], step=0)[0] == 0
        assert 0 not in choose([state, 0, 0, 0, 0, 0], step=0)
