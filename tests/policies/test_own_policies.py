"""Users' own subclasses of Policy, and controllers."""

import subprocess
import sys

import numpy as np
import pytest

import rmab

AGES = [rmab.models.age(4, 1)] * 3


class TakeTurns(rmab.Policy):
    def decide(self, states, step, rng):
        return np.broadcast_to(np.arange(3) == step % 3, states.shape)


class Counting(rmab.Policy):
    """Takes turns by a memory of its own."""

    def reset(self):
        self.turn = -1

    def decide(self, states, step, rng):
        self.turn += 1
        return [int(n == self.turn % 3) for n in range(3)]


class ManyAtOnce(TakeTurns):
    vectorized = True


class Answering(rmab.Policy):
    def __init__(self, answer):
        self.answer = answer

    def decide(self, states, step, rng):
        return self.answer


def test_the_step_a_memory_and_many_runs_at_once_agree():
    """The ages sum to 3, 5, 6 and 6."""
    bandit = rmab.Bandit(AGES, 1, 1, periods=4)
    table = rmab.compare(bandit, [TakeTurns(), Counting(), ManyAtOnce()], 5, yardstick="bound")
    assert table.policy.tolist() == ["TakeTurns", "Counting", "ManyAtOnce"]
    assert table.value.tolist() == [-20] * 3


def test_a_policys_generator_differs_between_runs_and_leaves_the_arms_alone():
    draws = []

    class Drawing(TakeTurns):
        def decide(self, states, step, rng):
            draws.append(rng.random())
            return super().decide(states, step, rng)

    bandit = rmab.Bandit([rmab.example("circular")] * 3, 1, 1, periods=5)
    assert rmab.compare(bandit, [TakeTurns(), Drawing()], 20).difference[1] == 0
    assert len(set(draws)) == 20 * 5


def test_controllers_of_one_object_keep_separate_memories():
    policy, bandit = Counting(), rmab.Bandit(AGES)
    first, second = rmab.controller(bandit, policy), rmab.controller(bandit, policy)
    assert [choose([0, 0, 0])[0] for choose in (first, first, second)] == [0, 1, 0]


def test_a_controller_counts_steps_from_the_last_that_it_was_told():
    choose = rmab.controller(rmab.Bandit(AGES, periods=6), TakeTurns())
    assert [choose([0, 0, 0], step)[0] for step in (None, 4, None)] == [0, 1, 2]
    with pytest.raises(rmab.InputError, match="step 6 is past the end"):
        choose([0, 0, 0])


@pytest.mark.parametrize("answer", [[1, 1, 0], [0, 0, 0], [2, 0, 0], [0.5, 0, 0], [1], None, "abc"])
def test_an_answer_outside_the_budget_is_refused(answer):
    with pytest.raises(rmab.InputError, match=r"policy Answering returned .* play 1 of the arms"):
        rmab.compare(rmab.Bandit(AGES), [Answering(answer)])


def test_with_at_most_a_policy_may_play_nothing():
    bandit = rmab.Bandit(AGES, 1, 1, periods=2, at_most=True)
    table = rmab.compare(bandit, [Answering([0, 0, 0]), lambda states: []], yardstick="bound")
    assert table.value.tolist() == [-9, -9]


def test_a_myopic_controller_neither_solves_the_relaxation_nor_compiles():
    program = """
import sys, rmab, rmab.policies.action_values
rmab.policies.action_values.relaxation_of = None
rmab.controller(rmab.Bandit([rmab.example("circular")] * 3), "myopic")([0, 1, 2])
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
