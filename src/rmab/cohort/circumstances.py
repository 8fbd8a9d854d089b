"""The effects of a row's period and of its covariates, and counts from which they are taken out.

If more plays were made in a good season, its effect would pass for theirs. So for each state, a
multinomial logit lets row r depart from its arm's estimate p_i, in the terms of `joint_model`:

    p_r(j)  proportional to  p_i(j | s, a) exp(t_j (c(a) + d_r)),    d_r = f(period) + z_r' gamma.

z_r are the covariates that change, as known in that row and in the arm's first. The d_r have the
mean 0. A move to j then counts as p_r(j | d_r = 0) / p_r(j), a likelihood ratio, so that the
expected counts are those of an average period.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from rmab._support.arrays import Floats, Ints
from rmab.cohort.prior import frequencies
from rmab.readers.logs.covariates import features_of
from rmab.readers.logs.log import Tally

_FEWEST_ROWS, _MOST_PERIODS = 30, 400
"""Of one state. Neighbouring times are joined into periods that keep to both."""
_LEVEL = 0.01
"""Of the score tests, for all states together. Effects that a log does not show are left out."""
_RIDGE = 1.0
"""The precision of the normal prior of each effect."""
_NEWTON_STEPS, _SETTLED = 20, 1e-3
_NUMBERS_AT_ONCE = 2_000_000
"""The effects are fitted on a sample of rows, and applied to parts, of about this size."""


def adjusted_counts(tally: Tally, rows: Ints, means: Floats, tilt: Floats) -> Floats | None:
    """The counts of these moves in an average period, or None if that makes no difference.

    `means` [arm, action, state, next state] are the estimates from the plain counts.
    """
    moves, weights = tally.moves, np.ones(len(tally.moves.arm))
    states = moves.state[rows]
    for state in np.flatnonzero(np.bincount(states) >= 2 * _FEWEST_ROWS):
        own = rows[states == state]
        weights[own] = _Regression(tally, own, means[:, :, state], tilt).weights()
    if (weights == 1).all():
        return None
    cells = tuple(part[rows] for part in (moves.arm, moves.action, moves.state, moves.following))
    counts = np.bincount(np.ravel_multi_index(cells, means.shape), weights[rows], means.size)
    return counts.astype(np.float64).reshape(means.shape)


class _Regression:
    """For the `rows` of one state. A `part` is some positions among them."""

    def __init__(self, tally: Tally, rows: Ints, means: Floats, tilt: Floats) -> None:
        self._tally, self._rows, self._means, self._tilt = tally, rows, means, tilt
        self._periods = _periods(tally.moves.time[rows])
        self._period_count = int(self._periods.max()) + 1
        self._changing = tally.changing_covariates
        self._firsts = np.searchsorted(tally.moves.arm, np.arange(len(tally.names)))

    def weights(self) -> Floats:
        """[row] what each move counts as."""
        count, actions = len(self._rows), self._tally.action_count
        features = features_of(self._changing, self._rows[:1]).shape[1]
        at_once = _NUMBERS_AT_ONCE // max(10, len(self._tilt), 2 * features)
        sample = np.random.default_rng(0).choice(count, min(count, at_once), replace=False)
        slopes = self._slopes(np.sort(sample))
        if not slopes.any():
            return np.ones(count)
        parts = np.array_split(np.arange(count), 1 + count // at_once)
        effects = np.concatenate([self._design(part) @ slopes for part in parts])
        of_actions = slopes[:actions][self._tally.moves.action[self._rows]]
        usual = of_actions + (effects - of_actions).mean()
        return np.concatenate([self._ratios(part, usual[part], effects[part]) for part in parts])

    def _design(self, part: Ints) -> Any:
        """[row, column] sparse: the actions, the periods and then the covariates."""
        moves, rows = self._tally.moves, self._rows[part]
        return sparse.hstack(
            [
                sparse.eye(self._tally.action_count, format="csr")[moves.action[rows]],
                sparse.eye(self._period_count, format="csr")[self._periods[part]],
                sparse.csr_matrix(features_of(self._changing, rows)),
                sparse.csr_matrix(features_of(self._changing, self._firsts[moves.arm[rows]])),
            ],
            format="csr",
        )

    def _slopes(self, part: Ints) -> Floats:
        """By Newton's method, for the periods or the covariates or both, as the tests decide."""
        design, actions = self._design(part), self._tally.action_count
        slopes = np.zeros(design.shape[1])
        score, information = self._derivatives(part, design, slopes)
        of_actions, *blocks = np.split(
            np.arange(len(slopes)), [actions, actions + self._period_count]
        )
        shown = [
            block
            for block in blocks
            if _p_value(score[block], information[np.ix_(block, block)]) < _LEVEL / len(self._tilt)
        ]
        if not shown:
            return slopes
        free = np.concatenate([of_actions, *shown])
        for _ in range(_NEWTON_STEPS):
            curvature = information[np.ix_(free, free)] + _RIDGE * np.eye(len(free))
            step = np.linalg.solve(curvature, (score - _RIDGE * slopes)[free])
            slopes[free] += step / max(1.0, np.abs(step).max() * np.ptp(self._tilt) / 2)
            if np.abs(step).max() < _SETTLED:
                break
            score, information = self._derivatives(part, design, slopes)
        return slopes

    def _derivatives(self, part: Ints, design: Any, slopes: Floats) -> tuple[Floats, Floats]:
        """The score and the information."""
        chances, tilt = self._chances(part, design @ slopes), self._tilt
        expected = chances @ tilt
        variances = (chances @ tilt**2 - expected**2).clip(0)
        surprises = tilt[self._tally.moves.following[self._rows[part]]] - expected
        return design.T @ surprises, (design.T @ design.multiply(variances[:, None])).toarray()

    def _chances(self, part: Ints, effects: Floats) -> Floats:
        """[row, next state]."""
        moves, rows = self._tally.moves, self._rows[part]
        factors = np.exp(np.outer(effects, self._tilt).clip(-100, 100))
        return frequencies(self._means[moves.arm[rows], moves.action[rows]] * factors)

    def _ratios(self, part: Ints, usual: Floats, effects: Floats) -> Floats:
        made = np.arange(len(part)), self._tally.moves.following[self._rows[part]]
        wanted, actual = (self._chances(part, own)[made] for own in (usual, effects))
        return np.divide(wanted, actual, out=np.ones(len(part)), where=actual > 0)


def _periods(times: Ints) -> Ints:
    """[row] each time is a period, unless it has too few rows."""
    at_time = np.bincount(times)
    size = max(_FEWEST_ROWS, len(times) // _MOST_PERIODS)
    earlier = np.cumsum(at_time) - at_time
    return np.unique(earlier // size, return_inverse=True)[1][times]


def _p_value(score: Floats, information: Floats) -> float:
    """Of the score test that these effects are all 0."""
    inverse = np.linalg.inv(information + _RIDGE * np.eye(len(score)))
    freedom = max(1.0, float((inverse * information).sum()))
    return float(chdtrc(freedom, score @ inverse @ score))
