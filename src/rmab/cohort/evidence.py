"""How much evidence a log holds, in words."""

import warnings
from collections.abc import Sequence

import numpy as np

from rmab._support.arrays import Bools, Ints
from rmab._support.errors import InputError, RmabWarning
from rmab.cohort.prior import Prior, pooled
from rmab.problem.labels.words import listed, shown
from rmab.readers.logs.log import Tally
from rmab.readers.logs.log_table import counted

_MOST_CASES_NAMED = 8
_CAUSAL = (
    "The effect of acting is causal only if actions were assigned without regard to anything that "
    "the log does not record."
)


def describe(tally: Tally, prior: Prior, pooling: str, actions: Sequence[str]) -> str:
    """A few lines for the user to judge the estimates by."""
    totals = tally.counts.sum(axis=-1)
    at_rest, after_acting = totals[:, 0].sum(axis=1), totals[:, 1:].sum(axis=(1, 2))
    arms, groups = counted(len(totals), "arm"), len(tally.group_names)
    if groups > 1:
        arms += f" in {groups:,} groups"
    lines = [
        f"{arms}, {counted(int(totals.sum()), 'transition')}; a step is {tally.spacing.step}.",
        f"The times run from {tally.span}." if tally.span else "",
        _left_out(tally),
        f"Columns that are ignored: {listed(tally.ignored)}." if tally.ignored else "",
        f"On average an arm has {at_rest.mean():,.1f} transitions at rest and "
        f"{after_acting.mean():,.1f} after acting.",
        f"Arms with none at rest: {np.count_nonzero(at_rest == 0):,}. "
        f"With none after acting: {np.count_nonzero(after_acting == 0):,}.",
        _rarest_case(tally, totals, actions),
        _pooling_in_words(prior, pooling, groups),
        _circumstances_in_words(tally, pooling),
        _CAUSAL,
    ]
    return "\n".join(filter(None, lines))


def require_transitions(tally: Tally) -> None:
    """Refuse a log with no transition, and warn if most of it went unused."""
    used, spacing = len(tally.moves.arm), tally.spacing
    if spacing.unavailable and not used:
        raise InputError(f"{tally.source}: no arm is ever available, so there is no transition")
    if used + spacing.unavailable >= spacing.gaps + spacing.too_soon + spacing.incomplete:
        return
    if spacing.incomplete > spacing.gaps + spacing.too_soon:
        advice = "Estimating from a log in which resting arms are not seen is out of scope"
    else:
        advice = f"If a step is not {spacing.step}, give --step"
    message = f"{tally.source}: {counted(used, 'transition')} could be counted. {_left_out(tally)}"
    if not used:
        raise InputError(f"{message} {advice}")
    warnings.warn(f"{message} {advice}", RmabWarning, stacklevel=4)


def warn_of_assumptions(assumed: dict[str, Bools], tally: Tally, actions: Sequence[str]) -> None:
    """Name the rows that rest on each assumption."""
    for assumption, rows in assumed.items():
        message = f"the log has no transition {_unseen_cases(rows, tally, actions)}"
        warnings.warn(f"{message}; rmab assumes {assumption}", RmabWarning, stacklevel=3)


def case_in_words(state: str, action: int, actions: Sequence[str]) -> str:
    """Such as "from 'lapsed' when acting"."""
    if action and len(actions) > 2:
        return f"from {shown(state)} under {shown(actions[action])}"
    return f"from {shown(state)} when {'acting' if action else 'resting'}"


def _left_out(tally: Tally) -> str:
    """The pairs of consecutive rows that are not transitions."""
    spacing = tally.spacing
    reasons = [counted(spacing.gaps, "gap")]
    if spacing.too_soon:
        reasons.append(f"{counted(spacing.too_soon, 'interval')} of half a step or less")
    if spacing.incomplete:
        reasons.append(f"{counted(spacing.incomplete, 'step')} with a missing state or action")
    if spacing.unavailable:
        reasons.append(f"{counted(spacing.unavailable, 'step')} of an arm that was not available")
    if tally.repeats:
        reasons.append(counted(tally.repeats, "repeated row"))
    sentence = f"Left out: {', '.join(reasons)}."
    if spacing.breaks > 1 and len(tally.names) > 1:
        sentence += (
            f" In {spacing.breaks:,} of the gaps no arm has a row; if no step was missed there, as "
            "over a weekend, give --step time."
        )
    return sentence


def _rarest_case(tally: Tally, totals: Ints, actions: Sequence[str]) -> str:
    of_group = pooled(totals, tally.groups)
    group, action, state = np.argwhere(of_group == of_group.min())[0]
    case = case_in_words(tally.states[state], action, actions)
    if len(of_group) > 1:
        case += f" in the group {shown(tally.group_names[group])}"
    return f"The rarest case has {counted(int(of_group.min()), 'transition')}: {case}."


def _pooling_in_words(prior: Prior, pooling: str, groups: int) -> str:
    others = "its group" if groups > 1 else "the cohort"
    if pooling == "none":
        return "No pooling: each arm has its own frequencies."
    if pooling == "full":
        return f"Full pooling: each arm has the frequencies of {others}."
    if prior.loadings is None:
        return f"Partial pooling: the states are many, so each row is only drawn towards {others}."
    at_rest, effects = prior.loadings[:, 0], prior.loadings[:, 1:] - prior.loadings[:, :1]
    rest, acting = (np.sqrt((part**2).sum(axis=-1).mean()) for part in (at_rest, effects))
    return (
        f"Partial pooling: arms differ from {others} by {rest:.2f} at rest, and by {acting:.2f} in "
        "the effect of acting (standard deviations of the tilt)."
    )


def _circumstances_in_words(tally: Tally, pooling: str) -> str:
    if pooling == "none":
        return "Without pooling, a good period with many plays passes for an effect of acting."
    sentence = "The arms have the level of the log's average period."
    if changing := [own.heading for own in tally.changing_covariates]:
        sentence += (
            f" An arm is described by its first row; later values of {listed(changing)} count "
            "only for the rows in which they were known."
        )
    return sentence


def _unseen_cases(unseen: Bools, tally: Tally, actions: Sequence[str]) -> str:
    """Words for the rows [arm, action, state] that have no evidence."""
    cases = []
    for state, action in np.argwhere(unseen.any(axis=0).T):
        arms = np.flatnonzero(unseen[:, action, state])
        case = case_in_words(tally.states[state], action, actions)
        if len(arms) < len(unseen):
            case += f" for {counted(len(arms), 'arm')} (first {shown(tally.names[arms[0]])})"
        cases.append(case)
    if len(cases) > _MOST_CASES_NAMED:
        cases[_MOST_CASES_NAMED:] = [f"in {counted(len(cases) - _MOST_CASES_NAMED, 'more case')}"]
    return ", or ".join(cases)
