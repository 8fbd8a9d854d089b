"""What a user should know of a list before acting on it."""

import itertools
import warnings

import numpy as np

from rmab._support.errors import RmabWarning
from rmab.cohort.decision import Question
from rmab.cohort.evidence import case_in_words
from rmab.cohort.members import Members, Stacked
from rmab.policies.adapters import prepare
from rmab.problem.bandit import Bandit
from rmab.readers.logs.log_table import counted
from rmab.readers.logs.today import Today
from rmab.simulation.loop import play, run_keys

STEPS_AHEAD = 13
"""A quarter of a year, in weeks."""
_MOST_ARMS = 20_000


def never_played(bandit: Bandit, question: Question) -> float | None:
    """The share of the arms that one simulated run of the policy leaves out for 13 steps."""
    if (bandit.periods or STEPS_AHEAD) < STEPS_AHEAD or len(bandit) > _MOST_ARMS:
        return None
    steps = play(bandit, prepare(bandit, question.policy), run_keys(question.seed, 1))
    return float(
        1 - np.any([step.actions for step in itertools.islice(steps, STEPS_AHEAD)], axis=0).mean()
    )


def warn_of_assumptions(members: Members, today: Today) -> None:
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
        "an "
        f"assumption. For one, the log had no transition {case}, and rmab assumed {assumption}",
        RmabWarning,
        stacklevel=3,
    )
