"""A model of all the actions together: a multinomial logit with random effects.

Arm i moves from state s under action a to state j with probability

    p_i(j | s, a)  proportional to  base(j | s, a) exp(t_j e_i(s, a)).

The tilt t_j is the scaled reward of state j, so a positive effect e moves an arm towards better
states. The effects are normal:

    e_i(s, a) = b(s, a) + x_i' theta(a) + u_i(a) + v_is(a),     u_i ~ N(0, G),   v_is ~ N(0, H_s).

Here x_i are the covariates, u_i belongs to the whole arm and v_is to one of its states. G and H_s
are covariances between the actions. They say how far an arm's behaviour at rest carries over to
acting, and how much the effect of acting varies. The H_s differ only in how far it carries.

Each arm's posterior is approximated by a normal distribution (Gaussian variational inference, by
Newton steps and Gauss-Hermite quadrature). That turns its counts into normal observations of its
effects. b and theta are then found by generalised least squares, and G and H by Fisher scoring.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints

_NODES, _WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
_MOST_ROUNDS, _SETTLED = 40, 5e-3
_LONGEST_STEP = 1.0
"""Of an effect in one Newton step. Longer ones can overshoot where a probability is near 0."""
_SAMPLE, _SAMPLE_WORK = 12_000, 1e9
"""The shared parameters are fitted on at most so many arms, and so many operations a round."""
_NUMBERS_AT_ONCE = 2**17

# The standard deviations of the normal priors, which matter only where the log says little.
_PRIOR_OF_ROW, _PRIOR_OF_CARRY = 2.0, 0.2
_MOST_STATES_WITH_CARRIES = 12
_PRIOR_AT_REST, _PRIOR_OF_ACTING = 1.0, 0.4
_BARRIER = 0.2
"""A stronger one invents differences between arms that respond alike, which spoils their list."""


@dataclass(frozen=True, eq=False)
class Model:
    """What the arms share. A row is an action and a state, with the action changing slowest."""

    log_base: Floats  # [row, next state]
    tilt: Floats  # [next state]
    shifts: Floats  # [row] b
    slopes: Floats  # [covariate, action] for resting, and then what each other action adds
    roots: Floats  # [2, action, action] the Cholesky factors of G and H, in the same terms
    carries: Floats  # [state, action] added to the first column of H's factor; 0 for resting

    @property
    def basis(self) -> Floats:
        """[action, action] from resting and what each action adds, to the actions themselves."""
        basis = np.eye(self.roots.shape[1])
        basis[:, 0] = 1
        return basis

    @property
    def loadings(self) -> Floats:
        """[action, state, 2 x action] square roots of G and H_s, side by side."""
        loadings = np.repeat(
            np.hstack(list(self.basis @ self.roots))[:, None], len(self.tilt), axis=1
        )
        loadings[..., len(loadings)] += self.carries.T
        return loadings

    def means(self, covariates: Floats) -> Floats:
        """[arm, row] of the effects, before an arm's own counts are seen."""
        return self.shifts + np.repeat(
            covariates @ self.slopes @ self.basis.T, len(self.tilt), axis=1
        )


class _Belief(NamedTuple):
    """[arm, row] about the effects."""

    means: Floats
    variances: Floats


class _Update(NamedTuple):
    belief: _Belief
    precisions: Floats  # [arm, row, row] of the normal observations, the effects integrated out
    residuals: Floats  # [arm, row] their distances from the prior's means, times those precisions
    expected: Floats  # [row, next state] the counts of all arms


def fit(counts: Floats | Ints, tilt: Floats, covariates: Floats) -> tuple[Model, Floats]:
    """The model, and each arm's posterior mean, from counts [arm, action, state, next state]."""
    arms, actions, size, _ = counts.shape
    rows = counts.reshape(arms, actions * size, size)
    totals = rows.sum(axis=0)
    with np.errstate(divide="ignore"):
        log_base = np.log(np.where(totals.any(axis=1, keepdims=True), totals, 1))
    roots = np.tile(np.diag(_prior_deviations(actions) / 2), (2, 1, 1))
    slopes, carries = np.zeros((covariates.shape[1], actions)), np.zeros((size, actions))
    model = Model(log_base, tilt, np.zeros(len(totals)), slopes, roots, carries)
    most = int(np.clip(_SAMPLE_WORK / len(totals) ** 3, 2, _SAMPLE))
    sample = np.random.default_rng(0).permutation(arms)[:most] if arms > most else slice(None)
    model = _fitted(model, rows[sample], covariates[sample])
    at_once = max(1, _NUMBERS_AT_ONCE // len(totals) ** 2)
    parts = [slice(first, first + at_once) for first in range(0, arms, at_once)]
    means = [_posterior_means(model, rows[part], covariates[part]) for part in parts]
    return model, np.concatenate(means).reshape(counts.shape)


def covariance_of(loadings: Floats, others: Floats | None = None) -> Floats:
    """[row, row] of an arm's effects; or between those of two sets of loadings."""
    actions, size, _ = loadings.shape
    own, other = (
        x.reshape(actions * size, -1) for x in (loadings, loadings if others is None else others)
    )
    same_state = np.tile(np.eye(size), (actions, actions))
    return own[:, :actions] @ other[:, :actions].T + same_state * (
        own[:, actions:] @ other[:, actions:].T
    )


def marginal_precisions(covariance: Floats, information: Floats) -> Floats:
    """[arm, row, row] the inverse of covariance + diag(1 / information), which may be 0."""
    outer = np.sqrt(information[:, :, None] * information[:, None, :])
    return outer * np.linalg.inv(np.eye(len(covariance)) + outer * covariance)


def _fitted(model: Model, rows: Floats | Ints, covariates: Floats) -> Model:
    belief, observed = _first_belief(model, covariates), rows.sum(axis=0)
    for _ in range(_MOST_ROUNDS):
        update = _update(model, rows, covariates, belief)
        before, belief = model, update.belief
        model = _with_better_means(_with_better_spreads(model, update), update, covariates)
        model = replace(model, log_base=_better_base(model, observed, update))
        changes = (
            model.roots - before.roots,
            model.shifts - before.shifts,
            model.slopes - before.slopes,
        )
        if max(np.abs(change).max(initial=0) for change in changes) < _SETTLED:
            break
    return model


def _posterior_means(model: Model, rows: Floats | Ints, covariates: Floats) -> Floats:
    belief, unsettled = _first_belief(model, covariates), np.arange(len(rows))
    for _ in range(_MOST_ROUNDS):
        old = _Belief(*(part[unsettled] for part in belief))
        new = _update(model, rows[unsettled], covariates[unsettled], old).belief
        belief.means[unsettled], belief.variances[unsettled] = new
        unsettled = unsettled[np.abs(new.means - old.means).max(axis=1) > 4 * _SETTLED]
        if not len(unsettled):
            break
    return np.moveaxis(np.tensordot(_WEIGHTS, _at_nodes(model, belief), 1), 0, -1)


def _first_belief(model: Model, covariates: Floats) -> _Belief:
    means = model.means(covariates)
    return _Belief(means, np.zeros(means.shape))


def _at_nodes(model: Model, belief: _Belief) -> Floats:
    """[node, next state, arm, row] the probabilities."""
    effects = belief.means + _NODES[:, None, None] * np.sqrt(belief.variances)
    logits = model.log_base.T[:, None] + model.tilt[:, None, None] * effects[:, None]
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _update(model: Model, rows: Floats | Ints, covariates: Floats, belief: _Belief) -> _Update:
    """One Newton step for every arm."""
    tilt, probabilities = model.tilt, _at_nodes(model, belief)
    visits = rows @ np.ones(len(tilt))
    first, second = (np.einsum("j,njar->nar", power, probabilities) for power in (tilt, tilt**2))
    slope = rows @ tilt - visits * np.tensordot(_WEIGHTS, first, 1)
    information = visits * np.tensordot(_WEIGHTS, second - first**2, 1).clip(0)
    covariance, prior_means = covariance_of(model.loadings), model.means(covariates)
    precisions = marginal_precisions(covariance, information)
    pull = slope + information * (belief.means - prior_means)
    residuals = pull - np.einsum("ars,as->ar", precisions, pull @ covariance)
    step = prior_means + residuals @ covariance - belief.means
    explained = np.einsum("ars,sr->as", precisions @ covariance, covariance)
    variances = (np.diag(covariance) - explained).clip(0)
    expected = np.einsum("jar,ar->rj", np.tensordot(_WEIGHTS, probabilities, 1), visits)
    belief = _Belief(belief.means + step.clip(-_LONGEST_STEP, _LONGEST_STEP), variances)
    return _Update(belief, precisions, residuals, expected)


def _with_better_means(model: Model, update: _Update, covariates: Floats) -> Model:
    """Generalised least squares for b and theta."""
    count, (columns, actions) = len(model.shifts), model.slopes.shape
    spread = np.repeat(model.basis, len(model.tilt), axis=0)  # [row, action]
    half = update.precisions @ spread
    mixed = np.einsum("ac,ark->rck", covariates, half, optimize=True).reshape(count, -1)
    own = np.einsum("ac,ad,akl->ckdl", covariates, covariates, spread.T @ half, optimize=True)
    information = np.block(
        [[update.precisions.sum(axis=0), mixed], [mixed.T, own.reshape(2 * [columns * actions])]]
    )
    slope = np.append(update.residuals.sum(axis=0), covariates.T @ update.residuals @ spread)
    of_slopes = np.tile(_prior_deviations(actions), columns)
    prior = np.append(np.full(count, _PRIOR_OF_ROW), of_slopes) ** -2
    now = np.append(model.shifts, model.slopes)
    step = np.linalg.solve(information + np.diag(prior), slope - prior * now)
    shifts, slopes = np.split(now + step.clip(-_LONGEST_STEP / 2, _LONGEST_STEP / 2), [count])
    return replace(model, shifts=shifts, slopes=slopes.reshape(columns, actions))


def _with_better_spreads(model: Model, update: _Update) -> Model:
    """A step of Fisher scoring, with the average information (Gilmour, Thompson and Cullis 1995).

    The prior of a diagonal entry d has a factor d^0.2, to keep it from 0 (Chung and others 2013).
    An estimate of exactly 0 would claim that all arms respond alike.
    """
    size, actions = model.carries.shape
    entries = np.nonzero(np.tril(np.ones(model.roots.shape)))
    has_carry = np.zeros((size, actions), bool)
    has_carry[:, 1:] = 1 < size <= _MOST_STATES_WITH_CARRIES
    carries = np.nonzero(has_carry)

    def with_values(values: Floats) -> Model:
        other = replace(model, roots=np.zeros(model.roots.shape), carries=np.zeros((size, actions)))
        other.roots[entries], other.carries[carries] = np.split(values, [len(entries[0])])
        return other

    now = np.append(model.roots[entries], model.carries[carries])
    halves = np.array(
        [covariance_of(model.loadings, with_values(unit).loadings) for unit in np.eye(len(now))]
    )
    changes, residuals = halves + halves.swapaxes(1, 2), update.residuals
    slope = np.tensordot(changes, residuals.T @ residuals - update.precisions.sum(axis=0)) / 2
    moved = np.moveaxis(residuals @ changes, 0, -1)  # [arm, row, value]
    information = np.tensordot(moved, update.precisions @ moved, ((0, 1), (0, 1))) / 2
    on_diagonal = np.append(entries[1] == entries[2], np.zeros(len(carries[0]), bool))
    of_carries = np.full(len(carries[0]), _PRIOR_OF_CARRY)
    prior = np.append(_prior_deviations(actions)[entries[1]], of_carries) ** -2
    barrier = np.divide(_BARRIER, now, out=np.zeros(len(now)), where=on_diagonal)
    step = np.linalg.solve(
        information + np.diag(prior + 2 * barrier**2 / _BARRIER), slope - prior * now + barrier
    )
    longest = np.where(on_diagonal, 0.4 * now, _LONGEST_STEP / 5)
    return with_values(now + step.clip(-longest, longest))


def _better_base(model: Model, observed: Floats | Ints, update: _Update) -> Floats:
    """Proportional fitting, apart from the direction of the tilt, which b takes care of."""
    change = np.log((observed + 0.5) / (update.expected + 0.5))
    weights = update.expected / update.expected.sum(axis=1, keepdims=True).clip(1e-300)
    centred = model.tilt - (weights @ model.tilt)[:, None]
    along = (weights * centred * change).sum(axis=1) / (weights * centred**2).sum(axis=1).clip(1e-9)
    return model.log_base + change - along[:, None] * centred


def _prior_deviations(actions: int) -> Floats:
    return np.array([_PRIOR_AT_REST] + [_PRIOR_OF_ACTING] * (actions - 1))
