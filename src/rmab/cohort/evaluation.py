"""`evaluate`: what lists would gain over random plays. The method is in `judging`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rmab._support.errors import InputError, RmabWarning
from rmab.cohort.judging import Question, judge
from rmab.cohort.programme import LogOptions, distinct_headings, read_programme
from rmab.cohort.rules import NAMES, random_shares
from rmab.cohort.weights import History
from rmab.problem.budget import checked_limits
from rmab.problem.labels.words import shown
from rmab.problem.validation import check_discount, whole_number
from rmab.readers.logs.log import only_scores
from rmab.readers.logs.log_table import Source, counted

_OURS = "whittle", "whittle_rested"


def evaluate(
    log: "Source | Sequence[Source]",
    rewards: Mapping[Any, float],
    plays: int | None = None,
    discount: float | None = None,
    *,
    budget: float | None = None,
    rest: int | None = None,
    scores: Iterable[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """What will the list gain over random plays, and how sure is that?

    Args:
        log: as for `estimate`. A column `propensity` may give the chance that each play had.
        rewards: as for `estimate`.
        plays: how many arms are played at each step.
        discount: required, and in (0, 1]. With 1 the gain is that of one step in the long run.
        budget: in place of `plays`, for actions with a `usage`.
        rest: the steps for which "whittle_rested" leaves an arm alone after a play. By default it
            is a third of arms / plays.
        scores: headings of numeric columns. Each is judged as a list, with the highest first.
        **options: those of `estimate`, such as `covariates`.

    Returns:
        A row for each `policy`: "whittle" on the estimated arms, "one_model" for all arms alike,
        "lowest_first", which needs no model, "whittle_rested", each of the scores, and "no_plays".
        `gain` is the discounted reward over that of random plays, with its 95% interval `gain_low`,
        `gain_high`. Where the log cannot tell they are NaN, and `note` says why. `attrs` holds the
        `verdict` in words, the `rest`, and the number of `arms` that are present at a step.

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
        >>> table.policy.tolist()
        ['whittle', 'one_model', 'lowest_first', 'whittle_rested', 'no_plays']
        >>> table.attrs["verdict"]
        'The log does not show that any list gains over random plays.'
    """
    if discount is None or (plays is None) == (budget is None):
        raise InputError("evaluate needs a discount, and either plays or a budget but not both")
    discount = check_discount(discount)
    (limit,) = [whole_number(plays, "plays", 1)] if budget is None else checked_limits([budget])
    rest = None if rest is None else whole_number(rest, "rest", 0)
    headings, settings = distinct_headings(scores), LogOptions(**options)
    for heading in headings:
        if heading in NAMES:
            raise InputError(f"the score {shown(heading)} has the name of another list; rename it")
    programme = read_programme(log, rewards, settings, with_propensities=True, scores=headings)
    observed = programme.tally
    if further := only_scores(headings, settings.columns, settings.covariates):
        # A score may have guided the log's plays, though the arms' model is not to use it.
        wider = replace(settings, covariates=[*settings.covariates, *further], pooling="partial")
        observed = read_programme(log, rewards, wider, with_propensities=True).tally
    history = History.of(observed.moves)
    arms = len(history.lasts)
    if budget is None and programme.usage.tolist() != [0, 1]:
        raise InputError("the actions have a usage other than [0, 1], so give a budget, not plays")
    if limit >= arms * programme.usage[-1]:
        raise InputError(
            f"{limit:,.10g} is enough for all {arms:,} arms that are present at a step, so there "
            "is no list to judge"
        )
    if rest is None:
        played = random_shares(programme, limit / arms)[1:].sum()
        rest = round(1 / (3 * played)) if played else 0
    table, echo = judge(Question(programme, observed, history, limit / arms, discount, rest))
    for note, names in table.groupby("note", sort=False)["policy"]:
        if note:
            warnings.warn(f"{', '.join(names)}: {note}", RmabWarning, stacklevel=2)
    table.attrs = {
        "ignored": observed.ignored,
        "arms": arms,
        "per_step": discount == 1,
        "rest": rest,
        "echo": echo,
        "verdict": " ".join(verdict(table, rest)),
    }
    return table


def verdict(table: pd.DataFrame, rest: int) -> list[str]:
    """Sentences. The first is the finding, and the others say what to do."""
    by_policy = table.set_index("policy")
    nobody, lists = by_policy.loc["no_plays"], by_policy.drop("no_plays")
    lows = lists["gain_low"]
    does_harm = nobody["gain_low"] > 0
    # A list must beat random plays, and also making none.
    bar = nobody["gain_high"] if does_harm else nobody["gain"]
    gainers = lows.index[lows > max(0, bar)].tolist()
    if not gainers:
        if does_harm:
            return ["Random plays do harm, and no list is shown to beat making no plays."]
        if lists["gain"].isna().all():
            return ["The log cannot tell what any list would gain."]
        if (lows > 0).any():
            return ["No list is shown to beat making no plays."]
        return ["The log does not show that any list gains over random plays."]
    best = lows.idxmax()
    words, how = _described(best, rest)
    sentences = [f"{words} is shown to gain.", how]
    if others := [name for name in gainers if name != best]:
        sentences.append(f"A gain also shows for {', '.join(others)}.")
    if best == "whittle_rested" and "whittle" not in gainers:
        sentences.append("Without the rest, it is not shown to gain.")
    if best in _OURS:
        rivals = lists[~lists.index.isin(_OURS)]
        if (lows[best] > rivals["gain_high"]).all():
            sentences.append("It beats the simpler rules.")
        else:
            sentences.append("It is not shown to beat the simpler rules.")
    if does_harm:
        sentences.append("Random plays do harm.")
    return sentences


def _described(name: str, rest: int) -> tuple[str, str]:
    """A list in words, and how to make it."""
    known = {
        "whittle": ("The whittle list", "`rmab plan` makes it, with no further option."),
        "whittle_rested": (
            f"The whittle list with a rest of {counted(rest, 'step')}",
            f"Make it with `rmab plan --rest {rest}`.",
        ),
        "one_model": (
            "The list from one model for all",
            "Make it with `rmab estimate --pooling full`, and then `rmab plan`.",
        ),
        "lowest_first": ("The list of the lowest states first", "It needs no model."),
    }
    return known.get(name, (f"The list by {shown(name)}", "It takes the highest values first."))
