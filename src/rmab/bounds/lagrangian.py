"""The Lagrangian relaxation: an upper bound on every policy, and values to steer by.

    bound = min over the subsidy of  sum_n V_n(s_n, subsidy) - subsidy (N - M) / (1 - discount)

The function is convex and piecewise linear. Each policy gives a line below it, so the minimum is
found exactly by solving the arms where a falling line meets a rising one, and replacing one of the
two, until they meet on the function. Arms are solved by policy iteration: no indexability needed.
"""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, flat_states, models_of
from rmab.bandit.stacks import Stack, flatten
from rmab.errors import ConvergenceError

_MAX_ROUNDS = 1000
_CHUNK_NUMBERS = 2**19


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The solution at the best subsidy, by flat state."""

    bound: float
    subsidy: float
    value: Floats
    """V(s), less a constant for each model."""
    expected: Floats
    """[s, a] the mean of `value` at the next state."""
    advantage: Floats
    """[s, a] Q(s, a) - V(s), which is 0 for the better action."""


_solved: WeakKeyDictionary[Bandit, Relaxation] = WeakKeyDictionary()


def upper_bound(bandit: Bandit) -> float:
    """A value that no policy exceeds, for any number of arms, indexable or not."""
    return relax(bandit).bound


def relax(bandit: Bandit) -> Relaxation:
    """Solve the relaxation, once for each bandit."""
    models_of(bandit)
    if bandit not in _solved:
        _solved[bandit] = _minimise(bandit)
    return _solved[bandit]


class _Line(NamedTuple):
    height: float
    slope: float

    def at(self, subsidy: float) -> float:
        return self.height + self.slope * subsidy


class _Solver:
    """Policy iteration on a stack of models. Only models whose policy changes are solved again."""

    def __init__(self, stack: Stack, discount: float) -> None:
        count, size, _ = stack.rewards.shape
        self.transitions, self.rewards, self.discount = *stack, discount
        self.active = np.zeros((count, size), bool)
        # A policy's value is totals @ (1, subsidy), and its advantage of acting is likewise.
        self.totals, self.gains = np.empty((2, count, size, 2))

    def fix(self, action: int) -> None:
        self.active[:] = action
        self._evaluate(np.arange(len(self.active)))

    def optimise(self, subsidy: float) -> None:
        noise = 2e-15 * (np.abs(self.rewards).max() + abs(subsidy)) / (1 - self.discount)
        for _ in range(_MAX_ROUNDS):
            gain = self.gains[..., 0] + subsidy * self.gains[..., 1]
            wrong = np.where(self.active, gain < -noise, gain > noise)
            if not wrong.any():
                return
            self.active ^= wrong
            self._evaluate(np.flatnonzero(wrong.any(axis=1)))
            noise *= 2  # so that rounding error cannot keep a tie swinging
        raise ConvergenceError(f"policy iteration at subsidy {subsidy:g} does not settle")

    def _evaluate(self, changed: Ints) -> None:
        size = self.active.shape[1]
        for part in np.array_split(changed, 1 + len(changed) * size**2 // _CHUNK_NUMBERS):
            p, r, active = self.transitions[part], self.rewards[part], self.active[part]
            system = np.eye(size) - self.discount * np.where(active[..., None], p[:, 1], p[:, 0])
            payoff = np.stack([np.where(active, r[..., 1], r[..., 0]), ~active], axis=-1)
            totals = self.totals[part] = np.linalg.solve(system, payoff)
            gains = self.discount * (p[:, 1] - p[:, 0]) @ (totals - totals[:, :1])
            gains[..., 0] += r[..., 1] - r[..., 0]
            gains[..., 1] -= 1
            self.gains[part] = gains


def _minimise(bandit: Bandit) -> Relaxation:
    models = models_of(bandit)
    solvers = [_Solver(stack, bandit.discount) for stack in models.stacks]
    starts = np.bincount(flat_states(bandit, bandit.start), minlength=len(models.rewards))
    resting = (len(bandit) - bandit.plays) / (1 - bandit.discount)

    def line() -> _Line:
        height, rests = np.einsum("s,sk->k", starts, flatten(s.totals for s in solvers))
        return _Line(height, rests - resting)

    lines = []
    for action in (1, 0):
        for solver in solvers:
            solver.fix(action)
        lines.append(line())
    falling, rising = lines
    scale = len(bandit) * np.abs(models.rewards).max() / (1 - bandit.discount)
    for _ in range(_MAX_ROUNDS):
        subsidy = (falling.height - rising.height) / (rising.slope - falling.slope)
        for solver in solvers:
            solver.optimise(subsidy)
        tangent = line()
        if tangent.at(subsidy) <= max(falling.at(subsidy), rising.at(subsidy)) + 1e-14 * scale:
            return _relaxation(solvers, float(tangent.at(subsidy)), float(subsidy))
        falling, rising = (falling, tangent) if tangent.slope > 0 else (tangent, rising)
    raise ConvergenceError("the search for the best subsidy does not settle")


def _relaxation(solvers: list[_Solver], bound: float, subsidy: float) -> Relaxation:
    weights = np.array([1, subsidy])
    values = [(s.totals - s.totals[:, :1]) @ weights for s in solvers]
    expected = (
        np.einsum("nasj,nj->nsa", s.transitions, v) for s, v in zip(solvers, values, strict=True)
    )
    gain = flatten(s.gains for s in solvers) @ weights
    advantage = np.column_stack([np.minimum(-gain, 0), np.minimum(gain, 0)])
    return Relaxation(bound, subsidy, flatten(values), flatten(expected), advantage)
