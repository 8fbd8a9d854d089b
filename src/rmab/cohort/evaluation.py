"""What a list gains over random plays, measured on rows that its ranking has not seen.

The log is cut at a quarter, a half and three quarters of its transitions. A model is fitted to all
that comes before a cut, and judged on the rows up to the next. With V the model's value of an arm
under random play and Q(s, a) its prediction of the outcome Y = r + discount V(next state), one row
with the action A and the propensities e gives the doubly robust estimate

    sum_a (list(a) - random(a)) [Q(s, a) + 1{A = a} (Y - Q(s, a)) / e(a)].

Its mean, times the number of arms, is the gain of one step. The rows of one arm count as a cluster.
That is the gain of earlier lists, in earlier states, by the model's V. The model of the whole log
says by what factor the final list's lasting gain differs. The estimate takes that factor, and the
interval spans the results with it and without.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rmab.arms.validation import check_discount, whole_number
from rmab.arrays import Floats, Ints
from rmab.bandit.budget import checked_limits
from rmab.cohort import rules
from rmab.cohort.posterior import Evidence
from rmab.cohort.programme import Programme, read_programme
from rmab.cohort.propensity import propensities
from rmab.errors import InputError, RmabWarning
from rmab.logs.log import Moves
from rmab.logs.tables import Source

_CUTS = 0.25, 0.5, 0.75
_FEWEST_ARMS = 30
_FEWEST_PLAYS = 30
"""Of the log's own, among the rows that a list would play."""
_LEAST_CHANCE = 0.01
"""An action with a lower propensity is not weighted up. The model's prediction stands in for it."""
_MOST_PREDICTED = 0.2
"""The share of a list's plays for which that is allowed."""


class _Rows(NamedTuple):
    """[row] what the held-out rows say of one list."""

    arms: Ints
    gains: Floats
    variances: Floats  # of each gain, by the model
    expected: Floats  # the gain, by the model of the whole log
    listed: Floats  # how much more the list plays the row than random play does
    confirmed: Floats  # the same, if the log took the list's action there
    predicted: Floats  # the same, if one of the two actions had no real chance
    unseen: Floats  # how much less it plays the row, if the log hardly has that state and action
    modelled: Floats  # the same, if that action only had no real chance in this row


def evaluate(
    log: "Source | Sequence[Source]",
    rewards: Mapping[Any, float],
    plays: int | None = None,
    discount: float | None = None,
    *,
    budget: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """What will the list gain over random plays, and how sure is that?

    Args:
        log: as for `estimate`. A column `propensity` may give the chance that each play had.
        rewards: as for `estimate`.
        plays: how many arms are played at each step.
        discount: required, and in (0, 1]. With 1 the gain is that of one step in the long run.
        budget: in place of `plays`, for actions with a `usage`.
        **options: those of `estimate`, such as `covariates`.

    Returns:
        A row for each `policy`: "whittle" on the estimated arms, "one_model" for all arms alike,
        and "lowest_first", which needs no model. `gain` is the discounted reward over that of
        random plays, with its 95% interval `gain_low`, `gain_high`. Where the log cannot tell they
        are NaN, and `note` says why.

    Raises:
        InputError: as for `estimate`, or if a setting is out of range.

    Warns:
        RmabWarning: with each note.

    Example:
        >>> import pandas
        >>> rng = np.random.default_rng(0)
        >>> log = pandas.DataFrame({"arm": np.arange(8000) // 20, "time": np.arange(8000) % 20})
        >>> log["state"], log["action"] = rng.integers(2, size=(2, 8000))  # plays do nothing
        >>> table = rmab.evaluate(log, {0: 0, 1: 1}, plays=100, discount=0.9)
        >>> table.policy.tolist(), bool(table.gain_low[0] < 0 < table.gain_high[0])
        (['whittle', 'one_model', 'lowest_first'], True)
    """
    if discount is None or (plays is None) == (budget is None):
        raise InputError("evaluate needs a discount, and either plays or a budget but not both")
    discount = check_discount(discount)
    (limit,) = [whole_number(plays, "plays", 1)] if budget is None else checked_limits([budget])
    programme = read_programme(log, rewards, with_propensities=True, **options)
    arms = len(programme.tally.names)
    if budget is None and programme.usage.tolist() != [0, 1]:
        raise InputError("the actions have a usage other than [0, 1], so give a budget, not plays")
    if limit >= arms * programme.usage[-1]:
        raise InputError(
            f"{limit:,.10g} is enough for all {arms:,} arms, so there is no list to judge"
        )
    rows = _judged(programme, limit / arms, discount, at_most=budget is not None)
    for note in dict.fromkeys(row["note"] for row in rows if row["note"]):
        names = ", ".join(row["policy"] for row in rows if row["note"] == note)
        warnings.warn(f"{names}: {note}", RmabWarning, stacklevel=2)
    table = pd.DataFrame(rows, columns=["policy", "gain", "gain_low", "gain_high", "note"])
    table.attrs = {"ignored": programme.tally.ignored, "arms": arms, "per_step": discount == 1}
    return table


def _judged(
    programme: Programme, share: float, discount: float, at_most: bool
) -> list[dict[str, Any]]:
    tally = programme.tally
    moves, arms = tally.moves, len(tally.names)
    cuts = np.unique(np.quantile(moves.time, _CUTS, method="higher"))
    cuts = cuts[cuts > moves.time.min()]
    if not len(cuts) or arms < _FEWEST_ARMS:
        cause = (
            f"fewer than {_FEWEST_ARMS} arms"
            if len(cuts)
            else "no later transitions on which to try a list"
        )
        return [
            {"policy": name, "note": f"the log cannot tell, since it has {cause}"}
            for name in rules.NAMES
        ]
    prior, final, _ = programme.fit(tally.counts)
    parts: dict[str, list[_Rows]] = {name: [] for name in rules.NAMES}
    for cut, end in zip(cuts, [*cuts[1:], np.inf], strict=True):
        counts = tally.counts_of(moves.where(moves.time < cut))
        forecast = rules.Forecast.of(programme.fit(counts)[1], programme, share, discount)
        tables = rules.priorities(programme, counts, forecast.transitions, discount, at_most)
        held = (cut <= moves.time) & (moves.time < end)
        own = moves.where(held)
        places = own.arm, own.state
        chances = propensities(tally, np.flatnonzero(held), tables["whittle"][places][:, 0])
        hindsight = programme.rewards + np.einsum("nasj,nj->nsa", final, forecast.later)
        for name, table in tables.items():
            shares = rules.action_shares(table[places], programme.usage, share)
            contrast = shares - forecast.at_random
            parts[name].append(_held_out(programme, own, forecast, contrast, chances, hindsight))
    lasting = rules.lasting_gains(
        programme,
        Evidence(tally.counts, prior).posterior(final),
        rules.priorities(programme, tally.counts, final, discount, at_most),
        share,
        discount,
    )
    scale = arms / (1 - discount) if discount < 1 else arms
    return [
        {"policy": name}
        | _summary(
            _Rows(*map(np.concatenate, zip(*parts[name], strict=True))),
            lasting[name],
            scale,
            tally.propensities is not None,
        )
        for name in rules.NAMES
    ]


def _held_out(
    programme: Programme,
    moves: Moves,
    forecast: rules.Forecast,
    contrast: Floats,
    chances: Floats,
    hindsight: Floats,
) -> _Rows:
    """`contrast` [row, action] is the list's chance of each action, less that of random play.

    `hindsight` [arm, state, action] is the outcome that the model of the whole log expects.
    """
    rows, totals = np.arange(len(moves.arm)), programme.tally.counts.sum(axis=0)
    predictions = forecast.action_values[moves.arm, moves.state]
    outcomes = (
        programme.rewards[moves.state, moves.action] + forecast.later[moves.arm, moves.following]
    )
    # In a state that no arm has ever left, no action is taken to matter.
    is_final = np.diag(totals.sum(axis=0)) == totals.sum(axis=(0, 2))
    is_possible = chances >= min(_LEAST_CHANCE, np.mean(moves.action > 0) / 10)
    is_possible &= chances > 0
    weights = np.divide(contrast, chances, out=np.zeros(chances.shape), where=is_possible)
    surprises = outcomes - predictions[rows, moves.action]
    gains = (contrast * predictions).sum(axis=1) + weights[rows, moves.action] * surprises
    more, less = contrast[:, 1:].clip(0), (-contrast[:, 1:]).clip(0)
    is_blind = ~(is_possible[:, 1:] & is_possible[:, :1]) & ~is_final[moves.state, None]
    is_unseen = (totals.sum(axis=2).T < _FEWEST_PLAYS)[moves.state]
    return _Rows(
        moves.arm,
        gains,
        variances=(chances * weights**2 * forecast.variances[moves.arm, moves.state]).sum(axis=1),
        expected=(contrast * hindsight[moves.arm, moves.state]).sum(axis=1),
        listed=more.sum(axis=1),
        confirmed=contrast[rows, moves.action].clip(0) * (moves.action > 0),
        predicted=(more * is_blind).sum(axis=1),
        unseen=(less * (is_blind & (is_unseen[:, 1:] | is_unseen[:, :1]))).sum(axis=1),
        modelled=(less * is_blind).sum(axis=1),
    )


def _summary(rows: _Rows, lasting: float, scale: float, are_chances_known: bool) -> dict[str, Any]:
    """`lasting` is what the model expects the final list to gain, for each arm and step."""
    listed = rows.listed.sum()
    if listed < 1e-9 * len(rows.arms):
        return {"gain": 0.0, "gain_low": 0.0, "gain_high": 0.0, "note": ""}  # it is random play
    # Plays by known chances hide no cause, so the model may speak for the arms that had none.
    unknown = rows.unseen if are_chances_known else rows.modelled
    if max(rows.predicted.sum(), unknown.sum()) > _MOST_PREDICTED * listed:
        return {
            "note": "the log cannot tell, since some arms were always or never played in their "
            "state; give a part of the plays at random for some weeks"
        }
    if np.count_nonzero(rows.confirmed) < _FEWEST_PLAYS:
        return {
            "note": f"the log cannot tell, since it made fewer than {_FEWEST_PLAYS} of the "
            "list's plays"
        }
    mean = rows.gains.mean()
    by_arm = np.bincount(rows.arms, rows.gains - mean)[np.unique(rows.arms)]
    # A rare and costly move, such as dropping out, may be missing from the few rows that weigh
    # most. Their own spread is then too small, and the model's is the better guide.
    variance = max(len(by_arm) * by_arm.var(ddof=1), rows.variances.sum())
    radius = stdtrit(len(by_arm) - 1, 0.975) * np.sqrt(variance) / len(rows.arms)
    # This is lasting / expected, or nearer to 1 where `expected` is lost in the noise.
    expected = rows.expected.mean()
    factor = 1 + (lasting - expected) * expected / (expected**2 + radius**2 or 1)
    ends = np.outer([1, factor], [mean - radius, mean + radius])
    note = (
        "many arms had no chance of a play, so what random plays would earn comes from the model, "
        "and the interval leaves out its error"
    )
    return {
        "gain": scale * factor * mean,
        "gain_low": scale * ends.min(),
        "gain_high": scale * ends.max(),
        "note": note if rows.modelled.sum() > _MOST_PREDICTED * listed else "",
    }
