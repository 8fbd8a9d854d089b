"""What each list gains over random plays, measured on rows that its ranking has not seen.

The log is cut at a quarter, a half and three quarters of its transitions. A model is fitted to all
that comes before a cut, and judged on the rows up to the next. With V the model's value of an arm
that is left alone and Q(s, a) its prediction of the outcome Y = r + discount V(next state), one row
with the action A and the propensities e gives the doubly robust estimate

    sum_a (list(a) - random(a)) [Q(s, a) + 1{A = a} (Y - Q(s, a)) / e(a)],

where list(a) and random(a) are those of `weights`. Its mean, times the number of arms, is the gain
of one step. The rows of one arm count as a cluster. That is the gain of earlier lists, by the
model's V. The model of the whole log says by what factor the final list's gain differs. The
estimate takes that factor, and the interval spans the results with it and without.

A row's surprise is Y - Q(s, A). If the model is right, it is unrelated to the luck of the draw,
1{played} - propensity, in that row and in earlier ones, at every time. The checks for an echo and
for a trend are score tests of that.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rmab._support.arrays import Bools, Floats, Ints
from rmab.cohort import weights
from rmab.cohort.posterior import Evidence
from rmab.cohort.programme import Programme
from rmab.cohort.propensity import propensities
from rmab.cohort.rules import NAMES, Forecast, Rule, action_shares, random_shares, rules_of
from rmab.cohort.weights import History
from rmab.readers.logs.log import Moves, Tally

_CUTS = 0.25, 0.5, 0.75
_RUNS = 3
_FURTHER = 3
_FEWEST_ARMS = 30
_FEWEST_PLAYS = 30
"""Of the log's own, among the rows that a list would play."""
_LEAST_CHANCE = 0.01
"""An action with a lower propensity is not weighted up. The model's prediction stands in for it."""
_MOST_PREDICTED = 0.2
"""The share of a list's plays for which that is allowed."""

_LONGEST_ECHO = 4
_CLEAR = 3.0
"""Standard errors. A right model fails such a check in 0.3% of logs."""
_ROWS_OF_A_TIME = 30
"""A time's mean surprise is drawn towards 0, by the weight of so many rows."""
_MOST_ROWS = 200_000


class _CannotTell(Exception):
    """Why the log gives no number."""


class Question(NamedTuple):
    """What is asked of a log."""

    programme: Programme
    observed: Tally  # the same log, with the scores among its covariates
    history: History
    share: float  # the budget for each arm that is present
    discount: float
    rest: int

    def rules(self, counts: Ints, transitions: Floats) -> dict[str, Rule]:
        return rules_of(self.programme, counts, transitions, self.discount, self.rest)


class _Fold(NamedTuple):
    rows: Ints
    rules: dict[str, Rule]  # made from the rows before these


class _HeldOut(NamedTuple):
    """The rows after the first cut, fold by fold."""

    moves: Moves
    since: Ints
    chances: Floats  # [row, action] the propensities
    predictions: Floats  # [row, action] Q
    variances: Floats  # [row, action] of the surprise, by the model
    hindsight: Floats  # [row, action] the outcome that the model of the whole log expects
    surprises: Floats
    longer: Floats  # the same, over `_FURTHER` more steps


def judge(question: Question) -> tuple[pd.DataFrame, int]:
    """A row for each list, and for how many further steps the effect of a play was followed."""
    try:
        rows, echo = _judge_each(question)
    except _CannotTell as cause:
        policies = *NAMES[:-1], *question.programme.tally.scores, NAMES[-1]
        rows, echo = [{"policy": name} | _without_number(cause) for name in policies], 0
    return pd.DataFrame(rows, columns=["policy", "gain", "gain_low", "gain_high", "note"]), echo


def _judge_each(question: Question) -> tuple[list[dict[str, Any]], int]:
    programme, history, discount = question.programme, question.history, question.discount
    tally, moves = programme.tally, programme.tally.moves
    cuts = np.unique(np.quantile(moves.time, _CUTS, method="higher"))
    cuts = cuts[cuts > moves.time.min()]
    if not len(cuts):
        raise _CannotTell("it has no later transitions on which to try a list")
    if len(tally.names) < _FEWEST_ARMS:
        raise _CannotTell(f"it has fewer than {_FEWEST_ARMS} arms")
    prior, final, _ = programme.fit(tally.counts)
    echo, onward = _checked(question, Forecast.of(final, programme.rewards, discount))
    folds, held = _held_out(question, cuts, final, echo, onward)
    rng, posterior = np.random.default_rng(0), Evidence(tally.counts, prior).posterior(final)
    worlds = [Forecast.of(posterior.draw(rng), programme.rewards, discount) for _ in range(_RUNS)]

    def habits_of(rule: Rule | None) -> weights.Habits:
        runs = [
            weights.simulate(programme, history, world, rule, question.share, discount, seed)
            for seed, world in enumerate(worlds)
        ]
        return weights.mean_habits(runs)

    at_random = habits_of(None)
    even = np.broadcast_to(random_shares(programme, question.share), held.chances.shape)
    baseline, unmatched = weights.weighted(even, held.since, at_random, programme.usage)
    results = []
    for name, rule in question.rules(tally.counts, final).items():
        habits = habits_of(rule)
        shares = np.vstack([_shares(question, f.rows, f.rules[name], rule, habits) for f in folds])
        listed, missing = weights.weighted(shares, held.since, habits, programme.usage)
        # Against few plays or none, the error of V does not cancel, so less is left to V.
        is_sparing = habits.spent.sum() < at_random.spent.sum() / 2
        own = held._replace(surprises=held.longer) if is_sparing else held
        try:
            if max(missing, unmatched) > _MOST_PREDICTED * question.share:
                raise _CannotTell("it has no rows like those that would be played")
            found = _gain(question, own, listed - baseline, habits.worth - at_random.worth)
            _require_plays(held.moves, even if is_sparing else shares)
        except _CannotTell as cause:
            found = _without_number(cause)
        results.append({"policy": name} | found)
    return results, echo


def _without_number(cause: _CannotTell) -> dict[str, Any]:
    """The cells of such a row."""
    return {"note": f"the log cannot tell, since {cause}"}


def _checked(question: Question, forecast: Forecast) -> tuple[int, Floats]:
    """The echo of a play, and [row] the weights that follow an arm as if it were left alone.

    If the effect changes over time, the past says nothing of the future.
    """
    tally, history = question.observed, question.history
    moves, rows = tally.moves, np.arange(len(tally.moves.arm))
    values = forecast.action_values[moves.arm, moves.state]
    to_rest, rests = propensities(tally, rows, values[:, 1] - values[:, 0])[:, 0], moves.action == 0
    luck, onward = to_rest - rests, question.discount * rests / to_rest.clip(_LEAST_CHANCE)
    raw = _surprises_of(moves, forecast, question.programme.rewards)
    left = _adjusted(raw, tally, rows)
    echo = _echo_of(left, luck, moves, history)
    trend = _trend_of(left, luck, moves)
    if echo and not trend:
        # The last rows have no later ones to show their echo, so they are left out.
        followed = np.ones(len(rows))
        for _ in range(echo):
            followed = history.of_next_row(followed)
        whole = _with_echo(left, history, echo, onward)
        trend = _trend_of(whole, luck * followed, moves)
    if trend:
        raise _CannotTell(
            f"the effect of a play {'rises' if trend > 0 else 'falls'} over its time; "
            "if that has stopped, give only the rows since then"
        )
    return echo, onward


def _held_out(
    question: Question, cuts: Ints, final: Floats, echo: int, onward: Floats
) -> tuple[list[_Fold], _HeldOut]:
    programme, history, discount = question.programme, question.history, question.discount
    tally, moves, rewards = programme.tally, programme.tally.moves, programme.rewards
    folds, parts = [], []
    for cut, end in zip(cuts, [*cuts[1:], np.inf], strict=True):
        counts = tally.counts_of(moves.where(moves.time < cut))
        forecast = Forecast.of(programme.fit(counts)[1], rewards, discount)
        rules = question.rules(counts, forecast.transitions)
        rows = np.flatnonzero((cut <= moves.time) & (moves.time < end))
        raw = _surprises_of(moves, forecast, rewards)
        # Adjust after summing: the state that a play leads to is part of its effect.
        sums = [_with_echo(raw, history, n, onward)[rows] for n in (echo, echo + _FURTHER)]
        places = moves.arm[rows], moves.state[rows]
        folds.append(_Fold(rows, rules))
        parts.append(
            (
                propensities(question.observed, rows, rules["whittle"].table[places][:, 0]),
                forecast.action_values[places],
                forecast.variances[places] * (discount ** (2 * np.arange(echo + 1))).sum(),
                (rewards + np.einsum("nasj,nj->nsa", final, forecast.later))[places],
                *(_adjusted(own, question.observed, rows) for own in sums),
            )
        )
    rows = np.concatenate([fold.rows for fold in folds])
    own = moves.where(rows)
    return folds, _HeldOut(own, history.since[rows], *map(np.concatenate, zip(*parts, strict=True)))


def _shares(
    question: Question, rows: Ints, early: Rule, final: Rule, habits: weights.Habits
) -> Floats:
    """[row, action] how the early list plays these rows, going as far down as the final one does.

    That is further than the budget, if the arms at its top are often resting or have moved on.
    """
    moves, usage = question.programme.tally.moves, question.programme.usage
    places = moves.arm[rows], moves.state[rows], rows
    reach = ((final.priorities(*places) > habits.cutoff) @ np.diff(usage)).mean()
    return action_shares(early.priorities(*places), usage, max(reach, question.share))


def _gain(question: Question, held: _HeldOut, contrast: Floats, lasting: float) -> dict[str, Any]:
    """`contrast` [row, action] is the list's weight, less that of random play.

    `lasting` is what the model expects the final list to gain, for each arm and step.
    """
    moves, rows = held.moves, np.arange(len(contrast))
    if np.abs(contrast).mean() < 1e-9:
        return {"gain": 0.0, "gain_low": 0.0, "gain_high": 0.0, "note": ""}  # it is random play
    is_possible = held.chances >= min(_LEAST_CHANCE, np.mean(moves.action > 0) / 10)
    is_possible &= held.chances > 0
    note = _caveat(question.programme.tally, moves, contrast, is_possible)
    inverse = np.divide(contrast, held.chances, out=np.zeros(contrast.shape), where=is_possible)
    gains = (contrast * held.predictions).sum(axis=1) + inverse[rows, moves.action] * held.surprises
    mean = gains.mean()
    by_arm = np.bincount(moves.arm, gains - mean)[np.unique(moves.arm)]
    # A rare and costly move, such as dropping out, may be missing from the few rows that weigh
    # most. Their own spread is then too small, and the model's is the better guide.
    by_model = (held.chances * inverse**2 * held.variances).sum()
    variance = max(len(by_arm) * by_arm.var(ddof=1), by_model)
    radius = stdtrit(len(by_arm) - 1, 0.975) * np.sqrt(variance) / len(rows)
    # This is lasting / expected, or nearer to 1 where `expected` is lost in the noise.
    expected = (contrast * held.hindsight).sum(axis=1).mean()
    factor = 1 + (lasting - expected) * expected / (expected**2 + radius**2 or 1)
    arms, discount = len(question.history.lasts), question.discount
    scale = arms / (1 - discount) if discount < 1 else arms
    ends = scale * np.outer([1, factor], [mean - radius, mean + radius])
    gain = scale * factor * mean
    return {"gain": gain, "gain_low": ends.min(), "gain_high": ends.max(), "note": note}


def _require_plays(moves: Moves, shares: Floats) -> None:
    made = shares[np.arange(len(shares)), moves.action][moves.action > 0]
    if np.count_nonzero(made) < _FEWEST_PLAYS:
        raise _CannotTell(f"it made fewer than {_FEWEST_PLAYS} of the plays in question")


def _caveat(tally: Tally, moves: Moves, contrast: Floats, is_possible: Bools) -> str:
    """Raises `_CannotTell` if too much would rest on the model's word."""
    totals = tally.counts.sum(axis=0)
    # In a state that no arm has ever left, no action is taken to matter.
    is_final = np.diag(totals.sum(axis=0)) == totals.sum(axis=(0, 2))
    is_blind = ~(is_possible[:, 1:] & is_possible[:, :1]) & ~is_final[moves.state, None]
    is_rare = (totals.sum(axis=2).T < _FEWEST_PLAYS)[moves.state]
    more, less = contrast[:, 1:].clip(0), (-contrast[:, 1:]).clip(0)
    allowed = _MOST_PREDICTED * max(more.sum(), less.sum())
    modelled = less * is_blind
    # Plays by known chances hide no cause, so the model may speak for the arms that had none.
    is_unknown = True if tally.propensities is None else is_rare[:, 1:] | is_rare[:, :1]
    if max((more * is_blind).sum(), (modelled * is_unknown).sum()) > allowed:
        raise _CannotTell(
            "some arms were always or never played in their state; give a part of the plays at "
            "random for some weeks"
        )
    if modelled.sum() > allowed:
        return (
            "many arms had no chance of a play, so what random plays would earn comes from the "
            "model, and the interval leaves out its error"
        )
    return ""


def _surprises_of(moves: Moves, forecast: Forecast, rewards: Floats) -> Floats:
    """[row]."""
    outcomes = rewards[moves.state, moves.action] + forecast.later[moves.arm, moves.following]
    return outcomes - forecast.action_values[moves.arm, moves.state, moves.action]


def _adjusted(surprises: Floats, tally: Tally, rows: Ints) -> Floats:
    """Less what the time and the row's own covariates say of them at rest, in each state."""
    moves, left = tally.moves, surprises.copy()
    states, times, rests = moves.state[rows], moves.time[rows], moves.action[rows] == 0
    for state in np.unique(states[rests]):
        own = np.flatnonzero(states == state)
        resting = own[rests[own]]
        sample = resting[:: 1 + len(resting) // _MOST_ROWS]
        x = np.column_stack([np.ones(len(sample)), tally.row_covariates(rows[sample])])
        slopes = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ left[sample])
        for part in np.array_split(own, 1 + len(own) // _MOST_ROWS):
            left[part] -= slopes[0] + tally.row_covariates(rows[part]) @ slopes[1:]
        sums = np.bincount(times[resting], left[resting], minlength=times.max() + 1)
        sizes = np.bincount(times[resting], minlength=times.max() + 1)
        left[own] -= (sums / (sizes + _ROWS_OF_A_TIME))[times[own]]
    return left


def _echo_of(surprises: Floats, luck: Floats, moves: Moves, history: History) -> int:
    """For how many further steps a play goes on moving an arm, beyond what its state carries."""
    echo = 0
    for lag in range(1, _LONGEST_ECHO + 1):
        surprises = history.of_next_row(surprises)
        if abs(_z(luck * surprises, moves.arm)) > _CLEAR:
            echo = lag
    return echo


def _with_echo(surprises: Floats, history: History, echo: int, onward: Floats) -> Floats:
    """Each with those of the arm's next `echo` steps. `onward` [row] weighs a step to that row."""
    total = surprises
    for _ in range(echo):
        total = surprises + history.of_next_row(onward * total)
    return total


def _trend_of(surprises: Floats, luck: Floats, moves: Moves) -> int:
    """1 if the effect of a play clearly rises over the log, -1 if it falls, and otherwise 0."""
    if not luck.any():
        return 0
    times = moves.time - np.average(moves.time, weights=luck**2)
    z = _z(luck * times * surprises, moves.arm)
    return int(np.sign(z)) if abs(z) > _CLEAR else 0


def _z(terms: Floats, arms: Ints) -> float:
    by_arm = np.bincount(arms, terms)
    return float(by_arm.sum() / (np.linalg.norm(by_arm) or 1))
