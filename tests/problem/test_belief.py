"""Belief arms, against Liu and Zhao's closed forms and a plain recursion over beliefs."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from rmab import Arm, Bandit, InputError, RmabWarning, analyze, plan, upper_bound
from rmab.problem.arm import renamed
from rmab.problem.belief import belief_arm, belief_chains


def channel(p01, p11):
    moves = [[1 - p01, p01], [1 - p11, p11]]
    return Arm(moves, moves, [0, 0], [0, 1], states=["bad", "good"])


def liu_zhao(w, p01, p11, b):
    """The index of the belief w: the closed forms of Liu and Zhao (2010)."""
    limit = p01 / (1 + p01 - p11)

    def step(x):
        return x * p11 + (1 - x) * p01

    if w <= min(p01, p11) or w >= max(p01, p11):
        return w
    if p11 >= p01 and w >= limit - 1e-13:
        return w / (1 - b * p11 + b * w)
    if p11 >= p01:
        wait, crossed = 0, p01
        while crossed <= w:
            wait, crossed = wait + 1, step(crossed)
        if b == 1:
            drop = w - step(w)
            return (drop * (wait + 1) + crossed) / (1 - p11 + drop * wait + crossed)
        d = (1 - b * p11) * (1 - b ** (wait + 1)) + (1 - b) * b ** (wait + 1) * crossed
        c1, c2 = (1 - b * p11) * (1 - b**wait) / d, b**wait * crossed / d
        drop = w - b * step(w)
        lead = b * (1 - b * p11) - b * drop
        return (drop + c2 * (1 - b) * lead) / (1 - b * p11 - c1 * lead)
    if w >= step(p11):
        return (b * p01 + w * (1 - b)) / (1 + b * (p01 - w))
    if b == 1 and w >= limit:
        return p01 / (1 + p01 - step(p11))
    if b == 1:
        return (w + p01 - step(w)) / (1 + p01 - step(p11) + step(w) - w)
    d = 1 + (1 + b) * b * p01 - b**2 * step(p11)
    c3, c4 = (1 - b * (1 - p01)) / d, (b * step(p11) * (1 - b) + b**2 * p01) / d
    if w >= limit:
        return (
            (1 - b + b * c4)
            * (b * p01 + w * (1 - b))
            / (1 - b * (1 - p01) - c3 * (b**2 * p01 + b * w - b**2 * w))
        )
    z = b * step(w) - b * p01 - w
    return ((1 - b) * -z - c4 * b * z) / (1 - b * (1 - p01) + c3 * b * z)


@pytest.mark.parametrize("discount", [0.5, 0.9, 0.99, 1])
@pytest.mark.parametrize(
    ("p01", "p11"), [(0.2, 0.8), (0.1, 0.45), (0.002, 0.95), (0.5, 0.5), (0.8, 0.4), (0.9, 0.15)]
)
def test_channels_match_liu_and_zhao(p01, p11, discount):
    arm = belief_arm(channel(p01, p11))
    expected = [liu_zhao(w, p01, p11, discount) for w in arm.r_active]
    assert analyze(arm, discount).indices == pytest.approx(expected, abs=1e-6)


def random_arm(seed):
    rng = np.random.default_rng(seed)
    return Arm(*rng.dirichlet(np.ones(3), (2, 3)), *rng.random((2, 3)))


RESTARTS = [[0.9, 0.1, 0], [0.5, 0.25, 0.25], [0, 0.3, 0.7]]
REWARDS = [1, 0.5, 0], [0.2, 0.9, 0.4]
ARMS = {
    "random": random_arm(0),
    "rested": Arm(np.eye(3), RESTARTS, *REWARDS),
    "periodic": Arm(np.roll(np.eye(3), 1, axis=1), RESTARTS, *REWARDS),
    "falls into a cycle": Arm([[0.1, 0.9, 0], [0, 0, 1], [0, 1, 0]], RESTARTS, *REWARDS),
    "two traps": Arm([[1, 0, 0], [0.4, 0.1, 0.5], [0, 0, 1]], RESTARTS, *REWARDS),
}


@pytest.mark.parametrize("arm", ARMS.values(), ids=list(ARMS))
def test_values_equal_those_of_a_recursion_over_beliefs(arm):
    @cache
    def value(belief, left):
        if left == 0:
            return 0.0
        rest, play = np.array(belief) @ arm.rewards
        rest += value(tuple(belief @ arm.p_passive), left - 1)
        play += np.dot(belief, [value(tuple(row), left - 1) for row in arm.p_active])
        return max(rest, play)

    hidden, chains = belief_arm(arm), belief_chains(arm)
    values = np.zeros(hidden.size)
    for _ in range(30):
        values = (hidden.rewards.T + hidden.transitions @ values).max(axis=0)
    for seen in range(3):
        for steps in (1, 2, 7, 50, 51):
            belief = arm.p_active[seen] @ np.linalg.matrix_power(arm.p_passive, steps - 1)
            expected = value(tuple(belief), 30)
            assert values[chains.position(seen, steps)] == pytest.approx(expected, abs=1e-6)


def test_an_unlikely_state_with_a_huge_cost_is_followed_until_it_does_not_matter():
    moves = [[1 - 1e-12, 1e-12], [0.5, 0.5]]
    arm = Arm(moves, [[1, 0], [1, 0]], [0, -1e12], [-1, -1])
    hidden = belief_arm(arm)
    last = hidden.states.index("2+1") - 1
    assert hidden.r_passive[[last, -1]] == pytest.approx([-2, -2], abs=1e-6)


def test_a_depth_that_matters_brings_a_warning():
    with pytest.warns(RmabWarning, match="at depth 3 the belief is still 0.07"):
        arm = belief_arm(channel(0.2, 0.8), depth=3)
    assert arm.states == ("bad+1", "bad+2", "bad+3", "good+1", "good+2", "good+3", "settled")


def test_a_slow_belief_that_has_settled_brings_no_warning():
    hidden = belief_arm(channel(1e-4, 1 - 1e-4), depth=10**8)
    assert hidden.r_active[-2] == pytest.approx(0.5, abs=2e-10)


def test_the_default_depth_has_a_limit_and_a_larger_one_may_be_given():
    slow = channel(0.001, 0.999)
    assert belief_chains(slow).lengths.tolist() == [2500, 2500]
    assert belief_chains(slow).error == pytest.approx(0.998**2501 / 2, rel=1e-3)
    assert belief_chains(slow, 10**9).error <= 1e-10


@pytest.mark.parametrize("depth", [0, 2.5, True, "3"])
def test_a_bad_depth_is_refused(depth):
    with pytest.raises(InputError, match="depth"):
        belief_arm(channel(0.2, 0.8), depth)


def with_usage(usage):
    seen = channel(0.2, 0.8)
    return Arm.from_actions(seen.transitions, seen.rewards, usage, actions=["wait", "probe"])


@pytest.mark.parametrize("usage", [[0, 4], [[[0, 4], [0, 4]], [[0, 1], [0, 1]]]])
def test_a_play_of_a_belief_arm_uses_what_the_arm_s_own_does(usage):
    arm = with_usage(usage)
    hidden = belief_arm(arm)
    assert hidden.actions == arm.actions
    assert (hidden.usage == arm.usage[:, :1]).all()
    # A budget of 8 pays for two plays.
    with_budget = Bandit([hidden] * 3, budget=[8, 3][: len(arm.usage)], discount=0.9)
    with_plays = Bandit([belief_arm(channel(0.2, 0.8))] * 3, 2, 0.9, at_most=True)
    assert upper_bound(with_budget) == pytest.approx(upper_bound(with_plays))


def test_a_usage_that_depends_on_the_hidden_state_is_refused():
    with pytest.raises(InputError, match="depends on its state"):
        belief_arm(with_usage([[0, 1], [0, 2]]))


def test_a_plan_for_unobserved_arms_keeps_to_the_budget():
    arms = [with_usage([0, 1]), with_usage([0, 4]), with_usage([0, 4])]
    arms = [renamed(arm, name) for arm, name in zip(arms, "abc", strict=True)]
    today = pd.DataFrame({"arm": list("abc"), "state": 2, "steps": 1})
    table = plan(arms, today, discount=0.9, budget=5, unobserved=True, policy="myopic")
    played = set(table.arm[table.play.astype(bool)])
    assert played in ({"a", "b"}, {"a", "c"})
