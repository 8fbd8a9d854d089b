"""Today's list: which arms to play, in order, and what to know before acting on it."""

import itertools
import os
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError, NotIndexableError, RmabWarning
from rmab.cohort.chances import chances, decide_drawn, default_draws
from rmab.cohort.decision import Question, pools_of_budget, pools_of_plays
from rmab.cohort.estimation import Estimate, members_of_estimate
from rmab.cohort.evidence import case_in_words
from rmab.cohort.members import Members, Stacked, load_members
from rmab.policies.adapters import name_of, prepare
from rmab.policies.forms import NamedPolicy, PolicyLike
from rmab.policies.learner import Learner
from rmab.policies.registry import POLICIES
from rmab.problem.arm import Arm, require_arm
from rmab.problem.bandit import Bandit
from rmab.problem.labels.words import keyword
from rmab.problem.validation import whole_number
from rmab.readers.logs.covariates import covariates_of_newcomers
from rmab.readers.logs.log_table import Source, counted
from rmab.readers.logs.today import Asked, Today, read_today
from rmab.simulation.loop import play, run_keys

ArmsLike: TypeAlias = "str | os.PathLike[str] | Iterable[Arm] | Estimate | Members"

_LEARNERS = [entry.name for entry in POLICIES.values() if entry.is_learner]
_BAYESIAN = "thompson", "posterior_mean"
"""The learners that need no more than an estimate."""
STEPS_AHEAD = 13
"""A quarter of a year, in weeks."""
_MOST_ARMS = 20_000


def plan(
    arms: ArmsLike,
    states: Source,
    plays: int | Mapping[Any, int] | None = None,
    discount: float | None = None,
    *,
    policy: PolicyLike = "whittle",
    periods: int | None = None,
    at_most: bool = True,
    unobserved: bool = False,
    columns: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: int = 0,
    budget: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    new_arms: bool = False,
    bounds: Sequence[float] | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    rest: int = 0,
) -> pd.DataFrame:
    """Rank the arms in today's states, and say which to play.

    Args:
        arms: an arm file, a list of arms with distinct names, or the result of `estimate`.
        states: a CSV file, a workbook or a DataFrame with a row for each arm, in any order. Its
            columns are `arm`, `state` and perhaps `available`, `must_play` and `group`. Arms and
            states go by name. Of a log, each arm's latest row is taken, and an arm whose rows
            have stopped is unavailable.
        plays: how many arms to play, or how many in each group: `{"north": 40, "south": 60}`.
        discount: required, and in (0, 1]. With 1 and no `periods`, the criterion is average reward.
        policy: anything that `compare` takes. One that gives no priorities is asked about a
            bandit of the available arms alone. "thompson" ranks a draw from the posterior.
        periods: how many steps are left, today included. By default there is no end.
        at_most: play no arm whose priority is 0 or less, even if plays are left over.
        unobserved: an arm is seen only when played. Then `state` is what its last play showed, and
            a column `steps` says how long ago that was: 1 for the previous step.
        columns: the table's own headings, as in `{"arm": "patient_id"}`. A column that looks
            like availability must be named under "available", "unavailable" or "ignore".
        draws: from the posterior of estimated arms, for the chances. With 0 there are none. The
            default is 200, and fewer for unobserved arms, which take longer.
        seed: of the draws, and of a policy that uses random numbers.
        budget: in place of `plays`, for arms whose actions have a usage; or one for each group.
        new_arms: an arm that is only in `states` gets the cohort's estimate for its covariates,
            and one that is not there is unavailable.
        bounds: as for `estimate`.
        sheet: of a workbook of states.
        date_format: as for `estimate`, if `states` is a log.
        rest: play nobody who was played in so many last steps. `states` says when in a column
            `steps` (1 for the previous step, empty for never), or is a log with its actions.

    Returns:
        A row for each arm, by `rank` from 1: first those to play, last the unavailable. Ties go to
        the earlier arm. The columns are `arm`, `state`, `priority` (NaN if the policy has none),
        `rank` and `play`; then `steps` if unobserved, and `available` if some may not be.
        Estimated arms also have `chance`: the probability that the arm would be played if all true
        models were known. With a budget there is `action`, and with "thompson" `propensity`, which
        `evaluate` reads. With "auto", `auto_chose` names the policy that it chose.

    Raises:
        InputError: an arm or a state is unknown or missing, or a setting is out of range.
        NotIndexableError: the policy is `whittle`, and an arm is not indexable.

    Example:
        >>> import pandas
        >>> arms = [
        ...     rmab.Arm([[1, 0], [wear, 1 - wear]], [[0, 1], [0, 1]], [0, 1], [0, 1],
        ...              name=name, states=["down", "up"])
        ...     for name, wear in [("pump", 0.5), ("fan", 0.1), ("lift", 0.2)]
        ... ]
        >>> today = {"arm": ["lift", "pump", "fan"], "state": ["up", "down", "down"]}
        >>> rmab.plan(arms, pandas.DataFrame(today), plays=1, discount=0.9).round(2)
            arm state  priority  rank   play
        0   fan  down      4.74     1   True
        1  pump  down      1.64     2  False
        2  lift    up      0.18     3  False
    """
    if discount is None or (plays is None) == (budget is None):
        raise InputError("plan needs a discount, and either plays or a budget but not both")
    if draws is not None:
        draws = whole_number(draws, "draws", 0)
    members = _members_of(arms, new_arms)
    asked = Asked(
        unobserved=unobserved,
        by_group=isinstance(plays, Mapping) or isinstance(budget, Mapping),
        new_arms=new_arms,
        columns=columns,
        sheet=sheet,
        bounds=bounds,
        date_format=date_format,
        rest=whole_number(rest, "rest", 0),
        actions=members.actions_of(0),
    )
    today = read_today(states, members.names, members.labels, asked)
    covariates = covariates_of_newcomers(states, today.newcomers, members.covariates, asked)
    members = members.with_newcomers(today.newcomers, covariates)
    explores = isinstance(policy, str | NamedPolicy) and name_of(policy) in _BAYESIAN
    if isinstance(policy, Learner) or (name_of(policy) in _LEARNERS and not explores):
        raise InputError(f"{name_of(policy)} learns step by step; with an estimate, use thompson")
    forced = np.zeros(len(today.states), bool) if today.must_play is None else today.must_play
    if plays is None:
        pools = pools_of_budget(today, budget)
        limits = np.sum([np.asarray(pool.budget) for pool in pools], axis=0)
    else:
        pools, limits = pools_of_plays(today, plays, forced), None
    if isinstance(plays, Mapping):
        plays = min(len(forced), max(1, sum(plays.values())))
    question = Question(
        states=today.states.clip(0),
        steps=today.steps,
        forced=forced,
        pools=pools,
        plays=plays,
        budget=limits,
        discount=discount,
        periods=periods,
        at_most=at_most,
        policy="whittle" if explores else policy,
        seed=whole_number(seed, "seed", 0),
    )
    is_thompson = explores and name_of(policy) == "thompson"
    chosen = ""
    if name_of(policy) == "auto":  # it chooses once, for all groups and draws
        bandit = question.bandit_of(members)
        chosen = prepare(bandit, policy).auto_chose
        question = replace(question, policy=chosen or policy)
        actions, priorities = question.decide(bandit)
    elif is_thompson:
        bandit, actions, priorities = _draw(question, members)
    else:
        bandit, actions, priorities = _decide(question, members)
    table = _table(members, today, actions, priorities, budget is not None)
    if members.evidence is not None:
        _warn_of_assumed_moves(members, today)
        draws = default_draws(question) if draws is None else draws
        if draws:
            table["chance"] = chances(question, members, priorities, draws)
        if draws and is_thompson:  # today's draw counts too, so no play has the propensity 0
            table["propensity"] = (draws * table["chance"] + table["play"]) / (draws + 1)
    if chosen:
        table["auto_chose"] = chosen
    available = np.ones(len(table), bool) if today.available is None else today.available
    order = np.lexsort((-table["priority"].to_numpy(), ~available, -actions, ~forced))
    table = table.take(order).assign(rank=np.arange(1, len(table) + 1)).reset_index(drop=True)
    is_plain = not is_thompson and priorities is not None and not unobserved
    is_plain = is_plain and not rest and not today.stopped
    table.attrs = {
        "stopped": today.stopped,
        "resting": today.resting,
        "ignored": [
            word for word in today.ignored if keyword(word) not in map(keyword, covariates)
        ],
        "never_played": _never_played(bandit, question) if is_plain else None,
    }
    return table


def _table(
    members: Members, today: Today, actions: Ints, priorities: Floats | None, names_actions: bool
) -> pd.DataFrame:
    """In the order of the arms."""
    if priorities is None:
        priorities = np.full(len(actions), np.nan)
    labels = [members.actions_of(n)[a] for n, a in enumerate(actions)] if names_actions else None
    pairs = zip(members.labels, today.states.tolist(), strict=True)
    columns = {
        "arm": members.names,
        "state": [own[state] if state >= 0 else "" for own, state in pairs],
        "priority": np.where(today.states >= 0, priorities, np.nan),
        "rank": 0,
        "play": actions > 0,
        "action": labels,
        "steps": today.steps,
        "available": today.available,
        "must_play": today.must_play,
        "group": today.groups,
    }
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def _members_of(arms: ArmsLike, new_arms: bool) -> Members:
    if isinstance(arms, Members):
        return arms
    if isinstance(arms, Estimate):
        return members_of_estimate(arms)
    if isinstance(arms, str | os.PathLike):
        return load_members(arms, for_newcomers=new_arms)
    if not isinstance(arms, Iterable):
        raise InputError(
            f"arms must be a path, a list of rmab.Arm or an Estimate, not a {type(arms).__name__}"
        )
    given = list(arms)
    for n, arm in enumerate(given):
        require_arm(arm, f"arm {n + 1}")
    if not given:
        raise InputError("arms is empty")
    return Members.of_arms(given)


def _draw(question: Question, members: Members) -> tuple[Bandit, Ints, Floats | None]:
    """The decision for one draw of the arms, apart from those that give the chances."""
    if members.evidence is None or not isinstance(members.models, Stacked):
        raise InputError("thompson draws from a posterior, so it needs arms that `estimate` wrote")
    # Arms move on, so the same seed makes a new draw each week.
    rng = np.random.default_rng([question.seed, zlib.crc32(question.states.tobytes())])
    drawn = members.evidence.posterior(members.models.transitions).draw(rng)
    bandit = question.bandit_of(members.with_transitions(drawn))
    return bandit, *decide_drawn(question, bandit)


def _decide(question: Question, members: Members) -> tuple[Bandit, Ints, Floats | None]:
    try:
        bandit = question.bandit_of(members)
        return bandit, *question.decide(bandit)
    except NotIndexableError as error:
        if isinstance(members.models, list):
            raise NotIndexableError(f"{error}: try --policy auto") from None
    # Arrays have no names. Once more with `Arm` objects, so that the error names the arm.
    return _decide(question, Members.of_arms(members.arms()))


def _never_played(bandit: Bandit, question: Question) -> float | None:
    """The share of the arms that one simulated run of the policy leaves out for 13 steps."""
    if (bandit.periods or STEPS_AHEAD) < STEPS_AHEAD or len(bandit) > _MOST_ARMS:
        return None
    steps = play(bandit, prepare(bandit, question.policy), run_keys(question.seed, 1))
    is_played = np.any([step.actions for step in itertools.islice(steps, STEPS_AHEAD)], axis=0)
    return float(1 - is_played.mean())


def _warn_of_assumed_moves(members: Members, today: Today) -> None:
    """Say so if available arms are in a state from which some action's moves were only assumed."""
    assert members.evidence is not None
    assert isinstance(members.models, Stacked)
    arms = np.flatnonzero(today.states >= 0 if today.available is None else today.available)
    states, (counts, prior) = today.states[arms], members.evidence
    is_assumed = (counts[arms, :, states] + prior.parameters[arms, :, states]).sum(axis=-1) == 0
    if not is_assumed.any():
        return
    at, action = np.argwhere(is_assumed)[0].tolist()
    rows = members.models.transitions[arms[at], :, states[at]]
    is_copied = np.allclose(rows[action], rows[0 if action else 1])
    assumption = (
        "the same moves as under the other action"
        if is_copied
        else "moves from elsewhere in the log"
    )
    case = case_in_words(members.labels[arms[at]][states[at]], action, members.models.actions)
    warnings.warn(
        f"the place of {counted(int(is_assumed.any(axis=1).sum()), 'arm')} in this list rests on "
        f"an assumption. For one, the log had no transition {case}, and rmab assumed {assumption}",
        RmabWarning,
        stacklevel=3,
    )
