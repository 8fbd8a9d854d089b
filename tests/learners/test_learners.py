"""Learners: what they may know, what they learn, and what that costs."""

import gc
import itertools
import runpy

import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from processes import ROOT
from tiers import first_quick
from worlds import Cohort

import rmab
from rmab.policies.registry import POLICIES
from rmab.sweeps import answers
from rmab.sweeps.spec import load_sweep

LEARNERS = [name for name, entry in POLICIES.items() if entry.is_learner]
cohort = runpy.run_path(str(ROOT / "sweeps/arms/learning.py"))["cohort"]


def final(bandit, policies, steps, runs):
    table = rmab.regret(bandit, policies, steps, runs)
    return table[table.step == steps].set_index("policy")


@pytest.mark.parametrize("name", LEARNERS)
def test_decisions_depend_only_on_what_was_observed(name):
    def decisions(arms, seed):
        choose, rng, made = (
            rmab.controller(rmab.Bandit(arms, 3, 0.9), name),
            np.random.default_rng(seed),
            [],
        )
        for states, following in itertools.pairwise(rng.integers(2, size=(25, 8))):
            made.append(choose(states).tolist())
            choose.observe(states, np.isin(range(8), made[-1]), following)
        return made

    assert decisions(cohort(1), 0) == decisions([cohort(2)[0]] * 8, 0) != decisions(cohort(1), 1)


def test_a_learner_holds_no_way_to_the_transitions():
    class Spy(rmab.Learner):
        def decide(self, states, step, rng):
            with pytest.raises(AttributeError, match="learn them in observe"):
                _ = self.bandit[0].transitions
            reached = [self]
            for own in reached:
                assert not isinstance(own, rmab.Bandit | rmab.Arm)
                reached += [
                    x
                    for x in gc.get_referents(own)
                    if not isinstance(x, type) and all(x is not y for y in reached)
                ]
            return states == np.arange(2)

    assert rmab.controller(rmab.Bandit(cohort(1)[:2]), Spy())([0, 0]).tolist() == [0]


def test_regret_is_the_paired_difference_of_the_rewards():
    bandit = rmab.Bandit([rmab.models.age(9, 1)] * 2, 1, 0.9)
    table = rmab.regret(bandit, [lambda states: [0], "whittle"], 5, 3)
    assert table.regret.tolist() == [0, 0, 1, 3, 6] + [0] * 5


@pytest.mark.slow
def test_learners_beat_random_play():
    found = sum(
        final(rmab.Bandit(cohort(n), 3, 0.9), ["random", *LEARNERS[:4]], 400, 8).regret
        for n in (1, 2)
    )
    assert found["thompson"] < 0.3 * found["random"]
    assert (found[1:] < 0.7 * found["random"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [rmab.learners.Thompson, rmab.learners.PosteriorMean])
def test_a_fitted_prior_helps_among_similar_arms(kind):
    arm = rmab.example("circular")
    draws = np.random.default_rng(0).standard_gamma(30 * arm.transitions, (200, 2, 4, 4))
    moves = draws / draws.sum(axis=-1, keepdims=True)
    bandit = rmab.Bandit.from_arrays(moves, [arm.rewards] * 200, 20, 0.9)
    fitted, uniform = final(bandit, [kind(), kind("uniform")], 40, 6).itertuples()
    assert fitted.regret_high < uniform.regret_low


def test_an_estimate_gives_a_head_start():
    known = Cohort.of("unrelated", 0, 60, 80, 25)
    bandit = rmab.Bandit.from_arrays(known.transitions, [[[0, 0], [1, 1]]] * 60, 6, 0.9)
    told, fresh = final(
        bandit, [rmab.learners.Thompson(known.estimate()), "thompson"], 40, 20
    ).itertuples()
    assert told.regret_high < fresh.regret_low


@pytest.mark.parametrize("name", first_quick(["circular", "restart_5"]))
def test_qwi_approaches_the_exact_indices(name):
    arm, rng = rmab.example(name), np.random.default_rng(0)
    choose = rmab.controller(rmab.Bandit([arm] * 20, 4, 1), rmab.learners.Qwi(exploration=1))
    states = np.zeros(20, int)
    for _ in range(6000):
        actions = np.isin(range(20), choose(states)).astype(int)
        following = (
            arm.transitions[actions, states].cumsum(axis=1)[:, :-1] < rng.random((20, 1))
        ).sum(axis=1)
        choose.observe(states, actions, following)
        states = following
    learnt = [choose.priorities([state] * 20).mean() for state in range(arm.size)]
    assert learnt == pytest.approx(rmab.analyze(arm, 1).indices, abs=0.12)


def test_the_bayesian_learners_serve_more_actions():
    up = np.array([[0.1, 0.5], [0.15, 0.55], [0.9, 0.95]])
    arm = rmab.Arm.from_actions(np.stack([1 - up, up], -1), [[0] * 3, [1] * 3], [0, 1, 2])
    found = final(
        rmab.Bandit([arm] * 6, budget=4, discount=0.9), ["random", *LEARNERS[:2]], 50, 8
    ).regret
    assert (found[1:] < 0.5 * found["random"]).all()


def test_compare_takes_a_learner_only_over_a_finite_number_of_steps():
    for discount in 0.9, 1:
        with pytest.raises(rmab.InputError, match="measure it with regret"):
            rmab.compare(rmab.Bandit(cohort(1), 3, discount), ["thompson"])
    table = rmab.compare(rmab.Bandit(cohort(1)[:4], 1, 1, periods=30), ["whittle", "thompson"], 50)
    assert table.difference_high[1] < 0


def test_the_command_and_a_sweeps_point(cli):
    words = "regret", "circular", "--copies", 4, "--discount", 0.9, "--steps", 20, "--runs", 5
    assert (
        "regret after 20 steps"
        in cli(*words, "--plot", "r.png", "--csv", "r.csv", "--set", "radius=1")[1]
    )
    assert pd.read_csv("r.csv").shape == (120, 5)
    row = answers.regret(load_sweep(ROOT / "sweeps/learning.yaml", quick=True).points()[0], 0)
    assert row["details"][-1] == {"step": 60} | {key: row[key] for key in row if "regret" in key}
    assert row["regret_low"] > 0


@pytest.mark.filterwarnings("ignore:.*render")
def test_the_environment():
    env = rmab.environment(rmab.Bandit([rmab.models.age(4, 1)] * 3, 2, 0.9), steps=2)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    assert env.step([1, 1, 1])[4]["action"].tolist() == [1, 1, 0]
    _, reward, terminated, truncated, info = env.step([0, 0, 1])
    assert (reward, terminated, truncated, info["action"].tolist()) == (-4, False, True, [1, 0, 1])


@pytest.mark.parametrize("steps", [2, 3])
def test_with_periods_the_observation_ends_with_the_time_left(steps):
    bandit = rmab.Bandit([rmab.models.age(4, 1)] * 2, 1, 1, periods=3)
    env = rmab.environment(bandit, steps, render_mode=None)
    seen = [env.reset(seed=0)[0], *(env.step([1, 0])[0] for _ in range(steps))]
    assert [own.tolist() for own in seen] == [[0, t, 3 - t] for t in range(steps + 1)]
    assert all(map(env.observation_space.contains, seen))
    with pytest.raises(rmab.InputError, match="nothing is drawn"):
        rmab.environment(bandit, steps, render_mode="human")
