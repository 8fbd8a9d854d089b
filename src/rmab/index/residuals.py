"""The path of a dense arm in double precision, with every policy on it checked by its residual.

`walk` updates f and g from one policy to the next, so a huge reward blurs them for good. Here each
policy's values v are found from its own rewards r. If they leave the residual e = r - A v, for
A = I - discount P, then f is off by X e. So a penalty costs no digits while its action is not
taken. The price is several passes over K x K arrays for each switch.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from rmab.arms.arm import Arm
from rmab.arrays import Bools, Floats
from rmab.index.checks import EPSILON, MOST_SWITCHES
from rmab.index.path import Estimate, SubsidyPath
from rmab.index.walk import dense_transitions
from rmab.memory import require_memory
from rmab.progress import progress

_MARGIN = 16
"""A quantity is trusted to differ from 0 when it is this many times the bound on its error."""
_MOST_RESIDUAL = 16
"""A residual this many times its own rounding error shows that the updates have lost digits."""


class _UnclearError(ArithmeticError):
    """Double precision cannot tell how the path goes on."""


class _Lines(NamedTuple):
    """The advantage of acting in each state, f - subsidy g, and bounds on the errors in it."""

    f: Floats
    g: Floats
    f_error: Floats
    g_error: Floats

    @property
    def rising(self) -> Bools:
        """Where a higher subsidy clearly favours resting."""
        return self.g > _MARGIN * self.g_error

    @property
    def falling(self) -> Bools:
        return self.g < -_MARGIN * self.g_error

    def error_at(self, subsidy: float) -> Floats:
        return self.f_error + abs(subsidy) * self.g_error


def residual_estimate(arm: Arm, discount: float, whole: bool) -> Estimate:
    """Walk to the end of the path, or unless `whole`, to just after its first violation."""
    require_memory(7 * 8 * arm.size**2, f"analyzing an arm with {arm.size:,} states")
    try:
        with np.errstate(all="ignore"):  # a NaN or an infinity fails the checks
            return Estimate(_follow_path(arm, discount, whole), doubtful=False)
    except (_UnclearError, np.linalg.LinAlgError):
        return Estimate(None)


def _follow_path(arm: Arm, discount: float, whole: bool) -> SubsidyPath:
    policy, switches = _Policy(arm, discount), []
    errors = np.zeros(arm.size)  # of each state's switches
    lines, now, known_until, has_returned = policy.lines(), -np.inf, np.inf, False
    with progress("Checking each policy") as report:
        while not policy.passive.all():
            state, subsidy, error = _next_switch(lines, policy.passive, now)
            errors = np.maximum(
                errors, _check_optimal(lines, policy.passive, state, subsidy, error)
            )
            if has_returned and not whole:
                known_until = subsidy
                break
            policy.switch(state)
            lines, now, has_returned = policy.lines(), subsidy, not policy.passive[state]
            errors = np.maximum(
                errors, _check_optimal(lines, policy.passive, state, subsidy, error)
            )
            switches.append((subsidy, state, not has_returned))
            if len(switches) > MOST_SWITCHES * arm.size:
                raise _UnclearError
            report(policy.passive.mean())
    subsidies, states, to_passive = map(np.array, zip(*switches, strict=True))
    return SubsidyPath(arm.rewards, subsidies, states, to_passive, errors[states], known_until)


def _next_switch(lines: _Lines, passive: Bools, now: float) -> tuple[int, float, float]:
    """The state that switches next, its subsidy, and the error in that."""
    moving = np.where(passive, lines.falling, lines.rising)
    crossings = np.where(moving, lines.f / lines.g, np.inf)
    state = int(np.argmin(crossings))
    subsidy = float(crossings[state])
    if not np.isfinite(subsidy):
        raise _UnclearError
    error = float(lines.error_at(subsidy)[state] / abs(lines.g[state]))
    if subsidy - now <= error:  # a repeated index
        return state, now, error + abs(subsidy - now)
    return state, subsidy, error


def _check_optimal(
    lines: _Lines, passive: Bools, switching: int, subsidy: float, subsidy_error: float
) -> Floats:
    """Test the Bellman equation at a switch. Return how far off each tied state's switch may be.

    States that all turn passive may tie. Any other tie could change the verdict.
    """
    advantage, error = lines.f - subsidy * lines.g, lines.error_at(subsidy)
    lead, slope = np.where(passive, -advantage, advantage), np.abs(lines.g)
    unclear = ~(lead > _MARGIN * (error + slope * subsidy_error))
    is_lone_return = lines.falling[switching] and np.flatnonzero(unclear).tolist() == [switching]
    if not (is_lone_return or lines.rising[unclear].all()):
        raise _UnclearError
    tied = ~(lead > error)
    tied[switching] = True
    return np.where(tied, (np.abs(lead) + error) / slope, 0)


class _Policy:
    """A policy, all active at first, with X and the inverse of its matrix A.

    The value of the state with the smallest rewards is pinned to 0.
    """

    def __init__(self, arm: Arm, discount: float) -> None:
        self.passive = np.zeros(arm.size, bool)
        self._transitions, self._rewards = dense_transitions(arm), arm.rewards
        self._discount = discount
        self._pinned = int(np.argmin(np.abs(arm.rewards).max(axis=1)))
        self._rounding = EPSILON * (2 + np.sqrt(arm.size))
        self._actions_differ = (self._transitions[0] != self._transitions[1]).any(axis=1)
        self._invert()

    def switch(self, state: int) -> None:
        """Change one state's action, by the formula of Sherman and Morrison."""
        sign = -1 if self.passive[state] else 1
        row = self._x[state] * (sign / (1 + sign * self._x[state, state]))
        for matrix in (self._inverse, self._x):
            dger(-1.0, row, matrix[:, state].copy(), a=matrix.T, overwrite_a=True)
        self.passive[state] = not self.passive[state]

    def lines(self) -> _Lines:
        """Evaluate the policy. Of each pair of columns, one counts rewards and one counts rests."""
        states, actions = np.arange(len(self.passive)), np.where(self.passive, 0, 1)
        per_step = np.column_stack([self._rewards[states, actions], self.passive])
        for attempt in range(2):
            relative = self._inverse @ per_step
            level = relative[self._pinned].copy()  # at discount 1, the average for a step
            relative[self._pinned] = 0
            onward = self._discount * (self._transitions @ np.hstack([relative, np.abs(relative)]))
            future, future_sizes = onward[..., :2], onward[..., 2:]
            residual = np.abs(per_step + future[actions, states] - relative - level)
            sizes = np.abs(per_step) + future_sizes[actions, states] + np.abs(relative) + abs(level)
            if attempt > 0 or (residual <= _MOST_RESIDUAL * self._rounding * sizes).all():
                break
            self._invert()
        errors = np.abs(self._x) @ (residual + self._rounding * sizes)
        errors += self._rounding * future_sizes.sum(axis=0)
        changes = future[1] - future[0]
        changes[~self._actions_differ] = errors[~self._actions_differ] = 0
        gains = self._rewards[:, 1] - self._rewards[:, 0]
        gain_errors = np.where(gains != 0, EPSILON * np.abs(self._rewards).sum(axis=1), 0)
        f, g = gains + changes[:, 0], 1 - changes[:, 1]
        return _Lines(f, g, errors[:, 0] + gain_errors, errors[:, 1] + EPSILON)

    def _invert(self) -> None:
        passive, active = self._transitions
        system = -self._discount * np.where(self.passive[:, None], passive, active)
        system[np.diag_indices_from(system)] += 1
        gap = self._discount * (active - passive)
        system[:, self._pinned], gap[:, self._pinned] = 1, 0
        self._inverse = np.ascontiguousarray(np.linalg.inv(system.T).T)  # see `blas.divide`
        self._x = gap @ self._inverse
