"""The path of a dense arm in double precision, with every policy on it checked by its residual.

`walk` updates f and g from one policy to the next, so a huge reward blurs them for good. Here each
policy's values v are found from its own rewards r. If they leave the residual e = r - A v, for
A = I - discount P, then f is off by X e. So a penalty costs no digits while its action is not
taken. The price is several passes over K x K arrays for each switch.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from rmab._support.arrays import Bools, Floats
from rmab._support.memory import require_memory
from rmab._support.progress import progress
from rmab.index.checks import EPSILON, MOST_SWITCHES
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.index.walk import dense_transitions
from rmab.problem.arm import Arm

_MARGIN = 16
"""A quantity is trusted to differ from 0 when it is this many times the bound on its error."""
_MOST_RESIDUAL = 16
"""A residual this many times its own rounding error shows that the updates have lost digits."""
_MOST_INVERSIONS = 16
"""If so many fresh starts have not helped, the residuals stand as they are."""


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


class _Switch(NamedTuple):
    state: int
    subsidy: float
    error: float


class _Values(NamedTuple):
    """A policy's values, as [state, 2]: one column counts rewards, and the other counts rests."""

    change: Floats
    """What acting, in place of resting, adds to the value of the next state."""
    change_rounding: Floats
    residual: Floats
    rounding: Floats
    """The rounding error in the residual."""


def residual_estimate(arm: Arm, discount: float, whole: bool) -> PathEstimate:
    """Walk to the end of the path, or unless `whole`, to just after its first violation."""
    require_memory(7 * 8 * arm.size**2, f"analyzing an arm with {arm.size:,} states")
    try:
        with np.errstate(all="ignore"):  # a NaN or an infinity fails the checks
            return PathEstimate(_follow_path(arm, discount, whole), doubtful=False)
    except (_UnclearError, np.linalg.LinAlgError):
        return PathEstimate(None)


def _follow_path(arm: Arm, discount: float, whole: bool) -> SubsidyPath:
    """Each policy is checked at both ends of its stretch, and so all along it."""
    policy, switches = _Policy(arm, discount), []
    errors = np.zeros(arm.size)  # of each state's switches
    lines, now, known_until, has_returned = policy.lines(), -np.inf, np.inf, False
    with progress("Checking each policy") as report:
        while not policy.passive.all():
            switch = _next_switch(lines, policy.passive, now)
            errors = np.maximum(errors, _check_optimal(lines, policy.passive, switch))
            now = switch.subsidy
            if has_returned and not whole:
                known_until = now
                break
            has_returned = policy.passive[switch.state]
            policy.switch(switch.state)
            lines = policy.lines()
            errors = np.maximum(errors, _check_optimal(lines, policy.passive, switch))
            switches.append((now, switch.state, not has_returned))
            if len(switches) > MOST_SWITCHES * arm.size:
                raise _UnclearError
            report(policy.passive.mean())
    subsidies, states, to_passive = map(np.array, zip(*switches, strict=True))
    return SubsidyPath(arm.rewards, subsidies, states, to_passive, errors[states], known_until)


def _next_switch(lines: _Lines, passive: Bools, now: float) -> _Switch:
    moving = np.where(passive, lines.falling, lines.rising)
    crossings = np.where(moving, lines.f / lines.g, np.inf)
    state = int(np.argmin(crossings))
    subsidy = float(crossings[state])
    if not np.isfinite(subsidy):
        raise _UnclearError
    error = float(lines.error_at(subsidy)[state] / abs(lines.g[state]))
    if subsidy - now <= error:  # a repeated index
        return _Switch(state, now, error + abs(subsidy - now))
    return _Switch(state, subsidy, error)


def _check_optimal(lines: _Lines, passive: Bools, switch: _Switch) -> Floats:
    """Test the Bellman equation at a switch. Return how far off each tied state's switch may be.

    States that all turn passive may tie. Any other tie could change the verdict.
    """
    switching, subsidy, subsidy_error = switch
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
        self._same_moves = (self._transitions[0] == self._transitions[1]).all(axis=1)
        self._inversions = 0
        self._invert()

    def switch(self, state: int) -> None:
        """Change one state's action, by the formula of Sherman and Morrison."""
        sign = -1 if self.passive[state] else 1
        row = self._x[state] * (sign / (1 + sign * self._x[state, state]))
        for matrix in (self._inverse, self._x):
            dger(-1.0, row, matrix[:, state].copy(), a=matrix.T, overwrite_a=True)
        self.passive[state] = not self.passive[state]

    def lines(self) -> _Lines:
        """f and g under the present policy, with bounds on their errors."""
        values = self._evaluate()
        has_drifted = (values.residual > _MOST_RESIDUAL * values.rounding).any()
        if has_drifted and self._inversions < _MOST_INVERSIONS:
            self._invert()
            values = self._evaluate()
        errors = np.abs(self._x) @ (values.residual + values.rounding) + values.change_rounding
        changes = values.change
        changes[self._same_moves] = errors[self._same_moves] = 0
        gains = self._rewards[:, 1] - self._rewards[:, 0]
        gain_errors = np.where(gains != 0, EPSILON * np.abs(self._rewards).sum(axis=1), 0)
        f, g = gains + changes[:, 0], 1 - changes[:, 1]
        return _Lines(f, g, errors[:, 0] + gain_errors, errors[:, 1] + EPSILON)

    def _evaluate(self) -> _Values:
        states, actions = np.arange(len(self.passive)), np.where(self.passive, 0, 1)
        per_step = np.column_stack([self._rewards[states, actions], self.passive])
        relative = self._inverse @ per_step
        level = relative[self._pinned].copy()  # at discount 1, the average for a step
        relative[self._pinned] = 0
        expected = self._discount * (self._transitions @ np.hstack([relative, np.abs(relative)]))
        future, future_sizes = expected[..., :2], expected[..., 2:]
        sizes = np.abs(per_step) + future_sizes[actions, states] + np.abs(relative) + np.abs(level)
        return _Values(
            change=future[1] - future[0],
            change_rounding=self._rounding * future_sizes.sum(axis=0),
            residual=np.abs(per_step + future[actions, states] - relative - level),
            rounding=self._rounding * sizes,
        )

    def _invert(self) -> None:
        passive, active = self._transitions
        system = -self._discount * np.where(self.passive[:, None], passive, active)
        system[np.diag_indices_from(system)] += 1
        gap = self._discount * (active - passive)
        system[:, self._pinned], gap[:, self._pinned] = 1, 0
        self._inverse = np.ascontiguousarray(np.linalg.inv(system.T).T)  # see `blas.divide`
        self._x = gap @ self._inverse
        self._inversions += 1
