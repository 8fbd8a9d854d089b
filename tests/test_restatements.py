"""A problem has one answer, however it is stated."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from tiers import first_quick

import rmab

CRITERIA = {
    "discounted": {"discount": 0.8},
    "average": {"discount": 1},
    "finite": {"discount": 1, "periods": 4},
}
POLICIES = "myopic", "whittle", "lagrangian", "lp_update"


@dataclass(frozen=True)
class Model:
    moves: np.ndarray  # [action, state, next state]
    rewards: np.ndarray  # [state, action]
    usage: np.ndarray  # [budget, state, action]
    forbidden: np.ndarray  # [state, action]


@dataclass(frozen=True)
class Problem:
    models: tuple[Model, ...]
    budget: np.ndarray
    kinds: tuple[int, ...] = (0, 1, 0)
    start: tuple[int, ...] = (1, 0, 0)
    penalty: float = 1e3
    unit: float = 1.0
    offset: float = 0.0
    plays: int | None = None
    shares: tuple[int, ...] | None = None  # each period has so many times the limits

    def with_each(self, change, **others):
        return replace(self, models=tuple(replace(m, **change(m)) for m in self.models), **others)

    def arm(self, model):
        rewards = np.where(model.forbidden, -self.penalty, model.rewards) * self.unit + self.offset
        if self.plays:
            return rmab.Arm(*model.moves, *rewards.T)
        return rmab.Arm.from_actions(model.moves, rewards, model.usage)

    def bandit(self, criterion):
        arms = [self.arm(self.models[kind]) for kind in self.kinds]
        limit = {"plays": self.plays, "at_most": True} if self.plays else {"budget": self.budget}
        if self.shares and self.plays:
            limit["plays"] = [min(self.plays * share, len(arms)) for share in self.shares]
        elif self.shares:
            limit["budget"] = np.outer(self.shares, self.budget)
        return rmab.Bandit(arms, start=self.start, **limit, **CRITERIA[criterion])


def wearing_model(rng, actions, usage):
    """A machine that wears by one state at a time. Each higher action repairs it more often."""
    size = int(rng.integers(2, 4))
    worse, new = np.eye(size)[np.minimum(np.arange(size) + 1, size - 1)], np.eye(size)[[0] * size]
    wear = rng.uniform(0.2, 0.8)
    resting = wear * worse + (1 - wear) * np.eye(size)
    moves = np.array([(1 - c) * resting + c * new for c in np.sort(rng.uniform(0, 0.9, actions))])
    costs = np.arange(size)[:, None] ** 2 + rng.uniform(0, 0.3, (size, actions)) * range(actions)
    forbidden = (rng.random((size, actions)) < 0.3) & (np.arange(actions) > 0)
    return Model(moves, -costs, usage(size), forbidden)


def problem_of(seed):
    """Seed 0 of every four amounts to plays, and the others have one to three budgets."""
    rng, budgets = np.random.default_rng(seed), seed % 4
    if not budgets:
        models = [wearing_model(rng, 2, lambda k: np.tile([0, 3.0], (1, k, 1))) for _ in "12"]
        return Problem(tuple(models), np.array([3.0 + 3 * (seed % 8 > 0)]))

    def usage(size):
        steps = (
            rng.integers(1, 4, (budgets, size, 3)) if seed < 4 else rng.random((budgets, size, 3))
        )
        return np.cumsum(steps * [0, 1, 1], axis=-1) * 0.3

    models = tuple(wearing_model(rng, 3, usage) for _ in "12")
    return Problem(models, rng.integers(2, 5, budgets) * (0.3 if seed < 4 else 0.1))


def in_other_units(factor):
    return lambda p: p.with_each(lambda m: {"usage": m.usage * factor}, budget=p.budget * factor)


def with_an_unused_budget(problem):
    return problem.with_each(
        lambda m: {"usage": np.concatenate([0 * m.usage[:1], 1e5 * m.usage])},
        budget=np.append(2e5, 1e5 * problem.budget),
    )


def with_states_reversed(problem):
    sizes = [len(problem.models[kind].rewards) for kind in problem.kinds]
    return problem.with_each(
        lambda m: {
            "moves": m.moves[:, ::-1, ::-1],
            "rewards": m.rewards[::-1],
            "usage": m.usage[:, ::-1],
            "forbidden": m.forbidden[::-1],
        },
        start=tuple(size - 1 - state for size, state in zip(sizes, problem.start, strict=True)),
    )


def with_actions_reversed(problem):
    order = [0, *range(len(problem.models[0].moves) - 1, 0, -1)]
    return problem.with_each(
        lambda m: {
            "moves": m.moves[order],
            "rewards": m.rewards[:, order],
            "usage": m.usage[..., order],
            "forbidden": m.forbidden[:, order],
        }
    )


def as_plays(problem):
    is_binary = len(problem.models[0].moves) == 2
    return replace(problem, plays=int(problem.budget[0] / 3) if is_binary else None)


RESTATEMENTS = {
    "plays": as_plays,
    "rewards times 1e-9": lambda p: replace(p, unit=1e-9),
    "rewards times 1e9": lambda p: replace(p, unit=1e9),
    "rewards plus 1e6": lambda p: replace(p, offset=1e6),
    "usage times 1e-9": in_other_units(1e-9),
    "usage times 1e5": in_other_units(1e5),
    "an unused budget": with_an_unused_budget,
    "a penalty of 1e12": lambda p: replace(p, penalty=1e12),
    "another order of arms": lambda p: replace(p, kinds=(1, 0, 0), start=(0, 0, 1)),
    "another order of states": with_states_reversed,
    "another order of actions": with_actions_reversed,
}


def answers(problem, criterion):
    """In the original's units. A policy that refuses the bandit has no entry."""
    bandit = problem.bandit(criterion)
    found = {"optimum": rmab.optimal_value(bandit)}
    found |= {
        f"{method} bound": rmab.upper_bound(bandit, method) for method in ("lagrangian", "lp")
    }
    for policy in POLICIES:
        try:
            found[policy] = rmab.exact_value(bandit, policy)
        except rmab.InputError:
            assert policy == "whittle"
    steps = {"discounted": 5, "average": 1, "finite": 4}[criterion]
    shared = problem.offset * len(bandit) * steps
    return {name: (value - shared) / problem.unit for name, value in found.items()}


@pytest.mark.parametrize("seed", first_quick(range(12), 6))
def test_no_restatement_changes_an_answer_and_every_bound_holds(seed):
    """The twelve seeds pair each criterion with each kind of budget."""
    check_restatements(problem_of(seed), [*CRITERIA][seed % 3])


@pytest.mark.parametrize("seed", [0, 1, 2, 7])
def test_no_restatement_changes_an_answer_with_limits_by_period(seed):
    check_restatements(replace(problem_of(seed), shares=(1, 2, 0, 1)), "finite")


def check_restatements(original, criterion):
    expected = answers(original, criterion)
    for name, restate in RESTATEMENTS.items():
        problem = restate(original)
        found, rounding = answers(problem, criterion), 1e-7 + 1e-11 * problem.offset
        assert found == pytest.approx(expected, rel=2e-5, abs=rounding), name
        best_policy = max(found[policy] for policy in POLICIES if policy in found)
        ladder = [best_policy, found["optimum"], found["lp bound"], found["lagrangian bound"]]
        assert (np.diff(ladder) >= -rounding).all(), name


@pytest.mark.parametrize("discount", [0.8, 1])
@pytest.mark.parametrize("seed", [0, 1, 4, 5, 9, 13])
def test_no_restatement_changes_a_verdict(seed, discount):
    def verdicts(problem):
        return [rmab.analyze(problem.arm(m), discount).indexable for m in problem.models]

    for name, restate in RESTATEMENTS.items():
        if name != "an unused budget":  # an arm alone has no budget to leave unused
            assert verdicts(restate(problem_of(seed))) == verdicts(problem_of(seed)), name
