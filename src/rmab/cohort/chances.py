"""Each arm's chance of belonging in the list: of being played if its true model were known."""

import warnings
from dataclasses import replace

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import NotIndexableError, RmabWarning
from rmab._support.progress import progress
from rmab.cohort.decision import Question
from rmab.cohort.members import Members, Stacked
from rmab.policies.adapters import name_of
from rmab.policies.forms import NamedPolicy
from rmab.policies.whittle import values_where_indexable
from rmab.problem.bandit import Bandit, flat_states

_RARE = 0.01
_USUAL_DRAWS = 200
_DRAWS_WITH_A_BUDGET = 50
_FEWEST_DRAWS = 10
_MOST_BELIEF_ARMS = 10_000
"""Drawn by default. Each takes a thousand times as long as an arm that is seen."""


def default_draws(question: Question) -> int:
    """The number of draws if none is given. It depends on the problem, and never on the clock."""
    if question.steps is None:
        return _USUAL_DRAWS if question.budget is None else _DRAWS_WITH_A_BUDGET
    affordable = _MOST_BELIEF_ARMS // len(question.states)
    if affordable < _FEWEST_DRAWS:
        warnings.warn(
            f"the chances of {len(question.states):,} unobserved arms would take long, and are "
            "left out; ask for them with --draws, such as --draws 50",
            RmabWarning,
            stacklevel=3,
        )
        return 0
    return min(affordable, _USUAL_DRAWS)


def chances(question: Question, members: Members, priorities: Floats | None, draws: int) -> Floats:
    """The share of posterior draws in which each arm is played.

    A drawn arm that has no Whittle index keeps the one of its estimate, from `priorities`.
    """
    assert members.evidence is not None
    assert isinstance(members.models, Stacked)
    posterior = members.evidence.posterior(members.models.transitions)
    rng = np.random.default_rng(question.seed)
    is_named = isinstance(question.policy, str | NamedPolicy)
    is_whittle = is_named and name_of(question.policy) == "whittle"
    arms = len(members.names)
    total, without_index = np.zeros(arms), 0
    with progress("Drawing for the chances (--draws 0 leaves them out)") as report:
        for draw in range(draws):
            with warnings.catch_warnings(action="ignore", category=RmabWarning):
                bandit = question.bandit_of(members.with_transitions(posterior.draw(rng)))
                if priorities is not None and is_whittle and question.fills_places:
                    indices = _whittle_indices(bandit)
                    without_index += int(np.isnan(indices).sum())
                    total += _shares(
                        question, bandit, np.where(np.isnan(indices), priorities, indices)
                    )
                else:
                    actions, drawn = decide_drawn(question, bandit)
                    if drawn is not None and question.fills_places:
                        total += _shares(question, bandit, drawn)
                    else:
                        total += actions > 0
            report((draw + 1) / draws)
    if without_index > _RARE * draws * arms:
        warnings.warn(
            f"{without_index / draws / arms:.0%} of the drawn arms were not indexable and "
            "kept the index of their estimate, so the chances are approximate; the lp_update "
            "policy needs no indexability",
            RmabWarning,
            stacklevel=3,
        )
    return total / draws


def decide_drawn(question: Question, bandit: Bandit) -> tuple[Ints, Floats | None]:
    """The decision for drawn arms. If one has no index, the lagrangian policy decides."""
    try:
        return question.decide(bandit)
    except NotIndexableError:
        return replace(question, policy="lagrangian").decide(bandit)


def _whittle_indices(bandit: Bandit) -> Floats:
    """Of each arm's first state, with NaN for an arm that is not indexable."""
    return values_where_indexable(bandit)[flat_states(bandit, bandit.start), 1]


def _shares(question: Question, bandit: Bandit, priorities: Floats) -> Floats:
    """1 for an arm that is played, and equal shares for the arms that tie for the last places."""
    shares = question.forced.astype(np.float64)
    for pool in question.pools:
        candidates = question.candidates(pool, priorities)
        plays = bandit.plays if pool.plays is None else pool.plays
        if len(candidates) <= plays:
            shares[candidates] = 1
        elif plays:
            values = priorities[candidates]
            last = np.partition(values, -plays)[-plays]
            above, tied = values > last, values == last
            shares[candidates[above]] = 1
            shares[candidates[tied]] = (plays - above.sum()) / tied.sum()
    return shares
